# cython: language_level=3, auto_pickle=False, boundscheck=False, wraparound=False
# cython: initializedcheck=False, cdivision=True
"""Disturbances at their bound, which a campaign adds to the plant's xdot."""

from libc.math cimport INFINITY, pow
from libc.stdint cimport uintptr_t

from pbcbf_fast._native.chance cimport coin, uniform

import numpy as np

cdef enum:  # aimed is drawn for half of the runs
    CONSTANT, SWITCHING, AIMED, KIND_DRAWS = 4


cdef class Pushes:
    """For runs of ``seconds``. ``aim`` is the address of the plant's ``aim_push``."""

    def __init__(self, flt, uintptr_t aim, bound, double seconds):
        program = flt._program
        self.tick, self.aim_function = flt, <AimFunction> aim
        self.bound = np.array(bound)
        self.push, self.due = np.zeros((2, self.tick.n_states))
        self.bias_at, self.stop_time_at = (program.spans[k].start for k in ("bias", "stop_time"))
        self.dt, self.seconds, self.span = flt.dt, seconds, flt.dt * program["step_ticks"][0]

    cdef void begin(self, Stream stream) noexcept nogil:
        """Choose a run's kind of disturbance, its signs and its pace."""
        cdef Py_ssize_t i
        self.stream = stream
        self.kind = min(<int> uniform(&self.stream, 0, KIND_DRAWS), AIMED)
        self.dwell = self.dt * pow(0.5 * self.seconds / self.dt, uniform(&self.stream, 0, 1))
        for i in range(self.tick.n_states):
            self.push[i] = self.bound[i] if coin(&self.stream) else -self.bound[i]
            self.due[i] = 0.0 if self.kind == SWITCHING else INFINITY

    cdef void apply(self, double time, const double* x, double* plant) noexcept nogil:
        """Set the coming tick's push in the plant's workspace."""
        cdef Py_ssize_t i, target = 0
        cdef int64_t law = <int64_t> self.tick.last_escape[0], steps = 2
        cdef double stop_time
        if self.kind == AIMED:  # at the lowest point of the filter's own prediction
            for i in range(self.tick.n_barriers):
                if self.tick.last_h_p[i] < self.tick.last_h_p[target]:
                    target = i
            stop_time = self.tick.work[self.stop_time_at + target]
            if 0.0 < stop_time < INFINITY:
                steps = max(steps, <int64_t> (stop_time / self.span))
            self.aim_function(plant, target, target if law < 0 else law, steps, x, &self.bound[0],
                              &self.push[0])
        for i in range(self.tick.n_states):
            if time >= self.due[i]:
                self.due[i] = time + self.dwell * uniform(&self.stream, 0.25, 1.75)
                self.push[i] = -self.push[i]
            plant[self.bias_at + i] = self.push[i]
