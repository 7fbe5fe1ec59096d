"""Stand-ins for the drivers' interface packages, built once from their lists of fields."""

import ctypes
import functools
import hashlib
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]
HEADER = "std_msgs/Header header"
RAWX = "float64 rcv_tow; uint16 week; int8 leap_s; uint8 num_meas"
MEASUREMENT = "float64 pr_mes cp_mes; float32 do_mes; uint8 gnss_id sv_id"
PACKAGES = {
    "ublox_ubx_msgs": {
        "UBXRxmRawx": f"{HEADER}; {RAWX}; RecStat rec_stat; uint8 version; RawxData[] rawx_data",
        "RecStat": "bool leap_sec clk_reset",
        "RawxData": f"{MEASUREMENT} sig_id freq_id; uint16 locktime; uint8 c_no pr_stdev cp_stdev do_stdev; "
        "TrkStat trk_stat",
        "TrkStat": "bool pr_valid cp_valid half_cyc sub_half_cyc",
        "UBXRxmSfrbx": f"{HEADER}; uint8 gnss_id sv_id sig_id freq_id num_words chn version; uint32[] dwrd",
    },
    "ublox_msgs": {
        "RxmRAWX": f"{RAWX} rec_stat version; uint8[2] reserved1; RxmRAWXMeas[] meas",
        "RxmRAWXMeas": f"{MEASUREMENT} reserved0 freq_id; uint16 locktime; int8 cno; "
        "uint8 pr_stdev cp_stdev do_stdev trk_stat reserved1",
        "RxmSFRBX": "uint8 gnss_id sv_id reserved0 freq_id num_words chn version reserved1; uint32[] dwrd",
    },
    "septentrio_gnss_driver": {
        "MeasEpoch": f"{HEADER}; BlockHeader block_header; uint8 n sb1_length sb2_length common_flags "
        "cum_clk_jumps; MeasEpochChannelType1[] type1",
        "BlockHeader": "uint8 sync_1 sync_2; uint16 crc id; uint8 revision; uint16 length; "
        "uint32 tow; uint16 wnc",
        "MeasEpochChannelType1": "uint8 rx_channel type sv_id misc; uint32 code_lsb; int32 doppler; "
        "uint16 carrier_lsb; int8 carrier_msb; uint8 cn0; uint16 lock_time; uint8 obs_info n2; "
        "MeasEpochChannelType2[] type2",
        "MeasEpochChannelType2": "uint8 type lock_time cn0 offsets_msb; int8 carrier_msb; uint8 obs_info; "
        "uint16 code_offset_lsb carrier_lsb doppler_offset_lsb",
    },
    "rtcm_msgs": {"Message": f"{HEADER}; uint8[] message"},
}


def build(package: str, folder: Path) -> None:
    """The package's frame is that of the underlay's stand-in for tf2_msgs."""
    source, model = folder / "source", ROOT / "scripts" / "underlay" / "tf2_msgs"
    shutil.rmtree(folder, ignore_errors=True)
    (source / "msg").mkdir(parents=True)
    files = []
    for name, fields in PACKAGES[package].items():
        groups = [group.split() for group in fields.split(";")]
        files.append(f"msg/{name}.msg")
        (source / files[-1]).write_text("".join(f"{kind} {it}\n" for kind, *names in groups for it in names))
    for name in ("CMakeLists.txt", "package.xml"):
        text = (model / name).read_text().replace("tf2_msgs", package).replace("geometry_msgs", "std_msgs")
        (source / name).write_text(text.replace("msg/TFMessage.msg", " ".join(files)))
    prefixes = os.environ["AMENT_PREFIX_PATH"].replace(os.pathsep, ";")
    options = [f"-DCMAKE_INSTALL_PREFIX={folder}", f"-DCMAKE_PREFIX_PATH={prefixes}", "-DBUILD_TESTING=OFF"]
    options += [f"-DPython3_EXECUTABLE={sys.executable}", "-Wno-dev"]
    subprocess.run(["cmake", "-S", source, "-B", folder / "build", *options], check=True)
    subprocess.run(
        ["cmake", "--build", folder / "build", "--parallel", "2", "--target", "install"], check=True
    )
    (folder / "complete").touch()


@functools.cache
def load(package: str):
    """The package's module of messages, and the folder of its libraries."""
    key = hashlib.sha256(repr((PACKAGES[package], sys.executable, os.environ["ROS_DISTRO"])).encode())
    folder = ROOT / "build" / "test_interfaces" / f"{package}-{key.hexdigest()[:8]}"
    if not (folder / "complete").exists():
        build(package, folder)
    # The search path is fixed once a process runs, so each library is loaded by hand, after those it needs.
    for kind in (
        "generator_c",
        "typesupport_c",
        "typesupport_fastrtps_c",
        "typesupport_introspection_c",
        "generator_py",
    ):
        ctypes.CDLL(str(folder / "lib" / f"lib{package}__rosidl_{kind}.so"))
    sys.path.insert(0, str(next(folder.glob(f"**/*-packages/{package}")).parent))
    return importlib.import_module(f"{package}.msg"), folder / "lib"
