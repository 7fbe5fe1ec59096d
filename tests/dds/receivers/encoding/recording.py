"""Just enough of RINEX 3 to read a clean recording."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

LIGHT_MPS = 299_792_458.0
WEEK_S = 604_800
BANDS_MHZ = {"1": 1575.42, "2": 1227.6, "5": 1176.45, "7": 1207.14, "C2": 1561.098, "C6": 1268.52}
GLONASS_MHZ, CHANNEL_STEP = {"1": 1602.0, "2": 1246.0}, 0.5625 / 1602
ELEMENTS = (
    "af0 af1 af2 issue crs delta_n m0 cuc e cus root_a toe cic node cis i0 crc perigee node_rate idot "
    "source week spare accuracy health tgd tgd2"
)
ANGLES = ("delta_n", "m0", "node", "i0", "perigee", "node_rate", "idot")


@dataclass
class Signal:
    system: str
    number: int
    code: str
    range_m: float
    phase: float | None
    doppler: float
    cn0: float
    lock_s: float
    half_cycle: bool
    channel: int = 0

    @property
    def wavelength_m(self) -> float:
        if self.system == "R":
            return LIGHT_MPS / 1e6 / (GLONASS_MHZ[self.code[0]] * (1 + self.channel * CHANNEL_STEP))
        return LIGHT_MPS / 1e6 / BANDS_MHZ.get(self.system + self.code[0], BANDS_MHZ.get(self.code[0]))


@dataclass
class Epoch:
    week: int
    tow: float
    signals: list[Signal]


def week_and_tow(date: str) -> tuple[int, float]:
    *whole, second = date.split()
    seconds = (datetime(*map(int, whole)) - datetime(1980, 1, 6)).total_seconds() + float(second)
    return int(seconds // WEEK_S), seconds % WEEK_S


def split(path: Path) -> tuple[str, dict[str, list[str]], list[str]]:
    """An observation file's header, each system's types, and the lines that follow."""
    header, body = path.read_text().split("END OF HEADER")
    types = {}
    for line in header.splitlines():
        if "OBS TYPES" in line:
            if line[0] != " ":
                names = types[line[0]] = []
            names += line[7:60].split()
    return header + "END OF HEADER", types, body.strip().splitlines()


def with_whole_decibels(path: Path) -> str:
    """The file with its signal strengths rounded, since they set the weights and UBX carries no fraction."""
    header, types, lines = split(path)
    for number, line in enumerate(lines):
        for at, name in enumerate(types.get(line[0], [])):
            start, end = 3 + 16 * at, 17 + 16 * at
            if name[0] == "S" and line[start:end].strip():
                lines[number] = line = f"{line[:start]}{round(float(line[start:end])):14.3f}{line[end:]}"
    return "\n".join([header, *lines, ""])


def read_epochs(path: Path, systems: str) -> list[Epoch]:
    """The signals of these systems, with lock times made from the loss-of-lock flags."""
    header, types, lines = split(path)
    slots = "".join(line[:60] for line in header.splitlines() if "GLONASS SLOT" in line)
    channels = {name: int(channel) for name, channel in re.findall(r"(R\d\d) +(-?\d)", slots)}
    epochs, locked_at = [], {}
    for line in lines:
        if line[0] == ">":
            epochs.append(Epoch(*week_and_tow(line[1:29]), []))
        elif line[0] in systems:
            epoch = epochs[-1]
            cells = {name: line[3 + 16 * at :].ljust(16)[:16] for at, name in enumerate(types[line[0]])}
            values = {name: float(cell[:14]) for name, cell in cells.items() if cell[:14].strip()}
            for code in (name[1:] for name in values if name[0] == "C"):
                flags, key = int(cells["L" + code][14].strip() or 0), (line[:3], code)
                if flags & 1:
                    locked_at[key] = epoch.tow
                lock_s = epoch.tow - locked_at.setdefault(key, epoch.tow - 20)
                measured = values["C" + code], values.get("L" + code), values["D" + code], values["S" + code]
                state = lock_s, bool(flags & 2), channels.get(line[:3], 0)
                epoch.signals.append(Signal(line[0], int(line[1:3]), code, *measured, *state))
    return epochs


def read_records(path: Path, systems: str, names: str) -> Iterator[tuple[str, dict]]:
    """Each record's date, and its satellite and numbers by name."""
    lines = path.read_text().replace("D+", "E+").replace("D-", "E-").split("END OF HEADER")[1].splitlines()
    rows = (len(names.split()) + 1) // 4
    for at, line in enumerate(lines):
        if line[:1] and line[0] in systems:
            text = line[23:].ljust(57) + "".join(row[4:].ljust(76) for row in lines[at + 1 : at + rows])
            values = [float(text[start : start + 19].strip() or 0) for start in range(0, len(text), 19)]
            numbers = dict(zip(names.split(), values, strict=True))
            yield line[4:23], numbers | {"system": line[0], "number": int(line[1:3])}


def read_ephemerides(path: Path) -> list[dict]:
    """Elements as they are broadcast: angles in half turns, times on the constellation's own scale."""
    ephemerides = []
    for date, elements in read_records(path, "GECJ", ELEMENTS):
        elements |= {name: elements[name] / math.pi for name in ANGLES}
        elements |= {name: int(elements[name]) for name in ("issue", "source", "week", "health", "toe")}
        ephemerides.append(elements | {"toc": int(week_and_tow(date)[1])})
    return ephemerides


def is_fnav(ephemeris: dict) -> bool:
    return ephemeris["system"] == "E" and bool(ephemeris["source"] & 2)


def is_geo(system: str, number: int) -> bool:
    return system == "C" and not 5 < number < 59
