"""Ephemerides as bits: strings of 0 and 1, laid out as the interface control documents give them."""

from .recording import is_fnav, is_geo

# Each element's width and the worth of its last bit.
SHARED = {name: (32, 2**-31) for name in ("m0", "node", "i0", "perigee")} | {
    "e": (32, 2**-33),
    "root_a": (32, 2**-19),
    "delta_n": (16, 2**-43),
    "node_rate": (24, 2**-43),
    "idot": (14, 2**-43),
}
# For GPS and QZSS, Galileo and BeiDou.
VARYING = {
    "week": [(10, 1), (12, 1), (13, 1)],
    "issue": [(8, 1), (10, 1), (5, 1)],
    "toe toc": [(16, 16), (14, 60), (17, 8)],
    "af0": [(22, 2**-31), (31, 2**-34), (24, 2**-33)],
    "af1": [(16, 2**-43), (21, 2**-46), (22, 2**-50)],
    "af2": [(8, 2**-55), (6, 2**-59), (11, 2**-66)],
    "tgd tgd2": [(8, 2**-31), (10, 2**-32), (10, 1e-10)],
    "cuc cus cic cis": [(16, 2**-29), (16, 2**-29), (18, 2**-31)],
    "crc crs": [(16, 2**-5), (16, 2**-5), (18, 2**-6)],
}


def bits(value: float, width: int) -> str:
    return format(round(value) % (1 << width), f"0{width}b")


def to_bytes(text: str) -> bytes:
    text += "0" * (-len(text) % 8)
    return int(text, 2).to_bytes(len(text) // 8, "big")


def crc24q(text: str) -> str:
    remainder = 0
    for byte in to_bytes("0" * (-len(text) % 8) + text):
        remainder ^= byte << 16
        for _ in range(8):
            remainder = remainder << 1 ^ (0x1864CFB if remainder & 0x800000 else 0)
    return bits(remainder, 24)


def fields(ephemeris: dict, layout: str) -> str:
    """A word of `layout` is an element, `name:width` for a plain number, or a count of zeros."""
    system = ephemeris["system"].replace("J", "G")
    codings = SHARED | {
        name: row["GEC".index(system)] for names, row in VARYING.items() for name in names.split()
    }
    health = ephemeris["health"]
    values = ephemeris | {"week": ephemeris["week"] - 1024 * (system == "E"), "sisa": 107}
    for signal, shift in (("e1", 0), ("e5a", 3), ("e5b", 6)):
        values |= {f"{signal}_valid": health >> shift & 1, f"{signal}_health": health >> shift + 1 & 3}
    text = ""
    for word in layout.split():
        name, _, width = word.partition(":")
        if name.isdigit():
            text += "0" * int(name)
        else:
            width, unit = (int(width), 1) if width else codings[name]
            text += bits(values[name] / unit, width)
    return text


def words(text: str, width: int = 32) -> list[int]:
    return [int(text[start : start + width].ljust(width, "0"), 2) for start in range(0, len(text), width)]


def lnav(ephemeris: dict, tow: int) -> list[str]:
    """Subframes of 300 bits. Receivers have checked the parity, so it is left zero."""
    layouts = (
        "week 6 health:6 90 tgd issue toc af2 af1 af0 2",
        "issue crs delta_n m0 cuc e cus root_a toe 8",
        "cic node cis i0 crc perigee node_rate issue idot 2",
    )
    subframes = []
    for number, layout in enumerate(layouts, 1):
        handover = bits(tow // 6 + number, 17) + "00" + bits(number, 3) + "00"
        data = "10001011" + "0" * 16 + handover + fields(ephemeris, layout)
        subframes.append("".join(data[start : start + 24] + "0" * 6 for start in range(0, 240, 24)))
    return subframes


def inav(ephemeris: dict, tow: int) -> list[tuple[str, str]]:
    """Even and odd half pages of 114 bits."""
    layouts = (
        "issue toe m0 e root_a 2",
        "issue node i0 perigee idot 2",
        "issue node_rate delta_n cuc cus crc crs sisa:8",
        "issue number:6 cic cis toc af0 af1 af2 2",
        "41 tgd tgd2 e5b_health:2 e1_health:2 e5b_valid:1 e1_valid:1 week tow:20 23",
    )
    pages = []
    for number, layout in enumerate(layouts, 1):
        word = bits(number, 6) + fields(ephemeris | {"tow": tow}, layout)
        even, odd = "00" + word[:112], "10" + word[112:] + "0" * 64
        pages.append((even, odd + crc24q(even + odd) + "0" * 8))
    return pages


def fnav(ephemeris: dict, tow: int) -> list[str]:
    """Pages of 238 bits."""
    layouts = (
        "number:6 issue toc af0 af1 af2 sisa:8 41 tgd e5a_health:2 week tow:20 e5a_valid:1 26",
        "issue m0 node_rate e root_a node idot week tow:20",
        "issue i0 perigee delta_n cuc cus crc crs toe week tow:20 8",
        "issue cic cis 166",
    )
    pages = [bits(at + 1, 6) + fields(ephemeris | {"tow": tow}, layout) for at, layout in enumerate(layouts)]
    return [page + crc24q(page) for page in pages]


def beidou(ephemeris: dict, tow: int) -> list[str]:
    """Subframes of 300 bits: D2 from a geostationary satellite, otherwise D1."""
    start, frame_s = "health:1 9 week toc tgd tgd2", tow // 30 * 30
    if is_geo("C", ephemeris["number"]):
        rest = (
            "af0 af1 af2 issue delta_n cuc m0 cus e root_a cic cis toe i0 crc crs node_rate node perigee idot"
        )
        data, parts = fields(ephemeris, f"{start} 38 {rest}"), []
        for page, length in enumerate((60, 0, 66, 64, 64, 64, 64, 66, 64, 19)):
            parts.append((1, frame_s + 3 * page, bits(page + 1, 4) + data[:length]))
            data = data[length:]
    else:
        rest = (
            "af2 af0 af1 issue delta_n cuc m0 e cus crc crs root_a toe i0 cic node_rate cis idot node perigee"
        )
        data = fields(ephemeris, f"{start} 64 {rest}")
        parts = [(at + 1, frame_s + 6 * at, data[186 * at : 186 * at + 186]) for at in range(3)]
    subframes = []
    for number, second, data in parts:
        text = ("11100010010" + "0000" + bits(number, 3) + bits(second, 20) + data).ljust(224, "0")
        subframes.append(
            text[:26] + "0000" + "".join(text[at : at + 22] + "0" * 8 for at in range(26, 224, 22))
        )
    return subframes


def pages(ephemeris: dict, tow: int) -> tuple[str, list]:
    """The name of the message that carries this ephemeris, and its pages."""
    encode = fnav if is_fnav(ephemeris) else {"E": inav, "C": beidou}.get(ephemeris["system"], lnav)
    return encode.__name__, encode(ephemeris, tow)
