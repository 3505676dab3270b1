"""Building a filter's program: deciding which case it is, and filling in its workspace."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pbcbf_fast._analysis import papers_case, probing
from pbcbf_fast._analysis.agreement import check_agreement
from pbcbf_fast._analysis.homes import find_homes
from pbcbf_fast._analysis.room import check_room
from pbcbf_fast._analysis.times import DEFAULT_STEPS, GrowingStep, Preset, Times
from pbcbf_fast._analysis.wiring import Wiring
from pbcbf_fast._compiler.model import Model
from pbcbf_fast._compiler.program import Program
from pbcbf_fast._compiler.roughness import rough_results
from pbcbf_fast._filter import fixed, options
from pbcbf_fast._filter.account import Account
from pbcbf_fast._filter.freeze import for_each_entry, law_of, with_escapes
from pbcbf_fast._filter.uncertainty import Uncertainty
from pbcbf_fast._system import Barrier, System
from pbcbf_fast.errors import ModelError
from pbcbf_fast.kernels import codes

DERIVED_PLACES = 6  # room for the stops and the turns


@dataclass(frozen=True)
class Recipe:
    """All that a filter is built from."""

    system: System
    barriers: tuple[Barrier, ...]
    options: Mapping[str, Any]
    model: Model  # as for the paper's case
    fresh: bool = True  # the functions have just been frozen, so Python should agree with them

    @property
    def barrier_names(self) -> list[str]:
        return options.barrier_names(self.barriers, self.model.barriers)

    @property
    def laws(self) -> list[int]:
        """Where each entry's backup comes from."""
        return for_each_entry(self.model.barriers, list(map(law_of, self.barriers)))


def build(recipe: Recipe) -> tuple[Program, Account]:
    """Escapes and times are chosen for the model as it is. The bounds then come into force."""
    bounds, given = Uncertainty.of(recipe.options, recipe.system.n_states), recipe.options
    sizes = dataclasses.replace(recipe.model.sizes, pinned=len(recipe.system._fixed_places))
    model = dataclasses.replace(recipe.model, sizes=bounds.sized(sizes))
    program, account = _choose_case(dataclasses.replace(recipe, model=model))
    program.update(bounds.settings(given["dt"], program.sizes))
    program.update(fixed.settings(recipe.system))
    program["gamma"] *= bounds.slowing(given["gamma"])
    program["take_turns"] *= not program.sizes.bounded
    return program, dataclasses.replace(account, plant=tuple(bounds.describe()))


def _choose_case(recipe: Recipe) -> tuple[Program, Account]:
    """The paper's prediction where that is enough, and otherwise escapes for all barriers."""
    if recipe.options["method"] != "guarded":
        return _for_papers_case(recipe)
    written = [role for role in recipe.model.backups if role]
    feedback = any(role.function.reads_first_argument for role in written)
    if not _is_papers_case(recipe) or (feedback and recipe.options["min_horizon"] > 0.0):
        return _with_escapes(recipe)
    program, account = _for_papers_case(recipe)
    if feedback and papers_case.stops_slowly(program):
        other = _with_escapes(recipe)
        if other[1].settles:
            return other
    if program.sizes.optimal:  # a constant may dip again, but by then it has been optimised anew
        return program, account
    if written and recipe.model.sizes.barriers == 2:  # they were written to hand over to each other
        return program, account
    return _if_in_doubt(recipe, program, bool(written), feedback) or (program, account)


def _if_in_doubt(
    recipe: Recipe, program: Program, written: bool, feedback: bool
) -> tuple[Program, Account] | None:
    """Escapes after all, where probing shows that h may dip again, and escapes can do better."""
    states = papers_case.probes(program)
    bulges, lone = papers_case.bulges(program, states), program.sizes.barriers == 1
    # A limit on one state has only two sides, and a constant push off a flat wall is the very case
    # that the stop rule was made for.
    if (lone and program["read"].sum() == 1) or (written and not feedback and not bulges.any()):
        return None
    safe = [x for x in states if papers_case.certifies(program, x)]
    dips = [x for x in safe if papers_case.dips_again(program, x)]
    # To leave a convex obstacle is to leave it behind. A fence or a hill may come round again.
    curls = (feedback or not written) and program["read"].sum() > 1 and (bulges > 0.0).any()
    if not (dips or curls):
        return None
    other, account = _with_escapes(recipe)
    if account.settles and (curls or not written):
        return other, account
    # A switching backup can seem to dip again only because it dithers at rest.
    confirmed = any((other.forecast(x, gradient=False).h_p < 0.0).any() for x in dips)
    kept = sum(papers_case.certifies(other, x) for x in safe)
    return (other, account) if lone and (confirmed or curls) and 2 * kept > len(safe) else None


def _is_papers_case(recipe: Recipe) -> bool:
    """One barrier or one opposing pair, with nothing in h that could hide a second dip."""
    heights, system, count = recipe.model.barriers, recipe.system, recipe.model.sizes.barriers
    if recipe.options["escapes"] or count > 2 or any(any(rough_results(h)) for h in heights):
        return False
    return count == 1 or papers_case.oppose(heights, system.n_states, system._flat_params)


def _prepare(recipe: Recipe, model: Model) -> tuple[Program, Wiring, Times]:
    system, given, wiring = recipe.system, recipe.options, Wiring.of(model)
    sizes = dataclasses.replace(model.sizes, separate=bool(wiring.movers))
    model = dataclasses.replace(model, sizes=sizes, movers=wiring.movers)
    program = Program(model, options.settings(system, given))
    program["margin"] = options.margins(recipe.barriers, model.barriers)
    program["law"][: model.sizes.barriers] = recipe.laws
    program.homes = find_homes(program)
    program["opposing"] = -1.0
    if recipe.fresh:
        escapes = given["escapes"] if model.escapes else None
        check_agreement(program, system, recipe.barriers, escapes or ())
        check_room(program, recipe.barrier_names)
    times = options.check_times(given, probing.fastest_rate(program))
    program.update(times.settings())
    if given["method"] == "guarded":
        program.update(wiring.settings(model, system.inputs.lower < system.inputs.upper))
        program.update(
            options.cost(system.inputs, given["weights"], probing.working_ranges(program))
        )
    probing.find_structure(program)
    return program, wiring, times


def _require_backups(recipe: Recipe, program: Program) -> None:
    for name, reason in zip(recipe.barrier_names, probing.why_not_derived(program), strict=True):
        if reason:
            raise ModelError(
                f"no backup law can be derived for barrier {name!r}: {reason}. "
                "Give one, as Barrier(h, backup=function)"
            )


def _for_papers_case(recipe: Recipe) -> tuple[Program, Account]:
    program, _, _ = _prepare(recipe, recipe.model)
    if recipe.options["method"] != "basic":
        _require_backups(recipe, program)
    if recipe.options["method"] == "guarded" and program.sizes.barriers == 2:
        program["opposing"] = [1, 0]
        plain = not program.sizes.feedback and recipe.options["min_horizon"] == 0.0
        program["take_turns"] = plain and program["direct"].all()
        step, horizon = recipe.options["prediction_step"], recipe.options["horizon"]
        usual = isinstance(horizon, Preset) and recipe.options["resolution"] is None
        if plain and usual and isinstance(step, GrowingStep) and not program.sizes.bounded:
            program.update(step.settings(int(program["horizon_steps"][0])))
    sources = {
        codes.OWN_LAW: "written by you",
        codes.AUTOMATIC_LAW: "derived: full travel on the inputs that reach h soonest",
        codes.HDDOT_LAW: "derived: the input that maximises hddot",
        codes.OPTIMAL_LAW: "the constant input that loses least h, sought in each tick",
    }
    names = tuple(f"{name} backup" for name in recipe.barrier_names)
    lines = (f"{name}: {sources[law]}" for name, law in zip(names, recipe.laws, strict=True))
    return program, Account(names, tuple(lines))


def _with_escapes(recipe: Recipe) -> tuple[Program, Account]:
    from pbcbf_fast._escapes.cast import cast_escapes  # only this case needs SciPy

    given = recipe.options
    escapes = given["escapes"] or ()
    model = with_escapes(recipe.system, recipe.model, escapes, len(escapes) or DERIVED_PLACES)
    program, wiring, times = _prepare(recipe, model)
    if given["horizon"] is None:  # a slow tick can afford the usual number of steps
        times = times._replace(horizon=max(times.horizon, DEFAULT_STEPS * times.step))
    named = [(options.escape_name(escape, k), escape) for k, escape in enumerate(escapes)]
    free = isinstance(given["horizon"], Preset | None), given["prediction_step"] is None
    cast = cast_escapes(program, wiring, times, recipe.barrier_names, named, *free)
    if not (cast.settles or escapes):
        _require_backups(recipe, program)
    return program, Account(*cast)
