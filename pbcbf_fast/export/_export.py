"""The steps of an export, in order."""

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from pbcbf_fast import SafetyFilter
from pbcbf_fast._support import checked
from pbcbf_fast.export import _folder, _library, _prepare, _sources
from pbcbf_fast.export._names import check_prefix
from pbcbf_fast.export._targets import TARGETS
from pbcbf_fast.scenarios import Scenario

MOST_TICKS = 1_000_000


@dataclass(frozen=True)
class Summary:
    """What an export wrote."""

    folder: Path
    name: str
    target: str
    files: list[str]
    code_bytes: int
    """The library's code and constants, without libm."""
    workspace_bytes: int
    max_rk4_steps: int
    """The most that one tick takes."""
    statuses: dict[str, int]
    """How many ticks of the test vectors have each status."""


def export(
    flt: SafetyFilter | Scenario,
    out: str | os.PathLike[str],
    target: str = "host",
    name: str = "pbcbf",
    *,
    ticks: int = 10_000,
) -> Summary:
    """Write a folder with the filter as a C library, its header, an example and test vectors.

    The library has the filter's options and present parameters, none of its history, and always
    the ``direct`` solver. The filter itself is not changed.

    Args:
        flt: A filter. Or a scenario, whose names go into the header and whose flight into the
            test vectors.
        out: A new or empty folder, or one that holds only an earlier export.
        target: ``"host"``, ``"aarch64"`` or ``"cortex-m7"``.
        name: The prefix of every name in C.
        ticks: How many ticks of test vectors to record.

    Raises:
        PbcbfError: if the model needs more than libm, a tool is missing, or the folder holds
            other files. The folder is then as it was.
    """
    flt, scenario = _prepare.filter_and_scenario(flt)
    platform = TARGETS[checked.choice("target", target, list(TARGETS))]
    check_prefix(name)
    ticks = checked.whole("ticks", ticks, 1, MOST_TICKS)
    folder = _folder.checked(out)
    platform.require_tools()

    code, work, vectors, values = _prepare.prepare(flt, scenario, platform, name, ticks)
    with tempfile.TemporaryDirectory(prefix="pbcbf-") as scratch:
        files, code_bytes = _library.build(code, work, values, platform, Path(scratch))
    files |= _sources.for_users(values, platform)
    files["vectors.txt"] = vectors.text.encode()
    _folder.publish(folder, files)
    sizes = code_bytes, int(values["workspace_bytes"]), int(values["max_rk4_steps"])
    return Summary(folder, name, target, sorted(files), *sizes, vectors.statuses)
