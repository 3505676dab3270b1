from libc.stdint cimport int64_t

from pbcbf_fast._native.chance cimport Stream
from pbcbf_fast._native.tick cimport Tick

ctypedef int64_t (*BackupFunction)(
    double* work, int64_t barrier, const double* x, double* u) noexcept nogil


cdef class Commands:
    cdef Tick tick
    cdef BackupFunction backup_function
    cdef double[::1] scratch, backup, low, high, neutral, level, due
    cdef int64_t[::1] changing
    cdef int64_t scratch_params
    cdef double dt, seconds, dwell, radius
    cdef Stream stream
    cdef int kind, target
    cdef bint attacking

    cdef void begin(self, Stream stream) noexcept nogil
    cdef void aim(self, const double* x, double* nominal) noexcept nogil
    cdef void command(self, double time, const double* x, double* nominal) noexcept nogil
