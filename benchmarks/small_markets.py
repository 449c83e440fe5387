"""Auctions of 30 bidders for 5 slots: in a batch, one at a time, and explained."""

import functools
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import numpy as np

import bidclear
from benchmarks import families, peers
from benchmarks.families import Floats
from benchmarks.timing import Fact, Row, Work, agree, duration, in_turn, seconds


def batch() -> Iterator[Row | Fact]:
    count = 50_000
    values = families.values("noisy positions", (count, 30, 5))
    caps, rivals = families.caps(values), peers.batch(values)
    click_caps = families.click_caps(values)
    solve = functools.partial(bidclear.solve_batch, values, threads=1)
    ours: dict[str, Work] = {
        "plain": solve,
        "caps": lambda: solve(max_prices=caps, ties="priority"),
        "pairs": lambda: solve(max_prices=click_caps, ties="priority"),
    }

    for rival in rivals.values():
        rows, columns = np.array(rival()).T
        agree("batch", solve().welfare.sum(), values[np.arange(count), rows, columns].sum())
    for case, limits in (("caps", caps), ("pairs", click_caps)):
        revenue = ours[case]().revenue
        for b in range(0, count, 250):
            market = bidclear.Market(values[b], max_prices=limits[b])
            exact = bidclear.solve(market, ties="priority", engine="reference")
            agree("batch with caps", revenue[b], exact.revenue, 0)

    times = in_turn(ours | rivals)
    peer = min(rivals, key=times.__getitem__)
    name, theirs = "batch of 30 × 5, noisy positions", times[peer] / count
    yield Row(f"{name}, each", times["plain"] / count, peer, theirs, 0.7)
    yield Row(f"{name}, caps, priority", times["caps"] / count, peer, theirs, 1.5)
    yield Row(f"{name}, caps per pair, priority", times["pairs"] / count, peer, theirs, 1.0)
    times = in_turn({"one": solve, "two": lambda: solve(threads=2)})
    yield Fact("batch on two threads", f"{times['one'] / times['two']:.2f} times one", "≥ 1.7")


def _prices(values: Floats, caps: Floats) -> Floats:
    return bidclear.solve(bidclear.Market(values, max_prices=caps)).prices


def single() -> Iterator[Row | Fact]:
    values = families.values("noisy positions", (1000, 30, 5))
    markets = list(zip(values, families.caps(values), strict=True))
    for worth, _ in markets:
        agree("VCG", bidclear.solve(bidclear.Market(worth)).revenue, peers.vcg_revenue(worth))
    times = in_turn(
        {
            "ours": lambda: [_prices(*market) for market in markets],
            "peer": lambda: [peers.vcg_revenue(worth) for worth, _ in markets],
        }
    )
    ours, theirs = times["ours"] / len(markets), times["peer"] / len(markets)
    yield Row("one 30 × 5 market, caps", ours, "SciPy, VCG by re-solves", theirs, 0.5)
    calls = [seconds(functools.partial(_prices, *market)) for market in markets * 20]
    yield Fact(
        "one 30 × 5 market, caps: 99th percentile", duration(float(np.percentile(calls, 99)))
    )


def analysis() -> Iterator[Row | Fact]:
    def explain_and_audit(worth: Floats, caps: Floats) -> None:
        market = bidclear.Market(worth, max_prices=caps)
        explanation = bidclear.explain(bidclear.solve(market))
        _ = explanation.items, explanation.bidders
        for bidder in market.bidders:
            explanation.thresholds(bidder)
        bidclear.audit(market)

    values = families.values("noisy positions", (41, 30, 5))
    markets = zip(values, families.caps(values), strict=True)
    times = [seconds(functools.partial(explain_and_audit, *market)) for market in markets][1:]
    measured = f"{duration(statistics.median(times))}; slowest of 40, {duration(max(times))}"
    yield Fact("explain and audit 30 × 5, caps", measured, "< 50 ms")


def first_calls() -> Iterator[Row | Fact]:
    """Each in a new process with an empty cache, from `import bidclear` to the result."""
    calls = {
        "first compiled solve": "b.solve(b.Market([[5, 3], [4, 1]]))",
        "first solve, floors": "b.solve(b.Market([[5]], reserve_prices=[[1]]), ties='priority')",
        "first solve, large": "b.solve(b.Market(np.outer(np.arange(200.0), np.arange(200))))",
        "first ad auction": "b.ads.auction([1.0], [1.0])",
        "first batch": "b.solve_batch(np.ones((2, 3, 2)))",
    }
    for work, call in calls.items():
        code = (
            "import time; start = time.perf_counter(); import bidclear as b, numpy as np;"
            f"{call}; print(time.perf_counter() - start)"
        )
        with tempfile.TemporaryDirectory() as cache:
            command, env = [sys.executable, "-c", code], os.environ | {"NUMBA_CACHE_DIR": cache}
            cold, warm = (float(subprocess.check_output(command, env=env)) for _ in range(2))
        yield Fact(work, f"{duration(cold)}; from the cache, {duration(warm)}", "≤ 10 s")
