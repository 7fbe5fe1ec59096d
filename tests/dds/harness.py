"""A node under test, fed epoch by epoch. Tests wait for results, never for a time."""

import math
from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from rclpy.qos import qos_profile_sensor_data
from riemocad.msg import Attitude, Ephemeris, Observations
from ros_client import LATCHED, SIMULATOR_CONFIG, angle_between_deg, stamp_s
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

ANTENNAS = ["rear", "left", "right"]
EPOCHS = 200


@dataclass
class Drive:
    """A simulated run at 10 Hz; all but the ephemerides and the 50 Hz IMU `samples` are indexed by epoch."""

    ephemerides: list
    epochs: dict
    truths: list
    imus: list
    samples: list

    def index(self, message):
        return round((message.tow_s - self.epochs["rear"][0].tow_s) * 10)


def edge(parent, child, position, rotation=(0.0, 0.0, 0.0, 1.0)):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    shift, turn = message.transform.translation, message.transform.rotation
    shift.x, shift.y, shift.z = position
    turn.x, turn.y, turn.z, turn.w = rotation
    return message


def is_finite(value):
    if hasattr(value, "get_fields_and_field_types"):
        return all(is_finite(getattr(value, field)) for field in value.get_fields_and_field_types())
    if isinstance(value, str):
        return "NaN" not in value
    if isinstance(value, float):
        return math.isfinite(value)
    return all(map(is_finite, value)) if hasattr(value, "__iter__") else True


class Listener:
    """Hears the outputs of the node in the client's namespace."""

    def __init__(self, client):
        self.client = client
        self.attitudes = client.collect(Attitude, "riemocad/attitude")
        self.imus = client.collect(Imu, "riemocad/imu")
        self.poses = client.collect(PoseWithCovarianceStamped, "riemocad/pose")
        self.transforms = client.collect(TFMessage, "/tf")
        self.reports = client.collect(DiagnosticArray, "/diagnostics")

    def fixes(self):
        return [attitude for attitude in self.attitudes if attitude.status == Attitude.FIXED]

    def diagnosis(self, task, containing=""):
        """The level, message and values of the next status of `task` whose message holds `containing`."""
        name, seen = f"{self.client.namespace[1:]}/riemocad: {task}", len(self.reports)

        def matches():
            statuses = (status for report in self.reports[seen + 1 :] for status in report.status)
            return [status for status in statuses if status.name == name and containing in status.message]

        self.client.wait_for(matches)
        status = matches()[0]
        assert status.hardware_id
        return ord(status.level), status.message, {value.key: value.value for value in status.values}


class Robot(Listener):
    def __init__(self, client, drive, *overrides, antennas=ANTENNAS, config=SIMULATOR_CONFIG, orbits=True):
        super().__init__(client)
        self.drive, self.antennas, self.publishers = drive, antennas, {}
        self.has_tf = "tf_mode:=off" not in overrides
        self.tf_is_fused = "tf_source:=fused" in overrides
        for name in antennas:
            self.connect(name)
        self.orbits = client.node.create_publisher(Ephemeris, "ephemeris", LATCHED)
        # Before the node starts: it is a late joiner.
        for ephemeris in drive.ephemerides if orbits else []:
            self.orbits.publish(ephemeris)
        settings = [f"antennas:=[{','.join(antennas)}]", "max_wait:=1.5", *overrides]
        self.process = client.start("riemocad_node", config, *settings)
        client.wait_for(lambda: self.stored() == (len(drive.ephemerides) if orbits else 0))
        self.diagnosis(f"antenna {antennas[-1]}", "it has a publisher")

    def connect(self, name):
        topic = f"{name}/observations"
        self.publishers[name] = self.client.node.create_publisher(
            Observations, topic, qos_profile_sensor_data
        )

    def stored(self):
        values = (
            value for report in self.reports[-1:] for status in report.status for value in status.values
        )
        return next((int(value.value) for value in values if value.key == "stored"), None)

    def send(self, index, antennas=None):
        for name in antennas or self.antennas:
            self.publishers[name].publish(self.drive.epochs[name][index])

    def result(self, index, since=0):
        """Waits for the result of an epoch."""

        def matches():
            return [attitude for attitude in self.attitudes[since:] if self.drive.index(attitude) == index]

        self.client.wait_for(matches)
        return matches()[0]

    def play(self, indices, antennas=None):
        """Sends each epoch once the one before is solved. Returns the last result."""
        for index in indices:
            since = len(self.attitudes)
            self.send(index, antennas)
            result = self.result(index, since)
        return result

    def error_deg(self, attitude):
        return angle_between_deg(attitude.orientation, self.drive.truths[self.drive.index(attitude)])

    def assert_fixes(self, indices):
        """After these epochs the node has a right fix from all its antennas."""
        result = self.play(indices)
        assert (result.status, result.antennas_used) == (Attitude.FIXED, self.antennas), result.explanation
        assert len(self.antennas) == 2 or self.error_deg(result) < 1.5
        return result

    def check_outputs(self):
        """What must hold whatever was sent."""
        fixes = [fix for fix in self.fixes() if stamp_s(fix) > 0]
        streams = [self.imus, self.poses, *([self.transforms] if self.has_tf else [])]
        self.client.wait_for(lambda: all(len(stream) >= len(fixes) for stream in streams))
        assert [(imu.header, imu.orientation) for imu in self.imus] == [
            (f.header, f.orientation) for f in fixes
        ]
        if not self.tf_is_fused:
            assert len(self.transforms) == (len(fixes) if self.has_tf else 0)
        assert all(self.error_deg(fix) < 2 for fix in fixes if len(fix.antennas_used) == 3)
        assert all(bool(one.reason) == (one.status != Attitude.FIXED) for one in self.attitudes)
        assert "internal_error" not in [attitude.reason for attitude in self.attitudes]
        assert is_finite([self.attitudes, self.imus, self.poses, self.transforms, self.reports])
        assert self.process.is_running()
        assert self.process.stop() == 0
