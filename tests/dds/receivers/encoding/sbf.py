"""MeasEpoch for several antennas, and the navigation blocks, decoded and raw."""

import binascii
import struct
from itertools import groupby

from . import glonass
from .broadcast import pages, words
from .recording import Epoch, Signal, is_fnav

SIGNALS = {"G1C": 0, "G2W": 2, "G2L": 3, "G5Q": 4, "E1C": 17, "E5Q": 20, "E7Q": 21}
SIGNALS |= {"C2I": 28, "C7I": 29, "C6I": 30, "J1C": 6, "J2L": 7, "J5Q": 26, "R1C": 8, "R2C": 11}
ORBIT = "toc af2 af1 af0 crs delta_n m0 cuc e cus root_a toe cic node cis i0 crc perigee node_rate idot"
GALILEO = "root_a m0 e i0 perigee node node_rate idot delta_n cuc cus crc crs cic cis toe toc af2 af1 af0"


def block(number: int, epoch: Epoch, body: bytes) -> bytes:
    body = struct.pack("<IH", round(epoch.tow * 1e3), epoch.week) + body
    body += bytes(-len(body) % 4)
    body = struct.pack("<HH", number, len(body) + 8) + body
    return b"$@" + struct.pack("<H", binascii.crc_hqx(body, 0)) + body


def svid(system: str, number: int) -> int:
    return number + {"G": 0, "R": 37, "E": 70, "J": 180, "C": 140 if number <= 40 else 182}[system]


def shared_fields(signal: Signal, antenna: int, no_lock: int) -> dict:
    offset = -128 << 16
    if signal.phase is not None:
        offset = round((signal.phase - round(signal.range_m, 3) / signal.wavelength_m) * 1e3)
    return {
        "type": antenna << 5 | SIGNALS[signal.system + signal.code],
        "carrier_lsb": offset & 0xFFFF,
        "carrier_msb": offset >> 16,
        "cn0": max(round((signal.cn0 - 10 * (signal.code != "2W")) * 4), 0),
        "lock_time": no_lock if signal.phase is None else min(int(signal.lock_s), no_lock - 1),
        "obs_info": 4 * signal.half_cycle | (signal.channel + 8) * (signal.system == "R") << 3,
    }


def channel_fields(epochs: list[Epoch]) -> list[dict]:
    """The type 1 sub-blocks of all antennas, each with its type 2 sub-blocks."""
    channels = []
    for antenna, epoch in enumerate(epochs):
        for sender, (first, *others) in groupby(
            epoch.signals, lambda signal: svid(signal.system, signal.number)
        ):
            range_mm, seconds = round(first.range_m * 1e3), []
            for signal in others:
                code = round(signal.range_m * 1e3) - range_mm
                doppler = round(
                    (signal.doppler - first.doppler * first.wavelength_m / signal.wavelength_m) * 1e4
                )
                offsets = {"code_offset_lsb": code & 0xFFFF, "doppler_offset_lsb": doppler & 0xFFFF}
                offsets["offsets_msb"] = (doppler >> 16 & 31) << 3 | code >> 16 & 7
                seconds.append(shared_fields(signal, antenna, 255) | offsets)
            fields = {"rx_channel": len(channels), "sv_id": sender, "misc": range_mm >> 32}
            fields |= {"code_lsb": range_mm & 0xFFFFFFFF, "doppler": round(first.doppler * 1e4)}
            channels.append(
                shared_fields(first, antenna, 65535) | fields | {"n2": len(seconds), "type2": seconds}
            )
    return channels


def pack(form: str, values: dict, names: str) -> bytes:
    return struct.pack(form, *(values[name] for name in names.split()))


def observations(*epochs: Epoch, flags: int = 0) -> bytes:
    """Its sub-blocks are padded, as those of a later revision may be."""
    channels = channel_fields(list(epochs))
    body = bytes([len(channels), 24, 16, flags, 0, 0])
    for first in channels:
        names = (
            "rx_channel type sv_id misc code_lsb doppler carrier_lsb carrier_msb cn0 lock_time obs_info n2"
        )
        body += pack("<4BIiHbBHBB4x", first, names)
        names = "type lock_time cn0 offsets_msb carrier_msb obs_info "
        names += "code_offset_lsb carrier_lsb doppler_offset_lsb"
        body += b"".join(pack("<4BbB3H4x", second, names) for second in first["type2"])
    return block(4027 | 1 << 13, epochs[0], body)


def navigation(ephemeris: dict, epoch: Epoch) -> bytes:
    system, health = ephemeris["system"], ephemeris["health"]
    values = ephemeris | {"id": svid(system, ephemeris["number"]), "sisa": 107}
    if system == "R":
        values |= {"frequency": ephemeris["channel"] + 8, "bn": health << 2, "tb": 15 * ephemeris["quarter"]}
        values["week"] %= 1024
        names = "id frequency x y z vx vy vz ax ay az gamma tau toe week bn tb health day"
        return block(4004, epoch, pack("<BB3d8f4xIH3xBH2xBxH2x", values, names))
    if system == "E":
        values["source"] = 16 if is_fnav(ephemeris) else 2
        values["health"] = 0x111 | (health & 7) << 1 | (health >> 6 & 7) << 5 | (health >> 3 & 7) << 9
        names = f"id source {GALILEO} week week issue health sisa sisa tgd tgd2"
        return block(4002, epoch, pack("<BB6d9f2I2fd4HxBBx2f5x", values, names))
    if system == "C":
        number, start = 4081, pack("<BxHxBxB2x2f", values, "id week health issue tgd tgd2")
    else:
        values["week"] %= 1024
        number = 5891 if system == "G" else 4095
        start = pack("<BxH2xBxHBB2xf", values, "id week health issue issue issue tgd")
    return block(number, epoch, start + pack("<I5fdfdfdIfdfdfd2f2H", values, f"{ORBIT} week week"))


def raw_navigation(ephemeris: dict, epoch: Epoch) -> bytes:
    if ephemeris["system"] == "R":
        start = bytes([svid("R", ephemeris["number"]), 1, 0, SIGNALS["R1C"], ephemeris["channel"] + 8, 0])
        return b"".join(
            block(4026, epoch, start + struct.pack("<3I", *words(it))) for it in glonass.strings(ephemeris)
        )
    system, (kind, texts) = ephemeris["system"], pages(ephemeris, int(epoch.tow))
    lnav = (4017, 0, 30) if system == "G" else (4066, 6, 30)
    number, source, width = {"inav": (4023, 17, 32), "fnav": (4022, 20, 32), "beidou": (4047, 28, 32)}.get(
        kind, lnav
    )
    start = bytes([svid(system, ephemeris["number"]), 1, 0, source, 0, 0])
    lists = [words("".join(text), width) for text in texts]
    return b"".join(block(number, epoch, start + struct.pack(f"<{len(page)}I", *page)) for page in lists)
