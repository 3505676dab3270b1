"""Random numbers for native loops: SplitMix64 (Steele, Lea and Flood, 2014)."""

from libc.math cimport M_PI, cos, log, sqrt
from libc.stdint cimport uint64_t

ctypedef uint64_t Stream


cdef inline uint64_t scramble(uint64_t bits) noexcept nogil:
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


cdef inline Stream stream_for(uint64_t seed, uint64_t run, uint64_t purpose) noexcept nogil:
    return scramble(scramble(scramble(seed + 1) + run) + purpose)


cdef inline double uniform(Stream* stream, double low, double high) noexcept nogil:
    stream[0] += 0x9E3779B97F4A7C15ULL
    return low + (high - low) * ((scramble(stream[0]) >> 11) * (1.0 / 9007199254740992.0))


cdef inline bint coin(Stream* stream) noexcept nogil:
    return uniform(stream, 0.0, 1.0) < 0.5


cdef inline double normal(Stream* stream) noexcept nogil:
    cdef double radius = sqrt(-2.0 * log(uniform(stream, 1.0, 0.0)))
    return radius * cos(uniform(stream, 0.0, 2.0 * M_PI))
