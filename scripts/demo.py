"""Prints the node's attitude beside the simulated robot's true one, and fails if they disagree."""

import bisect
import math
import sys
from dataclasses import dataclass, field
from typing import Any

from geometry_msgs.msg import PoseStamped
from riemocad.msg import Attitude
from ros_client import SIMULATOR_CONFIG, Client, angle_between_deg, euler_deg, stamp_s
from sensor_msgs.msg import Imu

DURATION_S, OUTAGE_AT_S, OUTAGE_S, BIAS_DPS = 20, 12, 6, 0.5
EPOCH_HZ, TRUTH_HZ = 10, 50
STATUS = {Attitude.NONE: "none", Attitude.UNVERIFIED: "unverified", Attitude.FIXED: "fixed"}


@dataclass
class Score:
    epochs: int = 0
    fix_errors_deg: list[float] = field(default_factory=list)
    outage_errors_deg: list[float] = field(default_factory=list)


def angles(rotation: object) -> str:
    return " ".join(f"{angle:7.2f}" for angle in euler_deg(rotation))


def nearest(messages: list[Any], instant_s: float, within_s: float) -> Any | None:
    index = bisect.bisect(messages, instant_s, key=stamp_s)
    close = (
        one for one in messages[max(index - 1, 0) : index + 1] if abs(stamp_s(one) - instant_s) < within_s
    )
    return min(close, key=lambda one: abs(stamp_s(one) - instant_s), default=None)


def error_deg(message: Any, truths: list[Any]) -> float:
    truth = nearest(truths, stamp_s(message), math.inf)
    return angle_between_deg(message.orientation, truth.pose.orientation) if truth else math.nan


def row(truth: Any, attitudes: list[Any], fused: list[Any]) -> str:
    """The epoch at the truth's instant, or else what the gyro has carried on."""
    attitude, carried = nearest(attitudes, stamp_s(truth), 0.05), nearest(fused, stamp_s(truth), 0.05)
    if attitude and attitude.status != Attitude.FIXED:
        return f"{STATUS[attitude.status]:11} {attitude.satellites:4}   {attitude.explanation}"
    if not (result := attitude or carried):
        return "none"
    status = f"{'fixed':11} {attitude.satellites:4}" if attitude else f"{'gyro alone':11} {0:4}"
    error = angle_between_deg(result.orientation, truth.pose.orientation)
    return f"{status}   {angles(result.orientation)}   {angles(truth.pose.orientation)}   {error:5.2f}"


def watch(client: Client) -> Score:
    attitudes, fused = (
        client.collect(Attitude, "riemocad/attitude"),
        client.collect(Imu, "riemocad/imu_fused"),
    )
    truths = client.collect(PoseStamped, "riemocad_sim/truth")
    node = client.start("riemocad_node", SIMULATOR_CONFIG, "imu_topic:=imu/data")
    scene = {"duration_s": DURATION_S, "lap_s": DURATION_S, "rate_hz": EPOCH_HZ, "gyro_bias_dps": BIAS_DPS}
    scene |= {"outage_at_s": OUTAGE_AT_S, "outage_s": OUTAGE_S}
    sim = client.start("riemocad_sim", SIMULATOR_CONFIG, *(f"sim.{key}:={it}" for key, it in scene.items()))
    print("A simulated robot with three antennas turns once while it rolls and pitches.")
    print(f"It loses the sky for {OUTAGE_S} s, and its gyro is off by {BIAS_DPS} deg/s. In degrees:\n")
    print(f"{'':24}{'riemocad_node':^23}   {'truth':^23}")
    print(f"time status      sats   {'   roll   pitch     yaw':23}   {'   roll   pitch     yaw':23}   error")

    def has_ended() -> bool:
        return not (sim.is_running() and node.is_running())

    def wait_for_truth(index: int) -> None:
        client.wait_for(lambda: len(truths) > index or has_ended())

    for second in range(DURATION_S):
        index = second * TRUTH_HZ
        # Half a second later, the results for that instant have come.
        wait_for_truth(index + TRUTH_HZ // 2)
        if len(truths) <= index:
            return Score()
        print(f"{second:2} s {row(truths[index], attitudes, fused)}", flush=True)
    client.wait_for(has_ended)
    start_s = stamp_s(truths[0])
    epochs = [one for one in attitudes if stamp_s(one) > start_s - 0.01]
    bridged = [one for one in fused if 0 <= stamp_s(one) - start_s - OUTAGE_AT_S < OUTAGE_S]
    fixes = [one for one in epochs if one.status == Attitude.FIXED]
    return Score(len(epochs), *([error_deg(one, truths) for one in part] for part in (fixes, bridged)))


def main() -> int:
    with Client() as client:
        score = watch(client)
        if not (score.fix_errors_deg and score.outage_errors_deg):
            lack = "No attitude in the outage" if score.fix_errors_deg else "No fix"
            print(f"{lack}. The executables said:\n{client.outputs()}", file=sys.stderr)
            return 1
    fixes, worst = len(score.fix_errors_deg), max(score.outage_errors_deg)
    rms = math.sqrt(sum(error**2 for error in score.fix_errors_deg) / fixes)
    print(f"\n{fixes} of {score.epochs} epochs fixed; the error about all three axes is {rms:.2f} deg RMS.")
    print(f"In the outage it was {worst:.2f} deg at most.")
    return 0 if fixes > 0.8 * score.epochs and rms < 1.0 and worst < 2.0 else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
