"""A real two-antenna recording in each receiver's format, and the command line run on it."""

import csv
import io
import subprocess
from dataclasses import dataclass
from pathlib import Path

from .encoding import glonass, recording, rtcm, sbf, ubx

ENCODERS = {"ubx": ubx, "rtcm3": rtcm, "sbf": sbf}
SPACING_M = 0.9905
# All that u-blox can send of this recording: it does not track GPS's encrypted L2.
SIGNALS = "G1,G5,E1,E5,E7,C2,C6,C7,J1,J2,J5"


@dataclass
class Recording:
    folder: Path
    antennas: list[list[recording.Epoch]]
    ephemerides: list[dict]

    @classmethod
    def read(cls, source: Path, folder: Path, with_glonass: bool = False) -> "Recording":
        """`folder` gets the RINEX files that the encodings stand for."""
        (folder / "brdc.nav").symlink_to(source / "brdc.nav")
        for name in ("ant1.obs", "ant2.obs"):
            (folder / name).write_text(recording.with_whole_decibels(source / name))
        systems, ephemerides = "GECJ" + "R" * with_glonass, recording.read_ephemerides(folder / "brdc.nav")
        ephemerides += glonass.read_orbits(folder / "brdc.nav") if with_glonass else []
        antennas = [recording.read_epochs(folder / name, systems) for name in ("ant1.obs", "ant2.obs")]
        return cls(folder, antennas, ephemerides)

    @property
    def navigation_file(self) -> Path:
        return self.folder / "brdc.nav"

    def navigation(self, encode) -> bytes:
        return b"".join(encode(ephemeris, self.antennas[0][0]) for ephemeris in self.ephemerides)

    def streams(self, form: str, count: int | None = None) -> list[list[bytes]]:
        """For each receiver, the bytes of each epoch. One Septentrio has both antennas."""
        antennas = [epochs[:count] for epochs in self.antennas]
        if form == "sbf":
            return [[sbf.observations(*pair) for pair in zip(*antennas, strict=True)]]
        return [[ENCODERS[form].observations(epoch) for epoch in epochs] for epochs in antennas]


def riemocad(*arguments) -> subprocess.CompletedProcess:
    return subprocess.run(
        ["riemocad", *map(str, arguments)], capture_output=True, text=True, timeout=300, check=False
    )


def rows(*arguments) -> list[dict]:
    result = riemocad(*arguments)
    assert result.returncode == 0, result.stderr
    return list(csv.DictReader(io.StringIO(result.stdout)))


def solve(*inputs, signals: str = SIGNALS) -> dict[tuple[int, float], dict]:
    """The fixed rows, by week and time of week."""
    solved = rows(
        "solve", "--antenna", "0,0,0", "--antenna", f"{SPACING_M},0,0", "--signals", signals, *inputs
    )
    return {(int(row["gps_week"]), float(row["tow"])): row for row in solved if row["status"] == "fixed"}


def write(path: Path, *parts: bytes) -> Path:
    path.write_bytes(b"".join(parts))
    return path
