"""The IMU in the node: the fused attitude through an outage, its mounting, and what is said of a bad one."""

import copy
import math

import numpy
from geometry_msgs.msg import PoseStamped, Vector3
from harness import Listener, edge, is_finite
from rclpy.qos import QoSProfile
from riemocad.msg import Attitude
from ros_client import LATCHED, RELIABLE, SIMULATOR_CONFIG, angle_between_deg, euler_deg, stamp_s
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

OK, WARN, ERROR = 0, 1, 2
# A slow client must not lose what the node has sent.
DEEP = QoSProfile(depth=50_000)
NODE = ["use_sim_time:=true", "imu_topic:=imu/data", "max_wait:=5"]


def test_a_30_s_outage_is_bridged_with_a_biased_200_hz_gyro(client):
    fused, truths = client.collect(Imu, "riemocad/imu_fused", DEEP), []
    client.node.create_subscription(PoseStamped, "riemocad_sim/truth", truths.append, DEEP)
    attitudes, imus = client.collect(Attitude, "riemocad/attitude"), client.collect(Imu, "riemocad/imu")
    node = client.start("riemocad_node", SIMULATOR_CONFIG, *NODE, "tf_mode:=off")
    client.wait_for(lambda: "listening to" in node.output())
    scene = ["motion:=driving", "rate_hz:=2", "imu_rate_hz:=200", "gyro_bias_dps:=0.5"]
    scene += ["outage_at_s:=120", "outage_s:=30", "duration_s:=152"]
    client.start("riemocad_sim", SIMULATOR_CONFIG, NODE[0], "rate:=10", *(f"sim.{one}" for one in scene))

    def has_reached(messages):
        return truths and messages and stamp_s(messages[-1]) - stamp_s(truths[0]) > 150.9

    client.wait_for(lambda: all(map(has_reached, (fused, truths, attitudes, imus))), 120)
    start_s = stamp_s(truths[0])
    outage = [one for one in fused if 120 <= stamp_s(one) - start_s < 150]
    true_deg = numpy.unwrap([euler_deg(truth.pose.orientation)[2] for truth in truths], period=360)
    true_deg = numpy.interp([stamp_s(one) for one in outage], [stamp_s(one) for one in truths], true_deg)
    errors_deg = abs(([euler_deg(one.orientation)[2] for one in outage] - true_deg + 180) % 360 - 180)
    sigmas_deg = numpy.degrees(numpy.sqrt([one.orientation_covariance[8] for one in outage]))
    print(f"{len(outage)} samples in the outage; yaw within {errors_deg.max():.2f} deg", end=" ")
    print(f"and {(errors_deg / sigmas_deg).max():.1f} sigma, which grew to {sigmas_deg[-1]:.2f} deg")
    assert len(outage) > 0.99 * 30 * 200
    assert errors_deg.max() < 1 and (errors_deg < 4 * sigmas_deg).all()
    assert sigmas_deg[-1] > 1.5 * sigmas_deg[0]
    assert next(one for one in attitudes if stamp_s(one) - start_s > 120.1).status == Attitude.FIXED
    assert not [one for one in imus if 120.1 < stamp_s(one) - start_s < 149.9]
    assert is_finite(outage[::100]) and outage[0].header.frame_id == "base_link"


class Rig:
    """A node that is fed the drive by hand, with an IMU that is mounted upside down and faces left."""

    def __init__(self, robot, client, drive, *overrides):
        self.client, self.drive = client, drive
        self.clock = client.node.create_publisher(Clock, "/clock", 1)
        self.imu = client.node.create_publisher(Imu, "imu/data", RELIABLE)
        self.fused = client.collect(Imu, "riemocad/imu_fused")
        self.node = robot(*NODE, *overrides)
        self.node.diagnosis("imu", "it has a publisher")

    def mount(self):
        turn = (math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0)
        mount = TFMessage(transforms=[edge("base_link", "imu", (0.0, 0.0, 0.0), turn)])
        self.client.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(mount)

    def sample(self, index):
        imu = copy.deepcopy(self.drive.samples[index])
        imu.header.frame_id = "imu"
        for field in ("angular_velocity", "linear_acceleration"):
            body = getattr(imu, field)
            setattr(imu, field, Vector3(x=body.y, y=body.x, z=-body.z))
        return imu

    def sense(self, epoch):
        """Sends the samples that lead up to an epoch."""
        self.clock.publish(Clock(clock=self.drive.samples[5 * epoch].header.stamp))
        for index in range(max(5 * epoch - 4, 0), 5 * epoch + 1):
            self.imu.publish(self.sample(index))

    def play(self, epochs):
        for epoch in epochs:
            self.sense(epoch)
            self.node.play([epoch])

    def diagnosis(self, containing, sample):
        """Keeps the IMU from falling silent until its status holds this text."""
        timer = self.client.node.create_timer(0.2, lambda: self.imu.publish(sample))
        found = self.node.diagnosis("imu", containing)
        self.client.node.destroy_timer(timer)
        return found


def test_a_mounted_imu_drives_tf_and_the_picture(robot, client, drive):
    pictures = client.collect(MarkerArray, "riemocad/markers")
    rig = Rig(robot, client, drive, "tf_source:=fused")
    level, message, _ = rig.diagnosis("is not used", rig.sample(0))
    assert level == WARN and message.endswith("no static transform from base_link to imu")
    rig.mount()
    rig.diagnosis("tied its stamps to GPS time", rig.sample(0))
    rig.play(range(1, 150))

    def fused_markers():
        return [marker for picture in pictures[-1:] for marker in picture.markers if marker.ns == "fused"]

    # The sky is lost, and the IMU goes on for as long as the picture takes to show it.
    epochs = iter(range(150, 199))
    timer = client.node.create_timer(0.2, lambda: rig.sense(next(epochs, 199)))
    client.wait_for(lambda: any("s since a fix" in marker.text for marker in fused_markers()))
    client.node.destroy_timer(timer)
    for epoch in [*epochs, 199]:
        rig.sense(epoch)
    last = drive.samples[5 * 199].header.stamp

    def edges():
        return [one.transforms[0] for one in rig.node.transforms if one.transforms[0].header.stamp == last]

    client.wait_for(lambda: rig.fused and rig.fused[-1].header.stamp == last and edges())
    result, turn = rig.fused[-1], edges()[0].transform.rotation
    assert angle_between_deg(result.orientation, drive.truths[199]) < 1.5
    assert (-turn.x, -turn.y, -turn.z, turn.w) == tuple(getattr(result.orientation, axis) for axis in "xyzw")
    assert abs(result.angular_velocity.z - drive.imus[199].angular_velocity.z) < math.radians(0.5)
    assert result.angular_velocity_covariance[8] > 0 and result.linear_acceleration_covariance[0] == -1
    level, _, values = rig.node.diagnosis("imu", "is silent")
    assert (level, values["frame"], values["dropped: queue full"]) == (ERROR, "imu", "0")


def test_a_gyro_in_degrees_is_named_and_the_fixes_go_on(client):
    heard, fused = Listener(client), client.collect(Imu, "riemocad/imu_fused")
    client.start("riemocad_node", SIMULATOR_CONFIG, *NODE, "tf_source:=fused")
    client.start("riemocad_sim", SIMULATOR_CONFIG, NODE[0], "rate:=5", "sim.imu_fault:=degrees")
    level, _, values = heard.diagnosis("imu", "degrees")
    assert level == WARN and values["fault"]
    fixes, edges = len(heard.imus), len(heard.transforms)
    client.wait_for(lambda: len(heard.imus) > fixes + 20 and len(heard.transforms) > edges + 20)
    assert not fused or stamp_s(fused[-1]) < stamp_s(heard.imus[fixes])
