"""The node carries on and recovers, whatever arrives. The fixture checks every output afterwards."""

import copy
import math

from harness import ANTENNAS
from riemocad.msg import Attitude, Ephemeris, Observation, Observations


def test_an_antenna_dies_and_returns(robot):
    node = robot()
    node.assert_fixes(range(10))
    result = node.play(range(10, 20), ["rear", "left"])
    assert (result.status, result.antennas_used) == (Attitude.FIXED, ["rear", "left"])
    assert abs(result.unobserved_axis.x) > 0.9
    level, message, values = node.diagnosis("antenna right", "is silent")
    assert (level, values["missing"]) == (2, "10")
    assert message.startswith(f"{node.client.namespace}/right/observations is silent")
    alone = node.play(range(20, 25), ["rear"])
    assert (alone.status, alone.reason) == (Attitude.NONE, "missing_antenna")
    assert "(left)" in alone.explanation
    node.assert_fixes(range(25, 35))


def test_late_duplicate_and_reordered_epochs_are_counted(robot):
    node = robot()
    node.assert_fixes(range(10))
    node.play([10], ["rear", "left"])
    node.send(10, ["right"])
    node.send(9, ["left"])
    node.send(12, ["rear"])
    node.send(11, ["rear"])
    node.assert_fixes(range(13, 20))
    assert node.diagnosis("antenna right")[2]["dropped: late"] == "1"
    assert node.diagnosis("antenna left")[2]["dropped: duplicate"] == "1"
    assert [node.drive.index(attitude) for attitude in node.attitudes] == list(range(20))
    stamps = [(one.header.stamp.sec, one.header.stamp.nanosec) for one in node.attitudes]
    assert stamps == sorted(set(stamps))


def test_one_receiver_at_another_rate(robot):
    node = robot(antennas=["rear", "left"])
    for index in range(61):
        result = node.play([index], ["left", "rear"] if index % 3 == 0 else ["rear"])
        assert index < 30 or (result.status == Attitude.FIXED) == (index % 3 == 0)
    assert node.diagnosis("antenna left")[2]["dropped"] == "0"


def test_receivers_that_never_measure_together_are_explained(robot, client):
    node = robot("max_wait:=0", antennas=["rear", "left"])

    def next_report():
        seen = len(node.reports)
        client.wait_for(lambda: len(node.reports) > seen)
        return node.reports[-1]

    for index in range(0, 40, 2):
        node.play([index], ["rear"])
        node.play([index + 1], ["left"])
        if "time tags never meet" in next_report().status[0].message:
            return
    raise AssertionError("the diagnostics gave no hint")


def test_bad_messages(robot, drive):
    node = robot()
    node.assert_fixes(range(10))
    rear = node.publishers["rear"]
    week, tow_s = drive.epochs["rear"][10].gps_week, drive.epochs["rear"][10].tow_s
    rear.publish(Observations())
    rear.publish(Observations(gps_week=week, tow_s=math.nan))
    rear.publish(Observations(gps_week=2**32 - 1, tow_s=1e300))
    rear.publish(Observations(gps_week=week, tow_s=tow_s, observations=[Observation()] * 1025))
    node.orbits.publish(Ephemeris())
    broken = copy.deepcopy(drive.ephemerides[0])
    broken.eccentricity = math.nan
    node.orbits.publish(broken)
    node.client.wait_for(lambda: node.diagnosis("antenna rear")[2]["dropped: invalid"] == "4")
    assert int(node.diagnosis("ephemerides")[2]["dropped"]) >= 2

    def spoil(index, change):
        message = copy.deepcopy(drive.epochs["rear"][index])
        change(message)
        rear.publish(message)
        assert node.play([index], ["left", "right"])

    def fill(field, value):
        return lambda message: [setattr(observation, field, value) for observation in message.observations]

    changes = [fill(field, math.nan) for field in ("phase_cycles", "pseudorange_m", "doppler_hz", "cn0_dbhz")]
    changes += [fill("phase_cycles", math.inf), fill("phase_cycles", 0.0), fill("pseudorange_m", 2e7)]
    changes += [fill("satellite", "G01"), fill("satellite", "?" * 1000), fill("signal", "9Z")]
    changes += [lambda message: message.observations.clear()]
    for index, change in enumerate(changes, 10):
        spoil(index, change)
    rear.publish(Observations(gps_week=week + 500, tow_s=tow_s))
    node.assert_fixes(range(21, 40))
    values = node.diagnosis("antenna rear")[2]
    assert values["dropped: stray time"] == "1"
    assert int(values["invalid observations"]) > 100


def test_a_burst_is_solved_in_full(robot):
    node = robot("max_wait:=10")
    node.assert_fixes(range(10))
    for name in ANTENNAS:
        for index in range(10, 50):
            node.send(index, [name])
    node.result(49)
    assert [attitude.antennas_used for attitude in node.attitudes[10:]] == [ANTENNAS] * 40


def test_a_restarted_publisher(robot, client):
    node = robot()
    node.assert_fixes(range(10))
    for name in ANTENNAS:
        client.node.destroy_publisher(node.publishers[name])
    node.diagnosis("antenna right", "nothing publishes it")
    level, message, _ = node.diagnosis("attitude", "no data")
    assert level == 2 and "/right/observations" in message
    for name in ANTENNAS:
        node.connect(name)
    node.diagnosis("antenna right", "it has a publisher")
    node.assert_fixes(range(60, 70))


def test_time_jumps_back(robot):
    node = robot()
    node.assert_fixes(range(150, 160))
    node.send(0)
    node.assert_fixes(range(1, 10))
    assert [node.drive.index(attitude) for attitude in node.attitudes[10:]] == list(range(10))
    assert node.diagnosis("timing")[2]["jumps back in GNSS time"] == "1"
    stamps = [(imu.header.stamp.sec, imu.header.stamp.nanosec) for imu in node.attitudes]
    assert stamps == sorted(set(stamps))


def test_missing_ephemerides_are_named_and_may_come_from_a_plain_publisher(robot, client, drive):
    node = robot(orbits=False)
    assert node.play(range(3)).reason == "no_ephemeris"
    assert node.diagnosis("ephemerides")[1].startswith(f"{client.namespace}/ephemeris is silent")
    volatile = client.node.create_publisher(Ephemeris, "ephemeris", 1000)
    while node.stored() < len(drive.ephemerides):
        for ephemeris in drive.ephemerides:
            volatile.publish(ephemeris)
        node.diagnosis("ephemerides")
    node.assert_fixes(range(3, 13))
