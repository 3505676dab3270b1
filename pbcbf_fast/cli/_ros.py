"""Run a scenario's filter as a ROS 2 node."""

import argparse
import math
import sys
import time

from pbcbf_fast._filter.account import listed
from pbcbf_fast._support import capacity, checked
from pbcbf_fast._support.extras import require
from pbcbf_fast.cli._arguments import add_scenario, scenario_from
from pbcbf_fast.cli._output import Result, tally
from pbcbf_fast.cli._signals import stopping_on_signals

STALE_TICKS = 1.5  # under 2, so that a single lost state is noticed
STALE_NOMINAL = 0.5  # s, as for a mobile base's velocity commands; a controller may be slow
_ADVICE = "Source the setup.bash of ROS 2, and use that installation's Python"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    add = parser.add_argument
    stale = f"after which a state is stale (default: {STALE_TICKS} ticks)"
    add("--timeout", type=float, metavar="SECONDS", help=stale)
    silent = f"after which the nominal input gives way to neutral (default: {STALE_NOMINAL})"
    add("--nominal-timeout", type=float, metavar="SECONDS", help=silent)
    add("--seconds", type=float, help="stop after this long; by default, at Ctrl-C or SIGTERM")
    add("--ros-args", nargs=argparse.REMAINDER, default=[], help="all that follows is for ROS")


def execute(arguments: argparse.Namespace) -> Result:
    for module in ("rclpy", "std_msgs.msg", "diagnostic_msgs.msg"):
        require(module, None, needed_by="a ROS node", advice=_ADVICE)
    from pbcbf_fast._ros import spin

    seconds = end = math.inf
    if arguments.seconds is not None:
        seconds = checked.number("seconds", arguments.seconds, 0, capacity.RUN_SECONDS)
    scenario = scenario_from(arguments)
    flt = scenario.filter
    timeout = STALE_TICKS * flt.dt
    if arguments.timeout is not None:
        timeout = checked.number("timeout", arguments.timeout, flt.dt, capacity.RUN_SECONDS)
    patience = max(STALE_NOMINAL, timeout)
    if (given := arguments.nominal_timeout) is not None:
        patience = checked.number("nominal-timeout", given, flt.dt, capacity.RUN_SECONDS)

    def start(topics: dict[str, str]) -> None:
        nonlocal end
        end = min(end, time.monotonic() + seconds)
        print(
            f"listening on {topics['state']} for [{listed(list(scenario.state_names))}], "
            f"every {flt.dt:g} s, and on {topics['nominal']}\n"
            f"answering on {topics['command']} with [{listed(list(scenario.input_names))}], "
            f"and on {topics['status']} and /diagnostics",
            file=sys.stderr,
            flush=True,
        )

    def stop() -> None:
        nonlocal end
        end = -math.inf

    with stopping_on_signals(stop):
        report = spin(
            flt, timeout, patience, arguments.ros_args, start, lambda: time.monotonic() >= end
        )
    text = (
        f"{report['ticks']:,} ticks, {report['bad_states']:,} on a stale or bad state\n"
        f"statuses: {tally(report['statuses'])}"
    )
    return Result({"scenario": arguments.scenario, "rate_hz": 1.0 / flt.dt, **report}, text)
