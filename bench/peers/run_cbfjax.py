"""cbfjax's backup barrier, which predicts 50 steps of 0.05 s."""

import argparse

import jax
import jax.numpy as jnp
import problem
from cbfjax.barriers import BackupBarrier, Barrier
from cbfjax.dynamics import DoubleIntegratorDynamics
from cbfjax.safe_controls.backup_safe_control import MinIntervBackupSafeControl

DISC = problem.PROBLEMS["disc"]
SETTINGS = {
    "horizon": problem.HORIZON,
    "time_steps": problem.PREDICTION_STEP,
    "softmin_rho": 50.0,
    "softmax_rho": 50.0,
    "epsilon": 0.0,
    "h_scale": 0.05,
    "feas_scale": 0.05,
}


def distance(x):
    return jnp.linalg.norm(x[:2]) - DISC.radius


def brake(x):
    return -DISC.limit * jnp.tanh(10.0 * x[2:])  # cbfjax differentiates it, so it is smooth


def stopped_outside(x):
    return distance(x) - x[2:] @ x[2:] / (2 * DISC.limit)


def build(task, options: argparse.Namespace) -> problem.Contestant:
    jax.config.update("jax_cpu_enable_async_dispatch", False)  # no hand-over between threads
    dynamics = DoubleIntegratorDynamics()
    barrier = BackupBarrier(
        state_barrier=Barrier(distance, dynamics),
        backup_barriers=[Barrier(stopped_outside, dynamics)],
        backup_policies=[brake],
        dynamics=dynamics,
        cfg=SETTINGS | {"integration_method": options.integrator},
    )

    @jax.jit
    def step(x, u_nominal):
        control = MinIntervBackupSafeControl(
            action_dim=2,
            alpha=lambda h: 2.0 * h,
            dynamics=dynamics,
            barrier=barrier,
            desired_control=lambda _: u_nominal,
            control_low=[-DISC.limit] * 2,
            control_high=[DISC.limit] * 2,
        )
        return control.optimal_control(x, control.get_init_state())[0]

    return problem.Contestant(lambda x, u: step(x, u).block_until_ready(), jax.device_put)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--integrator", default="euler", help="one of cbfjax's methods")
    problem.main(build, parser)
