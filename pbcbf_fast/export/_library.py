"""Joining the kernels and their C interface into libraries that show only the prefixed names."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.export._sources import render
from pbcbf_fast.export._targets import Target

# Without these, GCC would turn the loops of memory.c into calls of themselves, and some
# distributions would add calls into their C library.
_SELF_CONTAINED = (
    "-fno-builtin",
    "-fno-tree-loop-distribute-patterns",
    "-fno-stack-protector",
    "-U_FORTIFY_SOURCE",
)


def build(
    kernels: bytes, work: Array, values: Mapping[str, str], target: Target, scratch: Path
) -> tuple[dict[str, bytes], int]:
    """Return each library by its file name, and the bytes of code and constants in one."""
    name, header = values["name"], render("filter.h", values)
    (scratch / "kernels.o").write_bytes(kernels)
    (scratch / "settings.bin").write_bytes(np.trim_zeros(work, "b").astype("<f8").tobytes())
    (scratch / f"{name}.h").write_bytes(header)
    for source in ("interface.c", "memory.c"):
        (scratch / source).write_bytes(render(source, values))

    def run(tool: str, *arguments: str) -> str:
        return target.run(tool, *arguments, folder=scratch)

    placement = () if target.bare_metal else ("-fPIC",)
    run("gcc", "-c", "-O2", "-std=c99", *placement, *_SELF_CONTAINED, "interface.c", "memory.c")
    run("gcc", "-r", "-nostdlib", "-o", "joined", "kernels.o", "interface.o", "memory.o")
    public = sorted(set(re.findall(rf"(?m)^\w+ ({name}_\w+)\(", header.decode())))
    edits = [f"--keep-global-symbol={symbol}" for symbol in public]
    if target.bare_metal:  # newlib has no such note, and the linker warns of a mixture
        edits.append("--remove-section=.note.GNU-stack")
    run("objcopy", *edits, "joined", f"{name}.o")

    libraries = [f"lib{name}.a"]
    run("ar", "rcsD", libraries[0], f"{name}.o")
    if not target.tool_prefix:
        libraries.append(shared := f"lib{name}.so")
        checks = f"-Wl,--no-undefined,-z,now,-soname,{shared}"  # and no lazy binding in a tick
        run("gcc", "-shared", "-nostdlib", checks, "-o", shared, f"{name}.o", "-lm", "-lgcc")
    code_bytes = int(run("size", "--format=berkeley", f"{name}.o").splitlines()[1].split()[0])
    return {library: (scratch / library).read_bytes() for library in libraries}, code_bytes
