"""The exported library, wrapped as a co-simulation FMU."""

import hashlib
import html
import os
import platform
import tempfile
import uuid
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pbcbf_fast import SafetyFilter
from pbcbf_fast._support import checked
from pbcbf_fast._support.files import atomic_file
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.export import _library, _prepare
from pbcbf_fast.export._fmu_description import model_description
from pbcbf_fast.export._fmu_variables import Variables, variables
from pbcbf_fast.export._names import doubles, prefix_fault
from pbcbf_fast.export._sources import render
from pbcbf_fast.export._targets import TARGETS
from pbcbf_fast.scenarios import Scenario

_PREFIX = "filter"  # as instance.c has it; no name with it shows outside the binary
_TRIAL_TICKS = 2000


@dataclass(frozen=True)
class FmuSummary:
    """What an FMU holds."""

    path: Path
    fmi: int
    platform: str
    """The only one that its binary runs on, such as ``"x86_64 Linux"``."""
    dt: float
    """The tick, in seconds."""
    inputs: list[str]
    outputs: list[str]
    parameters: list[str]
    fixed: list[str]
    """Parameters that keep their exported values: the system fixes them, or they are too large."""


def export_fmu(
    flt: SafetyFilter | Scenario, out: str | os.PathLike[str], fmi: int = 2
) -> FmuSummary:
    """Write the filter as a co-simulation FMU for Linux on this architecture, with no Python in it.

    As in `export`, it has the filter's options and present parameters, none of its history, and
    always the ``direct`` solver.

    Args:
        flt: A filter. Or a scenario, which gives the variables their names and start values.
        out: The file, whose name ends in ``.fmu``.
        fmi: The version of the standard, 2 or 3.

    Raises:
        PbcbfError: if the model needs more than libm, GCC is missing, or the file cannot be
            written. Any earlier file is then as it was.
    """
    flt, scenario = _prepare.filter_and_scenario(flt)
    fmi, path, host = checked.whole("fmi", fmi, 2, 3), checked_path(out), TARGETS["host"]
    host.require_tools()
    identifier = "pbcbf" if prefix_fault(path.stem) else path.stem
    title = scenario.name if scenario else path.stem
    folder = "linux64" if fmi == 2 else f"{platform.machine()}-linux"

    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        prepared = _prepare.prepare(flt, scenario, host, _PREFIX, _TRIAL_TICKS)
        found = variables(flt, scenario)
        digest = hashlib.sha256(f"{fmi} {prepared.values['stamp']} {found}".encode()).digest()
        token = f"{{{uuid.UUID(bytes=digest[:16])}}}"
        files = {
            "modelDescription.xml": model_description(
                fmi, identifier, title, token, found.listed, flt.dt
            ),
            f"binaries/{folder}/{identifier}.so": _binary(fmi, prepared, found, token),
            "documentation/index.html": _page(prepared.values),
        }
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)  # undated, so the same filter gives the same file
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)

    inputs, outputs, parameters = (
        [variable.name for variable in found.listed if variable.causality == causality]
        for causality in ("input", "output", "parameter")
    )
    return FmuSummary(path, fmi, host.title, flt.dt, inputs, outputs, parameters, found.fixed)


def checked_path(out: object) -> Path:
    """The FMU's path. The standard asks for the suffix, which also keeps other files safe."""
    text = os.fspath(out) if isinstance(out, str | os.PathLike) else None
    if not isinstance(text, str) or "\0" in text or not text.lower().endswith(".fmu"):
        raise InvalidValueError(f"out must be the path of a file that ends in .fmu, not {out!r}")
    return Path(text).absolute()


def _binary(fmi: int, prepared: _prepare.Prepared, found: Variables, token: str) -> bytes:
    """A shared library that shows the standard's functions alone."""
    reals = found.listed[: found.first["STATUS"]]
    values = {
        "token": token,
        "references": ", ".join(f"{kind} = {first}" for kind, first in found.first.items()),
        "first_reals": doubles(variable.start or 0.0 for variable in reals),
    }
    host, source = TARGETS["host"], f"fmi{fmi}.c"
    with tempfile.TemporaryDirectory(prefix="pbcbf-") as name:
        scratch = Path(name)
        _library.build(prepared.code, prepared.work, prepared.values, host, scratch)
        for template in ("instance.c", source):
            (scratch / template).write_bytes(render(template, values))
        (scratch / "shown").write_text("{ global: fmi*; local: *; };")
        flags = "-O2", "-std=c99", "-fPIC", "-shared", "-Wl,--no-undefined,--version-script=shown"
        host.run("gcc", *flags, "-o", "fmu.so", source, f"lib{_PREFIX}.a", "-lm", folder=scratch)
        return (scratch / "fmu.so").read_bytes()


def _page(values: Mapping[str, str]) -> bytes:
    """The account of the filter that a C header gives."""
    account = "\n".join(line[3:] for line in values["description"].splitlines())
    return (
        f"<!DOCTYPE html>\n<title>A safety filter</title>\n"
        f"<p>A safety filter for {values['target']}, with a tick of {values['dt']} s. After a "
        f"step, u answers the x and nominal that were set before it. Check certified.</p>\n"
        f"<pre>\n{html.escape(account)}\n</pre>\n"
    ).encode()
