"""The picture: both flights over the terrain with the escapes, and their clearance below."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from mpl_toolkits.mplot3d import Axes3D

from . import terrain
from .campaign import Run
from .f16 import KNOT
from .flight import Flight
from .model import HEIGHT, TICK
from .protection import TURNS, escape_path
from .terrain import Array

PILOT, FILTER, CRASH, ESCAPE = "#56B4E9", "#0050C8", "#D7191C", "#FFB000"
LAND = LinearSegmentedColormap.from_list("land", ["#5f8a5b", "#a9b67f", "#d8c69c", "#f7f2e8"])
STRETCH = 2.0  # of heights
TITLES = {"dive": "dives", "inverted": "dives inverted", "ridge": "flies level at a ridge"}


class _View:
    """Map coordinates turned so that the flight runs from left to right."""

    def __init__(self, track: Array) -> None:
        self.origin, ahead = track[0, :2], track[-1, :2] - track[0, :2]
        east, north = ahead / np.linalg.norm(ahead)
        self.axes = np.array([[east, north], [-north, east]])

    def __call__(self, points: Array) -> Array:
        return np.c_[(points[:, :2] - self.origin) @ self.axes.T, points[:, HEIGHT]]

    def land(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        along, across = np.meshgrid(*map(np.arange, low[:2], high[:2], (35.0, 35.0)))
        places = self.origin + np.stack([along, across], axis=-1) @ self.axes
        return along, across, terrain.ground(places)


def _fan_ticks(flight: Flight) -> list[int]:
    """In each third of the flight, the first tick on which the filter acts."""
    acting = np.flatnonzero(flight.changed[:-50])
    thirds = np.array_split(acting, 3)
    return [int(part[0]) for part in thirds if len(part)]


def _scene(axes: Axes3D, run: Run) -> None:
    flight, view = run.filtered, _View(run.filtered.track)
    track, doomed = view(flight.track), view(run.unfiltered.track)
    fans = [
        view(escape_path(name, flight.states[tick], run.speed))
        for tick in _fan_ticks(flight)
        for name in TURNS
    ]
    everything = np.concatenate([track, doomed, *fans])
    low, high = everything.min(axis=0) - (400, 900, 0), everything.max(axis=0) + (400, 1500, 0)
    along, across, ground = view.land(low, high)
    colours = LightSource(250, 40).shade(
        ground, LAND, blend_mode="soft", dx=35.0, dy=35.0, vmin=terrain.VALLEY, vmax=terrain.SUMMIT
    )
    style = {"rstride": 1, "cstride": 1, "shade": False, "antialiased": False, "linewidth": 0}
    axes.plot_surface(along, across, ground, facecolors=colours, clip_on=False, **style)

    def line(points: Array, colour: str, width: float, halo: str | None = "white") -> None:
        effects = [withStroke(linewidth=width + 1.6, foreground=halo)] if halo else []
        axes.plot(*points.T, color=colour, lw=width, path_effects=effects, clip_on=False, zorder=3)

    shadow = np.c_[track[:, :2], terrain.ground(flight.track)]
    line(shadow, "#00000066", 1.2, None)
    for post in zip(track[::50], shadow[::50], strict=True):
        line(np.array(post), "#00000055", 0.6, None)
    for fan in fans:
        line(fan, ESCAPE, 1.8, "#6b4a00")
        axes.plot(*fan[-1:].T, "o", color=ESCAPE, mec="#6b4a00", ms=5, clip_on=False, zorder=3)
    line(doomed, CRASH, 2.6)
    line(track, PILOT, 3.2)
    line(np.where(_by_step(flight)[:, None], track, np.nan), FILTER, 3.2, None)
    if run.unfiltered.crashed:
        axes.plot(*doomed[-1:].T, "X", color=CRASH, mec="white", ms=15, clip_on=False, zorder=4)
    axes.plot(*track[:1].T, ">", color="black", mec="white", ms=11, clip_on=False, zorder=4)

    low[HEIGHT] = ground.min()
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    axes.set_box_aspect((high - low) * (1.0, 1.0, STRETCH), zoom=1.15)
    axes.view_init(elev=27, azim=-100)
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
    axes.plot([], [], "-o", color=ESCAPE, mec="#6b4a00", label="escapes: left, pull, right")
    alarms = [tick * TICK for tick, status in enumerate(flight.statuses) if not status.certified]
    if alarms:
        axes.plot(alarms, np.zeros(len(alarms)), "k|", ms=12, label="uncertified")
    if doomed.crashed:
        axes.plot(doomed.times[-1], 0.0, "X", color=CRASH, mec="white", ms=13, clip_on=False)
    least = flight.clearance.argmin()
    point = flight.times[least], flight.clearance[least]
    arrow = {"arrowstyle": "-", "color": FILTER}
    label = f"least: {point[1]:.0f} m"
    axes.annotate(label, point, (0, 42), textcoords="offset points", ha="center", arrowprops=arrow)
    axes.set(xlim=(0.0, flight.times[-1]), ylim=(0.0, None))
    axes.set(xlabel="time (s)", ylabel="clearance (m)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=5, frameon=False, fontsize=11)


def draw(run: Run) -> Figure:
    """The figure for one run."""
    figure = Figure(figsize=(11.0, 7.0), dpi=100)
    scene = figure.add_axes((0.0, -0.18, 1.0, 1.57), projection="3d", computed_zorder=False)
    scene.set_facecolor("none")
    _scene(scene, run)
    _trace(figure.add_axes((0.07, 0.075, 0.91, 0.18)), run)
    title = f"An F-16 {TITLES[run.kind]} at {run.speed / KNOT:.0f} kt, and its pilot never gives up"
    figure.text(0.02, 0.955, title, fontsize=16, weight="bold")
    place = f"JSBSim, over the Cumberland Mountains. Heights are stretched {STRETCH:g} times."
    figure.text(0.02, 0.922, place, fontsize=10.5, color="#555555")
    return figure
