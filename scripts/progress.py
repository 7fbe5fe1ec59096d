"""Reads the output of the first build, and shows its stage and the time left in place of it.

If the build fails, the output is shown after all. A terminal gets one redrawn line, and a log gets few.
"""

import queue
import shutil
import sys
import threading
import time
from dataclasses import dataclass

SUCCESS = "riemocad: built"
PLAIN_PERIOD_S = 60


@dataclass(frozen=True)
class Stage:
    first_line: str
    name: str
    # On two cores; the pace of the stages so far scales it.
    usual_s: float
    # A download says nothing of how fast this machine compiles.
    shows_pace: bool = True


STAGES = [
    Stage("riemocad: no ROS 2 is sourced", "installing ROS 2", 35, shows_pace=False),
    Stage("riemocad: building", "generating the messages", 15),
    Stage("Compiling ", "compiling the dependencies", 25),
    Stage("Compiling r2r v", "compiling the bindings to ROS", 25),
    Stage("Compiling riemocad v", "compiling riemocad", 60),
]


class Forecast:
    """Times are seconds since the start."""

    def __init__(self) -> None:
        self.index = -1
        self.began_s = 0.0
        # What the finished stages took, and what they usually take. The start is the trust in the usual pace.
        self.spent_s = self.usual_s = 20.0

    def note(self, line: str, now_s: float) -> None:
        begun = (index for index, stage in enumerate(STAGES) if line.lstrip().startswith(stage.first_line))
        index = max(begun, default=-1)
        if index <= self.index:
            return
        ended, took_s = STAGES[self.index], now_s - self.began_s
        # A stage that an earlier attempt had all but finished shows no pace either.
        if self.index >= 0 and ended.shows_pace and took_s > ended.usual_s / 10:
            self.spent_s += took_s
            self.usual_s += ended.usual_s
        self.index, self.began_s = index, now_s

    def left_s(self, now_s: float) -> float:
        stage, taken_s = STAGES[self.index], now_s - self.began_s
        pace = self.spent_s / self.usual_s
        # A stage that runs over is taken to be nine tenths done.
        takes_s = max(stage.usual_s * pace, taken_s / 0.9)
        if stage.shows_pace:
            pace = (self.spent_s + takes_s) / (self.usual_s + stage.usual_s)
        return takes_s - taken_s + pace * sum(later.usual_s for later in STAGES[self.index + 1 :])

    def describe(self, now_s: float) -> str:
        left = minutes(max(round(self.left_s(now_s) / 5), 1) * 5)
        return f"riemocad: {minutes(now_s)} gone, about {left} left; {STAGES[self.index].name}"


def minutes(seconds: float) -> str:
    return f"{int(seconds) // 60}:{int(seconds) % 60:02}"


class Display:
    def __init__(self) -> None:
        self.is_terminal = sys.stderr.isatty()
        # The stage and the time of the last plain line.
        self.told = (-1, 0.0)

    def clear(self) -> None:
        if self.is_terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

    def say(self, line: str) -> None:
        self.clear()
        print(line, file=sys.stderr, flush=True)

    def update(self, forecast: Forecast, now_s: float) -> None:
        if self.is_terminal:
            line = forecast.describe(now_s)[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line}\033[K", end="", file=sys.stderr, flush=True)
        elif forecast.index != self.told[0] or now_s - self.told[1] >= PLAIN_PERIOD_S:
            self.told = (forecast.index, now_s)
            self.say(forecast.describe(now_s))


def read(lines: "queue.Queue[str | None]") -> None:
    # Unlike sys.stdin, a file of its own does not hold up the interpreter's exit.
    with open(sys.stdin.fileno(), errors="replace", closefd=False) as output:
        for line in output:
            lines.put(line.rstrip())
    lines.put(None)


def follow(display: Display) -> None:
    lines: queue.Queue[str | None] = queue.Queue()
    threading.Thread(target=read, args=(lines,), daemon=True).start()
    forecast, start_s = Forecast(), time.monotonic()
    held: list[str] = []
    while True:
        try:
            line = lines.get(timeout=1)
        except queue.Empty:
            line = ""
        now_s = time.monotonic() - start_s
        if line is None:
            display.say(f"{SUCCESS} in {minutes(now_s)}" if SUCCESS in held else "\n".join(held))
            return
        forecast.note(line, now_s)
        # pip warns in capitals, as when it cannot reach the network.
        if line.startswith(("riemocad: ", "WARNING")) and line != SUCCESS:
            display.say(line)
        elif line:
            held.append(line)
        if forecast.index >= 0:
            display.update(forecast, now_s)


if __name__ == "__main__":
    try:
        follow(Display())
    except KeyboardInterrupt:
        Display().clear()
        sys.exit(130)
