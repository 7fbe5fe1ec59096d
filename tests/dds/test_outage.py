"""The fused attitude through an outage. The node is fed as fast as it answers, so load loses nothing."""

import csv
import math
import subprocess

from harness import ANTENNAS, Drive, Robot
from rclpy.time import Time
from riemocad.msg import Attitude, Ephemeris, Observations
from ros_client import LATCHED, RELIABLE, SIMULATOR_CONFIG, euler_deg, stamp_s
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

SCENE = {"motion": "driving", "rate_hz": 2, "imu_rate_hz": 200, "gyro_bias_dps": 0.5}
SCENE |= {"outage_at_s": 120, "outage_s": 30, "duration_s": 151}
# In epochs, and in samples to an epoch.
OUTAGE, SAMPLES = range(240, 300), 100


def simulate(client, folder):
    """The run's messages from riemocad_sim, and its IMU and truth from the files of the same scene."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SCENE.items()]
    subprocess.run(["riemocad", "simulate", "-o", folder, "--config", SIMULATOR_CONFIG, *flags], check=True)
    ephemerides = client.collect(Ephemeris, "source/ephemeris", LATCHED)
    epochs = {name: client.collect(Observations, f"source/{name}/observations") for name in ANTENNAS}
    options = ["use_sim_time:=true", "rate:=50", *(f"sim.{name}:={value}" for name, value in SCENE.items())]
    arguments = ["-r", f"__ns:={client.namespace}/source", "--params-file", str(SIMULATOR_CONFIG)]
    sim = client.run(
        ["riemocad_sim", "--ros-args", *arguments, *(it for one in options for it in ("-p", one))]
    )
    client.wait_for(lambda: all(len(one) == 302 - len(OUTAGE) for one in epochs.values()))
    sim.stop()
    # The simulator repeats them.
    distinct = {one.satellite: one for one in ephemerides}
    tables = [
        list(csv.DictReader((folder / name).read_text().splitlines())) for name in ("imu.csv", "truth.csv")
    ]
    return Drive(list(distinct.values()), epochs, [], [], []), *tables


def test_30_s_are_bridged_with_a_biased_200_hz_gyro(client, tmp_path):
    drive, samples, truths = simulate(client, tmp_path)
    clock, gyro = (
        client.node.create_publisher(Clock, "/clock", 1),
        client.node.create_publisher(Imu, "gyro", RELIABLE),
    )
    node = Robot(client, drive, "use_sim_time:=true", "imu_topic:=gyro", "max_wait:=10", "tf_mode:=off")
    node.diagnosis("imu", "it has a publisher")
    start_ns, imu = Time.from_msg(drive.epochs["rear"][0].header.stamp).nanoseconds, Imu()
    fused, errors_deg, sigmas_deg = [], [], []

    def stamp(index):
        return Time(nanoseconds=start_ns + index * 5_000_000).to_msg()

    for epoch in range(OUTAGE.stop + 1):
        # Reading every result would take the client long.
        if epoch == OUTAGE.start - 20:
            fused = client.collect(Imu, "riemocad/imu_fused")
            client.wait_for(lambda: client.node.count_publishers(f"{client.namespace}/riemocad/imu_fused"))
            node.diagnosis("imu")
        clock.publish(Clock(clock=stamp(epoch * SAMPLES)))
        for index in range(max((epoch - 1) * SAMPLES + 1, 0), epoch * SAMPLES + 1):
            imu.header.stamp = stamp(index)
            for vector, sensor in [(imu.angular_velocity, "gyro"), (imu.linear_acceleration, "accel")]:
                vector.x, vector.y, vector.z = (float(samples[index][f"{sensor}_{axis}"]) for axis in "xyz")
            gyro.publish(imu)
        if epoch in OUTAGE:
            client.wait_for(lambda got=fused: got and got[-1].header.stamp == imu.header.stamp)
            error_deg = euler_deg(fused[-1].orientation)[2] - float(truths[epoch]["yaw_deg"])
            errors_deg.append(abs((error_deg + 180) % 360 - 180))
            sigmas_deg.append(math.degrees(math.sqrt(fused[-1].orientation_covariance[8])))
            continue
        seen = len(node.attitudes)
        node.send(min(epoch, OUTAGE.start))
        client.wait_for(lambda seen=seen: len(node.attitudes) > seen)

    worst = max(error / sigma for error, sigma in zip(errors_deg, sigmas_deg, strict=True))
    print(
        f"yaw within {max(errors_deg):.2f} deg and {worst:.1f} sigma, which grew to {sigmas_deg[-1]:.2f} deg"
    )
    assert max(errors_deg) < 1 and worst < 4 and sigmas_deg[-1] > 1.5 * sigmas_deg[0]
    assert node.attitudes[-1].status == Attitude.FIXED
    assert len([one for one in fused if 119.999 < stamp_s(one) - start_ns / 1e9 < 149.499]) == 5900
    assert not [one for one in node.imus if 119.9 < stamp_s(one) - start_ns / 1e9 < 149.9]
