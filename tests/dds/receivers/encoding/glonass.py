"""GLONASS's orbits: a state vector in Moscow's time, in sign and magnitude, unlike all the others."""

from datetime import datetime, timedelta
from pathlib import Path

from .broadcast import bits
from .recording import WEEK_S, read_records, week_and_tow

LEAP_S, MOSCOW_S, DAY_S = 18, 3 * 3600, 86_400
NUMBERS = "bias gamma sent x vx ax health y vy ay channel z vz az age"
# Each signed number's width and the worth of its last bit, in kilometres and seconds.
SIGNED = {"tau": (22, 2**-30), "gamma": (11, 2**-40)} | {
    kind + axis: coding
    for kind, coding in {"": (27, 2**-11), "v": (24, 2**-20), "a": (5, 2**-30)}.items()
    for axis in "xyz"
}
STRINGS = (
    "4 hour:5 minute:6 1 vx ax x",
    "health:1 3 quarter:7 5 vy ay y",
    "1 gamma 3 health:1 vz az z",
    "tau 32 day:11 number:5 2",
)


def read_orbits(path: Path) -> list[dict]:
    """Each is taken to be sent at its own reference time."""
    orbits = []
    for date, orbit in read_records(path, "R", NUMBERS):
        moscow = datetime(*map(int, date.split())) + timedelta(seconds=MOSCOW_S)
        week, tow = week_and_tow(date)
        orbit |= {name: int(orbit[name]) for name in ("health", "channel")}
        orbit |= {"tau": -orbit["bias"], "shifted_channel": orbit["channel"] + 7}
        orbit |= {"hour": moscow.hour, "minute": moscow.minute, "week": week, "toe": int(tow) + LEAP_S}
        orbit["quarter"] = (60 * moscow.hour + moscow.minute) // 15
        orbit["day"] = (moscow - datetime(moscow.year // 4 * 4, 1, 1)).days + 1
        orbits.append(orbit)
    return orbits


def fields(orbit: dict, layout: str) -> str:
    """A word of `layout` is a signed number, `name:width` for a plain one, or a count of zeros."""
    text = ""
    for name, _, width in (word.partition(":") for word in layout.split()):
        if name in SIGNED:
            length, unit = SIGNED[name]
            text += bits(orbit[name] < 0, 1) + bits(abs(orbit[name]) / unit, length - 1)
        else:
            text += bits(orbit[name], int(width)) if width else "0" * int(name)
    return text


def strings(orbit: dict) -> list[str]:
    """The four strings of 85 bits, each ending in its Hamming code."""
    places = [place for place in range(3, 85) if place & place - 1]
    texts = []
    for number, layout in enumerate(STRINGS, 1):
        data, checks = bits(number, 5) + fields(orbit, layout), 0
        for bit, place in zip(reversed(data), places, strict=True):
            checks ^= place * int(bit)
        texts.append(data + bits((data + bits(checks, 7)).count("1"), 1) + bits(checks, 7))
    return texts


def day_and_time(tow: float) -> str:
    """An epoch's time as MSM gives it."""
    day, second = divmod((tow - LEAP_S + MOSCOW_S) % WEEK_S, DAY_S)
    return bits(day, 3) + bits(second * 1e3, 27)
