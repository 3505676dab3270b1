"""The inline elementary functions, against libm in extended precision."""

import ctypes
import math

import numpy as np
import pytest
from llvmlite import binding

from pbcbf_fast._compiler import link
from pbcbf_fast._compiler.elementary import FUNCTIONS, LARGEST_ANGLE
from pbcbf_fast._compiler.processor import this_processor

NUMPY = {name: getattr(np, name.replace("atan", "arctan")) for name in FUNCTIONS}
EDGES = [0.0, 5e-324, 1e-310, 1e-200, 1.0, 709.7, 710.0, 745.0, 746.0, 1.7e308, math.inf, math.nan]
EDGES = np.array([*EDGES, *(-edge for edge in EDGES)])


@pytest.fixture(scope="module")
def inline():
    """Each function as a filter's code has it, on arrays."""
    text = ""
    for name in FUNCTIONS:
        listed = "double %y, double %x" if name == "atan2" else "double %x"
        text += f"""declare double @{name}({listed})
            define double @entry_{name}({listed}) {{
                %value = call double @{name}({listed}) ret double %value }}"""
    entries = [f"entry_{name}" for name in FUNCTIONS]
    module = link.join([binding.parse_assembly(text)], entries, this_processor())
    assert link.outside_symbols(module) == []
    engine = binding.create_mcjit_compiler(module, this_processor().machine())

    def call(name, *arguments):
        kind = ctypes.CFUNCTYPE(*[ctypes.c_double] * (1 + len(arguments)))
        function = kind(engine.get_function_address(f"entry_{name}"))
        return np.array([function(*each) for each in zip(*arguments, strict=True)])

    return call


def sizes(least, most, seed=0):
    """Of either sign, and evenly spread in their logarithm."""
    random = np.random.default_rng(seed)
    return random.choice([-1, 1], 20_000) * np.geomspace(least, most, 20_000)


def truth(name, *arguments):
    return NUMPY[name](*(np.asarray(each, np.longdouble) for each in arguments))


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_waves_are_exact_to_rounding(inline, name):
    angles = np.r_[sizes(1e-9, 1e8), np.linspace(-7, 7, 20_000)]
    assert np.abs(inline(name, angles) - truth(name, angles)).max() < 3e-16


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_a_huge_angle_errs_by_no_more_than_its_own_last_bit(inline, name):
    angles = sizes(1e8, LARGEST_ANGLE)
    assert (np.abs(inline(name, angles) - truth(name, angles)) <= np.spacing(abs(angles))).all()
    assert np.isnan(inline(name, [2 * LARGEST_ANGLE, -1e300, math.inf, math.nan])).all()


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("sin", [sizes(1e-300, 3.0)]),
        ("tan", [np.r_[sizes(1e-9, 1e3), np.linspace(-7, 7, 20_000)]]),
        ("exp", [np.r_[sizes(1e-9, 708), np.linspace(-3, 3, 20_000)]]),
        ("log", [np.r_[abs(sizes(1e-320, 1e308)), 1 + sizes(1e-15, 0.9)]]),
        ("tanh", [np.r_[sizes(1e-300, 1e300), np.linspace(-21, 21, 20_000)]]),
        ("atan", [np.r_[sizes(1e-300, 1e300), np.linspace(-5, 5, 20_000)]]),
        ("atan2", [sizes(0.1, 10, 1), sizes(0.1, 10, 2)[::-1]]),
        ("atan2", [sizes(1e-322, 1e308, 1), 0.6 * sizes(1e-322, 1e308, 2)]),
    ],
)
def test_relative_error(inline, name, arguments):
    assert np.abs(inline(name, *arguments) / truth(name, *arguments) - 1).max() < 6e-16


@pytest.mark.parametrize("name", FUNCTIONS)
def test_zeros_infinities_and_nan_are_as_in_libm(inline, name):
    edges = EDGES[~(np.isfinite(EDGES) & (abs(EDGES) > 1e8))] if name in "sin cos tan" else EDGES
    arguments = [grid.ravel() for grid in np.meshgrid(*[edges] * (1 + (name == "atan2")))]
    with np.errstate(all="ignore"):
        expected = NUMPY[name](*arguments)
    found = inline(name, *arguments)
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=1e-323)
    assert (np.signbit(found) == np.signbit(expected))[~np.isnan(expected)].all()
