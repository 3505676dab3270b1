"""Ways in which people write array code, each against Python's own answer."""

import dataclasses
import functools
import itertools
import math

import numpy as np
import pytest
import scipy.interpolate
import scipy.linalg
import scipy.special
from compiling import native, role_of

from pbcbf_fast._compiler.compiled import compiled
from pbcbf_fast.errors import ModelError


@dataclasses.dataclass
class Disc:
    centre: np.ndarray
    radius: float

    def clearance(self, point):
        return np.linalg.norm(point - self.centre) - self.radius


DISCS = [Disc(np.array([k - 3.0, 0.3 * k]), 0.1 * k) for k in range(40)]
LISTED = [{"centre": [1, 2], "radius": 0.5}, {"centre": [-1, 0], "radius": 1}]
NESTED = {"body": {"mass": 2.0, "axes": [0, 2]}, 3: (1.0, 2.0)}
TABLE = np.random.default_rng(0).normal(size=(30, 20))
POSITION = slice(0, 2)


def nearest_by_hand(x, p):
    best, which = math.inf, None
    for disc in DISCS:
        gap = disc.clearance(x[:2])
        if which is None or gap < best:
            best, which = gap, disc.centre
    return [best, *which]


def saturate_each(x, p):
    velocities = x.reshape(3, 2).copy()
    for velocity in velocities:
        speed = np.linalg.norm(velocity)
        if speed > 1.0 and velocity[0] > -1.0:
            velocity /= speed  # noqa: PLW2901  (in place)
        elif not speed > 0.3 or velocity[1] < -1.0:
            velocity[:] = 0.0
    return velocities


def append_in_branches(x, p):
    found = []
    for value in x:
        if value > 0.5:
            found.append(value)
            continue
        found.append(-2.0 if value < -0.5 else value * value)
    return found


def early_returns(x, p):
    for k, disc in enumerate(DISCS):
        if x[0] > disc.centre[0] and x[1] < disc.centre[1] - 1.0:
            return np.array([k, 1.0])
        if x[2] > 1.5:
            break
    else:
        return [0, 0]
    return x[:2]


def wraps(x, p):
    angles = 10.0 * x[:2]
    while angles[0] > math.pi:
        angles[0] -= math.tau
    return angles


def counts_up(x, p):
    total = np.zeros(2)
    for k in range(int(3 + x[0])):
        total += TABLE[k, :2]
    return total


def helper_writes(x, p):
    def push(force, k):
        if x[k] < 0.0:
            force[k] += stiffness * x[k]

    force, stiffness = np.ones(3), 4.0
    for k in range(3):
        push(force, k)
    return force


def masks(x, p):
    y = x * 2.0
    y[y > 1.0] = 1.0
    y[(x < -1.0) | ~(x < 1.5)] = x[0]
    return np.divide(y, x, out=np.zeros_like(x), where=np.abs(x) > 0.2)


def assigns_by_state(x, p):
    y, plain = np.zeros((3, 2)), [0.0, 0.0, 0.0]
    y[np.argmax(x[:3])] = x[4:]
    if x[0] > 0:
        plain[int(x[1] > 0)] = 1.0
    return np.append(y, plain)


def stars(x, p):
    first, *rest = x
    with np.errstate(all="ignore"):
        return np.array([first, *rest[::2]], dtype=float) @ np.diag([1, 2, 3, 4])


def fills(x, p):
    matrix = np.empty((3, 3))
    matrix.fill(0.1)
    np.fill_diagonal(matrix, 5.0 + x[:3])
    np.reshape(matrix, 9)[1] = x[3]
    return scipy.linalg.solve(matrix, scipy.special.erf(x[3:]))


def rebinds(x, p):
    v = x[:3] * 1.0
    if v @ v > 1.0:
        v = v / np.sqrt(v @ v)
    v[2] -= 9.81
    return v


STATIC, EXTRA, PAIRS = [[50.0, 1.0]], [[40.0, 1.0]], {(0, 1): 1.0, (2, 4): 0.5}


class Tyre:
    grip = 2.0

    def __call__(self, slip):
        return self.grip * np.tanh(slip)


class Car:
    grip, tyre = 3.0, Tyre()

    def forces(self, x, p):
        self.last = self.tyre(x) * getattr(self, "load", 1.0)
        return self.last - self.grip

    load = 4.0


def writes_a_chosen_row(x, p):
    limits, row = np.full((2, 2), 100.0), int(x[1] > 0)
    if x[0] > 0.3:
        limits[row][0] = 35.0
    limits[1 - row] += x[2:4]
    return limits


def extends_a_result(x, p):
    def pair(value):
        return [value, 0.0] if value > 0 else [0.0, -value]

    found = pair(x[0])
    found.append(x[1])
    return found


FORMS = {
    **{f.__name__: f for f in (writes_a_chosen_row, extends_a_result)},
    "lists stay lists": lambda x, p: [abs(x[0] - c) - r for c, r in STATIC + EXTRA * 2],
    "tuples as keys": lambda x, p: [x[i] - x[j] - gap for (i, j), gap in PAIRS.items()],
    "callable object": Car().forces,
    "nearest object": lambda x, p: min(DISCS, key=lambda d: d.clearance(x[:2])).clearance(x[2:4]),
    "r_ of matrices": lambda x, p: np.r_[x.reshape(2, 3), np.eye(3)],
    **{f.__name__: f for f in (nearest_by_hand, saturate_each, append_in_branches, early_returns)},
    **{f.__name__: f for f in (wraps, counts_up, helper_writes, masks, assigns_by_state)},
    **{f.__name__: f for f in (stars, fills, rebinds)},
    "objects": lambda x, p: [disc.clearance(x[POSITION]) for disc in DISCS],
    "generator": lambda x, p: min(disc.clearance(x[:2]) for disc in DISCS),
    "generator with a branch": lambda x, p: sum(v if v > 0 else 0 for v in x + 1),
    "key": lambda x, p: min((d.centre for d in DISCS), key=lambda c: math.dist(c, x[:2])),
    "dicts": lambda x, p: [np.hypot(*(x[:2] - d["centre"])) - d["radius"] for d in LISTED],
    "nested dicts": lambda x, p: x[NESTED["body"]["axes"]] / NESTED["body"]["mass"] + NESTED[3],
    "pairs": lambda x, p: [(a - b) ** 2 for a, b in itertools.combinations(np.sin(x), 2)],
    "triangle": lambda x, p: np.subtract.outer(x, x)[np.triu_indices(6, 1)],
    "r_ and c_": lambda x, p: np.c_[np.r_[x[:2], 1.0], x[3:]] @ np.r_[1:3],
    "table by state": lambda x, p: TABLE.T[int(x[0] * 3), 1:4] * TABLE[2, (x[1:4] * 2).astype(int)],
    "tuple by state": lambda x, p: (x[:2], x[2:4], x[4:])[int(x[0] > 0) + int(x[1] > 0)] * 2,
    "constants": lambda x, p: np.linalg.pinv(TABLE[:6, :2]) @ x + np.linspace(0, 1, 2),
    "reduce": lambda x, p: functools.reduce(np.maximum, np.split(x, 3)),
    "built-ins": lambda x, p: [*sorted(x), float(any(x > 1)), round(x[0]), divmod(x[1], 0.3)[0]],
    "types": lambda x, p: x * isinstance(x, np.ndarray) + np.isscalar(x[0]) + len(x) + x.ndim,
    "column": lambda x, p: np.eye(6) @ np.asarray(x, dtype=np.float64).reshape(-1, 1),
    "network": lambda x, p: TABLE[:, 0] @ np.tanh(TABLE @ np.tanh(TABLE[:20, :6] @ x)),
    "soft minimum": lambda x, p: -np.log(np.sum(np.exp(-np.abs(TABLE - x[0])))),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_what_python_does(form):
    call, states = native(FORMS[form], 6), np.random.default_rng(1).normal(size=(200, 6))
    assert compiled(role_of(FORMS[form], 6)).traced
    for x in states:
        expected = np.ravel(FORMS[form](x.copy(), None))
        assert call(x) == pytest.approx(expected, rel=1e-12, abs=1e-14)


def test_the_work_grows_with_the_branches_and_not_with_the_paths():
    assert compiled(role_of(early_returns, 6)).length < 60 * len(DISCS)


def raises(x, p):
    if x[0] < 0.0:
        raise ValueError(f"{x[0]} is negative")
    return x * 2.0


def asserts_in_a_helper(x, p):
    def refuse():
        raise RuntimeError

    return x * 2.0 if x[0] > 0.0 else refuse()


def endless(x, p):
    y = x * 1.0
    while y[0] < 0.0:
        y = y * 0.5
    return y


def steps(solution):
    """So that no NaN could reach the result."""
    return np.where(solution > 0.0, 1.0, 0.0)


def unset(x, p):
    if x[0] > 0.0:
        y = x * 2.0
    return y


FAILURES = {
    "unset name": unset,
    "times zero": lambda x, p: np.array([0.0, 1.0]) @ np.sqrt(x),
    "raise": raises,
    "raise in a helper": asserts_in_a_helper,
    "endless loop": endless,
    "index": lambda x, p: steps(TABLE[int(10 - 20 * x[0] + 15)]),
    "domain": lambda x, p: steps(x * math.sqrt(x[0])),
    "singular 2": lambda x, p: steps(np.linalg.solve([[1.0, 2.0], [2.0, 5.0 + x[0]]], x)),
    "singular 3": lambda x, p: steps(np.linalg.inv([[1, 2, 3], [4, 5, 6], [7, 8, 10 + x[0]]])),
    "singular diagonal": lambda x, p: steps(np.linalg.solve(np.diag(x + 1.0), x)),
    "min": lambda x, p: min(x[1], np.sqrt(x[0])),
    "max of a tuple": lambda x, p: max((1, x[1], np.sqrt(x[0]))),
    "clip": lambda x, p: np.clip(x[1], np.sqrt(x[0]), 9.0),
    "clip from above": lambda x, p: np.clip(x[1], None, np.sqrt(x[0])),
    "min by hand": lambda x, p: x[1] if not math.log(x[0]) < x[1] else 0.0,
    "min of arrays": lambda x, p: min(np.sqrt(x[::-1])),
    "array's max": lambda x, p: np.sqrt(x[::-1]).max(),
    "array's clip": lambda x, p: np.clip(x, np.sqrt(x[0]), 9.0),
    "sort": lambda x, p: np.sort(np.sqrt(x))[0],
}


@pytest.mark.parametrize("failure", FAILURES)
def test_what_fails_in_python_gives_nan(failure):
    call = native(FAILURES[failure], 2)
    assert np.isfinite(call([1.0, 1.0])).all()
    assert np.isnan(call([-1.0, 1.0])).any()


def filters(x, p):
    return [value for value in x if value > 0.0]


def aliases(x, p):
    first = x * 1.0
    second = first if x[0] > 0.0 else 2.0 * first
    second[0] = 0.0
    return first


def misshapen(x, p):
    if x[0] > 0.0:
        return TABLE @ x
    return x


def slices(x, p):
    start = int(x[0])
    return TABLE[start : start + 2, 0] + x


def changes_a_chosen_dict(x, p):
    left, right = {"limit": 1.0}, {"limit": 2.0}
    side = left if x[1] > 0 else right
    side["limit"] = 35.0
    return x * left["limit"]


def adds_truth_values(x, p):
    return x * ((math.sin(x[0]) > 0) + (math.cos(x[0]) > 0))


def catches(x, p):
    try:
        return np.linalg.cholesky(np.diag(x))
    except Exception:
        return np.eye(2)


def changes_a_constant(x, p):
    if x[0] > 0.0:
        NESTED["body"]["mass"] = 3.0
    return x * NESTED["body"]["mass"]


def number_or_array(x, p):
    return np.sum(1.0 + (x if x[0] > 0.0 else 0.0))


class Van(Car):
    def forces(self, x, p):
        return super().forces(x, p)


SPLINE = scipy.interpolate.CubicSpline([0, 1, 2], [0, 1, 0])


@pytest.mark.parametrize(
    ("function", "remedy", "line"),
    [
        (changes_a_chosen_dict, r"\.copy\(\) in each branch", ""),
        (adds_truth_values, r"Use int\(\)", "math.cos"),
        (catches, "cholesky works only on constants", "cholesky"),
        (changes_a_constant, "read-only", "= 3.0"),
        (number_or_array, "Use zeros", "np.sum"),
        (Van().forces, "Name the class", "super"),
        (lambda x, p: SPLINE(x), "CubicSpline cannot be called.*np.interp", "SPLINE"),
        (
            lambda x, p: np.linalg.eigvalsh(np.outer(x, x)),
            "eigvalsh works only on constants",
            "eig",
        ),
        (lambda x, p: scipy.linalg.expm(np.diag(x)), "expm works only on constants", "expm"),
        (lambda x, p: x[x > 0.0].sum(), r"np.where\(mask", "x > 0.0"),
        (lambda x, p: x + np.random.normal(size=2), "random", "normal"),  # noqa: NPY002
        (filters, "Append in every branch", "for value in x"),
        (aliases, r"\.copy\(\) in each branch", ""),
        (misshapen, "mismatch", "return TABLE @ x"),
        (slices, r"np.arange\(n\)", "start : start"),
    ],
)
def test_a_refusal_shows_the_line_and_a_way_to_write_it(function, remedy, line):
    with pytest.raises(ModelError, match=f"at test_forms.py:\\d+: .*{remedy}") as caught:
        native(function, 2)
    assert line in str(caught.value).splitlines()[-1]


def test_a_long_scalar_search_keeps_its_own_loop():
    def search(x, p):
        k = 0
        while k < 1999 and p[k] < x[0]:
            k += 1
        return k

    assert native(search, 1, np.arange(2000.0))([100.0]) == 100.0
