# cython: language_level=3, auto_pickle=False, boundscheck=False, wraparound=False
# cython: initializedcheck=False, cdivision=True
"""Hostile commands, which take the place of a scenario's controller in a campaign."""

from libc.math cimport INFINITY, fabs, isfinite, pow
from libc.stdint cimport uintptr_t

from pbcbf_fast._native.chance cimport coin, uniform
from pbcbf_fast._native.tick cimport follow_params

import numpy as np

KINDS = ("controller", "bang-bang", "sustained", "random levels", "aimed", "swinging")

cdef enum:
    CONTROLLER, BANG_BANG, SUSTAINED, LEVELS, AIMED, SWINGING, KIND_COUNT


cdef class Commands:
    """Commands from ``low`` to ``high``, for runs of ``seconds``."""

    def __init__(self, flt, low, high, double seconds, changing):
        program = flt._program
        self.tick, self.changing = flt, changing
        self.backup_function = <BackupFunction> <uintptr_t> program.addresses["barrier_backup"]
        self.scratch, self.scratch_params = program.work.copy(), program.spans["params"].start
        self.backup = np.zeros(self.tick.n_inputs)
        self.low, self.high, self.neutral = np.array([low, high, program["neutral"]])
        self.level, self.due = np.zeros((2, self.tick.n_inputs))
        self.dt, self.seconds, self.radius = flt.dt, seconds, program["radius"][0]

    cdef void begin(self, Stream stream) noexcept nogil:
        """Choose a run's kind of command, its pace and the barrier that it goes for."""
        cdef Py_ssize_t j
        self.stream = stream
        self.kind = <int> uniform(&self.stream, 0, KIND_COUNT)
        self.target = <int> uniform(&self.stream, 0, self.tick.n_barriers)
        self.attacking = coin(&self.stream)
        # Every time scale is as likely as any other, from two ticks to half the run.
        self.dwell = 2.0 * self.dt * pow(0.25 * self.seconds / self.dt, uniform(&self.stream, 0, 1))
        for j in range(self.tick.n_inputs):
            self.level[j] = self.low[j] if coin(&self.stream) else self.high[j]
            self.due[j] = INFINITY if self.kind == SUSTAINED or self.kind == AIMED else 0.0

    cdef void aim(self, const double* x, double* nominal) noexcept nogil:
        """Push against the target's backup, or with it. Inputs that it leaves alone are kept."""
        cdef double backup, push, sign = -1.0 if self.kind == AIMED or self.attacking else 1.0
        cdef Py_ssize_t j
        follow_params(self.tick, self.changing, &self.scratch[self.scratch_params])
        self.backup_function(&self.scratch[0], self.target, x, &self.backup[0])
        for j in range(self.tick.n_inputs):
            backup = self.backup[j]
            push = backup - self.neutral[j]
            if backup <= self.low[j] or backup >= self.high[j]:  # neutral may be a limit too
                push = backup - 0.5 * (self.low[j] + self.high[j])
            if self.radius > 0.0 and isfinite(backup):
                nominal[j] = 100.0 * sign * backup  # the filter scales it back onto the ball
            elif fabs(push) > 1e-9 * (self.high[j] - self.low[j]):
                nominal[j] = self.high[j] if sign * push > 0.0 else self.low[j]

    cdef void command(self, double time, const double* x, double* nominal) noexcept nogil:
        """Overwrite ``nominal``, unless this run is the controller's own."""
        cdef Py_ssize_t j
        if self.kind == CONTROLLER:
            return
        for j in range(self.tick.n_inputs):
            if time >= self.due[j]:
                self.due[j] = time + self.dwell * uniform(&self.stream, 0.25, 1.75)
                if self.kind == LEVELS:
                    self.level[j] = uniform(&self.stream, self.low[j], self.high[j])
                else:
                    self.level[j] = self.high[j] if self.level[j] == self.low[j] else self.low[j]
                self.attacking ^= j == 0
            nominal[j] = self.level[j]
        if self.kind == AIMED or self.kind == SWINGING:
            self.aim(x, nominal)
