"""The picture: both flights over the terrain with the escapes, and their clearance below."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image

from . import terrain
from .campaign import Run
from .f16 import KNOT
from .flight import Flight
from .model import HEIGHT, TICK
from .protection import TURNS, escape_path
from .terrain import Array

PILOT, FILTER, CRASH, ESCAPE, ESCAPE_EDGE = "#7CCBFF", "#0046C0", "#E0141B", "#FFB000", "#5C3D00"
LAND = LinearSegmentedColormap.from_list("land", ["#35603f", "#6f9254", "#b9ad74", "#e6d8bd"])
TITLES = {"dive": "dives", "inverted": "dives inverted", "ridge": "flies level at a ridge"}

WIDTH, SCENE_HEIGHT, FULL_HEIGHT = 11.0, 4.7, 7.0  # inches
STRETCH = 2.0  # of heights
SLANT = np.array([-0.45, 0.45])  # how far right and up the page a metre into the distance goes


class _View:
    """An oblique view, in metres on the page, in which a track runs from left to right."""

    def __init__(self, track: Array) -> None:
        self.origin, ahead = track[0, :2], track[-1, :2] - track[0, :2]
        east, north = ahead / np.linalg.norm(ahead)
        self.ahead, self.away = np.array([east, north]), np.array([-north, east])

    def __call__(self, points: Array) -> Array:
        offset = points[..., :2] - self.origin
        upright = np.stack([offset @ self.ahead, STRETCH * points[..., HEIGHT]], axis=-1)
        return upright + (offset @ self.away)[..., None] * SLANT

    def paint_land(self, axes: Axes, low: Array, high: Array) -> None:
        """Fill that part of the page from back to front, so that near hills hide far ones."""
        mesh = (high[0] - low[0]) / 250.0
        far, near = (high[1] - STRETCH * terrain.VALLEY, low[1] - STRETCH * terrain.SUMMIT)
        depth = np.arange(far / SLANT[1], near / SLANT[1], -mesh)[:, None, None]
        along = np.arange(low[0], high[0] + mesh, mesh)[:, None] - SLANT[0] * depth
        places = self.origin + along * self.ahead + depth * self.away
        ground = terrain.ground(places.clip(0.0, terrain.SIZE - 1.0))
        tint = LAND((ground - terrain.VALLEY) / (terrain.SUMMIT - terrain.VALLEY))
        light = LightSource(290, 40).hillshade(ground, STRETCH, mesh, mesh)[..., None]
        tint[..., :3] = np.clip(tint[..., :3] * (0.5 + 0.8 * light), 0.0, 1.0)
        tint[..., 3] = terrain.on_map(places)
        page = self(np.dstack([places, ground]))
        axes.pcolormesh(page[..., 0], page[..., 1], tint, shading="gouraud", rasterized=True)


def _fan_ticks(flight: Flight) -> list[int]:
    """Up to three ticks, well apart, on which the filter acts."""
    ticks: list[int] = []
    for tick in np.flatnonzero(flight.changed[:-50]):
        if not ticks or tick >= ticks[-1] + 70:
            ticks.append(int(tick))
    return ticks[:3]


def _scene(axes: Axes, run: Run) -> None:
    flight, view = run.filtered, _View(run.filtered.track)
    track, doomed = view(flight.track), view(run.unfiltered.track)
    shadow = view(np.c_[flight.track[:, :2], terrain.ground(flight.track)])
    fans = [
        view(escape_path(name, flight.states[tick], run.speed))
        for tick in _fan_ticks(flight)
        for name in TURNS
    ]
    everything, shape = np.concatenate([track, doomed, shadow, *fans]), (WIDTH, SCENE_HEIGHT)
    middle = (everything.min(axis=0) + everything.max(axis=0)) / 2.0
    half = 0.54 * np.max(np.ptp(everything, axis=0) / shape) * np.array(shape)
    low, high = middle - half, middle + half
    view.paint_land(axes, low, high)

    def line(points: Array, colour: str, width: float, edge: str) -> None:
        effects = [withStroke(linewidth=width + 1.8, foreground=edge)]
        axes.plot(*points.T, color=colour, lw=width, path_effects=effects)

    axes.plot(*shadow.T, color="black", alpha=0.5, lw=1.2)
    axes.vlines(track[::40, 0], shadow[::40, 1], track[::40, 1], "black", alpha=0.4, lw=0.7)
    for fan in fans:
        line(fan, ESCAPE, 2.0, ESCAPE_EDGE)
        axes.plot(*fan[-1], "o", color=ESCAPE, mec=ESCAPE_EDGE, ms=6)
    line(doomed, CRASH, 3.0, "white")
    line(track, PILOT, 3.6, "white")
    axes.plot(*np.where(_by_step(flight), track.T, np.nan), color=FILTER, lw=3.6)
    axes.plot(*track[0], ">", color="black", mec="white", ms=13)
    if run.unfiltered.crashed:
        axes.plot(*doomed[-1], "X", color=CRASH, mec="white", mew=1.5, ms=18)
        box = {"boxstyle": "round", "color": CRASH}
        style = {"color": "white", "weight": "bold", "ha": "center", "va": "top", "bbox": box}
        axes.annotate("no filter", doomed[-1], (0, -18), textcoords="offset points", **style)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()


def _by_step(flight: Flight) -> Array:
    """Whether the filter was acting, at each of JSBSim's steps."""
    return np.repeat(flight.changed, len(flight.track) // len(flight.states))


def _trace(axes: Axes, run: Run) -> None:
    flight, doomed = run.filtered, run.unfiltered
    acting = np.where(_by_step(flight), flight.clearance, np.nan)
    axes.plot(doomed.times, doomed.clearance, color=CRASH, lw=2, label="no filter")
    axes.plot(flight.times, flight.clearance, color=PILOT, lw=2.4, label="the pilot flies")
    axes.plot(flight.times, acting, color=FILTER, lw=2.4, label="the filter changes the stick")
    axes.plot([], [], "-o", color=ESCAPE, mec=ESCAPE_EDGE, label="escapes: left, pull, right")
    alarms = [tick * TICK for tick, status in enumerate(flight.statuses) if not status.certified]
    if alarms:
        axes.plot(alarms, np.zeros(len(alarms)), "k|", ms=12, label="uncertified")
    if doomed.crashed:
        axes.plot(doomed.times[-1], 0.0, "X", color=CRASH, mec="white", ms=13, clip_on=False)
    least = flight.clearance.argmin()
    point = flight.times[least], flight.clearance[least]
    style = {
        "textcoords": ("data", "axes fraction"),
        "ha": "right",
        "arrowprops": {"arrowstyle": "-"},
    }
    axes.annotate(f"least: {point[1]:.0f} m", point, (point[0], 0.85), **style)
    axes.set(xlim=(0.0, flight.times[-1]), ylim=(0.0, 1.2 * flight.clearance.max()))
    axes.set(xlabel="time (s)", ylabel="clearance (m)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=5, frameon=False, fontsize=11)


def draw(run: Run, path: Path) -> None:
    """Write the picture of one run."""
    figure = Figure(figsize=(WIDTH, FULL_HEIGHT), dpi=110)
    _scene(figure.add_axes((0.0, 0.27, 1.0, SCENE_HEIGHT / FULL_HEIGHT)), run)
    _trace(figure.add_axes((0.07, 0.07, 0.91, 0.145)), run)
    title = f"An F-16 {TITLES[run.kind]} at {run.speed / KNOT:.0f} kt"
    figure.text(0.01, 0.958, title, fontsize=16, weight="bold")
    place = f"JSBSim, Cumberland Mountains, heights \N{MULTIPLICATION SIGN}{STRETCH:g}"
    figure.text(0.99, 0.958, place, fontsize=10.5, color="#555555", ha="right")
    figure.savefig(path)
    if path.suffix == ".png":  # a palette makes it a third of the size
        with Image.open(path) as picture:
            small = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2)
        small.save(path, optimize=True)
