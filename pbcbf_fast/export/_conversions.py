"""Making ``int(value)`` in a model give on every target what it gave when it was tested.

For NaN, or a value too large to convert, x86-64 gives the most negative integer while ARM gives
the nearest. A model that indexes a table with a wild state would take different branches.
"""

import re

_CONVERSION = re.compile(
    r"= fptosi ((?:<\d+ x )?(?:double|float)>?) (\S+) to ((?:<\d+ x )?i(32|64)>?)"
)


def _function(name: str, source: str, result: str, bits: int, inlining: str) -> str:
    def constant(kind: str, value: str) -> str:
        vector = re.fullmatch(r"<\d+ x (\w+)>", kind)
        return f"splat ({vector[1]} {value})" if vector else value

    flags, limit = re.sub(r"double|float", "i1", source), 2 ** (bits - 1)
    least = constant(result, f"-{limit}")
    return f"""
        define internal {result} @{name}({source} %value) {inlining} memory(none) {{
            %under = fcmp olt {source} %value, {constant(source, f"{limit}.0")}
            %over = fcmp ogt {source} %value, {constant(source, f"-{limit}.0")}
            %fits = and {flags} %under, %over
            %whole = fptosi {source} %value to {result}
            %chosen = select {flags} %fits, {result} %whole, {result} {least}
            ret {result} %chosen
        }}"""


def convert_as_x86(text: str, small: bool) -> str:
    """The same module, with its conversions to integers defined for every value."""
    kinds: dict[tuple[str, str, int], str] = {}

    def call(found: re.Match[str]) -> str:
        source, value, result, bits = found.groups()
        name = kinds.setdefault((source, result, int(bits)), f"to_integer{len(kinds)}")
        return f"= call {result} @{name}({source} {value})"

    text = _CONVERSION.sub(call, text)
    inlining = "noinline" if small else "alwaysinline"
    return text + "".join(_function(name, *kind, inlining) for kind, name in kinds.items())
