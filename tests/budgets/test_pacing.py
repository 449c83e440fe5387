import math
from datetime import UTC, datetime, timedelta
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.strategies import examples

from bidclear import replay
from bidclear.ads import Budgets, auction

MIDNIGHT = datetime(2026, 3, 10, tzinfo=UTC)
FAULTS = Path(__file__).parents[3] / "shared/faults"


def at(hours):
    return MIDNIGHT + timedelta(hours=hours)


def serve(budgets, hour, rival=1, bid=2, real=1, **terms):
    """An auction for one slot that is always clicked, `real` times as often as is stated."""
    result = auction({"ann": bid, "bob": rival}, [1], budgets=budgets, time=at(hour), **terms)
    for sale in result.sales:
        budgets.charge(sale.advertiser, float(sale.cpc) * real, campaign=sale.campaign)
    return result


def days(budgets, hours, count=3, **terms):
    """Each day's spend, and the hour by which 90% of it was spent."""
    rng, found = np.random.default_rng(0), []
    for day in range(count):
        spent = []
        for hour in hours:
            serve(budgets, 24 * day + hour, round(rng.uniform(0.2, 1.8), 2), **terms)
            spent.append(float(budgets.spent("ann")))
        found.append((spent[-1], hours[np.searchsorted(spent, 0.9 * spent[-1])]))
    return found


def with_multiplier(budgets, multiplier, row=0):
    state = budgets.state()
    state["budgets"][row]["multiplier"] = multiplier
    return Budgets.from_state(state)


def test_an_account_learns_its_own_hours_or_is_told_them():
    mornings = np.arange(6, 12, 0.01)
    first, *later = days(Budgets({"ann": 200}), mornings)
    assert first[0] < 100
    told = days(Budgets({"ann": 200}, hours={"ann": [0] * 6 + [1] * 6 + [0] * 12}), mornings, 1)
    for spent, hour in later + told:
        assert spent > 185 and hour > 11


@pytest.mark.parametrize("real", [0.1, 3])
def test_real_clicks_correct_the_stated_rates(real):
    budget = 400 * real
    for spent, hour in days(Budgets({"ann": budget}), np.arange(0, 24, 0.02), 2, real=real)[1:]:
        assert spent > 0.93 * budget and hour > 20


def test_a_step_waits_for_five_auctions_or_the_hour_and_an_idle_account_stands_still():
    budgets = with_multiplier(Budgets({"ann": 10_000}), 0.1)
    for step in range(5):
        serve(budgets, step / 12, rival=0, advertisers=["ann", "ann"])
        assert budgets.multiplier("ann") == 0.1
    serve(budgets, 0.5, rival=0)
    assert budgets.multiplier("ann") == pytest.approx(0.1 * math.exp(0.1))
    budgets.advance(at(0.99))
    assert budgets.multiplier("ann") == pytest.approx(0.1 * math.exp(0.1))
    for hour in (1, 9):  # the error keeps its sign, so the gain grows by a fifth
        budgets.advance(at(hour))
        assert budgets.multiplier("ann") == pytest.approx(0.1 * math.exp(0.1 + 0.12))


@pytest.mark.parametrize("bid", [2, F(7, 3)])  # the core, and the exact engine
def test_an_account_that_is_ahead_sits_out_and_its_forgone_wins_lower_its_bids(bid):
    budgets = Budgets({"ann": 100})
    budgets.charge("ann", 20, time=at(0))
    for _ in range(5):
        result = serve(budgets, 0, bid=bid)
    why = result.explain("ann")
    assert (result.sales[0].advertiser, result.revenue) == ("bob", 0)
    assert (why.reason, why.limit, why.loss_code) == ("paced", "daily", 1001)
    assert serve(budgets, 2.2, bid=bid).winners.tolist() == [1]
    assert budgets.multiplier("ann") == pytest.approx(math.exp(-0.3))
    assert serve(budgets, 2.5, bid=bid).winners.tolist() == [0]


def test_a_budget_that_is_raised_a_great_deal_bids_in_full_at_once():
    budgets = with_multiplier(Budgets({"ann": 10}), 0.01)
    budgets.charge("ann", 9, time=at(1))
    budgets.set("ann", 11)
    assert serve(budgets, 1).winners.tolist() == [1]
    budgets.set("ann", 1000)
    assert serve(budgets, 1).winners.tolist() == [0]


@examples(150)
@given(
    st.floats(0.001, 1), st.floats(0.01, 1e4), st.sampled_from([0, 2, 6]), st.sampled_from([0, 1])
)
def test_the_bid_to_state_wins_and_a_step_less_loses(multiplier, rival, decimals, row):
    def result(bid):
        both = Budgets({"ann": 1e9}, campaigns={("ann", "x"): {"daily": 1e9}})
        terms = {"campaigns": "x", "cpc_decimals": decimals}
        return serve(with_multiplier(both, multiplier, row), 12, rival, bid, **terms)

    bid = result(0.001).explain("ann").bid_to_win
    step = max(F(1, 10**decimals), F(10) ** (len(str(int(bid))) - 12))
    assert result(float(bid)).winners.tolist() == [0] != result(float(bid - step)).winners.tolist()


def test_advice_names_the_bid_to_state_and_the_limit():
    why = serve(with_multiplier(Budgets({"ann": 99}), 0.549), 12, 1.3, 1).explain("ann")
    assert (why.min_to_win, why.bid_to_win) == (F("1.3"), F("2.367942"))
    assert why.message.endswith("is 2.367942 a click, which pacing lowers to 1.3.")
    for limit in ("daily", "total", "campaign daily", "campaign total"):
        for left, code in ((0, 1000), (0.5, 102)):
            budgets = Budgets({"ann": 9}, campaigns={("ann", "x"): {"total": 9}})
            budgets.set("ann", **{limit[-5:]: left}, campaign="x" if " " in limit else None)
            why = serve(budgets, 12, campaigns="x").explain("ann")
            assert (why.reason, why.limit, why.loss_code) == ("out of budget", limit, code)
            assert ("campaign's" in why.message, "total" in why.message) == (
                " " in limit,
                "total" in limit,
            )
            assert "With more budget" in why.message


@pytest.mark.skipif(not FAULTS.exists(), reason="../shared is absent")
@pytest.mark.parametrize(
    ("log", "rate", "budget", "share", "wins", "last"),
    [
        ("office_hours", 0.2, 25, 0.95, 150, 16),
        ("quiet", 0.5, 10, 0.9, 31, 17),
        ("floor", 1, 10, 1, 20, 17),
    ],
)
def test_the_days_that_pacing_once_got_wrong(log, rate, budget, share, wins, last):
    found = replay(FAULTS / f"log_{log}.csv", click_rates=[rate], budgets={"ann": budget})
    for _, day in found.sales.filter(bidder="ann").group_by(pl.col("time").dt.date()):
        assert day["price"].sum() >= share * budget
        assert day.height >= wins and day["time"].max().hour >= last
