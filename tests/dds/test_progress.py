"""What the first build shows."""

import subprocess
import sys

import progress
import pytest

BUILD = [
    "riemocad: building",
    "-- Configuring done",
    "   Compiling syn v2.0.0",
    "   Compiling riemocad v0.1.0",
]


def shown(*lines: str) -> str:
    output = "\n".join(lines).encode() + b"\n\xff\n"
    return subprocess.run(
        [sys.executable, progress.__file__], input=output, capture_output=True
    ).stderr.decode()


def test_the_output_is_shown_only_if_the_build_fails() -> None:
    succeeded, failed = shown(*BUILD, progress.SUCCESS), shown(*BUILD, "error: no linker")
    assert "left; compiling riemocad" in succeeded and "Compiling" not in succeeded and "\r" not in succeeded
    assert "built in" in succeeded and "built in" not in failed
    assert "error: no linker" in failed and "-- Configuring done" in failed


@pytest.mark.parametrize("slowness", [0.5, 1, 6])
def test_the_time_left_follows_the_machine_and_not_the_network(slowness: float) -> None:
    forecast, now_s = progress.Forecast(), 0.0
    for stage in progress.STAGES:
        forecast.note(stage.first_line, now_s)
        takes_s = stage.usual_s * slowness if stage.shows_pace else 1000
        now_s += takes_s
    assert forecast.left_s(now_s - takes_s) == pytest.approx(takes_s, rel=0.25)
    assert forecast.left_s(now_s + 10 * takes_s) > 0
