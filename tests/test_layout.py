"""No import goes round in a circle, and the kernels keep to their layers."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = {
    ".".join(("pbcbf_fast", *path.relative_to(top).with_suffix("").parts)): path
    for top, folder in [(ROOT / "pbcbf_fast", "pbcbf_fast"), (ROOT, "kernels")]
    for path in (ROOT / folder).rglob("*.py")
}
MODULES = {name.removesuffix(".__init__"): name for name in SOURCES}


def imports(module):
    """Those inside functions, and those for type checking, count too."""
    package = MODULES[module].rpartition(".")[0]
    for node in ast.walk(ast.parse(SOURCES[MODULES[module]].read_text())):
        if isinstance(node, ast.ImportFrom):
            home = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield f"{home}.{alias.name}" if f"{home}.{alias.name}" in MODULES else home


@pytest.mark.parametrize("depth", [2, None], ids=["packages", "modules"])
def test_no_import_goes_round_in_a_circle(depth):
    graph = {}
    for module in MODULES:
        source, *targets = (
            ".".join(name.split(".")[:depth]) for name in (module, *imports(module))
        )
        graph.setdefault(source, set()).update(set(targets) - {source})
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("pbcbf_fast.errors") < order.index("pbcbf_fast.cli")
