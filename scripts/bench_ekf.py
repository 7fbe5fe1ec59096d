"""Scores a shipped EKF configuration on the simulated robot, through a GNSS outage of 10 s.

It needs ROS 2 with `ros2 launch` and robot_localization. Run it with scripts/ros.
"""

import argparse
import math
from pathlib import Path

import numpy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from ros_client import SIMULATOR_CONFIG, Client, euler_deg, stamp_s

PHASES_S = {"before the outage": (2, 30), "in the outage": (30, 40), "from 1 s after it": (41, 70)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ekf", choices=["heading", "attitude", "fused"])
    parser.add_argument("--gyro-bias-dps", type=float, default=0.5)
    arguments = parser.parse_args()
    scene = "motion: driving, outage_at_s: 30, outage_s: 10, duration_s: 70"
    with Client() as client:
        config = Path(client.scratch.name) / "robot.yaml"
        sim = f"    sim: {{{scene}, gyro_bias_dps: {arguments.gyro_bias_dps}}}\n"
        config.write_text(SIMULATOR_CONFIG.read_text() + sim)
        truths = client.collect(PoseStamped, "riemocad_sim/truth")
        fused = client.collect(Odometry, "odometry/filtered")
        options = [f"params_file:={config}", f"namespace:={client.namespace}", f"ekf:={arguments.ekf}"]
        launch = client.run(["ros2", "launch", "riemocad", "sim.launch.py", *options])
        client.wait_for(lambda: not launch.is_running(), 300)
        if not (truths and fused):
            raise SystemExit(launch.output())

    start_s = stamp_s(truths[0])
    times_s = numpy.array([stamp_s(odometry) - start_s for odometry in fused])
    true_times_s = [stamp_s(truth) - start_s for truth in truths]
    for axis in [2] if arguments.ekf == "heading" else [0, 1, 2]:
        true_deg = numpy.unwrap([euler_deg(truth.pose.orientation)[axis] for truth in truths], period=360)
        fused_deg = [euler_deg(odometry.pose.pose.orientation)[axis] for odometry in fused]
        errors_deg = (fused_deg - numpy.interp(times_s, true_times_s, true_deg) + 180) % 360 - 180
        for phase, (first_s, last_s) in PHASES_S.items():
            part = errors_deg[(times_s >= first_s) & (times_s < min(last_s, true_times_s[-1]))]
            figures = f"{math.sqrt((part**2).mean()):.2f} deg RMS, {abs(part).max():.2f} deg at most"
            print(f"{['roll', 'pitch', 'yaw'][axis]:5} {phase:18} {figures}")


if __name__ == "__main__":
    main()
