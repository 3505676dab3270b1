"""Warnings about a setup that is allowed, but is unlikely to be what was meant."""

import warnings
from collections.abc import Mapping

from pbcbf_fast.kernels.codes import Status

_REMEDIES = {
    "UNRECOVERABLE": "Check the start, the margins, the declared bounds and the rate",
    "CONFLICT": "Check that the margins and the declared bounds leave room between the barriers",
    "HORIZON": "Lengthen the horizon, or give an escape that settles",
    "BAD_INPUT": "Check that the state, the parameters and the model stay finite",
    "MISMATCH": "Widen the declared bounds",
}


def about_rate(rate: float) -> str | None:
    """Few loops run under 1 Hz, so such a rate is most likely a tick."""
    if not 0.0 < rate < 1.0:
        return None
    return (
        f"the rate is in Hz, so {rate:g} means one tick every {1.0 / rate:g} s. "
        f"For a tick of {rate:g} s, give a rate of {1.0 / rate:g}"
    )


def warn_if_uncertified(what: str, statuses: Mapping[str, int], remedy: str = "") -> None:
    """Warn if most of some ticks, counted by the name of their status, were not certified."""
    faults = {name: count for name, count in statuses.items() if not Status[name].certified}
    if 2 * (bad := sum(faults.values())) > (ticks := sum(statuses.values())):
        commonest = max(faults, key=faults.__getitem__)
        warnings.warn(
            f"{what} is mostly uncertified: {bad:,} of {ticks:,} ticks, chiefly {commonest}. "
            f"{remedy or _REMEDIES[commonest]}",
            stacklevel=3,
        )
