"""Making and saving a figure, with no display and no change to the user's Matplotlib state."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from pbcbf_fast._support.files import atomic_file
from pbcbf_fast.errors import FileError, InvalidValueError, PbcbfError

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = {"none": "#7f7f7f", "basic": "#E69F00", "paper": "#009E73", "guarded": "#0072B2"}
LIMIT_COLOUR, VIOLATION_COLOUR = "#D55E00", "#F6B4AE"

_STYLE: Any = {
    "text.parse_math": False,  # a user's name with $ in it stays text
    "text.usetex": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "font.size": 9.5,
}


def image_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's ending asks for."""
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in ("png", "svg", "pdf", "jpg", "jpeg"):
        raise FileError(f"cannot write a plot to {path}: end its name in .png, .svg, .pdf or .jpg")
    return ending


@contextmanager
def drawing(path: str | os.PathLike[str] | None, width: float, height: float) -> Iterator[Figure]:
    """A figure of that size in inches, which is saved at the end if there is a path."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(width, height), layout="constrained")
        try:
            yield figure
            if path is not None:
                with atomic_file(path) as file:
                    figure.savefig(file, format=image_format(path), dpi=110)
        except PbcbfError:
            raise
        except (ValueError, OverflowError) as error:  # as when a run has diverged
            raise InvalidValueError(
                f"these values cannot be plotted ({error}); --no-plot skips the plot"
            ) from error
