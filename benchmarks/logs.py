"""Replay a Parquet log of ad auctions, beside Polars queries for plain GSP."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

import bidclear
from benchmarks.timing import Fact, Row, Work, agree, in_turn, peak_megabytes

RATES = [round(0.07 * slot**-0.7, 4) for slot in range(1, 6)]

_BIDDERS = 30
_AUCTIONS_PER_PART = 33_334  # a million bids
_SCORE = pl.min_horizontal("bid", "max_cpc") * pl.col("quality")


def write_log(path: Path, millions: int) -> None:
    """Auctions of 30 bids in cents from 6,000 advertisers, with caps and quality scores."""
    names = pl.Series([f"advertiser {number}" for number in range(200 * _BIDDERS)])
    parts = [path.with_suffix(f".{part}") for part in range(millions)]
    for number, part in enumerate(parts):
        rng, shape = np.random.default_rng(number), (_AUCTIONS_PER_PART, _BIDDERS)
        who = rng.permuted(rng.integers(0, 200, shape) + 200 * np.arange(_BIDDERS), axis=1).ravel()
        bids = np.round(rng.lognormal(0, 0.7, who.size) + 0.01, 2)
        columns = {
            "auction": number * _AUCTIONS_PER_PART + np.arange(who.size) // _BIDDERS,
            "advertiser": names.gather(who),
            "bid": bids,
            "max_cpc": np.round(bids * rng.uniform(0.3, 1, who.size), 2),
            "quality": np.round(rng.uniform(0.5, 1.5, who.size), 3),
        }
        pl.DataFrame(columns).write_parquet(part)
    pl.scan_parquet(parts).sink_parquet(path)
    for part in parts:
        part.unlink()


def _revenue(ranked: pl.LazyFrame) -> float:
    """From rows with a slot and the runner-up's score: spend per advertiser, and its sum."""
    rate = pl.lit(pl.Series(RATES)).gather(pl.col("slot"))
    spend = (
        ranked.filter(pl.col("slot") < len(RATES))
        .with_columns(cost=pl.col("runner_up") * rate)
        .group_by("advertiser")
        .agg(pl.col("cost").sum())
    )
    return float(spend.collect()["cost"].sum())


def gsp_by_window(path: Path) -> float:
    bids = pl.scan_parquet(path).with_columns(score=_SCORE)
    ranked = bids.sort("auction", "score", descending=[False, True]).with_columns(
        slot=pl.int_range(pl.len()).over("auction"),
        runner_up=pl.col("score").shift(-1).over("auction"),
    )
    return _revenue(ranked)


def gsp_by_groups(path: Path) -> float:
    bids, k = pl.scan_parquet(path).with_columns(score=_SCORE), len(RATES)
    leaders = bids.group_by("auction").agg(
        pl.col("advertiser").sort_by("score", descending=True).head(k),
        runner_up=pl.col("score").sort(descending=True).slice(1, k),
    )
    ranked = leaders.with_columns(slot=pl.int_ranges(pl.col("advertiser").list.len()))
    return _revenue(ranked.explode("advertiser", "runner_up", "slot"))


def replay() -> Iterator[Row | Fact]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.parquet")
        write_log(path, 10)
        queries: dict[str, Work] = {
            "Polars GSP, windows": lambda: gsp_by_window(path),
            "Polars GSP, groups": lambda: gsp_by_groups(path),
        }
        ours = bidclear.replay(path, click_rates=RATES, mechanism="gsp").revenue
        for name, query in queries.items():
            agree(name, ours, query(), 1e-6)  # we round each cost per click to six decimals
        bidclear.replay(path, click_rates=RATES)
        times = in_turn(queries | {"ours": lambda: bidclear.replay(path, click_rates=RATES)})
        faster, slower = sorted(queries, key=times.__getitem__)
        yield Row("replay 10 million bids, all cores", times["ours"], faster, times[faster], 1.5)
        yield Row("the same, beside the slower query", times["ours"], slower, times[slower])

        for millions in (10, 100):
            write_log(path, millions)
            code = f"import bidclear; bidclear.replay({str(path)!r}, click_rates={RATES})"
            work = f"peak memory of the process, replay of {millions} million bids"
            yield Fact(work, f"{peak_megabytes(code):.0f} MB", "< 1 GB")
