"""The small integers that the tick shares with Python and with exported C."""

from enum import IntEnum


class Status(IntEnum):
    """What a tick did. No member is 0, so zeroed memory never reads as a result."""

    PASSED = 1
    """Certified: the nominal input, unchanged but for the limits."""
    FILTERED = 2
    """Certified: changed by the QP."""
    BACKUP = 3
    """Certified: changed by the guard, toward the backup law."""
    UNRECOVERABLE = 4
    """The backup no longer stops before the boundary. The output does its best to come back."""
    CONFLICT = 5
    """No input serves every barrier. Those listed first win."""
    HORIZON = 6
    """The backup does not stop the fall within the horizon."""
    BAD_INPUT = 7
    """A state, input, parameter or model value is not finite."""

    @property
    def certified(self) -> bool:
        """Whether the output met the method's safety condition for every barrier."""
        return self <= Status.BACKUP


# Plain integers, because the kernels return them through a C interface.
PASSED, FILTERED, BACKUP, UNRECOVERABLE, CONFLICT, HORIZON, BAD_INPUT = map(int, Status)

METHODS = ("guarded", "paper", "basic")
GUARDED, PAPER, BASIC = range(3)

# Where a barrier's backup law comes from.
OWN_LAW, AUTOMATIC_LAW, HDDOT_LAW = range(3)

# What is sent when the state cannot be trusted.
HOLD_LAST, PASS_NOMINAL, SEND_FIXED = range(3)

# How a QP ended.
SOLVED, INFEASIBLE, CAPPED = range(3)

# The rows aim above the boundary by a cushion, and the guard insists on half of it. That absorbs
# integration error, which grows with the predicted fall, and vanishes with it at the boundary.
CUSHION = 1e-7
CUSHION_PER_FALL = 1e-3
# The rows keep more in hand where barriers with different backups can hinder each other's stops,
# and behind an actuator, where h_P bends within a tick and would set off the guard again and again.
WIDE_RESERVE = 0.1

# The highest relative degree for which a backup law is derived.
HIGHEST_ORDER = 4
