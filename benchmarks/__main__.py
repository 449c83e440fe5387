"""Run the benchmarks, check that the answers agree, and print the tables as Markdown."""

import argparse
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from benchmarks import (
    ad_auctions,
    assignments,
    chart,
    curves,
    first_calls,
    large_markets,
    logs,
    pacing,
    pacing_cases,
    service,
    small_markets,
)
from benchmarks.timing import Fact, Row, duration
from bidclear.core import builds

GROUPS = {
    group.__name__: group
    for group in (
        ad_auctions.ad_auction,
        ad_auctions.ad_forms,
        ad_auctions.ad_stand_ins,
        ad_auctions.ad_explain,
        ad_auctions.ad_batch,
        assignments.assign,
        assignments.assign_other_shapes,
        assignments.assign_batch,
        small_markets.batch,
        small_markets.single,
        large_markets.tall,
        large_markets.square,
        large_markets.sparse,
        large_markets.floors,
        large_markets.other_shapes,
        large_markets.float32,
        large_markets.growth,
        curves.curves,
        small_markets.analysis,
        first_calls.first_calls,
        logs.replay,
        logs.replay_responding,
        logs.replay_served,
        logs.replay_memory,
        logs.replay_with_budgets,
        pacing.pacing,
        pacing_cases.pacing_cases,
        service.service,
        service.service_clicks,
        service.service_memory,
        service.service_budgets,
        service.service_report,
    )
}
PACKAGES = ("numpy", "polars", "scipy", "lapx", "lapcpp", "laprust", "lapjv", "ortools")


def line(result: Row | Fact) -> str:
    if isinstance(result, Fact):
        return f"| {' | '.join(result)} |"
    times = f"{duration(result.ours)} | {duration(result.theirs)} | {result.peer}"
    return f"| {result.work} | {times} | {result.ratio:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=GROUPS, help="some groups")
    parser.add_argument("--chart", type=Path, metavar="FILE.png", help="draw the main ratios")
    arguments = parser.parse_args()

    results = []
    for name in arguments.only:
        for result in GROUPS[name]():
            print(line(result), file=sys.stderr, flush=True)
            results.append(result)
    rows = [result for result in results if isinstance(result, Row)]
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    machine = f"{os.cpu_count()} cores, {platform.machine()}, the {builds.load().name} build"
    print(f"{machine}, Python {platform.python_version()}, {packages}")
    print("\n| work | bidclear | peer | fastest peer | ratio |\n|---|--:|--:|---|--:|")
    print(*map(line, rows), sep="\n")
    print("\n| work | measured |\n|---|---|")
    print(*(line(result) for result in results if isinstance(result, Fact)), sep="\n")
    if arguments.chart:
        chart.draw(rows, arguments.chart)


if __name__ == "__main__":
    main()
