from libc.stdint cimport int64_t
from posix.time cimport CLOCK_MONOTONIC, TIMER_ABSTIME, clock_gettime, clock_nanosleep, timespec

cdef extern from *:
    int __builtin_clzll(unsigned long long) nogil

cdef enum:
    SECOND = 1000000000
    # Each doubling of a duration is split into 2^7 buckets, so a bucket is under 1% wide.
    FINE_BITS = 7
    BUCKETS = (64 - FINE_BITS) << FINE_BITS


cdef class Histogram:
    cdef int64_t counts[BUCKETS]
    cdef readonly int64_t count, longest


cdef inline void record(Histogram histogram, int64_t nanoseconds) noexcept nogil:
    cdef int64_t value = nanoseconds if nanoseconds > 0 else 0
    cdef int64_t shift = 63 - FINE_BITS - __builtin_clzll(value | (1 << FINE_BITS))
    histogram.counts[(shift << FINE_BITS) + (value >> shift)] += 1
    histogram.count += 1
    if value > histogram.longest:
        histogram.longest = value


cdef inline int64_t now() noexcept nogil:
    """Nanoseconds on the monotonic clock."""
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return <int64_t> time.tv_sec * SECOND + time.tv_nsec


cdef inline void sleep_until(int64_t deadline) noexcept nogil:
    """Sleep until a time on that clock. A signal ends it early, so check the clock afterwards."""
    cdef timespec time
    time.tv_sec = <unsigned long long> deadline // SECOND
    time.tv_nsec = <unsigned long long> deadline % SECOND
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL)
