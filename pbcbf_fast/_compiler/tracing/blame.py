"""Finding the user's own line behind an error."""

import dis
import linecache
import traceback
from pathlib import Path

SCOPE = "model"  # the module that rebuilt functions claim to be in


def blame(error: Exception, file: str, line: int) -> None:
    """Note this line as the cause, unless the error came from a deeper one of the user's."""
    frames = traceback.walk_tb(error.__traceback__)
    own = [(f.f_code.co_filename, n) for f, n in frames if f.f_globals.get("__name__") == SCOPE]
    vars(error).setdefault("place", own[-1] if own else (file, line))


def place_of(error: Exception) -> tuple[str, str]:
    """Where it was blamed, and that line's text if it can be had."""
    file, line = vars(error)["place"]
    return f"{Path(file).name}:{line}", linecache.getline(file, line).strip()


def was_raised_on_purpose(error: Exception) -> bool:
    """Whether it came from a ``raise`` or an ``assert`` in the user's code."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or last.tb_frame.f_globals.get("__name__") != SCOPE:
        return False
    return dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
