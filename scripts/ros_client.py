"""An rclpy client that starts our executables and listens to them, for the demo, benchmark and tests."""

import math
import os
import signal
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile

SIMULATOR_CONFIG = Path(__file__).parents[1] / "config" / "simulator.yaml"
# A sky under which each epoch takes a long search.
POOR_SKY = ["sim.signals:=G1", "sim.max_satellites:=6", "sim.phase_sigma_m:=0.003", "sim.code_sigma_m:=1"]
RELIABLE = QoSProfile(depth=5000)
LATCHED = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Only a failure waits this long, so it is generous enough for a loaded machine.
PATIENCE_S = 90.0


class Process:
    """An executable, with its output in a file so that it never blocks on a pipe."""

    def __init__(self, command: list[str], log: Path) -> None:
        self.log = log
        with log.open("wb") as output:
            self.child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def is_running(self) -> bool:
        return self.child.poll() is None

    def stop(self, how: signal.Signals = signal.SIGINT) -> int:
        self.child.send_signal(how)
        try:
            return self.child.wait(PATIENCE_S)
        finally:
            self.child.kill()


class Client:
    """A node in a namespace and a DDS domain of its own, so that no real robot hears the simulated one."""

    def __init__(self) -> None:
        os.environ["ROS_DOMAIN_ID"] = str(30 + os.getpid() % 70)
        self.namespace = f"/run_{uuid.uuid4().hex[:8]}"
        self.context = rclpy.Context()
        self.context.init()
        self.node = rclpy.create_node("client", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes: list[Process] = []
        self.scratch = tempfile.TemporaryDirectory()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.stop()
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()
        self.scratch.cleanup()

    def run(self, command: list[str]) -> Process:
        self.processes.append(Process(command, Path(self.scratch.name) / f"{len(self.processes)}.log"))
        return self.processes[-1]

    def start(self, executable: str, params_file: Path, *overrides: str) -> Process:
        """Starts one of our executables in this namespace. Each override is `name:=value`."""
        command = [
            executable,
            "--ros-args",
            "-r",
            f"__ns:={self.namespace}",
            "--params-file",
            str(params_file),
        ]
        return self.run(command + [word for override in overrides for word in ("-p", override)])

    def collect(self, kind: type, topic: str, qos: QoSProfile = RELIABLE) -> list[Any]:
        """A list that fills with the topic's messages while the client waits."""
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def wait_for(self, condition: Callable[[], object], patience_s: float = PATIENCE_S) -> None:
        deadline = time.monotonic() + patience_s
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError("gave up waiting; the executables said:\n" + self.outputs())
            self.executor.spin_once(timeout_sec=0.02)

    def outputs(self) -> str:
        return "".join(process.output() for process in self.processes)


def stamp_s(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def euler_deg(rotation: Any) -> tuple[float, float, float]:
    """Roll, pitch and yaw about the fixed axes, from a quaternion."""
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    return (
        math.degrees(math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))),
        math.degrees(math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x))))),
        math.degrees(math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))),
    )


def angle_between_deg(first: Any, second: Any) -> float:
    cosine = sum(getattr(first, axis) * getattr(second, axis) for axis in "xyzw")
    return math.degrees(2 * math.acos(min(1.0, abs(cosine))))
