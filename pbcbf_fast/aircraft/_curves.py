"""CL, CD and Cm over alpha, whether an aircraft gives them as lines, tables or a polar."""

import numpy as np
from numpy.typing import ArrayLike

from pbcbf_fast._support import Array
from pbcbf_fast.aircraft import _flight
from pbcbf_fast.aircraft._data import AircraftData

COEFFICIENTS = ("CL", "CD", "Cm")


def is_curved(plane: AircraftData) -> bool:
    return plane.table_alpha_deg is not None or plane.CD_CL2 != 0.0


def static(plane: AircraftData, alpha: ArrayLike) -> Array:
    """A row each for CL, CD and Cm at ``alpha`` (rad), in steady flight with no elevator."""
    alpha, rows = np.asarray(alpha), []
    for name in COEFFICIENTS:
        row = getattr(plane, f"{name}0") + getattr(plane, f"{name}_alpha") * alpha
        if (table := getattr(plane, f"table_{name}")) is not None:
            row = np.interp(alpha, np.radians(plane.table_alpha_deg or ()), table)
        rows.append(row)
    rows[1] = rows[1] + plane.CD_CL2 * rows[0] ** 2
    return np.array(rows)


def balanced(plane: AircraftData, alpha: ArrayLike, speed: float | None = None) -> Array:
    """Rows of CL, CD and the elevator (rad), when that cancels the moment at ``alpha``."""
    lift, drag, moment = static(plane, alpha)
    departure = (speed or plane.speed_m_s) / plane.speed_m_s - 1.0
    lift, drag = lift + plane.CL_u * departure, drag + plane.CD_u * departure
    moment = moment + plane.Cm_u * departure
    elevator = -moment / plane.Cm_de
    return np.array([lift + plane.CL_de * elevator, drag + plane.CD_de * elevator, elevator])


def permitted_alphas(plane: AircraftData) -> Array:
    """In radians, from limit to limit, with every corner of a table."""
    low, high = plane.alpha_min_deg, plane.alpha_max_deg
    corners = [alpha for alpha in plane.table_alpha_deg or () if low < alpha < high]
    return np.asarray(np.radians(np.union1d(np.linspace(low, high, 101), corners)))


def packed_tables(plane: AircraftData) -> Array:
    """The end of ``p``. It is empty if there are no tables."""
    if plane.table_alpha_deg is None:
        return np.zeros(0)
    alphas = np.radians(plane.table_alpha_deg)
    spare = _flight.KNOTS - alphas.size
    rows = [np.append(alphas, alphas[-1] + np.arange(1, spare + 1))]
    for name in COEFFICIENTS:
        table = getattr(plane, f"table_{name}") or np.zeros(alphas.size)
        rows.append(np.pad(table, (0, spare), "edge"))
    return np.concatenate(rows)
