"""How well budgets are paced, on a simulated day, beside no pacing and throttling.

The day's shape comes from `traffic.csv` of Avito's BAT benchmark, in `../shared/data`.
"""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import bidclear
from benchmarks.families import Floats
from benchmarks.timing import Fact, Row, agree
from bidclear import ads

TRAFFIC = Path(__file__).parents[2] / "shared/data/traffic.csv"
AUCTIONS, ADVERTISERS, ADS = 200_000, 200, 15
RATES = np.arange(1, 5) ** -0.7
TUESDAY, SATURDAY = 2, 6

_MIDNIGHT = dt.datetime(2026, 3, 10, tzinfo=dt.UTC).timestamp()
_STEPS, _STEP_SECONDS = 288, 300
_LEAST_BUDGET = 2  # smaller ones last only a few clicks


class Day(NamedTuple):
    seconds: Floats  # (auctions,)
    who: Any  # (auctions, ads), in order, so that priority by row is priority by name
    bids: Floats
    quality: Floats
    traffic: Floats  # by hour
    floor: float
    budgets: Floats  # infinite for none

    @property
    def daily(self) -> dict[Any, float]:
        return dict(enumerate(self.budgets.tolist()))

    @property
    def plan(self) -> Floats:
        """The share of the traffic that has passed after each step."""
        return np.cumsum(self.traffic.repeat(12)) / (12 * self.traffic.sum())  # type: ignore[no-any-return]


class Spending(NamedTuple):
    spend: Floats  # (advertisers, steps)
    value: Floats  # (advertisers,)


def traffic_on(weekday: int) -> Floats:
    week = pl.read_csv(TRAFFIC)
    return week.filter(pl.nth(0) == weekday).sort(pl.nth(1)).to_series(2).to_numpy()


def make_day(weekday: int, floor: float = 0.0) -> Day:
    rng, traffic = np.random.default_rng(weekday), traffic_on(weekday)
    hours = rng.choice(24, AUCTIONS, p=traffic / traffic.sum())
    popularity = rng.normal(0, 0.8, ADVERTISERS)  # its logarithm
    draws = -popularity - rng.gumbel(size=(AUCTIONS, ADVERTISERS))
    who = np.sort(np.argpartition(draws, ADS)[:, :ADS])
    day = Day(
        seconds=np.sort(hours * 3600 + rng.integers(3600, size=AUCTIONS)).astype(float),
        who=who,
        bids=rng.lognormal(0, 0.5, ADVERTISERS)[who] * rng.lognormal(0, 0.2, who.shape),
        quality=rng.beta(2, 60, who.shape),
        traffic=traffic,
        floor=floor,
        budgets=np.full(ADVERTISERS, np.inf),
    )
    shares = rng.uniform(0.15, 0.6, ADVERTISERS)
    budgets = np.round(shares * _spend_under(day, np.ones(ADVERTISERS)), 2)
    return day._replace(budgets=np.where(np.arange(ADVERTISERS) % 2, np.inf, budgets))


def _spend_under(day: Day, multipliers: Floats) -> Floats:
    bids = day.bids * multipliers[day.who]
    cost = ads.auction_batch(bids, RATES, quality=day.quality, min_cpc=day.floor).cost
    return np.bincount(day.who.ravel(), cost.ravel(), ADVERTISERS)  # type: ignore[return-value]


def best_value(day: Day) -> Floats:
    """What each advertiser wins under fixed multipliers that spend every budget, in hindsight."""
    multipliers = np.ones(ADVERTISERS)
    for _ in range(25):
        room = np.minimum(day.budgets / np.maximum(_spend_under(day, multipliers), 1e-9), 4)
        multipliers = np.clip(multipliers * room**0.3, 1e-3, 1)
    bids = day.bids * multipliers[day.who]
    clicks = ads.auction_batch(bids, RATES, quality=day.quality, min_cpc=day.floor).clicks
    return np.bincount(day.who.ravel(), (clicks * day.bids).ravel(), ADVERTISERS)  # type: ignore[return-value]


def replayed(day: Day, pacing: str, traffic: Floats) -> Spending:
    log = pl.DataFrame(
        {
            "auction": np.arange(AUCTIONS).repeat(ADS),
            "time": (_MIDNIGHT + day.seconds).repeat(ADS),
            "advertiser": day.who.ravel(),
            "bid": day.bids.ravel(),
            "quality": day.quality.ravel(),
            "min_cpc": day.floor,
        }
    )
    options: dict[str, Any] = {"budgets": day.daily, "pacing": pacing, "traffic": traffic}
    sales = bidclear.replay(log, click_rates=RATES, **options).sales
    who, spend = sales["bidder"].to_numpy(), np.zeros((ADVERTISERS, _STEPS))
    steps = day.seconds[sales["auction"].to_numpy()] // _STEP_SECONDS
    np.add.at(spend, (who, steps.astype(int)), sales["price"].to_numpy())
    return Spending(spend, np.bincount(who, sales["value"], ADVERTISERS))  # type: ignore[arg-type]


def served(day: Day, true_rates: float | None, *, throttled: bool = False) -> Spending:
    """Auction by auction. Clicks are drawn at `true_rates` times the stated ones, unless None."""
    rng, chances = np.random.default_rng(0), np.ones(ADVERTISERS)
    budgets = ads.Budgets(day.daily, pacing="none" if throttled else "smooth", traffic=day.traffic)
    spend, value = np.zeros((ADVERTISERS, _STEPS)), np.zeros(ADVERTISERS)
    firsts = np.searchsorted(day.seconds, np.arange(_STEPS + 1) * _STEP_SECONDS)
    for step, planned in enumerate(day.plan):
        for at in range(firsts[step], firsts[step + 1]):
            who, bids = day.who[at], day.bids[at]
            result = ads.auction(
                np.where(rng.random(ADS) < chances[who], bids, -np.inf),
                RATES,
                quality=day.quality[at],
                min_cpc=day.floor,
                advertisers=who,
                budgets=budgets,
                time=_MIDNIGHT + day.seconds[at],
            )
            for ad in result.winners[result.winners >= 0].tolist():
                clicks = result.clicks[ad] * (true_rates or 1)
                value[who[ad]] += clicks * bids[ad]
                due = result.cpc[ad] * (clicks if true_rates is None else rng.random() < clicks)
                if due:
                    spend[who[ad], step] += float(budgets.charge(int(who[ad]), due))
        if throttled:  # Agarwal et al., KDD 2014: enter a tenth more or less often
            is_behind = spend.sum(axis=1) <= day.budgets * planned
            chances = np.minimum(chances * np.where(is_behind, 1.1, 0.9), 1)
    return Spending(spend, value)


def _figures(name: str, day: Day, spending: Spending, best: Floats) -> Fact:
    judged = np.isfinite(day.budgets) & (day.budgets > _LEAST_BUDGET)
    so_far = spending.spend[judged].cumsum(axis=1) / day.budgets[judged, None]
    if so_far.max() > 1 + 1e-9:
        raise SystemExit(f"{name}: an advertiser spent past their budget")
    off_plan = np.sqrt(((so_far - day.plan) ** 2).mean(axis=1))
    value = spending.value[judged].sum() / best[judged].sum()
    spent, off = np.median(so_far[:, -1]), np.median(off_plan)
    return Fact(f"pacing: {name}", f"{spent:.1%} spent; {off:.1%} off plan; value {value:.3f}")


def pacing() -> Iterator[Row | Fact]:
    if not TRAFFIC.exists():
        yield Fact("pacing", "not run: ../shared/data/traffic.csv is absent")
        return
    day = make_day(TUESDAY)
    best, smooth, unpaced = (
        best_value(day),
        *(replayed(day, x, day.traffic) for x in ("smooth", "none")),
    )
    agree("pacing", smooth.value.sum(), served(day, None).value.sum(), 1e-5)
    yield _figures("a Tuesday", day, smooth, best)
    yield _figures("none", day, unpaced, best)
    yield _figures("throttling", day, served(day, None, throttled=True), best)
    yield _figures("drawn clicks", day, served(day, 1.0), best)
    for name, factor in (("30% fewer", 0.7), ("30% more", 1.3)):
        # With true rates, the same clicks cost more or less: as if the budgets were otherwise.
        true_best = factor * best_value(day._replace(budgets=day.budgets / factor))
        yield _figures(f"drawn clicks, {name} than stated", day, served(day, factor), true_best)
    for name, guess in (("Saturday's", traffic_on(SATURDAY)), ("flat", np.ones(24))):
        yield _figures(f"planned for {name} traffic", day, replayed(day, "smooth", guess), best)
    for name, day in (
        ("a Saturday", make_day(SATURDAY)),
        ("a floor of 0.3", make_day(TUESDAY, 0.3)),
    ):
        yield _figures(name, day, replayed(day, "smooth", day.traffic), best_value(day))
