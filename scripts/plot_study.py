"""Draws the success rates of `riemocad montecarlo` against the paper's, and prints how far apart they are.

usage: plot_study.py OURS.csv PAPER.csv PLOT.svg

PAPER.csv holds the paper's tables as metric, method, baselines, satellites, sigma_mm, value.
In OURS.csv the rows of `tight --search expand` are named tight-expand.
"""

import csv
import statistics
import sys
from pathlib import Path

Cell = tuple[int, int, float]
Rates = dict[str, dict[Cell, float]]

# Our method, the paper's that it stands beside, its label and its colour.
SERIES = [
    ("tight", None, "tight, tree search", "#111111"),
    ("tight-expand", "tight", "tight, 10,000 candidates", "#d55e00"),
    ("mc-lambda", "mc-lambda", "mc-lambda, 10,000 candidates", "#0072b2"),
    ("loose", "loose", "loose", "#009e73"),
    ("lambda", "lambda", "lambda", "#cc79a7"),
]
SATELLITES = range(4, 9)
SIGMAS_MM = [7.0, 5.0, 3.0, 1.0]
WIDTH, HEIGHT = 170, 120


def read(path: str, column: str) -> Rates:
    rates: Rates = {}
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            if row.get("metric", "success_pct") == "success_pct":
                cell = (int(row["baselines"]), int(row["satellites"]), float(row["sigma_mm"]))
                rates.setdefault(row["method"], {})[cell] = float(row[column])
    return rates


def text(x: float, y: float, words: object, anchor: str = "middle") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{words}</text>'


def panel(ours: Rates, paper: Rates, baselines: int, sigma_mm: float) -> list[str]:
    def across(satellites: int) -> float:
        return (satellites - SATELLITES[0]) * WIDTH / (len(SATELLITES) - 1)

    def points(rates: dict[Cell, float]) -> list[tuple[float, float]]:
        cells = [(baselines, count, sigma_mm) for count in SATELLITES]
        return [(across(cell[1]), HEIGHT * (1 - rates[cell] / 100)) for cell in cells if cell in rates]

    parts = [text(WIDTH / 2, -10, f"{baselines} baseline{'s' * (baselines > 1)}, {sigma_mm:g} mm")]
    parts += [text(across(count), HEIGHT + 17, count) for count in SATELLITES]
    for percent in (0, 50, 100):
        y = HEIGHT * (1 - percent / 100)
        parts += [f'<path d="M0 {y:g}H{WIDTH}" stroke="#ddd"/>', text(-8, y + 4, percent, "end")]
    for method, papers, _, colour in reversed(SERIES):
        line = " ".join(f"{x:g},{y:.1f}" for x, y in points(ours.get(method, {})))
        parts.append(f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="1.8"/>')
        for x, y in points(paper[papers] if papers else {}):
            parts.append(f'<circle cx="{x:g}" cy="{y:.1f}" r="3" fill="white" stroke="{colour}"/>')
    return parts


def draw(ours: Rates, paper: Rates) -> str:
    parts = [
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 590"',
        ' font-family="sans-serif" font-size="12">',
        '<rect width="900" height="590" fill="white"/>',
        text(450, 20, "Success in percent against satellites. Lines are riemocad; circles are the paper."),
    ]
    left = 45
    for *_, label, colour in SERIES:
        parts += [
            f'<path d="M{left} 40h18" stroke="{colour}" stroke-width="2"/>',
            text(left + 23, 44, label, "start"),
        ]
        left += 55 + 6 * len(label)
    for row, baselines in enumerate((1, 2, 3)):
        for column, sigma_mm in enumerate(SIGMAS_MM):
            parts.append(f'<g transform="translate({45 + 220 * column} {85 + 175 * row})">')
            parts += [*panel(ours, paper, baselines, sigma_mm), "</g>"]
    return "\n".join([*parts, "</svg>\n"])


def main(ours_path: str, paper_path: str, plot_path: str) -> None:
    ours, paper = read(ours_path, "success_pct"), read(paper_path, "value")
    Path(plot_path).write_text(draw(ours, paper))
    for method, papers in [("affine", "affine")] + [
        (method, papers) for method, papers, *_ in SERIES if papers
    ]:
        gaps = [
            rate - paper[papers][cell] for cell, rate in ours.get(method, {}).items() if cell in paper[papers]
        ]
        if gaps:
            apart = statistics.mean(map(abs, gaps))
            print(f"{method}: {len(gaps)} cells, mean gap {apart:.2f}, {min(gaps):+.1f} to {max(gaps):+.1f}")


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
