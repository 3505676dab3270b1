# cython: language_level=3, auto_pickle=False, boundscheck=False, wraparound=False
# cython: initializedcheck=False, cdivision=True
"""A controller, the filter and a simulated plant, flown without the GIL: flat out, or paced."""

from libc.stdint cimport int64_t, uintptr_t
from libc.string cimport memcpy

from pbcbf_fast._native.tick cimport Tick, follow_params, run_tick
from pbcbf_fast._native.timing cimport SECOND, Histogram, now, record, sleep_until

import numpy as np

from pbcbf_fast.kernels.codes import Status

cdef int64_t LONGEST_SLEEP = 20_000_000  # ns; a slow loop must still notice `stop` at once
cdef int PLANT_REFINEMENT = 4  # the plant takes finer steps than the filter that it tests


cdef class ClosedLoop:
    """One run. Its results are read from the attributes once `simulate` or `pace` returns."""

    def __init__(self, flt, controller, start, memory, undeclared_delay, changing):
        program = flt._program
        self.tick = flt
        self.addresses = [controller]
        self.controller = <Controller> <uintptr_t> controller
        self.limit = <LimitFunction> <uintptr_t> program.addresses["limit"]
        self.advance = self.tick.advance_function
        self.dt = flt.dt
        self.plant = program.work.copy()  # so that the plant's steps are not counted as the filter's
        self.plant_params = program.spans["params"].start
        self.changing = np.array(changing, dtype=np.int64)
        self.plant_steps = PLANT_REFINEMENT * int(program["hold_steps"][0])
        self.delay = int(program["delay"][0]) + undeclared_delay
        self.x = np.array(start)
        self.memory = np.append(memory, 0.0)  # never empty, so that it has an address
        self.nominal, self.u = program["output"].copy(), program["output"].copy()
        self.under_way = np.tile(program["output"], (self.delay + 1, 1))
        self.lowest = self.lowest_h = program.evaluate(np.array(start), program["output"])[1]
        self.status_counts = self.statuses = np.zeros(len(Status) + 1, dtype=np.int64)
        self.slowest = self.slowest_inputs = np.append(start, program["output"])
        self.step_times, self.lateness = Histogram(), Histogram()

    def stop(self):
        """End the run after its present tick. Call it from another thread."""
        self.stopping = True

    cdef int control(self, bint filtered) noexcept nogil:
        """Run the controller and the filter, and return the status (0 with no filter)."""
        cdef double time = self.ticks * self.dt
        cdef Py_ssize_t n = self.tick.n_states, m = self.tick.n_inputs
        self.controller(&time, &self.x[0], self.tick.parameters, &self.memory[0], &self.nominal[0])
        if not filtered:
            memcpy(&self.u[0], &self.nominal[0], m * sizeof(double))
            self.limit(&self.plant[0], &self.u[0])
            return 0
        cdef int64_t started = now()
        cdef int status = run_tick(self.tick, &self.x[0], &self.nominal[0], &self.u[0])
        cdef int64_t spent = now() - started
        if spent > self.step_times.longest:
            self.slowest_tick = self.ticks
            memcpy(&self.slowest[0], &self.x[0], n * sizeof(double))
            memcpy(&self.slowest[n], &self.nominal[0], m * sizeof(double))
        record(self.step_times, spent)
        self.status_counts[status] += 1
        return status

    cdef void log_verdict(self, double* row, int status) noexcept nogil:
        """End a row of the log with h_P, the status, the escape and whether it settled."""
        cdef Py_ssize_t k = self.tick.n_barriers
        row += self.tick.n_states + 2 * self.tick.n_inputs + k
        memcpy(row, self.tick.last_h_p, k * sizeof(double))
        row[k], row[k + 1], row[k + 2] = status, self.tick.last_escape[0], self.tick.last_settled[0]

    cdef void set_plant_params(self) noexcept nogil:
        follow_params(self.tick, self.changing, &self.plant[self.plant_params])

    cdef void fly(self) noexcept nogil:
        """Advance the plant by a tick, under the input that reaches it now."""
        cdef double* sent = &self.under_way[(self.ticks + self.delay) % (self.delay + 1), 0]
        cdef double* arrived = &self.under_way[self.ticks % (self.delay + 1), 0]
        memcpy(sent, &self.u[0], self.tick.n_inputs * sizeof(double))
        self.set_plant_params()
        self.advance(&self.plant[0], self.plant_steps, &self.x[0], arrived, &self.lowest[0])
        self.ticks += 1

    def simulate(self, double[:, ::1] log, bint filtered):
        """Fly a tick for each row of ``log``, and write x, nominal, u, h and the verdict."""
        cdef Py_ssize_t n = self.tick.n_states, m = self.tick.n_inputs, k = self.tick.n_barriers
        cdef double* row
        self.tick.claim()
        with nogil:
            while self.ticks < log.shape[0] and not self.stopping:
                row = &log[self.ticks, 0]
                self.log_verdict(row, self.control(filtered))
                memcpy(row, &self.x[0], n * sizeof(double))
                memcpy(row + n, &self.nominal[0], m * sizeof(double))
                memcpy(row + n + m, &self.u[0], m * sizeof(double))
                memcpy(row + n + 2 * m, self.tick.last_h, k * sizeof(double))
                if not filtered:
                    self.tick.evaluate_function(
                        &self.plant[0], row, &self.u[0], &self.slowest[0], row + n + 2 * m)
                self.fly()
        self.tick.busy = False

    cdef int64_t wait_until(self, int64_t deadline, int64_t spin) noexcept nogil:
        cdef int64_t time = now()
        while time < deadline and not self.stopping:
            if time < deadline - spin:
                sleep_until(min(deadline - spin, time + LONGEST_SLEEP))
            time = now()
        return time

    def pace(self, int64_t ticks, bint skip_late, int64_t spin):
        """Fly ``ticks`` in real time, spinning for the last ``spin`` nanoseconds before each."""
        cdef double period = self.dt * SECOND
        cdef int64_t origin, due, deadline, woke
        self.tick.claim()
        with nogil:
            origin = now()
            while self.ticks < ticks:
                # Each time comes from the origin, so that neither rounding nor lateness adds up.
                due = origin + <int64_t> (self.ticks * period)
                deadline = origin + <int64_t> ((self.ticks + 1) * period)
                woke = self.wait_until(due, spin)
                if self.stopping:
                    break
                record(self.lateness, woke - due)
                if skip_late and woke >= deadline:
                    self.skipped += 1
                else:
                    self.control(True)
                self.deadline_misses += now() >= deadline
                self.fly()
        self.tick.busy = False


def time_ticks(Tick tick, double[:, ::1] states, double[:, ::1] nominals, int64_t count):
    """Run ``count`` ticks back to back, cycling through the rows. Returns their `Histogram`."""
    cdef Histogram times = Histogram()
    cdef double[::1] out = np.empty(tick.n_inputs)
    cdef int64_t index, row, started
    tick.claim()
    with nogil:
        for index in range(count):
            row = index % states.shape[0]
            started = now()
            run_tick(tick, &states[row, 0], &nominals[row, 0], &out[0])
            record(times, now() - started)
    tick.busy = False
    return times
