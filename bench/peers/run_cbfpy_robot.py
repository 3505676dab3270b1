"""cbfpy on one of the robots, for `bench/test_robots.py`. It answers a line of JSON for each order.

An order is ``["fly"]``, or ``["time", states, nominals]`` for the microseconds of each call.
"""

import json
import os
import runpy
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_cpu_enable_async_dispatch", False)  # before cbfpy starts the backend
answers = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)  # cbfpy prints advice

from cbfpy import CBF, CBFConfig  # noqa: E402

ROBOTS = str(Path(__file__).parents[2] / "tests" / "robots.py")
GAIN = 5.0  # of both barriers in the chain, as our gamma is


def compiled(name: str):
    """The filter's step, and the dynamics."""
    make = runpy.run_path(ROBOTS)["ROBOTS"][name]
    make.__globals__["np"] = jnp  # the same model, line for line
    task = make()
    zero = jnp.zeros(len(task.low))

    class Config(CBFConfig):
        def f(self, z):
            return task.dynamics(z, zero)

        def g(self, z):
            return jax.jacfwd(task.dynamics, 1)(z, zero)

        def h_2(self, z):
            return task.h(z)

        def alpha(self, h):
            return GAIN * h

        alpha_2 = alpha

    limits = {"u_min": np.array(task.low), "u_max": np.array(task.high)}
    config = Config(n=task.n, m=zero.size, backend="elastiqp", **limits)
    step = jax.jit(CBF.from_config(config).safety_filter)
    step(task.start, zero)
    rates = jax.jit(task.dynamics)
    return step, lambda x, u: np.asarray(rates(x, u))


def timed(step, states, nominals):
    taken = []
    for x, nominal in [jax.device_put(call) for call in zip(states, nominals, strict=True)]:
        start = time.perf_counter_ns()
        step(x, nominal).block_until_ready()
        taken.append((time.perf_counter_ns() - start) / 1e3)
    return taken


def main(name: str) -> None:
    robots, (step, dynamics) = runpy.run_path(ROBOTS), compiled(name)
    task = robots["ROBOTS"][name]()
    for line in sys.stdin:
        order, *arrays = json.loads(line)
        if order == "fly":
            answer = robots["conduct"](task, robots["flown"](task, step, dynamics))
        else:
            answer = timed(step, *map(np.array, arrays))
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
