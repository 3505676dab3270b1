"""The other end of `pbcbf ros`: starts two nodes, talks to them, and prints what it heard as JSON.

ROS announces itself to the whole network, so this refuses to run where there is one.
"""

import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from unittest import mock

LINKS = json.loads(subprocess.check_output(["ip", "-json", "link", "show", "up"]))
if [link["ifname"] for link in LINKS if link] != ["lo"]:
    sys.exit("run this only in a private network namespace")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray, UInt8

SCENARIO, DT, PUSH = sys.argv[1], 0.05, -1.0
COMMAND = [sys.executable, "-m", "pbcbf_fast", "ros", SCENARIO, "--json"]

rclpy.init()
node = rclpy.create_node("plant")
clock = node.create_publisher(Clock, "/clock", 1)


def wait(done, meanwhile=lambda: None):
    end = time.monotonic() + 120.0
    while not done():
        assert time.monotonic() < end, "the node did not answer"
        meanwhile()
        rclpy.spin_once(node, timeout_sec=0.05)


class Link:
    """A node in a process of its own."""

    def __init__(self, cleanup, name, options, ros_options=()):
        command = [*COMMAND, *options, "--ros-args", "-r", f"__node:={name}", *ros_options]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE)
        cleanup.callback(self.process.kill)
        self.name, self.commands, self.statuses, self.reports = f"/{name}", [], [], []
        self.state = node.create_publisher(Float64MultiArray, f"/{name}/state", 1)
        self.nominal = node.create_publisher(Float64MultiArray, f"/{name}/nominal", 1)
        listen = node.create_subscription
        listen(Float64MultiArray, f"/{name}/command", lambda m: self.commands.append(m.data[0]), 99)
        listen(UInt8, f"/{name}/status", lambda m: self.statuses.append(m.data), 99)
        listen(DiagnosticArray, "/diagnostics", self.on_report, 99)

    def on_report(self, message):
        for entry in message.status:
            if entry.name == self.name:
                values = {pair.key: pair.value for pair in entry.values}
                self.reports.append({"level": entry.level[0], "message": entry.message} | values)

    def connect(self):
        def connected():
            assert self.process.poll() is None, "the node has ended"
            return self.reports and self.reports[-1]["nominal input received"] == "True"

        wait(connected, self.push)
        return self.reports[-1]

    def push(self):
        self.nominal.publish(Float64MultiArray(data=[PUSH]))

    def answer(self, cause):
        """The command and status of the tick that ``cause()`` sets off."""
        count = len(self.commands)
        cause()
        wait(lambda: min(len(self.commands), len(self.statuses)) > count)
        return self.commands[count], self.statuses[count]

    def send(self, x):
        self.state.publish(Float64MultiArray(data=x))

    def report(self, words=""):
        """The next report, or the first of all that has these words."""
        seen = 0 if words else len(self.reports)
        wait(lambda: any(words in report["message"] for report in self.reports[seen:]))
        return next(report for report in self.reports[seen:] if words in report["message"])

    def stop(self, number):
        self.process.send_signal(number)
        printed = self.process.communicate(timeout=60)[0]
        assert self.process.returncode == 0
        return json.loads(printed)


def set_clock(ticks):
    message = Clock()
    message.clock.sec, message.clock.nanosec = divmod(round(1e9 * ticks * DT), 10**9)
    clock.publish(message)


def in_lockstep(link):
    """On a simulator's clock, so that a busy computer makes no state late."""
    heard, x = {"before": link.connect(), "flight": []}, [2.0, 0.0]
    for tick in range(200):
        set_clock(tick)
        link.push()
        u, status = link.answer(lambda x=x: link.send(x))
        heard["flight"].append([x, u, status])
        x = [x[0] + DT * (x[1] + 0.5 * DT * u), x[1] + DT * u]
    heard["flying"] = link.report()
    heard["silence"] = [link.answer(lambda t=t: set_clock(t)) for t in (203, 204.5)]
    heard["stale"] = link.report("none came")
    heard["short"] = [link.answer(lambda: link.send([1.0])), link.report("numbers")]
    heard["doomed"] = [link.answer(lambda: link.send([0.1, -3.0])), link.report("UNRECOVERABLE")]
    heard["hurried"] = [link.answer(lambda: link.send([9.0, 0.0])) for _ in range(40)]
    heard["pace"] = link.report("states come")
    link.answer(lambda: set_clock(300))  # which is also a silence of the states
    heard["abandoned"] = [
        link.answer(lambda: link.send([9.0, 0.0])),
        link.report("nominal input is"),
    ]
    return heard | {"summary": link.stop(signal.SIGINT)}


def in_real_time(link):
    """A state that waits while the node is held up is stale by the time it is read."""
    link.connect()
    heard = {"silent": link.report("none came")}
    link.process.send_signal(signal.SIGSTOP)
    link.send([9.0, 0.0])
    time.sleep(0.5)
    link.process.send_signal(signal.SIGCONT)
    heard["late"] = link.report("too long ago")
    wait(lambda: link.statuses[-1] == 1, lambda: (link.push(), link.send([9.0, 0.0])))
    heard["fresh"] = link.report("certified: PASSED")
    return heard | {"summary": link.stop(signal.SIGTERM)}


def as_humble_calls_it():
    """Its subscriptions know no CallbackType, and their callbacks get the message alone."""
    from pbcbf_fast import _ros
    from pbcbf_fast.scenarios._load import load

    own = rclpy.create_node("humble")
    with mock.patch.object(_ros, "Subscription", object):
        served = _ros.FilterNode(own, load(SCENARIO).filter, 1.0, 1.0)
    [state] = [each for each in own.subscriptions if each.topic_name.endswith("/state")]
    state.callback(Float64MultiArray(data=[9.0, 0.0]))
    return list(served.statuses.elements())


with ExitStack() as cleanup:
    simulated = Link(
        cleanup,
        "simulated",
        ["--timeout", "0.175", "--nominal-timeout", "2"],
        ["-p", "use_sim_time:=true"],
    )
    heard = {"lockstep": in_lockstep(simulated)}
    heard["real"] = in_real_time(Link(cleanup, "real", []))
heard["humble"] = as_humble_calls_it()
mistaken = subprocess.run([*COMMAND, "--ros-args", "--nonsense"], capture_output=True, check=False)
print(json.dumps(heard | {"mistake": [mistaken.returncode, mistaken.stderr.decode()]}))
