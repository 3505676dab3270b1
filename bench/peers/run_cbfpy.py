"""cbfpy's plain barrier, with no prediction."""

import argparse

import jax
import jax.numpy as jnp
import problem

# No hand-over between threads. It must be set before cbfpy starts the backend.
jax.config.update("jax_cpu_enable_async_dispatch", False)

from cbfpy import CBF, CBFConfig  # noqa: E402


class Config(CBFConfig):
    def __init__(self, task, states: int, gain: float, backend: str) -> None:
        self.task, self.gain = task, gain
        limits = [task.limit] * task.inputs
        super().__init__(
            n=states, m=task.inputs, u_min=[-u for u in limits], u_max=limits, backend=backend
        )

    def alpha(self, h):
        return self.gain * h

    alpha_2 = alpha


class Discs(Config):
    def f(self, z):
        return jnp.array([z[2], z[3], 0.0, 0.0])

    def g(self, z):
        return jnp.eye(4, 2, -2)

    def h_2(self, z):
        return jnp.linalg.norm(z[:2] - self.task.centres, axis=1) - self.task.radius


class Fleet(Config):
    def f(self, z):
        return jnp.zeros(self.task.inputs)

    def g(self, z):
        return jnp.eye(self.task.inputs)

    def h_1(self, z):
        places, task = z.reshape(-1, 2), self.task
        return jnp.linalg.norm(places[task.first] - places[task.second], axis=1) - task.diameter


def build(task, options: argparse.Namespace) -> problem.Contestant:
    kind = Fleet if isinstance(task, problem.Fleet) else Discs
    cbf = CBF.from_config(kind(task, task.states(1).size, options.gain, options.backend))
    step = jax.jit(cbf.safety_filter)  # binding the filter in saves a little on each call
    return problem.Contestant(lambda x, u: step(x, u).block_until_ready(), jax.device_put)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gain", type=float, default=1.0, help="both gains; cbfpy's default is 1")
    parser.add_argument("--backend", choices=("elastiqp", "qpax"), default="elastiqp")
    problem.main(build, parser)
