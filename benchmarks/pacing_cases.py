"""Pacing on the kinds of days that a plain rule gets wrong, over three days, for many at once.

Half of the advertisers have a budget, and all of those are of the case's kind. Nothing is stated
about their hours, so the first day is for learning, and the other two are judged.
"""

import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.families import Floats
from benchmarks.pacing import RATES, TRAFFIC, TUESDAY, traffic_on
from benchmarks.timing import Fact, Row
from bidclear import ads

ADVERTISERS, ADS, DAYS = 40, 10, 3

_MIDNIGHT = dt.datetime(2026, 3, 10, tzinfo=dt.UTC).timestamp()
_HAS_BUDGET = np.arange(ADVERTISERS) % 2 == 0


class Case(NamedTuple):
    name: str
    hours: tuple[int, int] = (0, 24)  # in which those with a budget bid
    stated: float = 1.0  # their stated chances of a click, as a multiple of the real ones
    entries: int | None = None  # auctions that each of them enters in a day, if those are few
    is_at_floor: bool = False  # there is a slot for every ad, and a budget buys 20 wins


CASES = (
    Case("usual"),
    Case("bids from 9 to 17", hours=(9, 17)),
    Case("bids from 6 to 12", hours=(6, 12)),
    Case("a small budget, all at the floor", is_at_floor=True),
    Case("stated click rates 30 times the real ones", stated=30),
    Case("stated click rates a third of the real ones", stated=1 / 3),
    Case("72 auctions a day", entries=72),
)


class Day(NamedTuple):
    seconds: Floats
    who: Any  # (auctions, ads)
    bids: Floats  # -inf for none
    terms: dict[str, Any]

    def by_advertiser(self, amounts: Floats) -> Floats:
        return np.bincount(self.who.ravel(), amounts.ravel(), ADVERTISERS)  # type: ignore[return-value]

    def under(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """Each advertiser's spend and value, by the stated click rates."""
        found = ads.auction_batch(self.bids * multipliers[self.who], **self.terms)
        return self.by_advertiser(found.cost), self.by_advertiser(found.clicks * self.bids.clip(0))


def make_days(case: Case, traffic: Floats, auctions: int, seed: int = 0) -> Iterator[Day]:
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, 0.3, ADVERTISERS)
    for _ in range(DAYS):
        hours = rng.choice(24, auctions, p=traffic / traffic.sum())
        seconds = np.sort(hours * 3600 + rng.uniform(0, 3600, auctions))
        who = np.sort(np.argpartition(rng.random((auctions, ADVERTISERS)), ADS)[:, :ADS])
        bids = values[who] * rng.lognormal(0, 0.2 * (not case.is_at_floor), who.shape)
        is_in = ((seconds >= case.hours[0] * 3600) & (seconds < case.hours[1] * 3600))[:, None]
        if case.entries:
            is_in = rng.random(who.shape) < case.entries * ADVERTISERS / who.size
        terms: dict[str, Any] = {"click_rates": RATES, "quality": rng.beta(8, 40, who.shape)}
        if case.entries:  # they win often enough for a budget to buy more than a few clicks
            bids, terms["quality"] = bids * (1 + _HAS_BUDGET[who]), rng.beta(40, 8, who.shape)
        if case.is_at_floor:
            terms = {"click_rates": np.ones(ADS), "quality": np.ones(who.shape), "min_cpc": 0.3}
        yield Day(seconds, who, np.where(is_in | ~_HAS_BUDGET[who], bids, -np.inf), terms)


def best_value(case: Case, day: Day, budgets: Floats) -> Floats:
    """Under fixed multipliers that spend every budget, in hindsight."""
    multipliers = np.ones(ADVERTISERS)
    for _ in range(0 if case.is_at_floor else 40):
        room = budgets / np.maximum(day.under(multipliers)[0] / case.stated, 1e-9)
        multipliers = np.clip(multipliers * np.minimum(room, 4) ** 0.15, 1e-3, 1)
    spend, value = day.under(multipliers)
    return value / case.stated * np.minimum(budgets * case.stated / spend, 1)


def run(case: Case, traffic: Floats, auctions: int, seed: int = 0) -> tuple[Floats, Floats, Floats]:
    """For each judged day and budget: the share spent, the value won, and the best value."""
    days, rng = list(make_days(case, traffic, auctions, seed)), np.random.default_rng(seed)
    unlimited = days[0].under(np.ones(ADVERTISERS))[0] / case.stated
    daily = 6.0 if case.is_at_floor else (rng.uniform(0.25, 0.6, ADVERTISERS) * unlimited).round(2)
    limits = np.where(_HAS_BUDGET, daily, np.inf)
    budgets = ads.Budgets(dict(enumerate(limits.tolist())), traffic=traffic)
    spend, value = np.zeros((2, DAYS, ADVERTISERS))
    for at, day in enumerate(days):
        for second, who, bids, quality in zip(*day[:3], day.terms["quality"], strict=True):
            time, terms = _MIDNIGHT + 86_400 * at + second, day.terms | {"quality": quality}
            result = ads.auction(bids, **terms, advertisers=who, budgets=budgets, time=time)
            for ad in result.winners[result.winners >= 0].tolist():
                if _HAS_BUDGET[name := int(who[ad])]:
                    clicks = result.clicks[ad] / case.stated
                    value[at, name] += clicks * bids[ad]
                    # Too few clicks would leave the day to chance, whatever the pacing.
                    clicks = clicks if case.stated == 1 else rng.poisson(clicks)
                    if clicks:
                        spend[at, name] += float(budgets.charge(name, result.cpc[ad] * clicks))
    best = np.array([best_value(case, day, limits) for day in days[1:]])
    return (spend / limits)[1:, _HAS_BUDGET], value[1:, _HAS_BUDGET], best[:, _HAS_BUDGET]


def pacing_cases() -> Iterator[Row | Fact]:
    for case in CASES if TRAFFIC.exists() else ():
        spent, value, best = run(case, traffic_on(TUESDAY), 150_000 if case.stated > 1 else 20_000)
        yield Fact(
            f"pacing: {case.name}",
            f"{spent.mean():.1%} spent, and {np.quantile(spent, 0.1):.1%} by nine in ten; "
            f"value {value.sum() / best.sum():.3f}",
        )
