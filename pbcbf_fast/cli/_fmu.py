"""Export a scenario's filter as a co-simulation FMU, for Simulink and other FMI tools."""

import argparse
import dataclasses

from pbcbf_fast._filter.account import listed
from pbcbf_fast.cli._arguments import add_scenario, check_writable, scenario_from
from pbcbf_fast.cli._output import Result
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.scenarios._load import as_given


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    add = parser.add_argument
    add("--out", required=True, metavar="FILE", help="whose name ends in .fmu")
    add("--fmi", type=int, choices=(2, 3), default=2, help="the standard's version (default: 2)")


def execute(arguments: argparse.Namespace) -> Result:
    from pbcbf_fast.export._fmu import checked_path, export_fmu

    if arguments.solver == "proxqp":
        raise InvalidValueError("an FMU always uses the direct solver; leave --solver out")
    check_writable(str(checked_path(arguments.out)))
    done = export_fmu(as_given(scenario_from(arguments)), arguments.out, arguments.fmi)
    kinds = {"inputs": done.inputs, "outputs": done.outputs, "parameters": done.parameters}
    kinds["fixed, or too large to tune"] = done.fixed
    lines = [
        f"wrote {done.path}: FMI {done.fmi}.0 co-simulation, for {done.platform} only",
        *(f"{kind}: {listed(names)}" for kind, names in kinds.items() if names),
        f"step it every {done.dt:.12g} s",
        "most FMI tools pass its outputs on one step late, which --delay must count",
    ]
    return Result(dataclasses.asdict(done) | {"path": str(done.path)}, "\n".join(lines))
