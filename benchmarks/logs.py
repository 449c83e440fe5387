"""Replay a Parquet log of ad auctions, beside Polars queries for plain GSP."""

import functools
import json
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

import bidclear
from benchmarks.timing import Fact, Row, Work, agree, in_turn, peak_megabytes, seconds

RATES = [round(0.07 * slot**-0.7, 4) for slot in range(1, 6)]

_MIDNIGHT = 1_773_100_800
_BIDDERS = 30
_AUCTIONS_PER_PART = 33_334  # a million bids
_OFFER = pl.min_horizontal("bid", "max_cpc")


def write_log(path: Path, millions: int, *, as_served: bool = False, timed: bool = False) -> None:
    """Auctions of 30 bids in cents from 6,000 advertisers, with caps and quality scores.

    `as_served`, the scores are a model's, unrounded, and each auction has a floor per click.
    If `timed`, they are spread evenly over a day.
    """
    names = pl.Series([f"advertiser {number}" for number in range(200 * _BIDDERS)])
    parts = [path.with_suffix(f".{part}") for part in range(millions)]
    for number, part in enumerate(parts):
        rng, shape = np.random.default_rng(number), (_AUCTIONS_PER_PART, _BIDDERS)
        who = rng.permuted(rng.integers(0, 200, shape) + 200 * np.arange(_BIDDERS), axis=1).ravel()
        bids = np.round(rng.lognormal(0, 0.7, who.size) + 0.01, 2)
        auctions = number * _AUCTIONS_PER_PART + np.arange(who.size) // _BIDDERS
        columns = {
            "auction": auctions,
            "advertiser": names.gather(who),
            "bid": bids,
            "max_cpc": np.round(bids * rng.uniform(0.3, 1, who.size), 2),
            "quality": np.round(rng.uniform(0.5, 1.5, who.size), 3),
        }
        seconds = auctions * (86_400 / (millions * _AUCTIONS_PER_PART))
        columns |= {"time": _MIDNIGHT + seconds.astype(np.int64)} if timed else {}
        if as_served:
            floors = rng.integers(5, 30, _AUCTIONS_PER_PART) / 100
            columns |= {"quality": rng.beta(2, 60, who.size), "min_cpc": floors.repeat(_BIDDERS)}
        pl.DataFrame(columns).write_parquet(part)
    pl.scan_parquet(parts).sink_parquet(path)
    for part in parts:
        part.unlink()


def write_budgets(path: Path, log: Path) -> None:
    """Half of the advertisers have two fifths of what they would spend."""
    spend = bidclear.replay(log, click_rates=RATES).spend.gather_every(2)
    spend.select("bidder", budget=(0.4 * pl.col("spend")).round(2)).write_csv(path)


def write_served_log(path: Path) -> None:
    """50,000 auctions of 30 ads, as `bidclear serve` logs them."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        for auction in range(50_000):
            ads = rng.choice(600, _BIDDERS, replace=False)
            terms = {
                "bids": rng.lognormal(0, 0.5, _BIDDERS).round(2).tolist(),
                "quality": rng.beta(2, 50, _BIDDERS).tolist(),
                "advertisers": [f"seller {ad // 3}" for ad in ads],
                "min_cpc": 0.1, "click_rates": RATES, "cpc_decimals": 6,
                "mechanism": "gsp", "ties": "priority",
            }  # fmt: skip
            line = {
                "bidclear_log": 1, "auction": f"{auction:032x}", "time": _MIDNIGHT + auction,
                "ads": [f"ad {ad}" for ad in ads], "terms": terms,
                "multipliers": [1.0] * _BIDDERS, "budget_caps": [None] * _BIDDERS,
            }  # fmt: skip
            print(json.dumps(line, separators=(",", ":")), file=file)


def _scored(path: Path) -> tuple[pl.LazyFrame, list[str]]:
    """The bids that meet their floor, and the columns that a winner's cost needs."""
    bids = pl.scan_parquet(path).with_columns(score=_OFFER * pl.col("quality"))
    if "min_cpc" not in bids.collect_schema():
        return bids, ["advertiser"]
    bids = bids.filter(pl.col("min_cpc") <= _OFFER)
    return bids.with_columns(floor=pl.col("min_cpc") * pl.col("quality")), ["advertiser", "floor"]


def _revenue(ranked: pl.LazyFrame) -> float:
    """From rows with a slot and the runner-up's score: spend per advertiser, and its sum."""
    rate = pl.lit(pl.Series(RATES)).gather(pl.col("slot"))
    spend = (
        ranked.filter(pl.col("slot") < len(RATES))
        .with_columns(cost=pl.max_horizontal(pl.col("^(runner_up|floor)$")) * rate)
        .group_by("advertiser")
        .agg(pl.col("cost").sum())
    )
    return float(spend.collect()["cost"].sum())


def gsp_by_window(path: Path) -> float:
    bids, _ = _scored(path)
    ranked = bids.sort("auction", "score", descending=[False, True]).with_columns(
        slot=pl.int_range(pl.len()).over("auction"),
        runner_up=pl.col("score").shift(-1).over("auction"),
    )
    return _revenue(ranked)


def gsp_by_groups(path: Path) -> float:
    (bids, kept), k = _scored(path), len(RATES)
    leaders = bids.group_by("auction").agg(
        pl.col(kept).sort_by("score", descending=True).head(k),
        runner_up=pl.col("score").sort(descending=True).slice(1, k),
    )
    ranked = leaders.with_columns(slot=pl.int_ranges(pl.col("advertiser").list.len()))
    return _revenue(ranked.explode(*kept, "runner_up", "slot"))


def _beside_polars(work: str, path: Path) -> Row:
    queries: dict[str, Work] = {
        "Polars GSP, windows": lambda: gsp_by_window(path),
        "Polars GSP, groups": lambda: gsp_by_groups(path),
    }
    ours = bidclear.replay(path, click_rates=RATES, mechanism="gsp").revenue
    for name, query in queries.items():
        agree(name, ours, query(), 1e-6)  # we round each cost per click to six decimals
    times = in_turn(queries | {"ours": lambda: bidclear.replay(path, click_rates=RATES)})
    faster = min(queries, key=times.__getitem__)
    return Row(work, times["ours"], faster, times[faster])


def replay() -> Iterator[Row | Fact]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.parquet")
        for as_served, terms in ((False, "caps"), (True, "caps, unrounded scores, floors")):
            write_log(path, 10, as_served=as_served)
            yield _beside_polars(f"replay 10 million bids on all cores, {terms}", path)


def replay_responding() -> Iterator[Row | Fact]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.parquet")
        plain = functools.partial(bidclear.replay, path, click_rates=RATES)
        for millions in (1, 10):
            write_log(path, millions)
            plain()
            usual = in_turn({"plain": plain})["plain"]
            for rule in ("equilibrium", "first-price"):
                responding = functools.partial(plain, bids_from="gsp", mechanism=rule)
                one = seconds(functools.partial(responding, responds="profit"))
                work = f"replay {millions} million bids, responding from gsp to {rule}"
                yield Row(f"{work}, for profit", one, "our replay with fixed bids", usual)
                yield Row(f"{work}, in all four ways", seconds(responding), "profit alone", one)


def replay_served() -> Iterator[Row | Fact]:
    with tempfile.TemporaryDirectory() as folder:
        write_served_log(path := Path(folder, "auctions-1.jsonl"))

        def parse() -> None:
            for line in path.read_bytes().splitlines():
                json.loads(line)

        times = in_turn({"parse": parse, "ours": lambda: bidclear.replay(path)})
        work = "replay 50,000 served auctions of 30 ads"
        yield Row(work, times["ours"], "json.loads of each line", times["parse"])


def replay_memory() -> Iterator[Row | Fact]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.parquet")
        for millions in (10, 100):
            write_log(path, millions)
            code = f"import bidclear; bidclear.replay({str(path)!r}, click_rates={RATES})"
            work = f"peak memory of the process, replay of {millions} million bids"
            yield Fact(work, f"{peak_megabytes(code):.0f} MB")


def replay_with_budgets() -> Iterator[Row | Fact]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path, budgets = Path(folder, "log.parquet"), Path(folder, "budgets.csv")
        write_log(path, 10, timed=True)
        unlimited = functools.partial(bidclear.replay, path, click_rates=RATES)
        write_budgets(budgets, path)
        found = unlimited(budgets=budgets).budgets
        if (found["spend"] > found["budget"]).any():
            raise SystemExit("replay: an advertiser spent past their budget")
        times = in_turn({"without": unlimited, "with": lambda: unlimited(budgets=budgets)})
        work = "replay 10 million bids with budgets"
        yield Row(work, times["with"], "our replay without", times["without"])
        options = f"click_rates={RATES}, budgets={str(budgets)!r}"
        code = f"import bidclear; bidclear.replay({str(path)!r}, {options})"
        yield Fact(f"peak memory of the process, {work}", f"{peak_megabytes(code):.0f} MB")
