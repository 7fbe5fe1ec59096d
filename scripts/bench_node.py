"""Measures the node against the simulator, with four antennas of 60 signals each. Run it with scripts/ros."""

import argparse
import re
import time
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import deserialize_message
from riemocad.msg import Attitude, Observations
from ros_client import POOR_SKY, RELIABLE, SIMULATOR_CONFIG, Client, Process, stamp_s
from sensor_msgs.msg import Imu

ANTENNAS = ["rear", "left", "right", "mast"]
ARRAY = [f"antennas:=[{','.join(ANTENNAS)}]", "mast.position:=[0, 0, 0.8]"]
SKY = ["sim.signals:=G1,G2,G5,E1,E5,E7,C2,C7", "sim.max_signals:=60"]


def memory_mb(process: Process, field: str) -> float:
    found = re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{process.child.pid}/status").read_text())
    return int(found[1]) / 1024 if found else 0.0


def percentiles(values_ms: list[float]) -> str:
    ordered = sorted(values_ms)
    median, tail = (ordered[int(share * len(ordered))] for share in (0.5, 0.99))
    return f"median {median:.2f} ms, 99th percentile {tail:.2f} ms, longest {ordered[-1]:.2f} ms"


def latency(client: Client, seconds: float, with_imu: bool) -> None:
    """Uses the middleware's own times of sending and receipt, and parses nothing until the run is over."""

    def record(kind: type, topic: str) -> list[tuple[bytes, dict[str, int]]]:
        heard: list[tuple[bytes, dict[str, int]]] = []
        client.node.create_subscription(
            kind, topic, lambda raw, info: heard.append((raw, info)), RELIABLE, raw=True
        )
        return heard

    imus, attitudes = record(Imu, "riemocad/imu"), record(Attitude, "riemocad/attitude")
    options = [*ARRAY, *(["imu_topic:=imu/data", "sim.imu_rate_hz:=200"] if with_imu else [])]
    client.start("riemocad_node", SIMULATOR_CONFIG, *options)
    client.wait_for(lambda: client.node.count_subscribers(f"{client.namespace}/mast/observations"))
    # The simulator publishes the antennas in order, so this one's message is the last of each epoch.
    last = record(Observations, "mast/observations")
    sim = client.start(
        "riemocad_sim", SIMULATOR_CONFIG, *options, *SKY, "sim.rate_hz:=20", f"sim.duration_s:={seconds}"
    )
    client.wait_for(lambda: not sim.is_running(), 10 * seconds + 60)

    epochs = [(deserialize_message(raw, Observations), info["source_timestamp"]) for raw, info in last]
    sent_ns = {round(epoch.tow_s * 20): sent for epoch, sent in epochs}
    solved: dict[float, Any] = {
        stamp_s(one): one for one in (deserialize_message(raw, Attitude) for raw, _ in attitudes)
    }
    whole = sum(len(attitude.antennas_used) == len(ANTENNAS) for attitude in solved.values())
    delays_ms = [
        (
            info["received_timestamp"]
            - sent_ns[round(solved[stamp_s(deserialize_message(raw, Imu))].tow_s * 20)]
        )
        / 1e6
        for raw, info in imus
    ]
    signals = min(len(epoch.observations) for epoch, _ in epochs)
    print(f"{len(epochs)} epochs of {signals} signals sent, {whole} solved in full, {len(imus)} fixed")
    print(f"last observation to ~/imu: {percentiles(delays_ms)}")
    print(f"of which solving:          {percentiles([one.solve_time_s * 1e3 for one in solved.values()])}")


def overload(client: Client, seconds: float) -> None:
    """Times the node, and then sends it epochs three times as fast. Long searches spare the simulator."""
    heard: list[tuple[bytes, dict[str, int]]] = []
    client.node.create_subscription(
        Attitude, "riemocad/attitude", lambda raw, info: heard.append((raw, info)), RELIABLE, raw=True
    )
    client.start("riemocad_node", SIMULATOR_CONFIG, *ARRAY, "max_wait:=1")

    def run(speed: float, length_s: float) -> list[tuple[Any, float]]:
        heard.clear()
        scene = [*POOR_SKY, "sim.rate_hz:=50", f"sim.duration_s:={length_s * speed}"]
        sim = client.start("riemocad_sim", SIMULATOR_CONFIG, *ARRAY, *scene, f"rate:={speed}")
        client.wait_for(lambda: not sim.is_running(), 10 * length_s + 60)
        return [(deserialize_message(raw, Attitude), info["received_timestamp"] / 1e9) for raw, info in heard]

    def mean_cost_s(results: list[tuple[Any, float]]) -> float:
        return float(sum(one.solve_time_s for one, _ in results) / len(results))

    speed = 3 / mean_cost_s(run(1, 5)) / 50
    results = run(speed, seconds)
    first, last = results[0][0], results[-1][0]
    rate_hz = 50 * (last.tow_s - first.tow_s) / (stamp_s(last) - stamp_s(first))
    fixed = sum(one.status == Attitude.FIXED for one, _ in results)
    print(f"epochs came at {rate_hz:.0f} Hz, {rate_hz * mean_cost_s(results):.1f} times the node's pace")
    print(f"{len(results)} solved, {fixed} fixed")
    print(f"from arrival to result: {percentiles([(at_s - stamp_s(one)) * 1e3 for one, at_s in results])}")
    # This leaves out no queue on the way, but also counts a simulator that cannot keep to its schedule.
    ages_ms = [(at_s - stamp_s(first) - (one.tow_s - first.tow_s) / speed) * 1e3 for one, at_s in results]
    print(f"from when it was due:   {percentiles(ages_ms)}")


def memory(client: Client, hours: float, rate_hz: float, speed: float) -> None:
    reports = client.collect(DiagnosticArray, "/diagnostics")
    node = client.start("riemocad_node", SIMULATOR_CONFIG, *ARRAY)
    scene = [f"sim.rate_hz:={rate_hz}", f"sim.duration_s:={hours * 3600}", f"rate:={speed}"]
    sim = client.start("riemocad_sim", SIMULATOR_CONFIG, *ARRAY, *SKY, *scene)

    def pause(seconds: float) -> None:
        due = time.monotonic() + seconds
        client.wait_for(lambda: reports and (time.monotonic() > due or not sim.is_running()), seconds + 60)

    while sim.is_running():
        pause(hours * 3600 / speed / 12)
        values = {value.key: value.value for status in reports[-1].status[:2] for value in status.values}
        reports.clear()
        figures = ", ".join(
            f"{key} {values[key]}" for key in ("epochs", "dropped", "missing", "fix rate (%)")
        )
        print(f"{memory_mb(node, 'VmRSS'):.1f} MB resident; {figures}", flush=True)
    print(f"peak {memory_mb(node, 'VmHWM'):.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["latency", "overload", "memory"])
    parser.add_argument(
        "--seconds", type=float, default=60, help="latency and overload: the length of the run"
    )
    parser.add_argument("--imu", action="store_true", help="latency: give the node a 200 Hz IMU")
    parser.add_argument("--hours", type=float, default=24, help="memory: the simulated time")
    parser.add_argument("--rate-hz", type=float, default=1, help="memory: epochs a simulated second")
    parser.add_argument("--speed", type=float, default=300, help="memory: simulated seconds a second")
    arguments = parser.parse_args()
    with Client() as client:
        if arguments.measure == "latency":
            latency(client, arguments.seconds, arguments.imu)
        elif arguments.measure == "overload":
            overload(client, arguments.seconds)
        else:
            memory(client, arguments.hours, arguments.rate_hz, arguments.speed)


if __name__ == "__main__":
    main()
