import os
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseStamped
from harness import ANTENNAS, EPOCHS, Drive, Robot
from launching import Launcher
from riemocad.msg import Ephemeris, Observations
from ros_client import LATCHED, SIMULATOR_CONFIG, Client
from sensor_msgs.msg import Imu


@pytest.fixture
def client():
    with Client() as client:
        yield client
        assert "panicked" not in client.outputs()


@pytest.fixture
def launch(monkeypatch, tmp_path_factory):
    return Launcher(monkeypatch, tmp_path_factory.mktemp("prefix"))


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = Path(__file__).parents[3] / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"no recordings in {folder}")
    return folder


@pytest.fixture(scope="session")
def drive():
    """What riemocad_sim publishes in one full turn, for the tests to send again as they please."""
    with Client() as client:
        ephemerides = client.collect(Ephemeris, "ephemeris", LATCHED)
        truths, imus = client.collect(PoseStamped, "riemocad_sim/truth"), client.collect(Imu, "imu/data")
        epochs = {name: client.collect(Observations, f"{name}/observations") for name in ANTENNAS}
        scene = ["sim.rate_hz:=10", "sim.lap_s:=20", "sim.signals:=G1,G2,E1", "sim.duration_s:=20"]
        sim = client.start("riemocad_sim", SIMULATOR_CONFIG, "use_sim_time:=true", "rate:=5", *scene)
        complete = [*[(one, EPOCHS) for one in epochs.values()], (truths, 5 * EPOCHS), (imus, 5 * EPOCHS)]
        client.wait_for(lambda: all(len(got) == due for got, due in complete) and not sim.is_running())
        assert sim.stop() == 0
        return Drive(ephemerides, epochs, [truth.pose.orientation for truth in truths[::5]], imus[::5], imus)


@pytest.fixture
def robot(client, drive):
    """Starts a node; afterwards, checks all that it published."""
    robots = []

    def start(*overrides, **options):
        robots.append(Robot(client, drive, *overrides, **options))
        return robots[-1]

    yield start
    for started in robots:
        started.check_outputs()
