"""Stamps behind a stalled link, and a node that cannot keep up."""

import statistics
import time

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from harness import Listener
from riemocad.msg import Attitude
from ros_client import POOR_SKY, RELIABLE, SIMULATOR_CONFIG, angle_between_deg, stamp_s
from sensor_msgs.msg import Imu

WARN = 1
GPS_EPOCH_S, LEAP_S, WEEK_S = 315_964_800, 18, 604_800
TRUTH_HZ = 50


class StalledRobot:
    """The simulator and the node, in a namespace of their own, behind a link that stops for 25 s."""

    def __init__(self, client, name, *scene, week=2400, tow_s=302_400):
        self.name, self.start_tow_s = f"{client.namespace}/{name}", tow_s
        self.truths = client.collect(PoseStamped, f"{name}/riemocad_sim/truth")
        self.attitudes = client.collect(Attitude, f"{name}/riemocad/attitude")
        self.imus = client.collect(Imu, f"{name}/riemocad/imu")
        scene = [*scene, "stall_s:=25", "rate_hz:=2", "signals:=G1,G2,E1", f"week:={week}", f"tow_s:={tow_s}"]
        arguments = ["--ros-args", "-r", f"__ns:={self.name}", "--params-file", str(SIMULATOR_CONFIG)]
        client.run(["riemocad_node", *arguments, "-p", "max_wait:=5"])
        client.run(["riemocad_sim", *arguments, *(word for one in scene for word in ("-p", f"sim.{one}"))])

    def elapsed_s(self, attitude):
        return (attitude.tow_s - self.start_tow_s) % WEEK_S

    def has_stamped(self, elapsed_s):
        stamped = [one for one in self.attitudes[-1:] if stamp_s(one) and self.elapsed_s(one) >= elapsed_s]
        return stamped and len(self.truths) > TRUTH_HZ * (self.elapsed_s(stamped[0]) + 1) - 45

    def check_stamps(self):
        """Gives the seconds into the run of each fix on `~/imu`."""
        fixes = {stamp_s(one): one for one in self.attitudes}
        published = [fixes[stamp_s(imu)] for imu in self.imus if stamp_s(imu) in fixes]
        truths = self.truths
        pairs = [(fix, round(self.elapsed_s(fix) * TRUTH_HZ)) for fix in published]
        pairs = [(fix, truths[index]) for fix, index in pairs if index < len(truths)]
        worst_s = max(abs(stamp_s(fix) - stamp_s(truth)) for fix, truth in pairs)
        print(f"{self.name}: {len(pairs)} fixes, stamped within {worst_s:.4f} s")
        assert worst_s < 0.5 and all(stamp_s(imu) > 0 for imu in self.imus)
        assert all(angle_between_deg(fix.orientation, truth.pose.orientation) < 2 for fix, truth in pairs)
        return [self.elapsed_s(fix) for fix in published]

    def warnings(self, reports):
        statuses = (status for report in reports for status in report.status)
        timings = (status for status in statuses if status.name == f"{self.name[1:]}/riemocad: timing")
        return " ".join(status.message for status in timings if ord(status.level) == WARN)


def test_no_fix_is_stamped_late_behind_a_link_that_stalls_for_25_s(client):
    reports = client.collect(DiagnosticArray, "/diagnostics")
    week, tow_s = divmod(round(time.time()) - GPS_EPOCH_S + LEAP_S, WEEK_S)
    burst = StalledRobot(client, "burst", "stall_at_s:=3")
    trickle = StalledRobot(client, "trickle", "stall_at_s:=3", "drain_speed:=1.1")
    first = StalledRobot(client, "first", "stall_at_s:=0", "drain_speed:=8", week=week, tow_s=tow_s)
    client.wait_for(lambda: burst.has_stamped(31) and trickle.has_stamped(7) and first.has_stamped(32), 180)

    assert any(3 < elapsed_s < 28 for elapsed_s in burst.check_stamps())
    assert "the link stalled for 25" in burst.warnings(reports) or "has stalled" in burst.warnings(reports)
    assert max(trickle.check_stamps()) > 6
    assert "epochs come 24." in trickle.warnings(reports)
    assert min(first.check_stamps()) > 28
    assert "fixes are withheld" in first.warnings(reports)
    assert "unstamped" in [value.key for value in first.attitudes[0].values]


def test_a_slow_replay_is_no_stalled_link(client):
    heard = Listener(client)
    client.start("riemocad_node", SIMULATOR_CONFIG)
    client.start("riemocad_sim", SIMULATOR_CONFIG, "rate:=0.2")
    client.wait_for(lambda: len(heard.attitudes) > 2)
    assert heard.diagnosis("timing")[2]["stalls"] == "0"


def test_a_node_that_cannot_keep_up_skips_to_the_newest_epoch(client):
    heard, waits_s = Listener(client), []

    def note(attitude, info):
        waits_s.append(info["received_timestamp"] / 1e9 - stamp_s(attitude) - attitude.solve_time_s)

    client.node.create_subscription(Attitude, "riemocad/attitude", note, RELIABLE)
    client.start(
        "riemocad_node", SIMULATOR_CONFIG, "method:=mc-lambda", "mode:=instant", "max_candidates:=100000"
    )
    # Four seconds at 500 Hz, which is far more than any machine solves by that method.
    flood = ["sim.rate_hz:=100", "sim.duration_s:=20", "rate:=5"]
    sim = client.start("riemocad_sim", SIMULATOR_CONFIG, *POOR_SKY, *flood)
    client.wait_for(lambda: not sim.is_running())
    level, _, values = heard.diagnosis("timing", "skipped")
    assert level == WARN and int(values["epochs skipped"]) > 2 * len(heard.attitudes) > 0
    # Solving them all would take several times the run.
    assert statistics.median(waits_s) < 0.5
