"""RXM-RAWX and RXM-SFRBX, first as fields, which the drivers publish, and then as frames."""

import struct

from . import glonass
from .broadcast import pages, words
from .recording import Epoch, is_geo

SYSTEMS = {"G": 0, "E": 2, "C": 3, "J": 5, "R": 6}
SIGNALS = {"G1C": 0, "G2L": 3, "G5Q": 7, "E1C": 0, "E5Q": 4, "E7Q": 6}
SIGNALS |= {"C2I": 0, "C7I": 2, "C6I": 4, "J1C": 0, "J2L": 5, "J5Q": 9, "R1C": 0, "R2C": 2}


def frame(message: bytes, payload: bytes) -> bytes:
    body, first, second = message + struct.pack("<H", len(payload)) + payload, 0, 0
    for byte in body:
        first += byte
        second += first
    return b"\xb5\x62" + body + bytes([first % 256, second % 256])


def rawx_fields(epoch: Epoch) -> tuple[dict, list[dict]]:
    measurements = [
        {
            "pr_mes": signal.range_m,
            "cp_mes": (signal.phase or 0.0) - 0.5 * is_geo(signal.system, signal.number),
            "do_mes": signal.doppler,
            "gnss_id": SYSTEMS[signal.system],
            "sv_id": signal.number,
            "sig_id": SIGNALS[signal.system + signal.code],
            "freq_id": (signal.channel + 7) * (signal.system == "R"),
            "locktime": min(round(signal.lock_s * 1e3), 64_500),
            "cno": round(signal.cn0),
            # The high bits are reserved, and receivers do set them.
            "pr_stdev": 0x50 | 4,
            "cp_stdev": 0xA0 | 1,
            "do_stdev": 5,
            "trk_stat": 1 | 2 * (signal.phase is not None) | 4 * (not signal.half_cycle),
        }
        for signal in epoch.signals
        if signal.system + signal.code in SIGNALS
    ]
    header = {"rcv_tow": epoch.tow, "week": epoch.week, "leap_s": 18, "num_meas": len(measurements)}
    return header | {"rec_stat": 1, "version": 1}, measurements


def rawx_frame(header: dict, measurements: list[dict]) -> bytes:
    blocks = b"".join(struct.pack("<ddfBBBBHBBBBBx", *block.values()) for block in measurements)
    return frame(b"\x02\x15", struct.pack("<dHbBBBxx", *header.values()) + blocks)


def sfrbx_fields(ephemeris: dict, tow: int) -> list[dict]:
    is_glonass = ephemeris["system"] == "R"
    kind, texts = ("strings", glonass.strings(ephemeris)) if is_glonass else pages(ephemeris, tow)
    if kind == "inav":
        texts = [even.ljust(128, "0") + odd for even, odd in texts]
    signal, width = {"inav": (1, 32), "fnav": (3, 32), "strings": (0, 32)}.get(kind, (0, 30))
    sender = {"gnss_id": SYSTEMS[ephemeris["system"]], "sv_id": ephemeris["number"], "sig_id": signal}
    sender["freq_id"] = ephemeris.get("shifted_channel", 0)
    # GLONASS's last word numbers the frame, if that is known.
    lists = [words(text, width) + [0] * is_glonass for text in texts]
    return [sender | {"num_words": len(dwrd), "chn": 0, "version": 2, "dwrd": dwrd} for dwrd in lists]


def observations(epoch: Epoch) -> bytes:
    return rawx_frame(*rawx_fields(epoch))


def navigation(ephemeris: dict, epoch: Epoch) -> bytes:
    frames = b""
    for message in sfrbx_fields(ephemeris, int(epoch.tow)):
        *header, dwrd = message.values()
        frames += frame(b"\x02\x13", struct.pack(f"<7Bx{len(dwrd)}I", *header, *dwrd))
    return frames
