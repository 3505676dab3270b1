"""JSBSim's F-16, flown through its fly-by-wire, with an autothrottle. It speaks SI units."""

import math
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import jsbsim
import numpy as np

from .terrain import CORNER_DEG, METRES_PER_DEG, Array

FOOT, KNOT = 0.3048, 1852.0 / 3600.0
STEP = 0.01  # s

_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_99e-3  # of WGS 84


class Start(NamedTuple):
    """Where a flight begins, in metres, m/s and radians."""

    east: float
    north: float
    height: float
    speed: float
    path: float
    heading: float
    bank: float


def autothrottle(speed: Array | float, airspeed: Array | float, wanted: Array | float) -> Array:
    """The lever: 0 is idle, 1 is full dry thrust and 2 is full afterburner.

    It holds the wanted speed, or an equivalent airspeed of 350 kt if that is faster.
    """
    return np.clip(0.6 + np.maximum(wanted - speed, 350.0 * KNOT - airspeed) / 15.0, 0.0, 2.0)


def _load() -> jsbsim.FGFDMExec:
    """Load a copy with no <input> or <output>, whose sockets and files JSBSim would open."""
    root = Path(jsbsim.get_default_root_dir())
    jsbsim.FGJSBBase().debug_lvl = 0
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(root / "aircraft" / "f16", folder, dirs_exist_ok=True)
        for path in Path(folder).rglob("*.xml"):
            document = ElementTree.parse(path)
            top = document.getroot()
            top[:] = [element for element in top if element.tag not in ("input", "output")]
            document.write(path)
        simulator = jsbsim.FGFDMExec(folder)
        simulator.set_dt(STEP)
        places = folder, str(root / "engine"), str(Path(folder, "Systems"))
        if not simulator.load_model_with_paths("f16", *places, False):
            raise RuntimeError(f"JSBSim cannot load the f16 in {root}")
    return simulator


class F16:
    """One flight. JSBSim has no terrain here, so it flies on through any hill."""

    def __init__(self, start: Start, wanted_speed: float) -> None:
        self._simulator = simulator = _load()
        self.wanted_speed = wanted_speed
        longitude, latitude = CORNER_DEG + np.array(start[:2]) / METRES_PER_DEG
        settings = {
            "ic/terrain-elevation-ft": -30_000.0,
            "ic/long-gc-deg": longitude,
            "ic/lat-geod-deg": latitude,
            "ic/h-sl-ft": start.height / FOOT,
            "ic/phi-rad": start.bank,
            "ic/theta-rad": start.path,
            "ic/psi-true-rad": start.heading,
            "ic/u-fps": start.speed / FOOT,
            "ic/v-fps": 0.0,
            "ic/w-fps": 0.0,
            "gear/gear-cmd-norm": 0.0,
            "gear/gear-pos-norm": 0.0,
            "propulsion/fuel_freeze": 1.0,
        }
        for name, value in settings.items():
            simulator[name] = value
        simulator.run_ic()
        simulator["propulsion/set-running"] = -1
        self._angles = np.array([start.heading, start.bank], dtype=float)

    def fly(self, stick: Array, seconds: float) -> Array:
        """Hold the stick (aft, right). Returns the position after each of JSBSim's steps."""
        simulator = self._simulator
        speeds = simulator["velocities/vt-fps"] * FOOT, simulator["velocities/ve-fps"] * FOOT
        simulator["fcs/throttle-cmd-norm"] = 0.5 * autothrottle(*speeds, self.wanted_speed)
        simulator["fcs/elevator-cmd-norm"], simulator["fcs/aileron-cmd-norm"] = -stick[0], stick[1]
        places = []
        for _ in range(round(seconds / STEP)):
            simulator.run()
            places.append(self._place())
        return _on_the_map(np.array(places))

    def _place(self) -> list[float]:
        names = "long-gc-deg", "lat-geod-deg", "geod-alt-ft"
        return [self._simulator[f"position/{name}"] for name in names]

    def measure(self) -> Array:
        """The fields of a `Start`, now. Heading and bank run on through whole turns."""
        simulator, place = self._simulator, self._place()
        north, east, down = (
            simulator[f"velocities/v-{axis}-fps"] * FOOT for axis in ("north", "east", "down")
        )
        # The map is flat and the earth is not, so these become rates of the map's coordinates.
        latitude, height = math.radians(place[1]), place[2] * FOOT
        squash = 1.0 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
        across = _EQUATOR / math.sqrt(squash)
        along = across * (1.0 - _ECCENTRICITY_SQUARED) / squash
        east *= METRES_PER_DEG[0] / math.radians((across + height) * math.cos(latitude))
        north *= METRES_PER_DEG[1] / math.radians(along + height)
        path, heading = math.atan2(-down, math.hypot(east, north)), math.atan2(east, north)

        # Bank is about the velocity: the angle from "up, across the path" to the canopy.
        roll, pitch, yaw = (simulator[f"attitude/{name}-rad"] for name in ("phi", "theta", "psi"))
        ahead, right = -math.cos(roll) * math.sin(pitch), math.sin(roll)
        cos, sin = math.cos(yaw - heading), math.sin(yaw - heading)
        ahead, right = ahead * cos - right * sin, ahead * sin + right * cos
        up = math.cos(roll) * math.cos(pitch) * math.cos(path) - ahead * math.sin(path)
        turned = np.array([heading, math.atan2(right, up)]) - self._angles
        self._angles += (turned + math.pi) % math.tau - math.pi
        speed = math.hypot(east, north, down)
        return np.array([*_on_the_map(np.array(place)), speed, path, *self._angles])


def _on_the_map(places: Array) -> Array:
    return (places - (*CORNER_DEG, 0.0)) * (*METRES_PER_DEG, FOOT)
