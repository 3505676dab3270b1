# cython: language_level=3, auto_pickle=False
"""Owns a ProxQP solver, and gives the tick the addresses by which it calls it."""

from libc.stdint cimport int64_t, uintptr_t

import numpy as np

from pbcbf_fast.errors import InvalidValueError


cdef extern from "proxqp_solver.hpp" namespace "pbcbf" nogil:
    cdef struct Solver
    Solver* create(const double* hessian, int64_t n_inputs, int64_t max_rows) except +
    void destroy(Solver* solver)
    int64_t solve(
        void* solver, int64_t n_rows, const double* target, const double* lower,
        const double* upper, const double* rows, const double* bounds, double* solution,
        double* multipliers, int64_t exhaust)
    void reset(void* solver)
    int64_t warm_size(const Solver* solver)
    void save(const Solver* solver, double* warm)
    void restore(Solver* solver, const double* warm)
    int64_t iteration_cap(const Solver* solver)


cdef object shaped(str name, object value, tuple shape):
    array = np.ascontiguousarray(value, dtype=np.float64)
    if array.shape != shape:
        raise InvalidValueError(f"{name} must have shape {shape}, not {array.shape}")
    return array


cdef class ProxQP:
    """Minimises ``(v - target)' H (v - target) / 2`` in a box, with ``rows v >= bounds``.

    ``hessian`` is positive definite, and its largest diagonal entry is 1. Each solve starts from
    the last, so give each thread its own solver.
    """

    cdef Solver* solver
    cdef int64_t n_inputs, max_rows

    def __cinit__(self, hessian, int64_t max_rows):
        self.n_inputs, self.max_rows = len(hessian), max_rows
        if self.n_inputs < 1 or max_rows < 1:
            raise InvalidValueError(
                f"a QP needs an input and a row, not {self.n_inputs} and {max_rows}"
            )
        cdef const double[:, ::1] matrix = shaped("hessian", hessian, (self.n_inputs,) * 2)
        self.solver = create(&matrix[0, 0], self.n_inputs, max_rows)

    def __dealloc__(self):
        destroy(self.solver)

    @property
    def function(self):
        """The address of ``solve`` in proxqp_solver.hpp."""
        return <uintptr_t> &solve

    @property
    def reset_function(self):
        """The address of ``void reset(void* context)``."""
        return <uintptr_t> &reset

    @property
    def context(self):
        """The first argument of both functions. It is valid while this object lives."""
        return <uintptr_t> self.solver

    @property
    def iteration_cap(self):
        """The most Newton iterations in one solve, which it reaches with ``max_rows`` rows."""
        return iteration_cap(self.solver)

    @property
    def warm_start(self):
        """All that earlier solves have left behind. Assign it to a like solver to go on from there."""
        cdef double[::1] warm = np.empty(warm_size(self.solver))
        save(self.solver, &warm[0])
        return warm.base

    @warm_start.setter
    def warm_start(self, values):
        cdef const double[::1] warm = shaped("warm_start", values, (warm_size(self.solver),))
        restore(self.solver, &warm[0])

    def reset(self):
        """Forget every warm start: later answers are those of a new solver, bit for bit."""
        reset(self.solver)

    def solve(self, target, lower, upper, rows, bounds, bint exhaust=False):
        """Call `function`, and return its reply, the solution and the rows' multipliers."""
        cdef int64_t m = self.n_inputs, n_rows = len(rows)
        if not 1 <= n_rows <= self.max_rows:
            raise InvalidValueError(f"rows must number from 1 to {self.max_rows}, not {n_rows}")
        cdef const double[::1] aim = shaped("target", target, (m,))
        cdef const double[::1] low = shaped("lower", lower, (m,))
        cdef const double[::1] high = shaped("upper", upper, (m,))
        cdef const double[:, ::1] matrix = shaped("rows", rows, (n_rows, m))
        cdef const double[::1] least = shaped("bounds", bounds, (n_rows,))
        cdef double[::1] solution = np.empty(m), multipliers = np.empty(n_rows)
        reply = solve(
            self.solver, n_rows, &aim[0], &low[0], &high[0], &matrix[0, 0], &least[0],
            &solution[0], &multipliers[0], exhaust)
        return reply, solution.base, multipliers.base
