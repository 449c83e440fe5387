"""Auctions of 30 bidders for 5 slots: in a batch, one at a time, and explained."""

import functools
import statistics
from collections.abc import Iterator

import numpy as np

import bidclear
from benchmarks import families, peers
from benchmarks.families import Floats
from benchmarks.timing import Fact, Row, agree, duration, in_turn, seconds

_BATCH = "batch of 30 × 5, noisy positions"


def batch_works(values: Floats) -> dict[str, functools.partial[bidclear.BatchOutcome]]:
    solve = functools.partial(bidclear.solve_batch, values, threads=1)
    limits = {"caps": families.caps(values), "caps per pair": families.click_caps(values)}
    return {f"{_BATCH}, each": solve} | {
        f"{_BATCH}, {kind}, priority": functools.partial(solve, max_prices=caps, ties="priority")
        for kind, caps in limits.items()
    }


def batch() -> Iterator[Row | Fact]:
    count = 50_000
    values = families.values("noisy positions", (count, 30, 5))
    ours, rivals = batch_works(values), peers.batch(values)
    solve, *with_caps = ours.values()
    for rival in rivals.values():
        rows, columns = np.array(rival()).T
        agree("batch", solve().welfare.sum(), values[np.arange(count), rows, columns].sum())
    for work in with_caps:
        revenue, limits = work().revenue, work.keywords["max_prices"]
        for b in range(0, count, 250):
            market = bidclear.Market(values[b], max_prices=limits[b])
            exact = bidclear.solve(market, ties="priority", engine="reference")
            agree("batch with caps", revenue[b], exact.revenue, 0)

    times = in_turn({**ours, **rivals})
    peer = min(rivals, key=times.__getitem__)
    for name in ours:
        yield Row(name, times[name] / count, peer, times[peer] / count)
    times = in_turn({"one": solve, "two": lambda: solve(threads=2)})
    yield Fact("batch on two threads", f"{times['one'] / times['two']:.2f} times one")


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
    yield Row("one 30 × 5 market, caps", ours, "SciPy, VCG by re-solves", theirs)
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
    yield Fact("explain and audit 30 × 5, caps", measured)

    square = families.values("positions", (1000, 1000))
    market = bidclear.Market(square)
    both, solving = in_turn(
        {
            "both": lambda: bidclear.solve(market).highest_prices,
            "solve": lambda: bidclear.solve(market),
        }
    ).values()
    yield Row("highest_prices, 1,000 × 1,000 positions", both - solving, "our solve", solving)
    replacing, building = in_turn(
        {
            "replace": lambda: market.replace(reserve_prices={0: 1.5}),
            "build": lambda: bidclear.Market(square),
        }
    ).values()
    yield Row("replace one reserve, 1,000 × 1,000", replacing, "building the market", building)
