"""Conventions, frames, stamps and the picture."""

import copy
import math
import re
import time

import pytest
from geometry_msgs.msg import Quaternion
from harness import EPOCHS, edge, is_finite
from riemocad.msg import Attitude
from ros_client import LATCHED, RELIABLE, euler_deg, stamp_s
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

HALF = math.sqrt(0.5)


def test_a_full_turn_matches_the_truth_and_the_stated_covariance(robot, drive):
    node = robot()
    node.assert_fixes(range(EPOCHS))
    fixes = node.fixes()
    assert len(fixes) > 0.95 * EPOCHS
    assert {round(fix.heading_deg / 90) % 4 for fix in fixes} == {0, 1, 2, 3}
    ratios = []
    for fix in fixes:
        angles, truth = euler_deg(fix.orientation), euler_deg(drive.truths[drive.index(fix)])
        assert (fix.roll_deg, fix.pitch_deg, fix.yaw_deg) == pytest.approx(angles)
        assert fix.heading_deg == pytest.approx((90 - fix.yaw_deg) % 360)
        for axis in range(3):
            error = math.radians((angles[axis] - truth[axis] + 180) % 360 - 180)
            ratios.append(error**2 / fix.orientation_covariance[4 * axis])
    assert 0.3 < math.sqrt(sum(ratios) / len(ratios)) < 2
    node.client.wait_for(lambda: len(node.imus) == len(fixes))
    imu = node.imus[-1]
    assert imu.header.frame_id == "base_link"
    assert list(imu.orientation_covariance) == list(fixes[-1].orientation_covariance)
    assert (imu.angular_velocity_covariance[0], imu.linear_acceleration_covariance[0]) == (-1, -1)
    values = node.diagnosis("geometry")[2]
    assert values["rear to left: configured (m)"] == "1.077"
    assert float(values["rear to left: measured (m)"]) == pytest.approx(1.077, abs=0.005)


@pytest.mark.parametrize("mode", ["inverted", "direct", "off"])
def test_tf_modes(robot, client, mode):
    node = robot(f"tf_mode:={mode}", "base_frame:=hull", "world_frame:=/enu")
    turn = node.assert_fixes(range(10)).orientation
    client.wait_for(lambda: node.poses and (mode == "off" or len(node.transforms) == len(node.fixes())))
    assert node.poses[0].header.frame_id == "enu"
    if mode != "off":
        (sent,) = node.transforms[-1].transforms
        inverse = Quaternion(x=-turn.x, y=-turn.y, z=-turn.z, w=turn.w)
        expected = ("enu", "hull", turn) if mode == "direct" else ("hull", "enu", inverse)
        assert (sent.header.frame_id, sent.child_frame_id, sent.transform.rotation) == expected


def test_antenna_positions_from_static_tf(robot, client, tmp_path):
    config = tmp_path / "frames.yaml"
    config.write_text(
        "/**:\n  ros__parameters:\n    rear: {position: [-0.5, 0, 0.3]}\n"
        "    left: {frame: gps_left}\n    right: {frame: gps_right}\n"
    )
    node = robot(config=config)
    waiting = node.play([0])
    assert (waiting.reason, "gps_left" in waiting.explanation) == ("no_geometry", True)
    # A bar turned to point left, and an antenna that hangs from the body's parent.
    edges = [
        edge("base_link", "bar", (0.5, 0.0, 0.3), (0.0, 0.0, HALF, HALF)),
        edge("bar", "gps_left", (0.4, 0.0, 0.0)),
        edge("base_footprint", "base_link", (0.0, 0.0, 0.2)),
        edge("base_footprint", "gps_right", (0.5, -0.4, 0.5)),
    ]
    client.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=edges))
    node.diagnosis("geometry", "no disagreement")
    node.assert_fixes(range(1, 11))


def test_wrong_positions_are_named_and_never_fixed(robot):
    node = robot("left.position:=[0.75, 0.5, 0.3]", antennas=["rear", "left"])
    node.play(range(60))
    assert not node.fixes()
    found = re.search(r"measured (.*) m, configured 1.35 m", node.diagnosis("geometry", "measured")[1])
    assert float(found[1]) == pytest.approx(math.hypot(1.0, 0.4), abs=0.02)


def test_an_imu_supplies_the_tilt_that_two_antennas_miss(robot, client, drive):
    publisher = client.node.create_publisher(Imu, "tilt", RELIABLE)
    mount = TFMessage(transforms=[edge("base_link", "imu", (0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0))])
    client.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(mount)
    clock = client.node.create_publisher(Clock, "/clock", 1)
    node = robot("tilt_topic:=tilt", "use_sim_time:=true", antennas=["left", "right"])
    # This crosswise pair cannot see pitch.
    index = max(range(10, EPOCHS - 1), key=lambda index: abs(euler_deg(drive.truths[index])[1]))
    assert node.error_deg(node.assert_fixes(range(index - 10, index))) > 10
    assert "/tilt is not used: it is silent" in node.diagnosis("tilt")[1]

    imu = copy.deepcopy(drive.imus[index])
    upright = imu.orientation
    imu.header.frame_id = "imu"
    imu.orientation = Quaternion(x=upright.w, y=upright.z, z=-upright.y, w=-upright.x)
    publisher.publish(imu)
    clock.publish(Clock(clock=imu.header.stamp))
    node.diagnosis("timing", "stamp_source")
    result = node.assert_fixes([index])
    assert node.error_deg(result) < 1.5
    assert math.degrees(math.sqrt(result.orientation_covariance[4])) < 2


def test_stamps_are_free_of_jitter_on_a_clock_that_is_not_gnss_time(robot):
    node = robot()
    start_s, delays_s = time.time(), []
    for index in range(40):
        due_s = start_s + index / 10 + (0.06 if index % 2 else 0.0)
        node.client.wait_for(lambda due_s=due_s: time.time() >= due_s)
        delays_s.append(time.time() - start_s - index / 10)
        assert stamp_s(node.play([index])) <= time.time()
    # However late this client ran, the offset is a running least: it does not rise with the delay.
    offsets_s = [stamp_s(attitude) - start_s - index / 10 for index, attitude in enumerate(node.attitudes)]
    assert min(offsets_s) > min(delays_s) - 0.002
    rises = sum(later > earlier + 0.002 for earlier, later in zip(offsets_s, offsets_s[1:], strict=False))
    assert rises <= 3


def test_stamps_under_sim_time_with_a_bag_that_loops(robot, client, drive):
    clock = client.node.create_publisher(Clock, "/clock", 1)
    node = robot("use_sim_time:=true")
    assert node.diagnosis("timing")[:2] == (2, "use_sim_time is set, and /clock is silent")

    def set_clock(index):
        now = drive.epochs["rear"][index].header.stamp
        clock.publish(Clock(clock=now))
        client.wait_for(lambda: node.reports[-1].header.stamp == now)

    for first in (100, 0):
        set_clock(first + 2)
        node.send(first)
        node.play([first + 1, first + 2])
        recorded = [stamp_s(drive.epochs["rear"][first + step]) for step in range(3)]
        assert [stamp_s(attitude) for attitude in node.attitudes[-3:]] == pytest.approx(recorded, abs=1e-5)
    assert node.attitudes[-1].status == Attitude.FIXED


def test_markers_show_the_state_with_and_without_data(robot, client):
    pictures = client.collect(MarkerArray, "riemocad/markers")
    node = robot()

    def group(name, shape):
        return [marker for marker in pictures[-1].markers if (marker.ns, marker.type) == (name, shape)]

    client.wait_for(lambda: pictures)
    assert "/rear/observations" in group("status", Marker.TEXT_VIEW_FACING)[0].text
    fix = node.assert_fixes(range(10))
    client.wait_for(
        lambda: [arrow.pose.orientation for arrow in group("attitude", Marker.ARROW)] == [fix.orientation]
    )
    assert f"heading {fix.heading_deg:.1f}" in group("status", Marker.TEXT_VIEW_FACING)[0].text
    assert [marker.text for marker in group("antennas", Marker.TEXT_VIEW_FACING)] == node.antennas
    assert len(group("satellites", Marker.SPHERE)) >= fix.satellites
    markers = pictures[-1].markers
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    assert is_finite(markers)
