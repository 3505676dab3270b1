"""cbfpy's plain second-order barrier, with no prediction."""

import argparse

import jax
import jax.numpy as jnp
import problem
from cbfpy import CBF, CBFConfig


class Disc(CBFConfig):
    def __init__(self, gain: float) -> None:
        self.gain = gain
        super().__init__(n=4, m=2, u_min=[-problem.LIMIT] * 2, u_max=[problem.LIMIT] * 2)

    def f(self, z):
        return jnp.array([z[2], z[3], 0.0, 0.0])

    def g(self, z):
        return jnp.eye(4, 2, -2)

    def h_2(self, z):
        return jnp.array([jnp.linalg.norm(z[:2]) - problem.RADIUS])

    def alpha(self, h):
        return self.gain * h

    alpha_2 = alpha


def build(options: argparse.Namespace) -> problem.Contestant:
    jax.config.update("jax_cpu_enable_async_dispatch", False)  # no hand-over between threads
    cbf = CBF.from_config(Disc(options.gain))
    step = jax.jit(cbf.safety_filter)  # binding the filter in saves a little on each call
    return problem.Contestant(lambda x, u: step(x, u).block_until_ready(), jax.device_put)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gain", type=float, default=1.0, help="both gains; cbfpy's default is 1")
    problem.main(build, parser)
