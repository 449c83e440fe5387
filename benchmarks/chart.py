"""Draw the main ratios: those that have a target."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.timing import Row


def draw(rows: Sequence[Row], path: Path) -> None:
    rows = [row for row in rows if row.target is not None][::-1]
    figure = Figure(figsize=(8.5, 1.2 + 0.27 * len(rows)), layout="constrained")
    axes, places = figure.subplots(), range(len(rows))
    axes.axvline(1, color="#566274", linewidth=1)
    axes.scatter([row.ratio for row in rows], places, 30, "#1f5fbf", zorder=3)
    axes.set_xscale("log")
    ticks = [0.03, 0.1, 0.3, 1, 2]
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_yticks(places, [row.work for row in rows], fontsize=9)
    axes.set_xlabel("bidclear's time over the fastest peer's (lower is better)")
    axes.grid(color="#e6eaf0")
    axes.set_axisbelow(True)
    figure.savefig(path, dpi=100)
