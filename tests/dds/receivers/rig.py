"""The bridge and the node under test, and mock receivers for them to read."""

import contextlib
import fcntl
import math
import os
import socket
import struct
import tty
from pathlib import Path

import yaml
from harness import Listener
from riemocad.msg import Attitude

from .tools import SIGNALS, SPACING_M

CONFIG = Path(__file__).parents[3] / "config"
ANTENNAS = ("rear", "front")
# Linux gives a port's rate as a number only through this call, at the end of its 44 bytes.
TCGETS2 = 0x802C542A


class Rig(Listener):
    """Runs a shipped parameter file, with `changes` merged into it."""

    def __init__(self, client, example: str, with_node=True, **changes):
        super().__init__(client)
        document = yaml.safe_load((CONFIG / f"{example}.yaml").read_text())
        settings = document["/**"]["ros__parameters"]
        self.cache = Path(client.scratch.name) / "cache" / "ephemerides.rnx"
        settings |= {"ephemeris_cache": str(self.cache), "signals": SIGNALS, "max_wait": 10}
        settings["rear"]["position"], settings["front"]["position"] = [0, 0, 0], [SPACING_M, 0, 0]
        for name, value in changes.items():
            settings[name] = settings.get(name, {}) | value if isinstance(value, dict) else value
        # The examples name real devices and a real receiver's address, which a test must leave alone.
        for name, value in settings.items():
            if isinstance(value, dict) and value.get("driver") in ("serial", "tcp"):
                assert "source" in changes.get(name, {}), name
        self.config = Path(client.scratch.name) / "robot.yaml"
        self.config.write_text(yaml.safe_dump(document))
        self.with_node, self.next_epoch = with_node, 0
        self.start()

    def start(self):
        executables = ["riemocad_bridge", *["riemocad_node"] * self.with_node]
        self.processes = [self.client.start(executable, self.config) for executable in executables]

    def stop(self):
        assert [process.stop() for process in self.processes] == [0] * len(self.processes)
        assert "unknown" not in self.client.outputs()

    def source(self, name: str, containing: str, meanwhile=lambda: None):
        """Waits for the bridge to say this of a source, and calls `meanwhile` at each report until then."""
        task = f"{self.client.namespace[1:]}/riemocad_bridge: {name}"
        seen = len(self.reports)
        for _ in range(90):
            meanwhile()
            self.client.wait_for(lambda seen=seen: len(self.reports) > seen)
            reports, seen = self.reports[seen:], len(self.reports)
            for status in (status for report in reports for status in report.status):
                if status.name == task and containing in status.message:
                    return ord(status.level), status.message, {it.key: it.value for it in status.values}
        raise TimeoutError(f"{name} never said {containing!r}:\n{self.client.outputs()}")

    def step(self, send):
        """Sends the next epoch, and gives its result if there is one. Before discovery there may be none."""
        seen = len(self.attitudes)
        send(self.next_epoch)
        self.next_epoch += 1
        with contextlib.suppress(TimeoutError):
            self.client.wait_for(lambda: len(self.attitudes) > seen, 1.0)
        return self.attitudes[seen:]

    def assert_attitude(self, reference: dict, send, until_fixed=lambda: None, count=20):
        """Sends epochs until `count` more are fixed; each must be what the RINEX files give."""
        fixes = []
        while len(fixes) < count:
            assert self.next_epoch < len(reference) - 10, (self.attitudes[-1:], self.client.outputs())
            if not fixes:
                until_fixed()
            fixes += [result for result in self.step(send) if result.status == Attitude.FIXED]
        # The node's weights depend on the epoch at which it began to learn the noise, and so on discovery.
        # Within one stated sigma, the difference is theirs.
        differences = [
            (
                abs(getattr(fix, name) - float(reference[fix.gps_week, fix.tow_s][name])),
                fix.orientation_covariance[at],
            )
            for fix in fixes
            for name, at in (("pitch_deg", 4), ("yaw_deg", 8))
        ]
        print(f"{len(fixes)} fixes, within {max(differences)[0]:.4f} deg")
        assert all(apart < min(math.degrees(variance**0.5), 0.2) for apart, variance in differences)


class Port:
    """A pseudo-terminal behind a name that stays the same, as a USB receiver has."""

    def __init__(self, client, name: str):
        self.client, self.path = client, Path(client.scratch.name) / name
        self.plug()

    def plug(self):
        self.ends, self.commands = os.openpty(), b""
        tty.setraw(self.ends[1])
        os.set_blocking(self.ends[0], False)
        self.path.symlink_to(os.ttyname(self.ends[1]))

    def unplug(self):
        self.path.unlink()
        for end in self.ends:
            os.close(end)

    def baud(self) -> int:
        return struct.unpack("40xI", fcntl.ioctl(self.ends[1], TCGETS2, bytes(44)))[0]

    def heard(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            self.commands += os.read(self.ends[0], 4096)
        return self.commands

    def write(self, data: bytes):
        def drained():
            nonlocal data
            with contextlib.suppress(BlockingIOError):
                while data:
                    data = data[os.write(self.ends[0], data) :]
            return not data

        self.client.wait_for(drained)


class Server:
    """A receiver's TCP port, on loopback. It refuses connections until `accept` is first called."""

    def __init__(self):
        self.listener = socket.socket()
        self.listener.bind(("127.0.0.1", 0))
        self.listener.settimeout(90)
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"

    def accept(self):
        self.listener.listen()
        self.connection = self.listener.accept()[0]
        self.connection.settimeout(90)

    def write(self, data: bytes):
        self.connection.sendall(data)
