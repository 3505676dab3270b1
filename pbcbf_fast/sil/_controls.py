"""What the envelope filter flies through: an elevator that lags, and a throttle."""

import math
from typing import NamedTuple

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.aircraft._model import DEFAULT_LAG_S
from pbcbf_fast.kernels.aircraft import FULL_THROTTLE
from pbcbf_fast.sil._elevator import STICK, Elevator
from pbcbf_fast.sil._simulator import SETTLING_PASS_S, Simulator
from pbcbf_fast.sil._trim import Trim

_LEVERS = 6
_SHORTEST_LAG_S = 0.1


def _spool(simulator: Simulator, trim: Trim, lever: float, final: float) -> float:
    """The lag that loses as much impulse as the engine does, when the lever is slammed."""
    trim._replace(throttle=1.0 - lever).apply(simulator)
    first = simulator.thrust
    thrusts = np.array(simulator.settle(trim.speed, trim.alpha, lever))
    to_go = (final - thrusts) / (final - first or 1.0)
    return float(np.clip(to_go, 0.0, 1.0).sum() * SETTLING_PASS_S)


class Engine(NamedTuple):
    """The steady thrust at trim speed, as a throttle of `Aircraft`, for each place of the lever."""

    levers: Array
    throttles: Array
    lag: float  # s; the mean of spooling up and down

    @classmethod
    def measure(cls, simulator: Simulator, trim: Trim, most_thrust: float) -> "Engine":
        levers, thrusts = np.union1d(np.linspace(0.0, 1.0, _LEVERS), [trim.throttle]), list[float]()
        for lever in levers[::-1]:
            trim._replace(throttle=lever).apply(simulator)
            thrusts.insert(0, simulator.thrust)
        lags = [_spool(simulator, trim, lever, thrusts[-int(lever)]) for lever in (1.0, 0.0)]
        rising = np.maximum.accumulate(thrusts) * (FULL_THROTTLE / most_thrust)
        rising[0] = max(rising[0], 0.0)  # so that no throttle is the lever's stop
        throttles = np.maximum.accumulate(rising) + 1e-9 * levers
        return cls(levers, throttles, max(sum(lags) / 2, _SHORTEST_LAG_S))


class Controls:
    """With no ``engine``, the throttle stays at trim, and the elevator is the model's own.

    The envelope filter needs an actuator. So with an ``engine``, a model that has none gets a lag.
    The thrust that the filter is told is the throttle through the engine's lag, not a measurement:
    a real engine is no simple lag, and the filter would take its delay for a lasting error.
    """

    def __init__(
        self, simulator: Simulator, elevator: Elevator, engine: Engine | None, throttle: float
    ) -> None:
        self._thrust = self._throttle = throttle
        self._spool = 1.0 - math.exp(-simulator.step / engine.lag) if engine else 0.0
        self.elevator, self.engine, self._simulator = elevator, engine, simulator
        self.states = 6 if engine else 4 if elevator.lag is None else 5
        self._lags = engine is not None and elevator.lag is None
        self._position = self._command = simulator.elevator
        self._share = 1.0 - math.exp(-simulator.step / DEFAULT_LAG_S)

    def state(self) -> tuple[float, ...]:
        """As the filter has it."""
        if self.engine is None:
            return self._simulator.state()[: self.states]
        return *self._simulator.state(banked=True), self._thrust

    def command(self, u: Array) -> None:
        self._command, self._throttle = u.tolist()
        if not self._lags:
            self._simulator[STICK] = self.elevator.stick(self._command)
        if self.engine is not None:
            lever = np.interp(u[1], self.engine.throttles, self.engine.levers)
            self._simulator.set_throttle(float(lever))

    def run(self) -> None:
        """Advance the simulator by one of its steps."""
        if self._lags:
            self._position += self._share * (self._command - self._position)
            self._simulator[STICK] = self.elevator.stick(self._position)
        self._thrust += self._spool * (self._throttle - self._thrust)
        self._simulator.run()
