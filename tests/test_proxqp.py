import ctypes

import numpy as np
import pytest
from allocations import count, run_counting

from pbcbf_fast._native.proxqp import ProxQP
from pbcbf_fast.errors import InvalidValueError

ADDRESS, INTEGER = ctypes.c_void_p, ctypes.c_int64
NativeSolve = ctypes.CFUNCTYPE(INTEGER, ADDRESS, INTEGER, *[ADDRESS] * 7, INTEGER)
NativeReset = ctypes.CFUNCTYPE(None, ADDRESS)


def make_hessian(rng, m, kind):
    if kind == "dense":
        root = rng.normal(size=(m, m))
        hessian = root @ root.T + 0.1 * np.eye(m)
        return hessian / hessian.diagonal().max()
    return np.diag(np.logspace(0, -6 if kind == "badly scaled" else 0, m))


def make_problem(rng, m, n_rows, kind="plain"):
    """Target, lower, upper, rows and bounds. All but the infeasible kind have a solution."""
    lower = -rng.uniform(size=m)
    if kind == "on a limit":
        lower[0] = rng.choice([-1.0, 0.0])
    upper = lower + 1.0
    if kind == "fixed input":
        lower[0] = upper[0] = 0.0
    inside = rng.uniform(lower, upper)
    rows = rng.normal(size=(n_rows, m))
    rows *= np.sign(rows @ inside)[:, None] / np.linalg.norm(rows, axis=1, keepdims=True)
    bounds = rows @ inside - rng.uniform(0.0, 0.1, n_rows)
    highest = np.maximum(rows * lower, rows * upper).sum(axis=1)
    if kind == "corner":
        bounds = highest - 10 ** rng.uniform(-6, -2)
    if kind == "infeasible":
        bounds[-1] = highest[-1] + 10 ** rng.uniform(-7, 2)
    if kind == "unbounded":
        lower[rng.uniform(size=m) < 0.5] = -np.inf
        upper[rng.uniform(size=m) < 0.5] = np.inf
    target = rng.normal(size=m) * 10 ** rng.uniform(0, 6) if kind == "far target" else np.zeros(m)
    return target, lower, upper, rows, bounds


def reference(hessian, target, lower, upper, rows, bounds):
    import qpsolvers

    box = np.clip([lower, upper], -1e30, 1e30)
    problem = qpsolvers.Problem(hessian, -hessian @ target, -rows, -bounds, lb=box[0], ub=box[1])
    answer = qpsolvers.solve_problem(problem, solver="daqp", primal_tol=1e-11)
    assert answer.found
    return answer.x, answer.z


def replies(solver, problems):
    return [
        (reply, v.tobytes(), z.tobytes()) for reply, v, z in (solver.solve(*p) for p in problems)
    ]


@pytest.mark.parametrize(("m", "n_rows"), [(1, 1), (2, 1), (2, 2), (3, 3), (6, 5), (6, 32)])
@pytest.mark.parametrize(
    "kind", ["plain", "dense", "badly scaled", "on a limit", "fixed input", "unbounded"]
)
def test_solves_nearly_every_ordinary_problem(kind, m, n_rows):
    rng = np.random.default_rng(1)
    hessian = make_hessian(rng, m, kind)
    solver, errors = ProxQP(hessian, 32), []
    for _ in range(200):
        problem = make_problem(rng, m, n_rows, kind)
        reply, solution, multipliers = solver.solve(*problem)
        assert np.all(multipliers >= 0.0)
        if reply >= 0:
            errors.append(np.abs(solution - reference(hessian, *problem)[0]).max())
    assert len(errors) >= 180
    assert np.median(errors) < 1e-9
    assert max(errors) < 1e-7


@pytest.mark.parametrize(("kind", "tolerance"), [("corner", 1e-5), ("far target", 1e-7)])
def test_solves_most_hard_problems(kind, tolerance):
    """In a corner, a residual of 1e-9 is divided by the row's smallest entry."""
    rng = np.random.default_rng(2)
    solver, errors = ProxQP(np.eye(2), 1), []
    for _ in range(500):
        problem = make_problem(rng, 2, 1, kind)
        reply, solution, _ = solver.solve(*problem)
        if reply >= 0:
            errors.append(np.abs(solution - reference(np.eye(2), *problem)[0]).max())
    assert len(errors) >= 450
    assert np.percentile(errors, 95) < 1e-7
    assert max(errors) < tolerance


def test_multipliers_match_the_reference():
    rng = np.random.default_rng(3)
    hessian = make_hessian(rng, 4, "dense")
    solver, active = ProxQP(hessian, 4), 0
    for _ in range(100):
        problem = make_problem(rng, 4, 3)
        reply, _, multipliers = solver.solve(*problem)
        if reply >= 0:
            assert multipliers == pytest.approx(reference(hessian, *problem)[1], abs=1e-6)
            active += np.count_nonzero(multipliers)
    assert active > 100


@pytest.mark.parametrize("bound", [0.29, 0.1, -0.1])
def test_a_row_that_relaxes_does_not_keep_the_old_answer(bound):
    solver, row = ProxQP(np.eye(2), 1), np.array([0.6, 0.8])
    fixed = [0.0, 0.0], [-0.5, -0.5], [0.5, 0.5], [row]
    solver.solve(*fixed, [0.3])
    reply, solution, _ = solver.solve(*fixed, [bound])
    assert reply >= 0
    assert solution == pytest.approx(max(bound, 0.0) * row, abs=1e-9)


def test_a_drifting_problem_takes_one_step_when_warm():
    solver, warm, cold = ProxQP(np.eye(2), 1), [], []
    for angle in np.linspace(0.2, 0.6, 100):
        problem = [0.0, 0.0], [-0.8, -0.5], [0.2, 0.5], [[np.cos(angle), np.sin(angle)]], [0.27]
        warm.append(solver.solve(*problem)[0])
        cold.append(ProxQP(np.eye(2), 1).solve(*problem)[0])
    assert set(warm[1:]) == {1}
    assert set(cold) == {2}


@pytest.mark.parametrize(("m", "n_rows"), [(1, 1), (2, 1), (2, 2), (6, 8)])
def test_an_infeasible_problem_fails_within_the_cap(m, n_rows):
    rng = np.random.default_rng(4)
    solver = ProxQP(np.eye(m), n_rows)
    for _ in range(200):
        reply, _, _ = solver.solve(*make_problem(rng, m, n_rows, "infeasible"))
        assert -1 - solver.iteration_cap <= reply < 0


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e300, -1e300, 1e20])
@pytest.mark.parametrize("argument", range(5))
def test_a_bad_value_does_not_spoil_the_next_solve(argument, value):
    rng = np.random.default_rng(5)
    solver = ProxQP(np.eye(2), 2)
    good, bad = make_problem(rng, 2, 2), make_problem(rng, 2, 2)
    bad[argument].flat[0] = value
    solver.solve(*good)
    reply, solution, multipliers = solver.solve(*bad)
    assert np.isfinite([*solution, *multipliers]).all()
    assert reply < 0 or not np.isnan(value)
    reply, solution, _ = solver.solve(*good)
    assert reply >= 0
    assert solution == pytest.approx(reference(np.eye(2), *good)[0], abs=1e-8)


@pytest.mark.parametrize("native", [False, True])
def test_reset_gives_the_answers_of_a_new_solver(native):
    rng = np.random.default_rng(6)
    hessian = make_hessian(rng, 3, "dense")
    problems = [make_problem(rng, 3, n_rows) for n_rows in (1, 2, 3, 5)]
    expected = replies(ProxQP(hessian, 5), problems)
    solver = ProxQP(hessian, 5)
    replies(solver, [make_problem(rng, 3, 5, "infeasible"), *problems])
    assert replies(solver, problems) != expected
    if native:
        NativeReset(solver.reset_function)(solver.context)
    else:
        solver.reset()
    assert replies(solver, problems) == expected


@pytest.mark.parametrize(("m", "n_rows"), [(1, 1), (2, 1), (2, 2), (6, 32)])
def test_exhaust_runs_to_the_cap_and_fails(m, n_rows):
    solver = ProxQP(np.eye(m), n_rows)
    problem = make_problem(np.random.default_rng(7), m, n_rows)
    expected = replies(solver, [problem])
    assert solver.solve(*problem, exhaust=True)[0] == -1 - solver.iteration_cap
    assert replies(solver, [problem]) == expected


def count_native_allocations(m, max_rows, hessian_kind, repeats):
    """Runs under the counter. Prints the allocations, and how many calls solved and failed."""
    rng = np.random.default_rng(8)
    solver = ProxQP(make_hessian(rng, m, hessian_kind), max_rows)
    solve, reset = NativeSolve(solver.function), NativeReset(solver.reset_function)
    outputs, allocations, solved = (np.empty(m), np.empty(max_rows)), 0, []
    for n_rows in sorted({1, 2, max_rows // 2 + 1, max_rows}) * repeats:
        for kind in ["plain", "far target", "infeasible", "not a number", "exhaust"]:
            problem = make_problem(rng, m, n_rows, kind)
            if kind == "not a number":
                problem[3][0, 0] = np.nan
            addresses = [array.ctypes.data for array in (*problem, *outputs)]
            before = count()
            reply = solve(solver.context, n_rows, *addresses, kind == "exhaust")
            reset(solver.context)
            allocations += count() - before
            solved.append(reply >= 0)
    print(allocations, solved.count(True), solved.count(False))


@pytest.mark.parametrize(
    "case", [(2, 2, "plain", 50), (6, 32, "dense", 5), (20, 4, "plain", 20), (32, 256, "dense", 1)]
)
def test_no_solve_allocates(case):
    printed = run_counting(f"import test_proxqp; test_proxqp.count_native_allocations{case}")
    allocations, solved, failed = map(int, printed.split())
    assert allocations == 0
    assert min(solved, failed) > 0


def test_the_counter_sees_each_kind_of_allocation():
    printed = run_counting("""
        import ctypes
        from allocations import count

        libc, block = ctypes.CDLL(None), ctypes.byref(ctypes.c_void_p())
        new = ctypes.CDLL("libstdc++.so.6")._Znwm
        for allocate, *arguments in [
            (libc.malloc, 8), (libc.calloc, 1, 8), (libc.realloc, None, 8), (libc.memalign, 64, 64),
            (libc.aligned_alloc, 64, 64), (libc.posix_memalign, block, 64, 64), (new, 8),
        ]:
            before = count()
            allocate(*arguments)
            print(count() - before)
    """)
    assert printed.split() == ["1"] * 7


def test_wrong_shapes_are_refused_by_name():
    with pytest.raises(InvalidValueError, match="hessian"):
        ProxQP(np.ones((2, 3)), 1)
    with pytest.raises(InvalidValueError, match="a row"):
        ProxQP(np.eye(2), 0)
    rng = np.random.default_rng(9)
    with pytest.raises(InvalidValueError, match="rows must number from 1 to 1, not 2"):
        ProxQP(np.eye(2), 1).solve(*make_problem(rng, 2, 2))
    with pytest.raises(InvalidValueError, match="target"):
        ProxQP(np.eye(2), 1).solve(*make_problem(rng, 3, 1))
