"""Moving IR that was optimised for 64-bit pointers to a 32-bit processor.

Numba optimises a model for the host, which turns some field accesses into byte offsets. That is
harmless until a pointer is kept in memory, as when a model chooses among tables. So wherever
memory holds a pointer, it keeps the eight bytes that those offsets assume.
"""

import re

from pbcbf_fast.errors import ModelError

_POINTER = re.compile(r"\bptr\b")
# The type that an allocation or an address computation is laid out by.
_LAID_OUT = re.compile(
    r"(?<== alloca ).*?(?=, align )"
    r"|\bgetelementptr [^%@\n]*?(?=, (?:ptr|<\d+ x ptr>) (?:[%@]|getelementptr|null))"
)
_POINTER_TABLE = re.compile(r"(?m)^(@.* constant) \[(\d+) x ptr\] \[(ptr .*)\](, align \d+)?$")
_ENTRY = re.compile(r"ptr (?:getelementptr [^()]*\([^()]*\)|[^,]+)")
# Any other aggregate with a pointer in it. Numba's records of exceptions are never read.
_WHOLE_AGGREGATE = re.compile(
    r"(?m)^(?:@(?!\.const\.pickle).* (?:constant|global)|%.* = type|.*= load|\s*store) "
    r"(?=[\[{<])[^%@\"\n]*?[x,{] ptr[\]>, ](?![%@]|getelementptr)"
)


def _pad_table(table: re.Match[str]) -> str:
    entries = ", ".join(f"%padded {{ {entry}, i32 0 }}" for entry in _ENTRY.findall(table[3]))
    return f"{table[1]} [{table[2]} x %padded] [{entries}], align 8"


def keep_64_bit_layout(text: str) -> str:
    """The same module, with every pointer in memory taking eight bytes on any processor."""
    text = _POINTER_TABLE.sub(_pad_table, text)
    text = _LAID_OUT.sub(lambda kind: _POINTER.sub("i64", kind[0]), text)
    if _WHOLE_AGGREGATE.search(text):
        raise ModelError(
            "the model cannot be exported for a 32-bit processor: it keeps a collection of arrays "
            "or text in memory. Put its tables in one array, or in p"
        )
    return text.replace("\n\n", "\n\n%padded = type { ptr, i32 }\n", 1)
