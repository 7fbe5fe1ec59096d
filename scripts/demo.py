"""Prints the node's attitude beside the simulated robot's true one, and fails if they disagree."""

import math
import sys

from geometry_msgs.msg import PoseStamped
from riemocad.msg import Attitude
from ros_client import SIMULATOR_CONFIG, Client, angle_between_deg, euler_deg, stamp_s

DURATION_S = 20
STATUS = {Attitude.NONE: "none", Attitude.UNVERIFIED: "unverified", Attitude.FIXED: "fixed"}


def angles(rotation: object) -> str:
    return " ".join(f"{angle:7.2f}" for angle in euler_deg(rotation))


def watch(client: Client) -> tuple[int, list[float]]:
    """The number of epochs, and the error of each fix."""
    attitudes = client.collect(Attitude, "riemocad/attitude")
    truths = client.collect(PoseStamped, "riemocad_sim/truth")
    node = client.start("riemocad_node", SIMULATOR_CONFIG)
    scene = [f"sim.duration_s:={DURATION_S}", f"sim.lap_s:={DURATION_S}", "sim.rate_hz:=10"]
    sim = client.start("riemocad_sim", SIMULATOR_CONFIG, *scene)
    print("A simulated robot with three antennas turns once while it rolls and pitches. In degrees:\n")
    print(f"{'':24}{'riemocad_node':^23}   {'truth':^23}")
    print(f"time status      sats   {'   roll   pitch     yaw':23}   {'   roll   pitch     yaw':23}   error")

    def truth_at(instant_s: float) -> object:
        client.wait_for(lambda: stamp_s(truths[-1]) >= instant_s or not sim.is_running())
        return min(truths, key=lambda pose: abs(stamp_s(pose) - instant_s)).pose.orientation

    epochs = 0
    errors: list[float] = []
    while True:
        client.wait_for(lambda: (attitudes and truths) or not (sim.is_running() and node.is_running()))
        if not (attitudes and truths):
            return epochs, errors
        attitude = attitudes.pop(0)
        if stamp_s(attitude) < stamp_s(truths[0]) - 0.01:
            continue
        truth = truth_at(stamp_s(attitude))
        error = angle_between_deg(attitude.orientation, truth)
        if attitude.status == Attitude.FIXED:
            errors.append(error)
        if epochs % 10 == 0:
            result = (
                attitude.explanation or f"{angles(attitude.orientation)}   {angles(truth)}   {error:5.2f}"
            )
            print(
                f"{epochs // 10:2} s {STATUS[attitude.status]:11} {attitude.satellites:4}   {result}",
                flush=True,
            )
        epochs += 1


def main() -> int:
    with Client() as client:
        epochs, errors = watch(client)
        if not errors:
            print(f"No fix. The executables said:\n{client.outputs()}", file=sys.stderr)
            return 1
    rms = math.sqrt(sum(error**2 for error in errors) / len(errors))
    print(f"\n{len(errors)} of {epochs} epochs fixed; the error about all three axes is {rms:.2f} deg RMS.")
    return 0 if len(errors) > 0.8 * epochs and rms < 1.0 else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
