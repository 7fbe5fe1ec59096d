"""The IMU in the node: its mounting, what it drives, and what is said of a bad one."""

import copy
import math
import signal

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Vector3
from harness import Listener, edge
from rclpy.qos import QoSProfile, ReliabilityPolicy
from ros_client import LATCHED, RELIABLE, SIMULATOR_CONFIG, Client, angle_between_deg, stamp_s
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

WARN, ERROR = 1, 2
NODE = ["use_sim_time:=true", "imu_topic:=imu/data", "max_wait:=5"]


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


class Driver:
    """A bare node, and a publisher of numbered samples at 200 Hz of stamps."""

    def __init__(self, client: Client) -> None:
        self.client, self.heard, self.next_index = client, Listener(client), 0
        self.node = client.start("riemocad_node", SIMULATOR_CONFIG, *NODE)

    def connect(self, qos: QoSProfile, reliability: str) -> None:
        """Returns once samples arrive, all that were sent have done so, and the node has this reliability."""
        self.publisher = self.client.node.create_publisher(Imu, "imu/data", qos)
        self.client.wait_for(lambda: self.values()["reliability"] == reliability)
        before = self.count("received")
        while self.count("received") < before + 3:
            self.send(1)

    def send(self, count: int) -> None:
        for index in range(self.next_index, self.next_index + count):
            sample = Imu()
            sample.header.stamp = Time(sec=1000 + index // 200, nanosec=index % 200 * 5_000_000)
            self.publisher.publish(sample)
        self.next_index += count

    def values(self) -> dict[str, str]:
        return self.heard.diagnosis("imu")[2]

    def count(self, key: str) -> int:
        return int(self.values()[key])


def test_a_starved_node_loses_no_reliable_sample_and_counts_those_never_sent(client: Client) -> None:
    driver = Driver(client)
    driver.connect(RELIABLE, "reliable")
    before = driver.count("received")
    driver.node.child.send_signal(signal.SIGSTOP)
    driver.send(3000)
    driver.node.child.send_signal(signal.SIGCONT)
    client.wait_for(lambda: driver.count("received") >= before + 3000)
    assert [driver.values()[key] for key in ("received", "gaps")] == [str(before + 3000), "0"]
    for lost in (1, 40):
        driver.next_index += lost
        driver.send(50)
    client.wait_for(lambda: driver.count("received") == before + 3100)
    assert [driver.values()[key] for key in ("gaps", "missing in gaps")] == ["2", "41"]


def test_a_best_effort_driver_is_heard_also_after_a_reliable_one(client: Client) -> None:
    driver = Driver(client)
    driver.connect(RELIABLE, "reliable")
    client.node.destroy_publisher(driver.publisher)
    driver.connect(QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT), "best effort")


def test_a_gyro_in_degrees_is_named_and_the_fixes_go_on(client):
    heard, fused = Listener(client), client.collect(Imu, "riemocad/imu_fused")
    client.start("riemocad_node", SIMULATOR_CONFIG, *NODE, "tf_source:=fused")
    client.start("riemocad_sim", SIMULATOR_CONFIG, NODE[0], "rate:=5", "sim.imu_fault:=degrees")
    level, _, values = heard.diagnosis("imu", "degrees")
    assert level == WARN and values["fault"]
    fixes, edges = len(heard.imus), len(heard.transforms)
    client.wait_for(lambda: len(heard.imus) > fixes + 20 and len(heard.transforms) > edges + 20)
    assert not fused or stamp_s(fused[-1]) < stamp_s(heard.imus[fixes])
