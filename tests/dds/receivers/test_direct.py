"""The bridge on serial ports and TCP streams."""

import pytest

from .encoding import ubx
from .rig import ANTENNAS, Port, Rig, Server
from .tools import ENCODERS, riemocad

OK, WARN, ERROR = range(3)
# UBX-CFG-MSG for RXM-RAWX and for RXM-SFRBX, on the present port.
ENABLE = bytes.fromhex("b5620601030002150122 70 b5620601030002130120 6c")


def receivers(form: str, links: list, driver: str) -> dict:
    """Parameters for two receivers, or for one with two antennas."""
    names = [str(link.path) if driver == "serial" else link.address for link in links]
    rear, front = (
        {"driver": driver, "source": name, "configure_ublox": form == "ubx"} for name in (names[0], names[-1])
    )
    return {"rear": rear, "front": front | {"receiver_antenna": "aux1" if form == "sbf" else "main"}}


def sender(form: str, recording, links: list):
    def send(index: int):
        epochs = [antenna[index] for antenna in recording.antennas]
        groups = [epochs] if form == "sbf" else [[epoch] for epoch in epochs]
        for link, group in zip(links, groups, strict=True):
            link.write(b"$GPGLL,,,,,,V,N*64\r\n" + ENCODERS[form].observations(*group))

    return send


def send_ephemerides(rig, form: str, recording, link):
    link.write(recording.navigation(ENCODERS[form].navigation))
    rig.client.wait_for(rig.cache.exists)


@pytest.mark.parametrize("form", ENCODERS)
def test_a_serial_port_that_is_unplugged_midway(form, client, recording, reference):
    ports = [Port(client, name) for name in ANTENNAS[: 1 if form == "sbf" else 2]]
    rig, send = (
        Rig(client, "ublox_serial", **receivers(form, ports, "serial")),
        sender(form, recording, ports),
    )
    assert rig.source("front", "is silent")[0] == ERROR
    send_ephemerides(rig, form, recording, ports[0])
    rig.assert_attitude(reference, send)

    ports[-1].write(ENCODERS[form].observations(recording.antennas[1][rig.next_epoch])[:100])
    ports[-1].unplug()
    assert rig.source("front", f"{ports[-1].path} is not open")[0] == ERROR
    rig.next_epoch += 5
    ports[-1].plug()
    rig.source("front", "is silent")
    assert ports[-1].heard().startswith(ENABLE) if form == "ubx" else not ports[-1].heard()
    rig.assert_attitude(reference, send)
    level, _, values = rig.source("front", "receiving", lambda: rig.step(send))
    assert (level, values["reconnections"], values["rate_hz"]) == (OK, "1", "1.00")
    rig.stop()


@pytest.mark.parametrize("form", ENCODERS)
def test_a_tcp_stream_that_starts_late_and_breaks(form, client, recording, reference):
    servers = [Server() for _ in range(1 if form == "sbf" else 2)]
    rig, send = (
        Rig(client, "septentrio_tcp", **receivers(form, servers, "tcp")),
        sender(form, recording, servers),
    )
    assert servers[-1].address in rig.source("front", "refused")[1]
    for server in servers:
        server.accept()
    send_ephemerides(rig, form, recording, servers[0])
    rig.assert_attitude(reference, send)
    servers[-1].connection.close()
    servers[-1].accept()
    rig.assert_attitude(reference, send)
    rig.stop()


def test_the_cache_lets_a_restart_fix_without_any_subframe(client, recording, reference):
    ports = [Port(client, name) for name in ANTENNAS]
    rig, send = (
        Rig(client, "ublox_serial", **receivers("ubx", ports, "serial")),
        sender("ubx", recording, ports),
    )
    rig.source("front", "is silent")
    level, message, _ = rig.source("front", "no ephemeris", lambda: rig.step(send))
    assert level == WARN and "switch on UBX-RXM-SFRBX" in message
    send_ephemerides(rig, "ubx", recording, ports[0])
    rig.stop()
    assert list(rig.cache.parent.iterdir()) == [rig.cache]
    assert "GPS: 13 satellites" in riemocad("inspect", rig.cache).stdout

    rig.start()
    rig.source("front", "is silent")
    rig.assert_attitude(reference, send)
    rig.stop()


def test_a_file_that_is_no_cache_is_left_as_it_is(client, recording, tmp_path):
    notes, port = tmp_path / "notes", Port(client, "port")
    notes.write_text("the only copy")
    settings = receivers("sbf", [port], "serial")
    rig = Rig(client, "ublox_serial", with_node=False, ephemeris_cache=str(notes), **settings)
    rig.source("front", "is silent")
    port.write(recording.navigation(ENCODERS["sbf"].navigation))
    rig.source("rear", "receiving", lambda: sender("sbf", recording, [port])(0))
    rig.stop()
    assert "going on without a cache" in client.outputs()
    assert notes.read_text() == "the only copy"


def test_what_is_wrong_with_a_port_is_named(client, recording):
    ports = [Port(client, name) for name in ANTENNAS]
    rig = Rig(client, "ublox_serial", with_node=False, **receivers("ubx", ports, "serial"))
    rig.source("rear", "is silent")
    rig.source("rear", "check `baud`", lambda: ports[0].write(bytes(range(0, 250, 7))))
    rig.source("rear", "switch on UBX-RXM-RAWX", lambda: ports[0].write(ubx.frame(b"\x01\x07", bytes(92))))
    rig.source("rear", "refuses", lambda: ports[0].write(ubx.frame(b"\x05\x00", b"\x06\x01")))

    # Asked again, and by key: every CFG-VALSET names the RAM layer alone, and nothing is ever saved.
    client.wait_for(lambda: b"\xb5\x62\x06\x8a" in ports[0].heard())
    commands = ports[0].heard().split(b"\xb5\x62")[1:]
    assert {command[:2] for command in commands} == {b"\x06\x01", b"\x06\x8a"}
    assert all(command[4:8] == b"\0\1\0\0" for command in commands if command[1] == 0x8A)

    second = client.start("riemocad_bridge", rig.config)
    rig.source("rear", "another program has it open")
    assert second.stop() == 0
    rig.stop()


def test_the_baud_rate_is_found_unless_it_is_given(client, recording):
    ports = [Port(client, name) for name in ANTENNAS]
    settings = receivers("ubx", ports, "serial")
    settings["front"]["baud"] = 57_600
    rig = Rig(client, "ublox_serial", with_node=False, **settings)
    # That rate is also the one that a new pseudo-terminal has.
    client.wait_for(lambda: all(port.baud() != 38_400 for port in ports))

    def send_at_38400_baud():
        for port, epochs in zip(ports, recording.antennas, strict=True):
            is_tuned = port.baud() == 38_400
            port.write(ubx.observations(epochs[rig.next_epoch]) if is_tuned else bytes(range(0, 250, 7)))
        rig.next_epoch += 1

    assert rig.source("rear", "no ephemeris", send_at_38400_baud)[2]["baud"] == "38400"
    assert rig.source("front", "check `baud`", send_at_38400_baud)[2]["baud"] == "57600"
    rig.stop()
