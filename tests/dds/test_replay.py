"""A real recording through riemocad_replay and the node gives what `riemocad solve` gives."""

import csv
import subprocess

import pytest
from geometry_msgs.msg import Quaternion
from harness import Listener
from riemocad.msg import Attitude
from ros_client import SIMULATOR_CONFIG, Client, angle_between_deg


@pytest.mark.parametrize("setting", ["", "signals: [R1, R2]"])
def test_a_real_recording_agrees_with_solve(client, data, tmp_path, setting):
    folder = data / "taroz_mosaicx5_static"
    files, nav = [str(folder / "ant1.obs"), str(folder / "ant2.obs")], str(folder / "brdc.nav")
    config = tmp_path / "array.yaml"
    config.write_text(
        "/**:\n  ros__parameters:\n    antennas: [rear, front]\n    max_wait: 10\n"
        "    rear: {position: [0, 0, 0]}\n    front: {position: [0.99, 0, 0]}\n"
        f"    {setting}\n"
    )
    table = subprocess.check_output(
        ["riemocad", "solve", "--config", config, "--nav", nav, *files], text=True
    )
    rows = list(csv.DictReader(table.splitlines()))

    heard = Listener(client)
    node = client.start("riemocad_node", config)
    heard.diagnosis("attitude")
    replay = client.start("riemocad_replay", config, f"files:={files}", f"nav_files:={nav}", "rate:=25")
    client.wait_for(lambda: len(heard.attitudes) == len(rows))
    running = [status for report in heard.reports for status in report.status if status.message == "fixed"]
    client.wait_for(lambda: not replay.is_running())
    assert replay.stop() == 0

    names = {Attitude.NONE: "none", Attitude.UNVERIFIED: "unverified", Attitude.FIXED: "fixed"}
    assert [names[attitude.status] for attitude in heard.attitudes] == [row["status"] for row in rows]
    fixed = [row for row in rows if row["status"] == "fixed"]
    assert len(fixed) > 0.95 * len(rows)
    client.wait_for(lambda: len(heard.imus) == len(heard.transforms) == len(fixed))
    for row, imu, tf in zip(fixed, heard.imus, heard.transforms, strict=True):
        x, y, z, w = (float(row[f"q{axis}"]) for axis in "xyzw")
        norm = (x * x + y * y + z * z + w * w) ** 0.5
        x, y, z, w = x / norm, y / norm, z / norm, w / norm
        assert angle_between_deg(imu.orientation, Quaternion(x=x, y=y, z=z, w=w)) < 0.01
        assert angle_between_deg(tf.transforms[0].transform.rotation, Quaternion(x=x, y=y, z=z, w=-w)) < 0.01
    # The surveyed baseline is 0.223 m west and 0.965 m south.
    values = {value.key: value.value for value in running[-1].values}
    assert float(values["compass heading (deg, clockwise from true north)"]) == pytest.approx(193.0, abs=1)
    assert float(values["yaw (deg, counter-clockwise from east)"]) == pytest.approx(-103.0, abs=1)
    assert heard.diagnosis("attitude")[2]["epochs"] == str(len(rows))
    assert node.stop() == 0


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("rate:=1", "files: not set"),
        ("files:=[/no/a, /no/b, /no/c]", "/no/a"),
        ("rate:=0", "rate: 0 is out of range"),
    ],
)
def test_bad_input_is_named(client, override, expected):
    replay = client.start("riemocad_replay", SIMULATOR_CONFIG, override)
    client.wait_for(lambda: not replay.is_running())
    assert (replay.stop(), expected in replay.output()) == (1, True), replay.output()


def test_the_simulator_injects_faults_and_ends_on_a_signal(client):
    heard = Listener(client)
    client.start("riemocad_node", SIMULATOR_CONFIG)
    sim = client.start("riemocad_sim", SIMULATOR_CONFIG, "sim.dead_antenna:=2", "sim.slip_rate:=0.1")
    client.wait_for(heard.fixes)
    assert heard.fixes()[0].antennas_used == ["rear", "right"]
    assert sim.stop() == 0


def test_the_simulator_gives_the_orbits_of_glonass(client: Client) -> None:
    heard = Listener(client)
    client.start("riemocad_node", SIMULATOR_CONFIG)
    client.start("riemocad_sim", SIMULATOR_CONFIG, "sim.signals:=R1,R2")
    client.wait_for(heard.fixes)
    level, _, values = heard.diagnosis("ephemerides")
    assert (level, values["satellites without"]) == (0, "")
