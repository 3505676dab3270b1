from libc.stdint cimport int64_t

from pbcbf_fast._native.chance cimport Stream
from pbcbf_fast._native.tick cimport Tick

ctypedef int64_t (*AimFunction)(
    double* work, int64_t barrier, int64_t law, int64_t steps, const double* x,
    const double* bound, double* push) noexcept nogil


cdef class Pushes:
    cdef Tick tick
    cdef AimFunction aim_function
    cdef double[::1] bound, push, due
    cdef Py_ssize_t bias_at, stop_time_at
    cdef double dt, seconds, dwell, span
    cdef Stream stream
    cdef int kind

    cdef void begin(self, Stream stream) noexcept nogil
    cdef void apply(self, double time, const double* x, double* plant) noexcept nogil
