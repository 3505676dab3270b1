"""One running JSBSim model, spoken to in SI units."""

import math
import re
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pbcbf_fast.errors import PbcbfError
from pbcbf_fast.sil._model import MAIN, ModelCopy, UnsuitableModelError, import_jsbsim

FOOT = 0.3048
POUND_FORCE = 4.4482216152605
SLUG = POUND_FORCE / FOOT

# JSBSim integrates a step with the loads of the step before, so an input arrives one step late.
LONGEST_STEP_S = 0.001

_LATITUDE_DEG = 45.0  # where JSBSim's gravity is the standard one
_TERRAIN_FT = -100_000.0  # out of reach of any dive
SETTLING_PASS_S = 0.04
_MOST_SETTLING_PASSES = 500
_MOST_SUPPLIED = 100
_INTEGRATORS = [
    f"simulation/integrator/{order}/{motion}"
    for order in ("rate", "position")
    for motion in ("rotational", "translational")
]


@contextmanager
def quiet(name: str) -> Iterator[None]:
    """Keep JSBSim's log on this thread from the console, and turn its failures into ours."""
    jsbsim = import_jsbsim()
    complaints: deque[str] = deque(maxlen=12)

    class Log(jsbsim.FGLogger):  # type: ignore[misc, name-defined]
        serious = False

        def set_level(self, level: int) -> None:
            self.serious = level in (jsbsim.LogLevel.ERROR, jsbsim.LogLevel.FATAL)

        def message(self, message: str) -> None:
            if self.serious:
                complaints.append(message)

    previous = jsbsim.get_logger()
    jsbsim.set_logger(Log())
    try:
        yield
    except PbcbfError:
        raise
    except (RuntimeError, ValueError, LookupError, ArithmeticError) as error:  # as C++ throws them
        reason = " ".join((str(error).strip() or "".join(complaints) or "no reason given").split())
        reason = re.sub(r"In file \S+: line \d+ ?", "", reason)  # of the copy, which is gone
        raise UnsuitableModelError(f"JSBSim cannot run {name}: {reason}") from None
    finally:
        jsbsim.set_logger(previous)


class Simulator:
    """A freshly loaded model in clean configuration. Use it inside `quiet`.

    Indexing reads and writes JSBSim's properties, in the units that their names give.
    """

    def __init__(self, model: ModelCopy, altitude_ft: float, step: float = LONGEST_STEP_S) -> None:
        self.name, self.step = model.name, step
        with tempfile.TemporaryDirectory(prefix="pbcbf-") as folder:
            for name, content in model.files.items():
                Path(folder, name).write_bytes(content)
            self._fdm = import_jsbsim().FGFDMExec(folder)
            self._fdm.set_debug_level(0)
            self._fdm.set_dt(step)  # filters and actuators take their step as they load
            if not self._fdm.load_model_with_paths(MAIN, folder, folder, folder, False):
                raise RuntimeError
        self.engines: int = self._fdm.get_propulsion().get_num_engines()
        self.unsettled = 0  # how often `settle` gave up
        self["gear/gear-cmd-norm"] = 0.0
        self["propulsion/fuel_freeze"] = 1.0
        self["ic/lat-geod-deg"] = _LATITUDE_DEG
        self["ic/terrain-elevation-ft"] = _TERRAIN_FT
        self["ic/h-sl-ft"] = altitude_ft
        self["ic/vc-kts"] = 100.0
        self.supplied = self._supply_missing_properties()

    def _supply_missing_properties(self) -> list[str]:
        """Some models read properties of a host such as FlightGear. Those are set to zero."""
        supplied: list[str] = []
        while True:
            try:
                self._fdm.run_ic()
                return supplied
            except RuntimeError as error:
                missing = re.search(r"property (\S+) does not exist", str(error))
                if not missing or len(supplied) == _MOST_SUPPLIED:
                    raise
                supplied.append(missing[1])
                self[missing[1]] = 0.0
                self._fdm.resume_integration()

    def __getitem__(self, name: str) -> float:
        value: float = self._fdm[name]
        return value

    def __setitem__(self, name: str, value: float) -> None:
        self._fdm[name] = value

    def true_speed(self, calibrated_kt: float) -> float:
        """In m/s, at the starting altitude."""
        self["ic/vc-kts"] = calibrated_kt
        return self["ic/vt-fps"] * FOOT

    def place(self, speed: float, alpha: float, pitch_rate: float = 0.0, path: float = 0.0) -> None:
        """Put the aircraft in this state with wings level, and its surfaces where commanded."""
        for name in ("phi-rad", "psi-true-rad", "p-rad_sec", "r-rad_sec"):
            self[f"ic/{name}"] = 0.0
        self["ic/theta-rad"] = alpha + path
        self["ic/u-fps"] = speed * math.cos(alpha) / FOOT
        self["ic/v-fps"] = 0.0
        self["ic/w-fps"] = speed * math.sin(alpha) / FOOT
        self["ic/q-rad_sec"] = pitch_rate
        self._fdm.set_trim_status(True)  # actuators then skip their travel
        for _ in range(_MOST_SETTLING_PASSES):  # but a filter in the linkage still takes its time
            before = self.elevator
            self._fdm.run_ic()
            if not abs(self.elevator - before) > 1e-8:
                break
        self._fdm.set_trim_status(False)

    def start_engines(self, speed: float) -> None:
        """Start them in flight at this true speed."""
        self._set_engines("advance", 1.0)
        self.set_throttle(1.0)
        self.place(speed, 0.0)
        self["propulsion/set-running"] = -1
        for engine in range(self.engines):
            if not self[f"propulsion/engine[{engine}]/set-running"]:  # see `settle`
                self._fdm.get_propulsion().get_engine(engine).init_running()
        # A piston engine drowns at height on a full rich mixture.
        self._set_engines("mixture", min(1.0, self["atmosphere/delta"]))

    def set_throttle(self, setting: float) -> None:
        """From 0 to 1, on every engine."""
        self._set_engines("throttle", setting)

    def _set_engines(self, lever: str, setting: float) -> None:
        for engine in range(self.engines):
            self[f"fcs/{lever}-cmd-norm[{engine}]"] = setting

    def settle(self, speed: float, alpha: float, throttle: float | None = None) -> list[float]:
        """Hold the aircraft on a level path until its thrust is steady, and return that by pass.

        JSBSim's own way takes steps of half a second, which stop a governed propeller dead. So
        time runs as usual here, with the integrators of the rigid body switched off.
        """
        self.place(speed, alpha)
        integrators = {name: self[name] for name in _INTEGRATORS}
        for name in integrators:
            self[name] = 0.0
        self._fdm.set_dt(0.5 * SETTLING_PASS_S)
        if throttle is not None:
            self.run(2)  # a turbine that has just been placed would skip its spool
            self.set_throttle(throttle)
        thrusts = []
        for _ in range(_MOST_SETTLING_PASSES):
            thrusts.append(before := self.thrust)
            self.run(2)
            if not abs(self.thrust - before) > 2e-6 * abs(before) + 1e-6:
                break
        else:
            self.unsettled += 1
        self._fdm.set_dt(self.step)
        for name, method in integrators.items():
            self[name] = method
        return thrusts

    def run(self, steps: int = 1) -> None:
        """Advance time."""
        for _ in range(steps):
            self._fdm.run()

    @property
    def alpha(self) -> float:
        """In radians."""
        return self["aero/alpha-rad"]

    @property
    def elevator(self) -> float:
        """The surface's position, in radians."""
        return self["fcs/elevator-pos-rad"]

    @property
    def density(self) -> float:
        """In kg/m3."""
        return self["atmosphere/rho-slugs_ft3"] * SLUG / FOOT**3

    @property
    def thrust(self) -> float:
        """Along body x, in newtons."""
        return self["forces/fbx-prop-lbs"] * POUND_FORCE

    @property
    def pressure_force(self) -> float:
        """Dynamic pressure times wing area, in newtons."""
        return self["aero/qbar-area"] * POUND_FORCE

    def readings(self) -> tuple[float, float, float, float]:
        """Alpha (rad), lift over weight, true airspeed (m/s) and pitch (rad)."""
        fdm = self._fdm
        return (
            fdm["aero/alpha-rad"],
            fdm["forces/fwz-aero-lbs"] / fdm["inertia/weight-lbs"],
            fdm["velocities/vt-fps"] * FOOT,
            fdm["attitude/theta-rad"],
        )

    def state(self, banked: bool = False) -> tuple[float, float, float, float, float]:
        """U, W, Q, theta and the elevator, as `Aircraft` has them, in a bank or with none."""
        pitch, bank = self["attitude/theta-rad"], 0.0 if banked else self["attitude/phi-rad"]
        return (
            self["velocities/u-aero-fps"] * FOOT,
            self["velocities/w-aero-fps"] * FOOT,
            self["velocities/q-aero-rad_sec"],
            # Over the top of a loop, JSBSim's pitch angle turns back and its bank angle flips.
            math.atan2(math.sin(pitch), math.cos(pitch) * math.cos(bank)),
            self.elevator,
        )
