from libc.stdint cimport int64_t

from pbcbf_fast._native.tick cimport AdvanceFunction, Tick
from pbcbf_fast._native.timing cimport Histogram

ctypedef void (*Controller)(
    const double* t, const double* x, double* p, double* memory, double* out) noexcept nogil
ctypedef int64_t (*LimitFunction)(double* work, double* u) noexcept nogil


cdef class ClosedLoop:
    cdef Tick tick
    cdef list addresses  # each keeps its code loaded
    cdef Controller controller
    cdef LimitFunction limit
    cdef AdvanceFunction advance
    cdef double dt
    cdef int64_t plant_steps, delay, plant_params
    cdef double[::1] plant, x, memory, nominal, u, lowest, slowest
    cdef double[:, ::1] under_way
    cdef int64_t[::1] status_counts, changing
    cdef volatile int stopping

    cdef readonly int64_t ticks, deadline_misses, skipped, slowest_tick
    cdef readonly Histogram step_times, lateness
    cdef readonly object lowest_h, statuses, slowest_inputs

    cdef int control(self, bint filtered) noexcept nogil
    cdef void log_verdict(self, double* row, int status) noexcept nogil
    cdef void set_plant_params(self) noexcept nogil
    cdef void fly(self) noexcept nogil
    cdef int64_t wait_until(self, int64_t deadline, int64_t spin) noexcept nogil
