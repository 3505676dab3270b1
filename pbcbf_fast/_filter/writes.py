"""What to say when an attribute of a built filter is assigned, which no tick would see."""

import dataclasses
import difflib
from collections.abc import Collection

from pbcbf_fast._system import Barrier, System


def remedy(name: str, options: Collection[str], system: System) -> str | None:
    """How to make the change that was meant. None if the name is none of a filter's."""
    if name in (*options, "system", "barriers"):
        return f"Build another with flt.replace({name}=...)"
    if name in system._layout.names:
        return f"Write flt.params[{name!r}]"
    if name in (field.name for field in dataclasses.fields(Barrier) if field.name != "name"):
        return "It belongs to a Barrier: build another filter with flt.replace(barriers=...)"
    return None


def refusal(name: str, options: Collection[str], system: System) -> AttributeError:
    close = difflib.get_close_matches(name, [*options, *system._layout.names], 1, 0.8)
    advice = remedy(name, options, system) or (close and remedy(close[0], options, system))
    advice = advice or "Change a parameter in flt.params, and anything else with flt.replace(...)"
    return AttributeError(f"{name!r} cannot be set on a built filter. {advice}")
