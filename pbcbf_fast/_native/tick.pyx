# cython: language_level=3, auto_pickle=False, boundscheck=False, wraparound=False
"""The way from Python into the native tick. It uses NumPy's C API: memoryviews cost far more."""

cimport numpy as cnp
from libc.stdint cimport int64_t, uintptr_t
from libc.string cimport memcpy

import numpy as np

from pbcbf_fast._support.checked import vector
from pbcbf_fast.errors import InvalidValueError, PbcbfError
from pbcbf_fast.kernels.codes import Status

cnp.import_array()

cdef tuple STATUSES = (None, *Status)


cdef inline bint is_ready(object value, Py_ssize_t length) noexcept:
    """Whether the tick can read this object's memory as it is."""
    return (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_TYPE(<cnp.ndarray> value) == cnp.NPY_DOUBLE
        and cnp.PyArray_NDIM(<cnp.ndarray> value) == 1
        and cnp.PyArray_DIM(<cnp.ndarray> value, 0) == length
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray> value)
    )


cdef inline double* data(object array) noexcept:
    return <double*> cnp.PyArray_DATA(<cnp.ndarray> array)


cdef str describe(object value):
    if not cnp.PyArray_CheckExact(value):
        return f"a {type(value).__name__}"
    kind = "" if value.flags.writeable else "read-only "
    kind += "" if value.flags.c_contiguous else "strided "
    return f"a {kind}{value.dtype} array of shape {value.shape}"


cdef class Tick:
    """The compiled part of `SafetyFilter`."""

    def _attach(self, program, solver):
        self._require_idle(attached=False)
        self.owners = program, program.work, solver
        self.step_function = <StepFunction> <uintptr_t> program.addresses["step"]
        self.reset_function = <ResetFunction> <uintptr_t> program.addresses["reset"]
        self.advance_function = <AdvanceFunction> <uintptr_t> program.addresses["advance"]
        self.evaluate_function = <EvaluateFunction> <uintptr_t> program.addresses["evaluate"]
        self.forget_function = <ForgetFunction> <uintptr_t> (solver.reset_function if solver else 0)
        self.solver = solver.function if solver else 0
        self.context = solver.context if solver else 0
        self.work = data(program.work)
        self.last_status = self.work + <Py_ssize_t> program.spans["status"].start
        self.last_escape = self.work + <Py_ssize_t> program.spans["escape"].start
        self.last_settled = self.work + <Py_ssize_t> program.spans["settled"].start
        self.last_h = self.work + <Py_ssize_t> program.spans["h"].start
        self.last_h_p = self.work + <Py_ssize_t> program.spans["h_p"].start
        self.parameters = self.work + <Py_ssize_t> program.spans["params"].start
        self.tick_count = self.work + <Py_ssize_t> program.spans["ticks"].start
        sizes = program.sizes
        self._given = np.zeros(sizes.states + sizes.inputs + 1)
        self.n_states, self.n_inputs = sizes.states, sizes.inputs
        self.n_barriers, self.n_params = sizes.barriers, sizes.params

    def _require_idle(self, attached=True):
        if self.busy:
            raise PbcbfError("this filter is running in a loop; give each thread its own filter")
        if attached and self.work == NULL:
            raise PbcbfError("this filter has not been initialised")

    cdef int claim(self) except -1:
        """Reserve the filter for a native loop, which clears `busy` when it ends."""
        self._require_idle()
        self.busy = True
        return 0

    def _reset(self, under_way):
        self._require_idle()
        reset_tick(self, data(under_way))
        self._given[:] = 0.0

    def step(self, x, u_nominal, out=None):
        """Run one tick, and return the input to apply: finite, and exactly within the limits.

        Check `status` afterwards. With float64 arrays and ``out``, nothing is allocated.
        ``out`` may be one of the arguments.
        """
        cdef cnp.npy_intp length = self.n_inputs
        if not is_ready(x, self.n_states):
            x = vector("x", x, self.n_states)
        if not is_ready(u_nominal, length):
            u_nominal = vector("u_nominal", u_nominal, length)
        if out is None:
            out = cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)
        elif not (is_ready(out, length) and cnp.PyArray_ISWRITEABLE(<cnp.ndarray> out)):
            raise InvalidValueError(
                f"out must be a writable, contiguous float64 array of shape ({length},), "
                f"not {describe(out)}"
            )
        if self.busy or self.work == NULL:
            self._require_idle()
        cdef double* given = data(self._given)  # for `reason`; first, since `out` may overwrite them
        memcpy(given, data(x), self.n_states * sizeof(double))
        memcpy(given + self.n_states, data(u_nominal), length * sizeof(double))
        given[self.n_states + length] = self.tick_count[0] + 1.0
        # The GIL is kept: winning it back from another thread can take milliseconds.
        run_tick(self, data(x), data(u_nominal), data(out))
        return out

    def _replay(self, const double[:, ::1] states, const double[:, ::1] nominals,
                double[:, ::1] outputs, int64_t[::1] statuses):
        """Run a tick for each row, natively and back to back: for benchmarks and soak tests."""
        cdef Py_ssize_t row, rows = statuses.shape[0]
        if not (states.shape[0] == nominals.shape[0] == outputs.shape[0] == rows
                and states.shape[1] == self.n_states
                and nominals.shape[1] == outputs.shape[1] == self.n_inputs):
            raise InvalidValueError("the arrays do not fit each other and the filter")
        self.claim()
        with nogil:
            for row in range(rows):
                statuses[row] = run_tick(self, &states[row, 0], &nominals[row, 0], &outputs[row, 0])
        self.busy = False

    @property
    def status(self):
        """The `Status` of the last tick, or None before the first."""
        return STATUSES[<int> self.last_status[0]] if self.work != NULL else None

    @property
    def settled(self):
        """Whether the last tick was certified by an escape that is safe for ever."""
        return self.work != NULL and self.last_settled[0] != 0.0

    @property
    def _solver_addresses(self):
        return self.solver, self.context
