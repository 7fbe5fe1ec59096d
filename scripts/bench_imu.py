"""Measures the delay and the losses of ~/imu_fused at 200 Hz, and the memory. Run it with scripts/ros."""

import argparse
import re
from pathlib import Path
from typing import Any

import numpy
from riemocad.msg import Attitude
from ros_client import RELIABLE, SIMULATOR_CONFIG, Client, stamp_s
from sensor_msgs.msg import Imu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40, help="of simulated time")
    parser.add_argument("--speed", type=float, default=1, help="times real time")
    arguments = parser.parse_args()
    with Client() as client:

        def arrivals_ms(topic: str) -> dict[float, float]:
            """When each stamp came, by the middleware's clock, which this slow client does not delay."""
            arrivals: dict[float, float] = {}

            def note(message: Imu, info: Any) -> None:
                arrivals[stamp_s(message)] = info["received_timestamp"] / 1e6

            client.node.create_subscription(Imu, topic, note, RELIABLE)
            return arrivals

        raw, fused = arrivals_ms("imu/data"), arrivals_ms("riemocad/imu_fused")
        attitudes = client.collect(Attitude, "riemocad/attitude")
        options = ["use_sim_time:=true", "imu_topic:=imu/data", f"rate:={arguments.speed}"]
        options += ["sim.imu_rate_hz:=200", "sim.rate_hz:=2", f"sim.duration_s:={arguments.seconds}"]
        node, sim = (client.start(f"riemocad_{name}", SIMULATOR_CONFIG, *options) for name in ("node", "sim"))

        def memory_mb() -> float:
            status = Path(f"/proc/{node.child.pid}/status").read_text()
            return int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) / 1e3

        patience_s = 60 + 10 * arguments.seconds / arguments.speed
        client.wait_for(lambda: len(attitudes) > arguments.seconds / 2, patience_s)
        early_mb = memory_mb()
        client.wait_for(lambda: not sim.is_running(), patience_s)
        if not fused:
            raise SystemExit(f"Nothing was fused. The executables said:\n{client.outputs()}")
        print(f"memory: {early_mb:.1f} MB after a quarter of the run, {memory_mb():.1f} MB at its end")

    first_s, last_s = min(fused), max(fused)
    due = [stamp for stamp in raw if first_s <= stamp <= last_s]
    delays_ms = [fused[stamp] - raw[stamp] for stamp in due if stamp in fused]
    print(f"{len(delays_ms)} of {len(due)} samples answered, from the first fused one to the last")
    print("delay: median {:.2f} ms, 99th percentile {:.1f} ms".format(*numpy.percentile(delays_ms, [50, 99])))
    print(f"an epoch took {numpy.median([one.solve_time_s for one in attitudes]) * 1e3:.1f} ms in the median")


if __name__ == "__main__":
    main()
