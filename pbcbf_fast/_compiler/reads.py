"""Which states and inputs each result of a function can depend on, read from its compiled code.

Probing a model sees only the places probed. This holds at every state and for any parameters. It
may list a dependence that is not real, but never misses one.
"""

import json
import math
import re
import struct
from typing import NamedTuple

import numpy as np
from llvmlite import binding
from numpy.typing import NDArray

from pbcbf_fast._compiler import link
from pbcbf_fast._compiler.cache import cached
from pbcbf_fast._compiler.compiled import compiled, lock
from pbcbf_fast._compiler.glue import unless_raised
from pbcbf_fast._compiler.model import Role
from pbcbf_fast._compiler.processor import Processor, this_processor

_NAME = r'%(?:[\w.$-]+|"[^"]*")'
_WAVE = re.compile(r"call .*@(?:llvm\.)?(?:sin|cos|tan|sincos)(?:\.f64)?\(")
_LINEAR = re.compile(rf"({_NAME}) = (fadd|fsub|fneg|fmul|fdiv) double ([^,]+)(?:, (.+))?$")


class Reads(NamedTuple):
    """Columns are the entries of x, and then of u if the function takes it."""

    depends: NDArray[np.bool_]  # a row per result
    # For each column, the factors by which it enters sines and cosines. None if it also enters
    # anything else, and so is not an angle.
    frequencies: list[list[float] | None]


def reads(role: Role) -> Reads:
    """Analyse a function of (x, u, p) or of (x, p)."""
    if (code := compiled(role)).traced:
        columns = range(len(code.frequencies))
        marks = [[bits >> column & 1 for column in columns] for bits in code.depends]
        return Reads(np.array(marks, dtype=bool), code.frequencies)
    with lock:
        depends, frequencies = json.loads(cached(f"reads {role.digest}", lambda: _analyse(role)))
    return Reads(np.array(depends, dtype=bool), frequencies)


def _one_result(role: Role, index: int) -> str:
    """``result<index>``, a function of separate numbers. LLVM then drops those it does not need."""
    arrays = {name: length for name, length in role.arguments.items() if name != "p" and length}
    entries = [(name, i) for name, length in arrays.items() for i in range(length)]
    buffers = [f"%{name} = alloca [{length} x double]" for name, length in arrays.items()]
    stores = [
        f"%at{k} = getelementptr double, ptr %{name}, i64 {i} store double %in{k}, ptr %at{k}"
        for k, (name, i) in enumerate(entries)
    ]
    numbers = ", ".join(f"double %in{k}" for k in range(len(entries)))
    pointers = ", ".join(f"ptr %{name}" for name in (*role.arguments, "out"))
    return f"""
        define double @result{index}({numbers}, ptr noalias %p) mustprogress {{
            %out = alloca [{role.results} x double]
            %unused = alloca [2 x ptr]
            {" ".join(buffers + stores)}
            %code = call i32 @adapter(ptr %unused, ptr %unused, {pointers})
            {unless_raised("%code")}
        raised:
            unreachable
        done:
            %place = getelementptr double, ptr %out, i64 {index}
            %value = load double, ptr %place
            ret double %value
        }}"""


def _bodies(role: Role) -> list[list[str]]:
    """The instructions that each result needs."""
    names = [f"result{index}" for index in range(role.results)]
    text = f"declare i32 @adapter({', '.join(['ptr'] * (len(role.arguments) + 3))})"
    text += "".join(_one_result(role, index) for index in range(role.results))
    processor = Processor(this_processor().triple, vectors=False)
    parts = [binding.parse_assembly(text), link.adapter_module(role, "adapter")]
    # What is left of the checks that could raise would tie every result to every argument.
    text = re.sub(
        r"(?m)^.*call void @llvm\.assume\(.*$", "", str(link.join(parts, names, processor))
    )
    module = link.join([binding.parse_assembly(text)], names, processor)
    functions = (str(module.get_function(name)).partition("{\n")[2] for name in names)
    return [[line.strip() for line in function.splitlines()] for function in functions]


def _constant(text: str) -> float | None:
    if text.startswith("%"):
        return None
    return struct.unpack(">d", bytes.fromhex(text[2:].zfill(16)))[0] if "x" in text else float(text)


def _frequencies(lines: list[tuple[str, set[str]]], argument: str) -> list[float] | None:
    """Follow an argument through sums and constant factors, until it enters something else."""
    factors, found = {argument: 1.0}, []
    earlier: set[str] = set()
    for line, names in lines:
        carried, parts = names & factors.keys(), _LINEAR.match(line)
        if carried and _WAVE.search(line):
            found += [abs(factors[name]) for name in carried]
        elif carried:
            # A result that is used above where it is made, as in a loop, cannot be followed.
            if not parts or parts[1] in earlier:
                return None
            result, operation, left, right = parts.groups("0")
            first, second = factors.get(left, 0.0), factors.get(right, 0.0)
            sums = {"fadd": first + second, "fsub": first - second, "fneg": -first}
            if operation in sums:
                factors[result] = sums[operation]
            elif constant := _constant(right):
                factors[result] = first * constant if operation == "fmul" else first / constant
            else:
                return None
        earlier |= names
    return found if all(map(math.isfinite, found)) else None


def _analyse(role: Role) -> bytes:
    count = sum(length or 0 for name, length in role.arguments.items() if name != "p")
    depends = []
    frequencies: list[list[float] | None] = [[] for _ in range(count)]
    for body in _bodies(role):
        lines = [(line, set(re.findall(_NAME, line))) for line in body]
        used = set().union(*(names for _, names in lines))
        depends.append([f"%in{k}" in used for k in range(count)])
        for k in np.flatnonzero(depends[-1]):
            known, more = frequencies[k], _frequencies(lines, f"%in{k}")
            frequencies[k] = None if known is None or more is None else sorted({*known, *more})
    return json.dumps([depends, frequencies]).encode()
