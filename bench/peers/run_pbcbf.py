"""This project's guarded filter, written as a user would write it."""

import argparse
import math

import problem

from pbcbf_fast import Barrier, Box, SafetyFilter, System


def dynamics(x, u, p):
    return x[2], x[3], u[0], u[1]


def distance(x, p):
    return math.sqrt(x[0] ** 2 + x[1] ** 2) - problem.RADIUS


def outward(x, p):
    scale = problem.LIMIT / math.sqrt(x[0] ** 2 + x[1] ** 2)
    return scale * x[0], scale * x[1]


def build(options: argparse.Namespace) -> problem.Contestant:
    if options.stall:  # only its start-up is compared
        from pbcbf_fast.aircraft import Aircraft

        plane = Aircraft.load("f104")
        stall_filter = plane.stall_filter(problem.DT)
        return problem.Contestant(lambda x, u: stall_filter.step(*plane.trim()))
    system = System(dynamics, 4, Box([-problem.LIMIT] * 2, [problem.LIMIT] * 2))
    flt = SafetyFilter(
        system,
        [Barrier(distance, None if options.derived else outward)],
        problem.DT,
        prediction_step=problem.PREDICTION_STEP,
        solver=options.solver,
    )
    return problem.Contestant(flt.step)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", default="proxqp")
    parser.add_argument("--derived", action="store_true", help="leave the backup to the filter")
    parser.add_argument("--stall", action="store_true", help="build the stall filter instead")
    problem.main(build, parser)
