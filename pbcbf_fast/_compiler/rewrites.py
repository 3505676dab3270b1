"""Changes to a user's function, in Numba's IR, that make ordinary Python fit for a tick."""

import operator
from typing import Any

from numba import njit
from numba.core import analysis, compiler, compiler_machinery, errors, ir, ir_utils, untyped_passes

MOST_ITERATIONS = 100_000  # of all the loops in one call of a function


@njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _count_iteration(count: int) -> int:
    if count >= MOST_ITERATIONS:
        raise OverflowError
    return count + 1


def _assign(block: Any, value: Any) -> Any:
    return ir.Assign(value, block.scope.redefine("$pbcbf", block.loc), block.loc)


def _refuse_printing(function: Any) -> None:
    for block in function.blocks.values():
        for statement in block.find_insts(ir.Assign):
            if isinstance(statement.value, ir.Global) and statement.value.value is print:
                raise errors.UnsupportedError("it prints", loc=statement.loc)


def _tables_to_tuples(function: Any) -> None:
    """A list such as the knots in ``np.interp(x, [0, top], ...)`` would be allocated each time."""
    blocks = function.blocks.values()
    passed = {
        arg.name for block in blocks for call in block.find_exprs("call") for arg in call.args
    }
    for statement in (found for block in blocks for found in block.find_insts(ir.Assign)):
        if getattr(statement.value, "op", None) == "build_list":
            sources = [
                s for item in statement.value.items for s in function._definitions[item.name]
            ]
            constant = all(isinstance(source, ir.Const) for source in sources)
            if sources and (constant or statement.target.name in passed):
                statement.value.op = "build_tuple"


def _powers_in_floats(function: Any) -> None:
    """In 64-bit integers, ``mass**-1`` would be 0 and ``radius**3`` would overflow."""
    for block in function.blocks.values():
        for statement in list(block.find_insts(ir.Assign)):
            power = statement.value
            if getattr(power, "op", None) == "binop" and power.fn is operator.pow:
                one = _assign(block, ir.Const(1.0, block.loc))
                base = _assign(block, ir.Expr.binop(operator.mul, power.lhs, one.target, block.loc))
                place = next(k for k, other in enumerate(block.body) if other is statement)
                block.body[place:place] = one, base
                power.lhs = base.target


def _cap_loops(function: Any) -> None:
    """A loop such as ``while angle > pi`` never ends on a wild state. Make it raise instead."""
    blocks = function.blocks
    headers = analysis.compute_cfg_from_blocks(blocks).loops()
    if not headers:
        return
    first = blocks[min(blocks)]
    start = _assign(first, ir.Const(0, first.loc))
    first.insert_before_terminator(start)
    for block in (blocks[label] for label in headers):
        counter = _assign(block, ir.Global("count_iteration", _count_iteration, block.loc))
        call = ir.Expr.call(counter.target, [start.target], (), block.loc)
        block.body[:0] = counter, ir.Assign(call, start.target, block.loc)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _FitForATick(compiler_machinery.FunctionPass):  # type: ignore[misc]
    _name = "pbcbf_fit_for_a_tick"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for rewrite in (_refuse_printing, _tables_to_tuples, _powers_in_floats, _cap_loops):
            state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
            rewrite(state.func_ir)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    """Numba's own, with the rewrites once inner functions have been inlined."""

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_FitForATick, untyped_passes.InlineClosureLikes)
        passes.finalize()
        return [passes]
