"""The numbers of one aircraft at one flight condition."""

from dataclasses import dataclass
from typing import Any

UNLESS_TABULATED: Any = None  # such a field is required, or with a table is zero


@dataclass(frozen=True, kw_only=True)
class AircraftData:
    """The fields of `Aircraft`, which are the SI keys of an aircraft file."""

    name: str = "aircraft"

    mass_kg: float
    iyy_kg_m2: float
    wing_area_m2: float
    chord_m: float
    max_thrust_n: float

    speed_m_s: float
    density_kg_m3: float

    elevator_min_deg: float
    elevator_max_deg: float
    alpha_min_deg: float
    alpha_max_deg: float
    elevator_rate_deg_s: float | None = None
    elevator_lag_s: float | None = None
    speed_min_m_s: float | None = None
    speed_max_m_s: float | None = None
    pitch_min_deg: float | None = None
    pitch_max_deg: float | None = None
    load_min_g: float | None = None
    load_max_g: float | None = None

    CL0: float = UNLESS_TABULATED
    CL_alpha: float = UNLESS_TABULATED
    CL_q: float = 0.0
    CL_alphadot: float = 0.0
    CL_de: float = 0.0
    CL_u: float = 0.0
    CD0: float = UNLESS_TABULATED
    CD_alpha: float = 0.0
    CD_q: float = 0.0
    CD_alphadot: float = 0.0
    CD_de: float = 0.0
    CD_u: float = 0.0
    Cm0: float = UNLESS_TABULATED
    Cm_alpha: float = UNLESS_TABULATED
    Cm_q: float
    Cm_alphadot: float = 0.0
    Cm_de: float
    Cm_u: float = 0.0
    CD_CL2: float = 0.0

    table_alpha_deg: tuple[float, ...] | None = None
    table_CL: tuple[float, ...] | None = None
    table_CD: tuple[float, ...] | None = None
    table_Cm: tuple[float, ...] | None = None

    confirmed: tuple[str, ...] = ()
