"""A real recording's GLONASS alone, through the bridge and the node."""

from pathlib import Path

import pytest
from riemocad.msg import GlonassEphemeris, Observations
from ros_client import LATCHED, Client

from .encoding import glonass, rtcm
from .encoding.recording import read_ephemerides
from .rig import ANTENNAS, Port, Rig
from .test_direct import receivers, send_ephemerides, sender
from .test_logs import convbin
from .tools import ENCODERS, Recording, solve, write

SIGNALS = "R1,R2"


@pytest.fixture(scope="module")
def recording(data: Path, tmp_path_factory: pytest.TempPathFactory) -> Recording:
    return Recording.read(data / "taroz_mosaicx5_static", tmp_path_factory.mktemp("glonass"), is_glonass=True)


@pytest.fixture(scope="module")
def reference(recording: Recording) -> dict:
    files = [recording.folder / name for name in ("ant1.obs", "ant2.obs")]
    return solve("--nav", recording.navigation_file, *files, signals=SIGNALS)


@pytest.mark.parametrize("form", ENCODERS)
def test_rtklib_reads_the_orbits_that_the_encoders_write(
    form: str, recording: Recording, tmp_path: Path
) -> None:
    """So that encoder and decoder cannot share a mistake."""
    start = recording.streams(form, 1)[0][0]
    log = write(tmp_path / "log", start, recording.navigation(ENCODERS[form].navigation), start)
    read_back = glonass.read_orbits(convbin(log, form, "-n"))
    originals = {(orbit["number"], orbit["toe"]): orbit for orbit in recording.ephemerides}
    assert len(read_back) >= 8
    for orbit in read_back:
        for name in (*glonass.SIGNED, "channel"):
            assert orbit[name] == pytest.approx(originals[orbit["number"], orbit["toe"]][name], 1e-7, 0), name


@pytest.mark.parametrize("form", ENCODERS)
def test_channels_and_orbits_reach_the_node(form: str, client: Client, recording: Recording) -> None:
    ports = [Port(client, name) for name in ANTENNAS[: 1 if form == "sbf" else 2]]
    orbits = client.collect(GlonassEphemeris, "glonass_ephemeris", LATCHED)
    epochs = client.collect(Observations, "front/observations")
    rig = Rig(client, "ublox_serial", signals=SIGNALS, **receivers(form, ports, "serial"))
    rig.source("front", "is silent")
    if form == "rtcm3":
        give_the_week(ports[0], recording)
    else:
        rig.step(sender(form, recording, ports))
    send_ephemerides(rig, form, recording, ports[0])
    client.wait_for(lambda: len(orbits) == len(recording.ephemerides))
    for found, sent in zip(orbits, recording.ephemerides, strict=True):
        assert (found.satellite, found.channel) == (f"R{sent['number']:02}", sent["channel"])
        assert (found.orbit_week, found.orbit_tow_s) == (sent["week"], sent["toe"])
        assert found.position_m.y == pytest.approx(1e3 * sent["y"], abs=1e-3)
    while not epochs:
        rig.step(sender(form, recording, ports))
    channels = {f"R{signal.number:02}": signal.channel for signal in recording.antennas[1][0].signals}
    assert {
        it.satellite: it.glonass_channel for it in epochs[0].observations if it.has_glonass_channel
    } == channels
    assert rig.diagnosis("ephemerides", "satellites have")[2]["stored"] == str(
        len(orbits) + (form == "rtcm3")
    )
    rig.stop()


def give_the_week(port: Port, recording: Recording) -> None:
    """None of GLONASS's messages in RTCM tells the year."""
    gps = next(it for it in read_ephemerides(recording.navigation_file) if it["system"] == "G")
    port.write(rtcm.navigation(gps, recording.antennas[0][0]))
