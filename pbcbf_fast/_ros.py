"""A filter as a ROS 2 node. Each state is answered at once, and so is the lack of one."""

import copy
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription
from std_msgs.msg import Float64MultiArray, UInt8

from pbcbf_fast import SafetyFilter, Status
from pbcbf_fast._support import Array
from pbcbf_fast.errors import SetupError

REPORT_SECONDS = 1.0
PACE_TOLERANCE = 0.1  # the share of a tick by which states may come early or late, on average
PACE_GAPS = 20  # over this many, so that one late state is not taken for a pace
_WAKE_SECONDS = 0.05  # how often an idle node looks whether it should stop


class FilterNode:
    """A copy of the filter, and its topics.

    Ticks follow the states, since a timer would certify one that is up to a tick old.
    """

    def __init__(
        self, node: Any, flt: SafetyFilter, timeout: float, nominal_timeout: float
    ) -> None:
        self.node, self.filter = node, copy.copy(flt)
        self.timeout, self.nominal_timeout = timeout, nominal_timeout
        self.statuses: Counter[Status] = Counter()
        self.bad_states = 0
        self._nominal: Array | None = None
        self._nominal_fault = self._fault = ""
        self._nominal_ns = 0  # when that came
        self._arrivals_ns: deque[int] = deque(maxlen=PACE_GAPS + 1)  # of good states in a row
        self._status: Status | None = None  # as it was last published

        self._command = node.create_publisher(Float64MultiArray, "~/command", 1)
        self._verdict = node.create_publisher(UInt8, "~/status", 10)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        # Best effort hears any publisher. The nominal input is first, so it is taken first.
        newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(Float64MultiArray, "~/nominal", self._on_nominal, newest)
        # Humble's executor passes the message alone, without the time at which it was sent.
        on_state = self._on_state if hasattr(Subscription, "CallbackType") else self._on_bare_state
        node.create_subscription(Float64MultiArray, "~/state", on_state, newest)
        self._deadline = node.create_timer(timeout, self._on_deadline)
        self._blind = node.create_timer(flt.dt, self._on_silence)
        self._blind.cancel()
        steady = Clock(clock_type=ClockType.STEADY_TIME)  # a simulator's clock may be paused
        node.create_timer(REPORT_SECONDS, self._report, clock=steady)

    def _on_nominal(self, message: Any) -> None:
        inputs = self.filter.system.n_inputs
        self._nominal, self._nominal_fault = _vector("the nominal input", message.data, inputs)
        self._nominal_ns = self.node.get_clock().now().nanoseconds

    def _on_bare_state(self, message: Any) -> None:
        self._on_state(message, {"source_timestamp": 0})

    def _on_state(self, message: Any, delivery: Mapping[str, Any]) -> None:
        self._blind.cancel()
        self._deadline.reset()
        x, fault = _vector("the state", message.data, self.filter.system.n_states)
        sent = delivery["source_timestamp"]  # on the sender's wall clock, or 0 if unknown
        age = 1e-9 * (time.time_ns() - sent) if sent else 0.0
        if age > self.timeout and not self.node.get_parameter("use_sim_time").value:
            x[:], fault = np.nan, "the state is stale: it was sent too long ago, or clocks differ"
        self._tick(x, fault)

    def _on_deadline(self) -> None:
        self._deadline.cancel()
        self._blind.reset()
        self._on_silence()

    def _on_silence(self) -> None:
        unknown = np.full(self.filter.system.n_states, np.nan)
        self._tick(unknown, f"the state is stale: none came for {self.timeout:g} s")

    def _wanted(self, now: int) -> tuple[Array, str]:
        """The nominal input, and its fault. A dead controller's gives way to neutral."""
        neutral = self.filter.system.inputs.neutral
        if self._nominal is None:
            return neutral, ""
        if 1e-9 * abs(now - self._nominal_ns) > self.nominal_timeout:  # a simulator may rewind
            return neutral, f"the nominal input is stale: none came for {self.nominal_timeout:g} s"
        return self._nominal, self._nominal_fault

    def _pace_fault(self, now: int) -> str:
        """A tick is certified only for an output that is held for just that long."""
        arrivals, tick = self._arrivals_ns, self.filter.dt
        arrivals.append(now)
        drift = 1e-9 * (now - arrivals[0]) - (len(arrivals) - 1) * tick
        if abs(drift) <= PACE_TOLERANCE * PACE_GAPS * tick:
            return ""
        pace = "less" if drift > 0.0 else "more"
        return f"states come {pace} often than they should, but ticks are certified for {tick:g} s"

    def _tick(self, x: Array, state_fault: str) -> None:
        now = self.node.get_clock().now().nanoseconds
        if state_fault or (self._arrivals_ns and now < self._arrivals_ns[-1]):
            self._arrivals_ns.clear()
        nominal, nominal_fault = self._wanted(now)
        pace_fault = "" if state_fault else self._pace_fault(now)
        cause = state_fault or nominal_fault or pace_fault
        u = self.filter.step(x, nominal)
        status = self._status = Status.BAD_INPUT if cause else self.filter.status
        assert status is not None
        self._verdict.publish(UInt8(data=int(status)))
        self._command.publish(Float64MultiArray(data=u.tolist()))

        self.statuses[status] += 1
        self.bad_states += bool(state_fault)
        fault = f"not certified: {status.name}" + (f", as {cause}" if cause else "")
        before, self._fault = self._fault, "" if status.certified else fault
        if self._fault != before:
            self._report()

    def _report(self) -> None:
        flt, status = self.filter, self._status
        if status is None:
            level, message = DiagnosticStatus.STALE, "no state has come"
        elif self._fault:
            level, message = DiagnosticStatus.ERROR, self._fault
        elif self._nominal is None:
            level, message = DiagnosticStatus.WARN, "no nominal input has come"
        else:
            level, message = DiagnosticStatus.OK, f"certified: {status.name}"
        values = {
            "status": status.name if status else "",
            "settled": flt.settled and not self._fault,
            "escape": flt.escape or "",
            "least h_p": float(flt.h_p.min()),
            "ticks": self.statuses.total(),
            "uncertified ticks": sum(n for s, n in self.statuses.items() if not s.certified),
            "bad states": self.bad_states,
            "nominal input received": self._nominal is not None,
        }
        report = DiagnosticArray()
        report.header.stamp = self.node.get_clock().now().to_msg()
        name = self.node.get_fully_qualified_name()
        entry = DiagnosticStatus(level=level, name=name, message=message, hardware_id="none")
        entry.values = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        report.status = [entry]
        self._diagnostics.publish(report)


def _vector(what: str, data: Sequence[float], length: int) -> tuple[Array, str]:
    """A message's numbers, NaN if they are too few or too many, and what is wrong with them."""
    if len(data) != length:
        return np.full(length, np.nan), f"{what} has {len(data)} numbers, not {length}"
    values = np.array(data, dtype=np.float64)
    return values, "" if np.isfinite(values).all() else f"{what} is not finite"


def spin(
    flt: SafetyFilter,
    timeout: float,
    nominal_timeout: float,
    ros_arguments: Sequence[str],
    on_start: Callable[[dict[str, str]], object],
    finished: Callable[[], bool],
) -> dict[str, Any]:
    """Run a node until ``finished()``, and report. ``on_start`` is given its topics' names."""
    context = rclpy.Context()
    try:
        rclpy.init(
            args=["pbcbf", "--ros-args", *ros_arguments],
            context=context,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        node = rclpy.create_node("pbcbf", context=context)
    except RuntimeError as error:
        context.try_shutdown()
        raise SetupError(f"ROS cannot start the node: {error}") from None
    try:
        served = FilterNode(node, flt, timeout, nominal_timeout)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        roles = ("state", "nominal", "command", "status")
        topics = {role: node.resolve_topic_name(f"~/{role}") for role in roles}
        on_start(topics)
        while not finished():
            executor.spin_once(_WAKE_SECONDS)
    finally:
        node.destroy_node()
        context.try_shutdown()
    statuses = {status.name: count for status, count in sorted(served.statuses.items())}
    counts = {"ticks": served.statuses.total(), "bad_states": served.bad_states}
    return {"topics": topics, **counts, "statuses": statuses}
