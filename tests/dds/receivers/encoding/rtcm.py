"""MSM4 to MSM7 and the ephemeris messages."""

from . import glonass
from .broadcast import bits, crc24q, fields, to_bytes
from .recording import LIGHT_MPS, WEEK_S, Epoch, Signal, is_fnav

FIRST_MSM = {"G": 1070, "R": 1080, "E": 1090, "J": 1110, "C": 1120}
SIGNALS = {"1C": 2, "2I": 2, "6I": 8, "2C": 8, "2W": 10, "7I": 14, "7Q": 15, "2L": 16, "5Q": 23}
ORBIT = "crs delta_n m0 cuc e cus root_a toe cic node cis i0 crc perigee node_rate"
GALILEO = f"number:6 week issue sisa:8 idot toc af2 af1 af0 {ORBIT} tgd"
EPHEMERIDES = {
    "G": (1019, f"number:6 week 6 idot issue toc af2 af1 af0 2 issue {ORBIT} tgd health:6 2"),
    "C": (1042, f"number:6 week 4 idot issue toc af2 af1 af0 5 {ORBIT} tgd tgd2 health:1"),
    "J": (1044, f"number:4 toc af2 af1 af0 issue {ORBIT} idot 2 week 4 health:6 tgd 2 issue 1"),
    "F/NAV": (1045, f"{GALILEO} e5a_health:2 e5a_valid:1 7"),
    "E": (1046, f"{GALILEO} tgd2 e5b_health:2 e5b_valid:1 e1_health:2 e1_valid:1 2"),
}
GLONASS = (
    "number:6 shifted_channel:5 4 hour:5 minute:6 1 health:1 1 quarter:7 vx x ax vy y ay vz z az 1 gamma 2 "
    "health:1 tau 15 day:11 81"
)


def frame(text: str) -> bytes:
    text += "0" * (-len(text) % 8)
    text = "11010011" + bits(len(text) // 8, 16) + text
    return to_bytes(text + crc24q(text))


def signed(value: float | None, width: int) -> str:
    """What is missing or does not fit gets the mark for no value."""
    limit = 1 << width - 1
    return bits(value if value is not None and abs(value) < limit - 1 else -limit, width)


def lock_indicator(lock_s: float, fine: bool) -> str:
    lock_ms = round(lock_s * 1e3)
    if not fine:
        return bits(min(max(lock_ms.bit_length() - 5, 0), 15), 4)
    doublings = max(lock_ms.bit_length() - 6, 0)
    return bits((lock_ms >> doublings) + 32 * doublings, 10)


def msm(level: int, tow: float, signals: list[Signal], more: bool, station: int = 0) -> bytes:
    """One message, of one constellation's signals."""
    system, fine, rates = signals[0].system, level >= 6, level % 2
    cells = dict(sorted({(signal.number, SIGNALS[signal.code]): signal for signal in signals}.items()))
    firsts = {number: signal for (number, _), signal in cells.items()}
    codes = sorted({code for _, code in cells})
    rough = {number: round(signal.range_m / LIGHT_MPS * 1e3 * 1024) for number, signal in firsts.items()}
    rough_mps = {number: round(-signal.doppler * signal.wavelength_m) for number, signal in firsts.items()}

    def rest(signal: Signal, range_m: float | None, width: int, power: int) -> str:
        return signed(range_m and (range_m / LIGHT_MPS * 1e3 - rough[signal.number] / 1024) * 2**power, width)

    text = bits(FIRST_MSM[system] + level, 12) + bits(station, 12)
    text += (
        glonass.day_and_time(tow) if system == "R" else bits((tow - 14 * (system == "C")) % WEEK_S * 1e3, 30)
    )
    text += bits(more, 1) + "0" * 18
    text += "".join(bits(number in firsts, 1) for number in range(1, 65))
    text += "".join(bits(code in codes, 1) for code in range(1, 33))
    text += "".join(bits((number, code) in cells, 1) for number in firsts for code in codes)
    text += "".join(bits(units >> 10, 8) for units in rough.values())
    text += "".join(bits((first.channel + 7) * (system == "R"), 4) for first in firsts.values()) * rates
    text += "".join(bits(units, 10) for units in rough.values())
    text += "".join(signed(rate, 14) for rate in rough_mps.values()) * rates
    for column in (
        lambda cell: rest(cell, cell.range_m, *((20, 29) if fine else (15, 24))),
        lambda cell: rest(
            cell, cell.phase and cell.phase * cell.wavelength_m, *((24, 31) if fine else (22, 29))
        ),
        lambda cell: lock_indicator(cell.lock_s, fine),
        lambda cell: bits(cell.half_cycle, 1),
        lambda cell: bits(cell.cn0 * 16, 10) if fine else bits(cell.cn0, 6),
        lambda cell: signed((-cell.doppler * cell.wavelength_m - rough_mps[cell.number]) * 1e4, 15) * rates,
    ):
        text += "".join(map(column, cells.values()))
    return frame(text)


def messages(epoch: Epoch, level: int = 7, chained: bool = True, station: int = 0) -> list[bytes]:
    """Sixteen satellites a message keep it within 64 cells. Unless `chained`, each claims to be the last."""
    groups = []
    for system in FIRST_MSM:
        signals = [signal for signal in epoch.signals if signal.system == system]
        numbers = sorted({signal.number for signal in signals})
        for start in range(0, len(numbers), 16):
            groups.append([signal for signal in signals if signal.number in numbers[start : start + 16]])
    return [msm(level, epoch.tow, group, chained and group is not groups[-1], station) for group in groups]


def observations(epoch: Epoch, level: int = 7) -> bytes:
    return b"".join(messages(epoch, level))


def navigation(ephemeris: dict, _: Epoch) -> bytes:
    if ephemeris["system"] == "R":
        return frame(bits(1020, 12) + glonass.fields(ephemeris, GLONASS))
    number, layout = EPHEMERIDES["F/NAV" if is_fnav(ephemeris) else ephemeris["system"]]
    return frame(bits(number, 12) + fields(ephemeris, layout))
