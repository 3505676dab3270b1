from libc.stdint cimport int64_t

from pbcbf_fast._native.chance cimport Stream
from pbcbf_fast._native.tick cimport Tick

ctypedef int64_t (*ForecastFunction)(
    double* work, const double* x, int64_t with_gradient, double* result) noexcept nogil


cdef class Commands:
    cdef Tick tick
    cdef ForecastFunction forecast
    cdef double[::1] scratch, low, high, neutral, level, due
    cdef double[:, ::1] rows
    cdef int64_t scratch_params
    cdef double dt, seconds, dwell, radius
    cdef Stream stream
    cdef int kind, target
    cdef bint attacking

    cdef void begin(self, Stream stream) noexcept nogil
    cdef void aim(self, const double* x, double* nominal) noexcept nogil
    cdef void command(self, double time, const double* x, double* nominal) noexcept nogil
