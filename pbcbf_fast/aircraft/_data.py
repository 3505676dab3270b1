"""The numbers of one aircraft at one flight condition."""

from dataclasses import dataclass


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

    CL0: float
    CL_alpha: float
    CL_q: float = 0.0
    CL_alphadot: float = 0.0
    CL_de: float = 0.0
    CL_u: float = 0.0
    CD0: float
    CD_alpha: float = 0.0
    CD_q: float = 0.0
    CD_alphadot: float = 0.0
    CD_de: float = 0.0
    CD_u: float = 0.0
    Cm0: float
    Cm_alpha: float
    Cm_q: float
    Cm_alphadot: float = 0.0
    Cm_de: float
    Cm_u: float = 0.0
