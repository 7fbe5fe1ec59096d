"""The bridge on each driver's topics, published by rclpy."""

import importlib.util

import pytest
from rclpy.qos import QoSProfile

from .encoding import rtcm, sbf, ubx
from .rig import ANTENNAS, Rig, Server
from .tools import solve


def publishers(client, kind, topic: str) -> list:
    return [
        client.node.create_publisher(kind, f"{name}/{topic}", QoSProfile(depth=1000)) for name in ANTENNAS
    ]


def renamed(fields: dict, **names: str) -> dict:
    return {names.get(name, name): value for name, value in fields.items()}


def assert_recorded(rig, folder, reference, *files):
    """The recording of a driver's messages solves as the RINEX files do."""
    (part,) = folder.iterdir()
    solved = solve("--nav", part / "ephemerides.rnx", *(part / name for name in files))
    assert len(solved) >= 20 and (rig.attitudes[-1].gps_week, rig.attitudes[-1].tow_s) in solved
    assert all(
        abs(float(row["yaw_deg"]) - float(reference[at]["yaw_deg"])) < 0.2 for at, row in solved.items()
    )


def run_ublox(rig, recording, reference, observations: list, subframes, rawx, sfrbx, switches: list):
    def send(index: int):
        for publisher, epochs in zip(observations, recording.antennas, strict=True):
            publisher.publish(rawx(*ubx.rawx_fields(epochs[index])))

    def send_ephemerides():
        for ephemeris in recording.ephemerides:
            for fields in ubx.sfrbx_fields(ephemeris, int(recording.antennas[0][0].tow)):
                subframes.publish(sfrbx(fields))

    assert switches[0] in rig.source("front", f"{observations[1].topic_name} is silent")[1]
    assert switches[1] in rig.source("rear", f"{subframes.topic_name} is silent", lambda: rig.step(send))[1]
    rig.source("rear", "receiving", lambda: (send_ephemerides(), rig.step(send)))
    rig.assert_attitude(reference, send, send_ephemerides)

    header, measurements = ubx.rawx_fields(recording.antennas[0][0])
    rig.source("rear", "more than 255", lambda: observations[0].publish(rawx(header, measurements * 3)))
    rig.assert_attitude(reference, send, count=3)
    rig.stop()


def test_ublox_dgnss(client, install, recording, reference):
    msg = install("ublox_ubx_msgs")

    def rawx(header, measurements):
        def data(fields):
            flags = zip(msg.TrkStat.get_fields_and_field_types(), (1, 2, 4, 8), strict=True)
            status = msg.TrkStat(**{name: bool(fields["trk_stat"] & bit) for name, bit in flags})
            return msg.RawxData(**renamed(fields, cno="c_no") | {"trk_stat": status})

        return msg.UBXRxmRawx(**header | {"rec_stat": msg.RecStat()}, rawx_data=list(map(data, measurements)))

    topics = (
        publishers(client, msg.UBXRxmRawx, "ubx_rxm_rawx"),
        publishers(client, msg.UBXRxmSfrbx, "ubx_rxm_sfrbx")[0],
    )
    switches = ["CFG_MSGOUT_UBX_RXM_RAWX_USB", "CFG_MSGOUT_UBX_RXM_SFRBX_USB"]
    run_ublox(
        Rig(client, "ublox_dgnss"),
        recording,
        reference,
        *topics,
        rawx,
        lambda it: msg.UBXRxmSfrbx(**it),
        switches,
    )


def test_ublox_gps(client, install, recording, reference, tmp_path):
    msg = install("ublox_msgs")

    def rawx(header, measurements):
        return msg.RxmRAWX(
            **header, meas=[msg.RxmRAWXMeas(**renamed(it, sig_id="reserved0")) for it in measurements]
        )

    def sfrbx(fields):
        return msg.RxmSFRBX(**renamed(fields, sig_id="reserved0"))

    topics = publishers(client, msg.RxmRAWX, "rxmraw"), publishers(client, msg.RxmSFRBX, "rxmsfrb")[0]
    rig = Rig(client, "ublox_gps", record_dir=str(tmp_path))
    run_ublox(rig, recording, reference, *topics, rawx, sfrbx, ["F9P", "publish.rxm.sfrb"])
    assert_recorded(rig, tmp_path, reference, "rear.raw", "front.raw")


def test_septentrio_with_ephemerides_from_a_second_port(client, install, recording, reference, tmp_path):
    msg, server = install("septentrio_gnss_driver"), Server()
    publisher = client.node.create_publisher(msg.MeasEpoch, "measepoch", 1)

    def send(index: int, antennas=2):
        epochs = [antenna[index] for antenna in recording.antennas[:antennas]]
        channels = [
            msg.MeasEpochChannelType1(
                **first | {"type2": [msg.MeasEpochChannelType2(**it) for it in first["type2"]]}
            )
            for first in sbf.channel_fields(epochs)
        ]
        header = msg.BlockHeader(id=4027, tow=round(epochs[0].tow * 1e3), wnc=epochs[0].week)
        publisher.publish(
            msg.MeasEpoch(block_header=header, n=len(channels), sb1_length=24, sb2_length=16, type1=channels)
        )

    rig = Rig(
        client, "septentrio_driver", ephemeris_source={"source": server.address}, record_dir=str(tmp_path)
    )
    assert "publish.measepoch" in rig.source("rear", f"{publisher.topic_name} is silent")[1]
    rig.source("front", "no observations of aux1", lambda: send(0, antennas=1))
    rig.source("front", "Septentrio's driver publishes none", lambda: rig.step(send))
    server.accept()
    server.write(recording.navigation(sbf.raw_navigation))
    rig.source("ephemeris_source", "receiving ephemerides")
    rig.assert_attitude(reference, send)
    rig.stop()
    assert_recorded(rig, tmp_path, reference, "rear+front.raw")


def test_rtcm_msgs_dated_by_a_navigation_file(client, install, recording, reference):
    msg = install("rtcm_msgs")
    topics = publishers(client, msg.Message, "rtcm")

    def send(index: int):
        """One driver publishes whole frames, and the other whatever it has read."""
        stream = rtcm.observations(recording.antennas[1][index])
        for frame in rtcm.messages(recording.antennas[0][index]):
            topics[0].publish(msg.Message(message=frame))
        for start in range(0, len(stream), 300):
            topics[1].publish(msg.Message(message=stream[start : start + 300]))

    rig = Rig(client, "rtcm", nav_files=[str(recording.navigation_file)])
    rig.assert_attitude(reference, send)
    rig.source("rear", "bytes long", lambda: topics[0].publish(msg.Message(message=bytes(70_000))))
    rig.stop()


def test_a_driver_that_is_not_installed_is_named(client):
    found = importlib.util.find_spec("rtcm_msgs")
    if found and "test_interfaces" not in found.origin:
        pytest.skip("rtcm_msgs is installed")
    bridge = Rig(client, "rtcm", with_node=False).processes[0]
    client.wait_for(lambda: not bridge.is_running())
    assert bridge.stop() == 1
    assert "rear.driver: cannot load rtcm_msgs/msg/Message; install rtcm_msgs" in bridge.output()
