"""This project's guarded filter, written as a user would write it."""

import argparse
import math

import numpy as np
import problem

from pbcbf_fast import Barrier, Box, SafetyFilter, System


def planar(x, u, p):
    return x[2], x[3], u[0], u[1]


def distance(x, p):
    return math.sqrt(x[0] ** 2 + x[1] ** 2) - 1.0


def outward(x, p):
    scale = 1.0 / math.sqrt(x[0] ** 2 + x[1] ** 2)
    return scale * x[0], scale * x[1]


def make_filter(task, derived=False, **options) -> SafetyFilter:
    limits = Box([-task.limit] * task.inputs, [task.limit] * task.inputs)
    if isinstance(task, problem.Fleet):
        first, second, diameter = task.first, task.second, task.diameter

        def gaps(x, p):
            places = x.reshape(-1, 2)
            return np.linalg.norm(places[first] - places[second], axis=1) - diameter

        system, barrier = System(lambda x, u, p: u, task.inputs, limits), Barrier(gaps)
    elif len(task.centres) > 1:
        centres, radius = task.centres, task.radius
        system = System(planar, 4, limits)
        barrier = Barrier(lambda x, p: np.linalg.norm(x[:2] - centres, axis=1) - radius)
    else:
        system, barrier = System(planar, 4, limits), Barrier(distance, None if derived else outward)
    return SafetyFilter(
        system, [barrier], task.dt, prediction_step=problem.PREDICTION_STEP, **options
    )


def build(task, options: argparse.Namespace) -> problem.Contestant:
    return problem.Contestant(make_filter(task, options.derived, solver=options.solver).step)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", default="proxqp")
    parser.add_argument("--derived", action="store_true", help="leave the backup to the filter")
    problem.main(build, parser)
