"""A real recording, encoded again as UBX, RTCM 3 and SBF, through the command line."""

import re
import subprocess
from dataclasses import replace

import pytest

from .encoding import recording as rinex
from .encoding import rtcm, sbf, ubx
from .tools import ENCODERS, riemocad, rows, solve, write

MEASURED = ("pseudorange_m", "phase_cycles", "doppler_hz")


def observations(path, antenna="1") -> dict:
    key = ("tow", "satellite", "signal")
    table = rows("inspect", "--observations", path)
    return {tuple(row[name] for name in key): row for row in table if row["antenna"] == antenna}


def assert_same(found: dict, expected: dict, tolerances=(0.002, 0.002, 0.002)):
    assert len(found) > 1000
    for key, row in found.items():
        for name, tolerance in zip(MEASURED, tolerances, strict=False):
            assert float(row[name] or 0) == pytest.approx(float(expected[key][name] or 0), abs=tolerance), key


def assert_same_attitude(found: dict, expected: dict):
    assert len(expected) > 290
    assert found.keys() == expected.keys()
    names = ("yaw_deg", "pitch_deg")
    worst = max(
        abs(float(row[name]) - float(expected[time][name])) for time, row in found.items() for name in names
    )
    print(f"{len(found)} fixes, within {worst:.4f} deg")
    assert worst < 0.02


@pytest.mark.parametrize("form", ENCODERS)
def test_a_log_gives_the_attitude_of_the_rinex_files(form, recording, reference, tmp_path):
    """Only the last log has ephemerides, so that the first RTCM log must take its week from it."""
    streams = recording.streams(form)
    streams[-1].insert(3, recording.navigation(ENCODERS[form].navigation))
    assert_same_attitude(
        solve(*(write(tmp_path / str(at), *parts) for at, parts in enumerate(streams))), reference
    )


def test_formats_mix_and_a_navigation_file_dates_rtcm(recording, reference, tmp_path):
    log = write(tmp_path / "front", *recording.streams("rtcm3")[1])
    assert_same_attitude(
        solve("--nav", recording.navigation_file, recording.folder / "ant1.obs", log), reference
    )
    assert "no week" in riemocad("inspect", log).stderr


@pytest.mark.parametrize(
    ("form", "encode", "systems"),
    [
        ("ubx", ubx.navigation, "GCJ"),
        ("rtcm3", rtcm.navigation, "GECJ"),
        ("sbf", sbf.navigation, "GE"),
        ("sbf", sbf.raw_navigation, ""),
    ],
)
def test_every_ephemeris_survives_each_kind_of_message(form, encode, systems, recording, tmp_path):
    """RTKLIB 2.4.3 reads `systems` of them too, so that encoder and decoder cannot share a mistake."""
    start = recording.streams(form, 1)[0][0]
    log = write(tmp_path / "log", start, recording.navigation(encode), start)
    # These encoders write no GLONASS orbits.
    keplerian = tmp_path / "keplerian.nav"
    keplerian.write_text(re.sub(r"(?m)^R\d\d .*\n(?:    .*\n)+", "", recording.navigation_file.read_text()))
    of_log, of_keplerian, of_file = (
        riemocad("inspect", path).stdout.split("ephemerides:")[1].splitlines()
        for path in (log, keplerian, recording.navigation_file)
    )
    assert of_log == of_keplerian
    assert of_file[1:] == [*of_log[1:], "  GLONASS: 10 satellites, 8 healthy"]
    sources = [["--nav", path] for path in (log, recording.navigation_file)]
    found, expected = (
        solve(*source, recording.folder / "ant1.obs", recording.folder / "ant2.obs") for source in sources
    )
    assert_same_attitude(found, expected)
    assert [row["satellites"] for row in found.values()] == [row["satellites"] for row in expected.values()]

    originals = {(it["system"], it["number"], it["toe"]): it for it in recording.ephemerides}
    read_back = rinex.read_ephemerides(convbin(log, form, "-n")) if systems else []
    read_back = [it for it in read_back if it["system"] in systems]
    assert {it["system"] for it in read_back} == set(systems)
    for ephemeris in read_back:
        original = originals[ephemeris["system"], ephemeris["number"], ephemeris["toe"]]
        for name in (*rinex.ANGLES, "e", "root_a", "crs", "crc", "cus", "cuc", "cis", "cic", "toc"):
            assert ephemeris[name] == pytest.approx(original[name], rel=1e-9, abs=1e-18), name


def convbin(log, form: str, output: str):
    command = ["convbin", "-r", form, "-v", "3.04", "-f", "7", "-od", "-tr", "2024/6/24", "8:0:0"]
    subprocess.run([*command, output, log.with_suffix(".rnx"), log], capture_output=True, check=False)
    return log.with_suffix(".rnx")


def test_one_sbf_log_holds_both_antennas(recording, tmp_path):
    log = write(tmp_path / "log", *recording.streams("sbf", 20)[0])
    for antenna in "12":
        assert_same(observations(log, antenna), observations(recording.folder / f"ant{antenna}.obs"))


@pytest.mark.parametrize("level", [4, 5, 6, 7])
def test_each_level_of_msm_keeps_what_it_can_carry(level, recording, tmp_path):
    log = write(tmp_path / "log", *(rtcm.observations(epoch, level) for epoch in recording.antennas[0][:15]))
    found = observations(log)
    tolerances = (0.01 if level < 6 else 0.002, 0.003, 0.002)[: 2 + level % 2]
    assert_same(found, observations(recording.folder / "ant1.obs"), tolerances)
    assert_same(observations(convbin(log, "rtcm3", "-o")), found)
    assert not any(row["slip"] == "1" for row in found.values())


@pytest.mark.parametrize(
    "encode",
    [ubx.observations, sbf.observations, rtcm.observations, lambda epoch: rtcm.observations(epoch, 4)],
)
def test_slips_half_cycles_and_missing_phases_keep_their_sense(encode, recording, tmp_path):
    changes = [
        {},
        {"half_cycle": True},
        {"lock_s": 0.5},
        {"lock_s": 1.5},
        {"phase": None, "lock_s": 0},
        {"lock_s": 0.9},
    ]
    epochs = [
        replace(
            epoch,
            signals=[replace(it, **change) for it in epoch.signals if (it.system, it.number) == ("E", 4)],
        )
        for epoch, change in zip(recording.antennas[0], changes, strict=False)
    ]
    table = rows("inspect", "--observations", write(tmp_path / "log", *map(encode, epochs)))
    for signal in ("1C", "7Q"):
        column = [row for row in table if row["signal"] == signal]
        assert [row["half_cycle_unresolved"] for row in column] == list("010000")
        assert [row["slip"] for row in column] == list("001001")
        assert [bool(row["phase_cycles"]) for row in column] == [True] * 4 + [False, True]


def test_a_ublox_that_takes_half_a_cycle_off_has_slipped(recording, tmp_path):
    frames = []
    for epoch, status in zip(recording.antennas[0], (7, 15, 15, 7), strict=False):
        header, measurements = ubx.rawx_fields(replace(epoch, signals=epoch.signals[:1]))
        frames.append(ubx.rawx_frame(header, [measurements[0] | {"trk_stat": status}]))
    assert [
        row["slip"] for row in rows("inspect", "--observations", write(tmp_path / "log", *frames))
    ] == list("0101")


@pytest.mark.parametrize(
    "encode",
    [
        pytest.param(lambda epoch, _: rtcm.messages(epoch, chained=False), id="each marked as the last"),
        pytest.param(
            lambda epoch, _: [*rtcm.messages(epoch, 4)[:-1], *rtcm.messages(epoch)], id="MSM4 and MSM7"
        ),
        pytest.param(
            lambda epoch, base: [
                *rtcm.messages(epoch)[:1],
                *rtcm.messages(base, station=9),
                *rtcm.messages(epoch)[1:],
            ],
            id="a base station's in between",
        ),
    ],
)
def test_untidy_rtcm_gives_each_epoch_once_and_whole(encode, recording, tmp_path):
    pairs = list(zip(recording.antennas[0][1:31], recording.antennas[1], strict=False))
    tidy = rows(
        "inspect", "--observations", write(tmp_path / "a", *(rtcm.observations(it) for it, _ in pairs))
    )
    found = rows(
        "inspect", "--observations", write(tmp_path / "b", *(b"".join(encode(*pair)) for pair in pairs))
    )
    assert found == tidy


def test_msm_beside_rawx_is_not_a_second_epoch(recording, tmp_path):
    epochs = recording.antennas[0][:10]
    both = write(tmp_path / "a", *(rtcm.observations(epoch) + ubx.observations(epoch) for epoch in epochs))
    alone = write(tmp_path / "b", *map(ubx.observations, epochs))
    assert rows("inspect", "--observations", both) == rows("inspect", "--observations", alone)


def test_scrambled_measurements_are_refused_by_name(recording, tmp_path):
    log = write(tmp_path / "log", sbf.observations(recording.antennas[0][0], flags=0x80))
    result = riemocad("inspect", "--observations", log)
    assert result.returncode == 1
    assert "scrambled" in result.stderr
