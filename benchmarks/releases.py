"""Time markets and replays here and in another installation, in turn, to see what a change cost."""

import argparse
import contextlib
import functools
import itertools
import statistics
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import bidclear
from benchmarks import families, large_markets, logs, small_markets
from benchmarks.timing import Work, agree, duration, in_turn

_LOGS = {"caps": {}, "unrounded scores, floors": {"as_served": True}, "budgets": {"timed": True}}


def _works(folder: Path, chosen: str) -> Iterator[tuple[str, Work]]:
    """Each returns something that has a revenue."""
    values = families.values("noisy positions", (50_000, 30, 5))
    yield from small_markets.batch_works(values).items()
    few = list(zip(values[:1000], families.caps(values[:1000]), strict=True))
    yield "1,000 single 30 × 5 markets, caps", lambda: [large_markets.clear(*x) for x in few][-1]
    yield large_markets.with_floors()[::2]
    dense = large_markets.tall_cases(), large_markets.square_cases(), large_markets.other_cases()
    odd_size = large_markets.dense_case("positions", 900, 900)  # rows end within a vector
    for case in itertools.chain([large_markets.sparse_case(), odd_size], *dense):
        for ending, caps in case.caps.items():
            yield case.name + ending, functools.partial(large_markets.clear, case.values, caps)
    for kind, terms in _LOGS.items():
        if chosen not in (name := f"replay 10 million bids, {kind}"):
            continue
        log, budgets = folder / "log.parquet", folder / "budgets.csv" if "timed" in terms else None
        logs.write_log(log, 10, **terms)
        if budgets:
            logs.write_budgets(budgets, log)
        work = functools.partial(bidclear.replay, log, click_rates=logs.RATES, budgets=budgets)
        yield name, work
    if chosen in (name := "replay the service's log"):
        logs.write_served_log(served := folder / "auctions-1.jsonl")
        yield name, functools.partial(bidclear.replay, served)


def _serve(chosen: str) -> None:
    """Print a work's revenue and name, then do it again for each line until one says "next"."""
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as folder:
        for name, work in _works(Path(folder), chosen):
            if chosen in name:
                print(np.sum(work().revenue), name, flush=True)
                while input() != "next":
                    work()
                    print(flush=True)


def _ask(process: subprocess.Popen[str], request: str | None) -> str:
    assert process.stdin and process.stdout
    if request:
        print(request, file=process.stdin, flush=True)
    return process.stdout.readline().strip()


def compare(other_python: str, chosen: str) -> None:
    command = ["-c", f"from benchmarks.releases import _serve; _serve({chosen!r})"]
    ratios: list[float] = []
    print("| work | here | there | ratio |\n|---|--:|--:|--:|")
    with contextlib.ExitStack() as stack:
        pipe = subprocess.PIPE
        here, there = (
            stack.enter_context(subprocess.Popen([x, *command], stdin=pipe, stdout=pipe, text=True))
            for x in (sys.executable, other_python)
        )
        request = None
        while all(answers := [_ask(here, request), _ask(there, request)]):
            (revenue, name), (other_revenue, _) = (answer.split(" ", 1) for answer in answers)
            agree(name, float(revenue), float(other_revenue), 0)
            ours, theirs = in_turn(
                {"here": lambda: _ask(here, "again"), "there": lambda: _ask(there, "again")}
            ).values()
            print(f"| {name} | {duration(ours)} | {duration(theirs)} | {ours / theirs:.2f} |")
            ratios.append(ours / theirs)
            request = "next"
    if here.returncode or there.returncode or not ratios:
        raise SystemExit("one of the two failed, or no work has such a name")
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.2f}; highest {max(ratios):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.releases", description=__doc__)
    parser.add_argument("python", help="of the other installation, with the benchmark extra")
    parser.add_argument("--only", default="", metavar="TEXT", help="works with this in their name")
    arguments = parser.parse_args()
    compare(arguments.python, arguments.only)
