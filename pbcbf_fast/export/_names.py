"""Users' text and numbers, made safe to stand in C."""

import json
import math
import re
from collections.abc import Iterable

from pbcbf_fast.errors import InvalidValueError

# C reserves a leading underscore, and C++ two in a row anywhere.
_PREFIX = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
_LONGEST_PREFIX = 40

# With these, NAME.h, libNAME or NAME_init would take the place of the system's own.
_TAKEN = re.compile(
    r"""assert | complex | ctype | errno | fenv | float | inttypes | iso646 | limits | locale | math
    | setjmp | signal | std(align|arg|atomic|bit|bool|def|int|io|lib|noreturn) | strings? | tgmath
    | threads | time | uchar | wchar | wctype | alloca | endian | fcntl | features | newlib | sched
    | unistd | c | g | m | dl | rt | gcc(_s|_eh)? | mvec | nosys | rdimon
    | aio | cnd | mtx | res | sem | (fa|i)notify | (posix|pthread)(_.*)?""",
    re.VERBOSE,
)


def prefix_fault(name: object) -> str | None:
    """Why this cannot start C names, if it cannot."""
    if not isinstance(name, str) or not _PREFIX.fullmatch(name):
        return "start with a letter, and use ASCII letters, digits and single underscores between"
    if len(name) > _LONGEST_PREFIX:
        return f"it may have at most {_LONGEST_PREFIX} characters"
    if _TAKEN.fullmatch(name):
        return "the C library has a header, a library or functions of that name"
    return None


def check_prefix(name: object) -> None:
    """Refuse what cannot start C names."""
    if fault := prefix_fault(name):
        raise InvalidValueError(f"name = {name!r} cannot be a prefix in C: {fault}")


def identifier(text: str) -> str:
    """Text as the end of a name in C, in capitals."""
    return "_".join(re.findall("[A-Za-z0-9]+", text)).upper() or "UNNAMED"


def quoted(text: str) -> str:
    """Text as one line of ASCII that cannot end a comment, start one, or form a trigraph."""
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", r"\\", json.dumps(text))


def doubles(values: Iterable[float]) -> str:
    """C's literals for exactly these numbers, none of which is NaN."""
    return ", ".join(
        repr(float(v)) if math.isfinite(v) else "HUGE_VAL" if v > 0.0 else "-HUGE_VAL"
        for v in values
    )
