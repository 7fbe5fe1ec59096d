"""A real recording's GLONASS, through the bridge and the node."""

from collections.abc import Callable
from pathlib import Path

import pytest
from riemocad.msg import GlonassEphemeris, Observations
from ros_client import LATCHED, Client

from .encoding import glonass, rtcm, sbf, ubx
from .rig import ANTENNAS, Port, Rig
from .test_direct import OK, receivers, send_ephemerides, sender
from .test_logs import convbin
from .tools import Recording, solve, write

MESSAGES = [
    ("ubx", ubx.navigation),
    ("rtcm3", rtcm.navigation),
    ("sbf", sbf.raw_navigation),
    ("sbf", sbf.navigation),
]


@pytest.fixture(scope="module")
def recording(data: Path, tmp_path_factory: pytest.TempPathFactory) -> Recording:
    return Recording.read(
        data / "taroz_mosaicx5_static", tmp_path_factory.mktemp("glonass"), with_glonass=True
    )


@pytest.fixture(scope="module")
def orbits(recording: Recording) -> list[dict]:
    return [orbit for orbit in recording.ephemerides if orbit["system"] == "R"]


@pytest.mark.parametrize(("form", "encode"), MESSAGES)
def test_rtklib_reads_the_orbits_that_the_encoders_write(
    form: str, encode: Callable, recording: Recording, orbits: list[dict], tmp_path: Path
) -> None:
    """So that encoder and decoder cannot share a mistake."""
    start = recording.streams(form, 1)[0][0]
    log = write(tmp_path / "log", start, recording.navigation(encode), start)
    read_back = glonass.read_orbits(convbin(log, form, "-n"))
    originals = {(orbit["number"], orbit["toe"]): orbit for orbit in orbits}
    assert len(read_back) >= 8
    for orbit in read_back:
        for name in (*glonass.SIGNED, "channel"):
            assert orbit[name] == pytest.approx(originals[orbit["number"], orbit["toe"]][name], 1e-7, 0), name


@pytest.mark.parametrize(("form", "encode"), MESSAGES)
def test_channels_and_orbits_reach_the_node_and_the_disk(
    form: str, encode: Callable, client: Client, recording: Recording, orbits: list[dict], tmp_path: Path
) -> None:
    ports = [Port(client, name) for name in ANTENNAS[: 1 if form == "sbf" else 2]]
    heard = client.collect(GlonassEphemeris, "glonass_ephemeris", LATCHED)
    epochs = client.collect(Observations, "front/observations")
    rig = Rig(client, "ublox_serial", record_dir=str(tmp_path), **receivers(form, ports, "serial"))
    send = sender(form, recording, ports)
    rig.source("front", "is silent")
    # GLONASS does not tell the year. An epoch does, or in RTCM the other ephemerides.
    if form != "rtcm3":
        rig.step(send)
    ports[0].write(recording.navigation(encode))
    client.wait_for(lambda: len(heard) >= len(orbits))
    for found, sent in zip(heard, orbits, strict=True):
        assert (found.satellite, found.channel) == (f"R{sent['number']:02}", sent["channel"])
        assert (found.orbit_week, found.orbit_tow_s) == (sent["week"], sent["toe"])
        assert found.position_m.y == pytest.approx(1e3 * sent["y"], abs=1e-3)
    rig.source("front", "receiving", lambda: rig.step(send))
    client.wait_for(lambda: epochs)
    assert {it.satellite: it.glonass_channel for it in epochs[0].observations if it.has_glonass_channel} == {
        f"R{it.number:02}": it.channel for it in recording.antennas[1][0].signals if it.system == "R"
    }
    rig.stop()
    for path in (rig.cache, next(tmp_path.glob("*/ephemerides.rnx"))):
        assert {it["number"] for it in glonass.read_orbits(path)} == {it["number"] for it in orbits}


@pytest.mark.parametrize("form", ["ubx", "rtcm3"])
def test_glonass_alone_fixes_also_from_the_cache(form: str, client: Client, recording: Recording) -> None:
    files = [recording.folder / name for name in ("ant1.obs", "ant2.obs")]
    reference = solve("--nav", recording.navigation_file, *files, signals="R1,R2")
    ports = [Port(client, name) for name in ANTENNAS]
    rig = Rig(client, "ublox_serial", signals=["R1", "R2"], **receivers(form, ports, "serial"))
    send = sender(form, recording, ports)
    rig.source("front", "is silent")
    if form == "ubx":
        rig.step(send)
    send_ephemerides(rig, form, recording, ports[0])
    rig.assert_attitude(reference, send)
    # Only GLONASS's satellites count. R02 is unhealthy, and the front antenna lacks R13.
    values = rig.source("front", "receiving", lambda: rig.step(send))[2]
    assert (values["satellites"], values["satellites_with_ephemeris"]) == ("8", "7")
    level, message, values = rig.diagnosis("ephemerides")
    assert (level, message.startswith("8 of 9"), values["satellites without"]) == (OK, True, "R02")
    rig.stop()
    if form == "rtcm3":
        # After a restart it takes the present week, and this recording is from another.
        return

    rig.start()
    rig.source("front", "is silent")
    rig.assert_attitude(reference, send, count=5)
    rig.stop()
