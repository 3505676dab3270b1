"""The disc case: paths and inputs for each gamma, and the paper's phase plane."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from pbcbf_fast._plots import marks
from pbcbf_fast._plots.figure import COLOURS, LIMIT_COLOUR, drawing
from pbcbf_fast._plots.runs import add_legend, draw_input, draw_uncertified, label
from pbcbf_fast._plots.safe_set import sample_margins, shade
from pbcbf_fast.scenarios._disc import RADIUS, disc
from pbcbf_fast.scenarios._run import Run


def plot_disc(cases: Mapping[str, Sequence[Run]], path: str | os.PathLike[str] | None) -> Figure:
    """A row for each case, then the sets C_0, C and C_P."""
    with drawing(path, 12.0, 3.3 * len(cases) + 3.8) as figure:
        *rows, bottom = figure.subfigures(len(cases) + 1, squeeze=False)[:, 0]
        for row, (title, runs) in zip(rows, cases.items(), strict=True):
            plane, *inputs = row.subplots(1, 3)
            plane.add_patch(
                Circle((0.0, 0.0), RADIUS, color=LIMIT_COLOUR, alpha=0.25, label="disc")
            )
            for run in runs:
                plane.plot(run.x[:, 0], run.x[:, 1], color=COLOURS[run.method], label=label(run))
                lost = marks.violations(run.h[:, 0], run.min_h[0])
                marks.mark_violations(plane, run.x[:, 0], run.x[:, 1], lost)
            plane.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", adjustable="datalim")
            for index, axes in enumerate(inputs):
                draw_input(axes, runs, index)
                axes.set(xlabel="time (s)", ylabel=f"{runs[0]._names.inputs[index]} (m/s²)")
            draw_uncertified(inputs[0], runs)
            row.suptitle(title)
        add_legend(figure)

        # On the x axis with no sideways speed, x and vx are r and rdot.
        paper = disc(method="paper").filter._program
        r, speed, h, h_p = sample_margins(paper, (0, 0.4, 3.0), (2, -3.0, 3.0), None)
        outside = np.broadcast_to(r - RADIUS, h.shape)
        axes = bottom.subplots()
        shade(axes, r, speed, [("C_P: h_P ≥ 0", h_p), ("C: h ≥ 0", h), ("C_0: r ≥ R", outside)])
        axes.set(xlabel="r (m)", ylabel="rdot (m/s)")
        axes.set_box_aspect(0.55)
    return figure
