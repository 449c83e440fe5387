"""Draw the main ratios."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.timing import Row

_MAIN_ROWS = (
    "one ad auction, 200 × 5",
    "one ad auction, 5,000 × 10",
    "served auctions, 100 × 5, with budgets, cores shared with wrk, each",
    "replay 10 million bids on all cores, caps",
    "assign 260 × 240, overlaps of boxes, float32",
    "assign 1,100 × 1,100, uniform, float64",
    "batch of 30 × 5, noisy positions, each",
    "100,000 × 20,000, a million bids",
    "100,000 × 100, noisy positions, caps",
    "1,000 × 1,000, noisy positions, caps",
    "1,800 × 900, uniform",
    "100 × 100,000, uniform",
    "1,000 × 1,000, uniform, floors",
)


def draw(rows: Sequence[Row], path: Path) -> None:
    by_work = {row.work: row for row in reversed(rows)}
    rows = [by_work[work] for work in reversed(_MAIN_ROWS) if work in by_work]
    figure = Figure(figsize=(8.5, 1.2 + 0.27 * len(rows)), layout="constrained")
    axes, places = figure.subplots(), range(len(rows))
    axes.axvline(1, color="#566274", linewidth=1)
    axes.scatter([row.ratio for row in rows], places, 30, "#1f5fbf", zorder=3)
    axes.set_xscale("log")
    ticks = [0.03, 0.1, 0.3, 1, 3, 10, 30]
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_yticks(places, [row.work for row in rows], fontsize=9)
    axes.set_xlabel("bidclear's time over the fastest peer's (lower is better)")
    axes.grid(color="#e6eaf0")
    axes.set_axisbelow(True)
    figure.savefig(path, dpi=100)
