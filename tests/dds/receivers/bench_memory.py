"""The peak memory of `riemocad solve` in each format, on 301 epochs and on ten times as many.

Run it with `scripts/ros python3 -m tests.dds.receivers.bench_memory`. It needs GNU time.
"""

import subprocess
import tempfile
from pathlib import Path

from .tools import ENCODERS, Recording, rows, write

ARRAY = ["--antenna", "0,0,0", "--antenna", "1,0,0"]
SIGNALS = "G1,G2,G5,E1,E5,E7,C2,C6,C7"


def measure(folder: Path, epochs: int) -> dict[str, tuple[float, float]]:
    """For each format, the megabytes read and the most held."""
    scene = ["--rate-hz", 1, "--duration-s", epochs, "--signals", SIGNALS, "--motion", "static"]
    rows("simulate", *ARRAY, *scene, "--clock-offset-ms", 0, "--clock-drift-ppm", 0, "-o", folder)
    recording = Recording.read(folder, Path(tempfile.mkdtemp(dir=folder)))
    # RTCM and SBF carry only phases that lie near their range, as receivers start them.
    for epochs_of_antenna in recording.antennas:
        offsets = {}
        for it in (signal for epoch in epochs_of_antenna for signal in epoch.signals if signal.phase):
            key = it.system, it.number, it.code
            it.phase -= offsets.setdefault(key, round(it.phase - it.range_m / it.wavelength_m))
    inputs = {"rinex": [folder / "ant1.obs", folder / "ant2.obs"]}
    for form in ENCODERS:
        inputs[form] = [
            write(folder / f"{at}.{form}", *parts) for at, parts in enumerate(recording.streams(form))
        ]
    figures = {}
    for form, files in inputs.items():
        command = [
            "time",
            "-f",
            "%M",
            "riemocad",
            "solve",
            *ARRAY,
            "--nav",
            recording.navigation_file,
            *files,
        ]
        result = subprocess.run(command, capture_output=True, text=True, check=True)
        assert result.stdout.count(",fixed,") > 0.9 * epochs, result.stderr
        figures[form] = (
            sum(file.stat().st_size for file in files) / 1e6,
            int(result.stderr.split()[-1]) * 1024 / 1e6,
        )
    return figures


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        short, long = (measure(Path(scratch) / str(epochs), epochs) for epochs in (301, 3010))
    for form, (input_mb, peak_mb) in long.items():
        print(f"{form}: {short[form][1]:.1f} MB, then {peak_mb:.1f} MB on {input_mb:.0f} MB of input")
