# cython: boundscheck=False, wraparound=False, initializedcheck=False
from libc.stdint cimport int64_t

ctypedef int64_t (*StepFunction)(
    double* work, const double* x, const double* nominal, double* out,
    int64_t solver, int64_t context) noexcept nogil
ctypedef int64_t (*ResetFunction)(double* work, const double* under_way) noexcept nogil
ctypedef int64_t (*AdvanceFunction)(
    double* work, int64_t steps, double* x, const double* u, double* lowest) noexcept nogil
ctypedef int64_t (*EvaluateFunction)(
    double* work, const double* x, const double* u, double* rate, double* h) noexcept nogil
ctypedef void (*ForgetFunction)(void* context) noexcept nogil


cdef class Tick:
    cdef StepFunction step_function
    cdef ResetFunction reset_function
    cdef AdvanceFunction advance_function
    cdef EvaluateFunction evaluate_function
    cdef ForgetFunction forget_function
    cdef int64_t solver, context
    cdef double* work
    # The last tick's results and the parameters, inside the workspace.
    cdef double* last_status
    cdef double* last_escape
    cdef double* last_settled
    cdef double* last_h
    cdef double* last_h_p
    cdef double* parameters
    cdef double* tick_count
    cdef Py_ssize_t n_states, n_inputs, n_barriers, n_params
    cdef bint busy  # a native loop is running this filter without the GIL
    cdef object owners
    cdef readonly object _given  # by the last `step`: x, the nominal input, and that tick's number

    cdef int claim(self) except -1


cdef inline int run_tick(
        Tick tick, const double* x, const double* nominal, double* out) noexcept nogil:
    return <int> tick.step_function(tick.work, x, nominal, out, tick.solver, tick.context)


cdef inline void follow_params(Tick tick, const int64_t[::1] changing, double* copy) noexcept nogil:
    """Bring a copy of the parameters up to date. The rest may be a large map, and stay as it is."""
    cdef Py_ssize_t k
    for k in range(changing.shape[0]):
        copy[changing[k]] = tick.parameters[changing[k]]


cdef inline void reset_tick(Tick tick, const double* under_way) noexcept nogil:
    tick.reset_function(tick.work, under_way)
    if tick.forget_function != NULL:
        tick.forget_function(<void*> tick.context)
