"""From two u-blox receivers in a box to a heading, and the same again at a desk."""

import resource
import signal

import pytest
import yaml
from harness import Listener
from launching import start
from riemocad.msg import Attitude, Ephemeris, Observations
from ros_client import LATCHED

from .encoding import ubx
from .rig import ANTENNAS, CONFIG, Port, Rig
from .test_direct import OK, WARN, receivers, send_ephemerides, sender
from .tools import Recording, riemocad, rows

POSITIONS_M = ([-0.6, 0.1, 0.3], [0.6, -0.1, 0.3])


@pytest.fixture(scope="module")
def simulated_drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    antennas = [word for position in POSITIONS_M for word in ("--antenna", ",".join(map(str, position)))]
    scene = ["--motion", "driving", "--rate-hz", 1, "--duration-s", 200, "--signals", "G1,E1,E7,C2,C7"]
    assert riemocad("simulate", "-o", folder, *antennas, *scene).returncode == 0
    return Recording.read(folder, tmp_path_factory.mktemp("encoded"))


class Receivers(Listener):
    """Two u-blox on pseudo-terminals, that go through a drive as fast as the bridge takes it."""

    def __init__(self, client, drive):
        super().__init__(client)
        self.drive, self.sent = drive, 0
        self.ports = [Port(client, name) for name in ANTENNAS]
        self.observations = client.collect(Observations, "front/observations")

    def power_up(self):
        self.diagnosis("antenna front", "it has a publisher")
        self.ports[0].write(self.drive.navigation(ubx.navigation))

    def send(self, epochs=1):
        for _ in range(epochs):
            seen = len(self.observations)
            sender("ubx", self.drive, self.ports)(self.sent)
            self.sent += 1
            self.client.wait_for(lambda seen=seen: len(self.observations) > seen)

    def send_until_told(self, words):
        while not any(words in status.message for report in self.reports for status in report.status):
            assert self.sent < 20, self.client.outputs()
            seen = len(self.reports)
            self.send()
            self.client.wait_for(lambda seen=seen: len(self.reports) > seen)


def test_the_whole_way(client, launch, simulated_drive, tmp_path):
    robot, config, kept = (
        Receivers(client, simulated_drive),
        tmp_path / "robot.yaml",
        tmp_path / "day one: #1",
    )
    typed = (CONFIG / "ublox_serial.yaml").read_text() + "    max_wait: 10  # the test's pace is uneven\n"
    for old, new in [
        ("/dev/ttyACM0", robot.ports[0].path),
        ("/dev/ttyACM1", robot.ports[1].path),
        ("~", tmp_path),
    ]:
        assert old in typed
        typed = typed.replace(old, str(new))
    config.write_text(typed)
    arguments = {"params_file": str(config), "namespace": client.namespace, "record": str(kept)}
    ephemerides = client.collect(Ephemeris, "ephemeris", LATCHED)

    nodes = launch("calibrate.launch.py", **arguments)
    calibrator, bridge = (start(client, nodes[f"riemocad_{name}"]) for name in ("calibrate", "bridge"))
    robot.diagnosis("calibration", "waiting for antenna rear")
    robot.power_up()
    client.wait_for(lambda: len(ephemerides) > 20)
    robot.send_until_told("drive forward, at")
    first = ephemerides[0].satellite
    robot.send(120 - robot.sent)
    client.wait_for(lambda: not calibrator.is_running())
    assert (calibrator.stop(), bridge.stop()) == (0, 0), client.outputs()
    assert "s of at least 60 s" in calibrator.output()
    assert "Unseen tilt will dominate" in calibrator.output()
    assert sum(ephemeris.satellite == first for ephemeris in ephemerides) >= 4

    written = config.read_text()
    settings = yaml.safe_load(written)["/**"]["ros__parameters"]
    for name, true_m in zip(ANTENNAS, POSITIONS_M, strict=True):
        assert settings[name]["position"] == pytest.approx(true_m, abs=0.006)
    untouched = [line for line in typed.splitlines() if "position:" not in line]
    assert [line for line in written.splitlines() if line in untouched] == untouched

    processes = [start(client, node) for node in launch("robot.launch.py", **arguments).values()]
    robot.power_up()
    robot.diagnosis("ephemerides", "satellites have")
    robot.send(60)
    client.wait_for(lambda: robot.attitudes and robot.attitudes[-1].tow_s == robot.observations[-1].tow_s)
    robot.diagnosis("tilt", "unseen tilt dominates")
    assert [process.stop() for process in processes] == [0, 0]
    fixes = [attitude for attitude in robot.attitudes if attitude.status == Attitude.FIXED]
    assert len(fixes) >= 50

    _, part = sorted(kept.iterdir())
    inputs = [part / f"{name}.raw" for name in ANTENNAS]
    solved = {
        float(row["tow"]): row
        for row in rows("solve", "--config", config, "--nav", part / "ephemerides.rnx", *inputs)
    }
    assert all(solved[fix.tow_s]["status"] == "fixed" for fix in fixes)
    apart_deg = max(
        abs((float(solved[fix.tow_s]["heading_deg"]) - fix.heading_deg + 180) % 360 - 180) for fix in fixes
    )
    print(f"{len(fixes)} fixes, within {apart_deg:.4f} deg of solve's")
    print([settings[name]["position"] for name in ANTENNAS])
    assert apart_deg < 0.05


def test_a_bridge_that_is_killed_in_mid_message_leaves_every_whole_one(client, recording, tmp_path):
    ports = [Port(client, name) for name in ANTENNAS]
    rig = Rig(
        client, "ublox_serial", with_node=False, record_dir=str(tmp_path), **receivers("ubx", ports, "serial")
    )
    rig.source("front", "is silent")
    stream = b"".join(recording.streams("ubx", 21)[0])[:-300]
    ports[0].write(stream)
    client.wait_for(lambda: [file.stat().st_size for file in tmp_path.glob("*/rear.raw")] == [len(stream)])
    assert rig.processes[0].stop(signal.SIGKILL) == -signal.SIGKILL
    (file,) = tmp_path.glob("*/rear.raw")
    assert file.read_bytes() == stream
    times = {float(row["tow"]) for row in rows("inspect", "--observations", file)}
    assert times == {epoch.tow for epoch in recording.antennas[0][:20]}


def test_a_disk_that_takes_no_more_costs_the_recording_and_not_the_heading(
    client, recording, reference, tmp_path
):
    ports = [Port(client, name) for name in ANTENNAS]
    rig = Rig(client, "ublox_serial", record_dir=str(tmp_path), **receivers("ubx", ports, "serial"))
    rig.source("front", "is silent")
    send = sender("ubx", recording, ports)
    send_ephemerides(rig, "ubx", recording, ports[0])
    assert rig.source("recording", "recording to")[0] == OK
    resource.prlimit(rig.processes[0].child.pid, resource.RLIMIT_FSIZE, (50_000, 50_000))
    rig.assert_attitude(reference, send, count=30)
    level, message, values = rig.source("recording", "not being recorded", lambda: rig.step(send))
    assert level == WARN and str(tmp_path) in message and int(values["lost_bytes"]) > 0
    rig.assert_attitude(reference, send, count=5)
    rig.stop()
