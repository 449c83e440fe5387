from collections import defaultdict
from datetime import UTC, datetime, timedelta
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.strategies import examples

from bidclear import InputError
from bidclear.ads import Budgets, auction

NOON = datetime(2026, 3, 10, 12, tzinfo=UTC)
DAY = timedelta(days=1)
ACCOUNTS = [(name, campaign) for name in "ab" for campaign in (None, "x", "y")]


@examples(60)
@given(st.integers(0, 2**32), st.sampled_from(["smooth", "none"]))
def test_no_limit_is_passed_with_late_clicks_refunds_and_changes(seed, pacing):
    rng, budgets, now = np.random.default_rng(seed), Budgets(pacing=pacing), NOON
    dailies, totals = defaultdict(dict), {}  # the first by the day from which they hold
    billed, waiting, charged = defaultdict(F), [], []

    def add(sale, time, amount):
        for account in {(sale.advertiser, None), (sale.advertiser, sale.campaign)}:
            billed[account, time.date()] += amount
            billed[account] += amount

    def left(account, day):
        daily = dailies[account].get(max((x for x in dailies[account] if x <= day), default=None))
        limits = (daily, billed[account, day]), (totals.get(account), billed[account])
        return [max(limit - spent, 0) for limit, spent in limits if limit is not None]

    for turn in range(120):
        now += timedelta(minutes=int(rng.choice([0, 7, 150])))
        budgets.advance(now)
        if turn < 6 or rng.random() < 0.1:
            account = ACCOUNTS[turn if turn < 6 else rng.integers(6)]
            daily, total = (rng.choice([None, F(int(rng.integers(x)), 10)]) for x in (60, 200))
            budgets.set(account[0], daily, total=total, campaign=account[1])
            dailies[account][now.date()], totals[account] = daily, total
        names, campaigns = zip(*ACCOUNTS, ("c", None), strict=True)
        terms = {"advertisers": names, "campaigns": campaigns, "budgets": budgets, "time": now}
        sales = auction(rng.uniform(0, 3, 7), [0.5, 0.2], **terms).sales
        waiting += [(sale, now) for sale in sales if rng.random() < 0.7]
        for sale in sales:
            assert sale.campaign == campaigns[sale.ad]
            for account in {(sale.advertiser, None), (sale.advertiser, sale.campaign)}:
                assert all(sale.cpc <= each for each in left(account, now.date()))
        while waiting and rng.random() < 0.5:
            sale, time = waiting.pop(rng.integers(len(waiting)))
            if (now.date() - time.date()).days <= 1:
                levels = (sale.advertiser, None), (sale.advertiser, sale.campaign)
                due = min([sale.cpc, *(x for each in levels for x in left(each, time.date()))])
                own = {"campaign": sale.campaign, "time": time}
                assert budgets.charge(sale.advertiser, sale.cpc, **own) == due
                add(sale, time, due)
                charged.append((sale, time, due))
        if charged and rng.random() < 0.2:
            sale, time, due = charged.pop(rng.integers(len(charged)))
            budgets.refund(sale.advertiser, due, campaign=sale.campaign, time=time)
            add(sale, time, -due)
    for name, campaign in ACCOUNTS:
        assert budgets.total_spent(name, campaign=campaign) == billed[name, campaign]
        assert budgets.spent(name, campaign=campaign) == billed[(name, campaign), now.date()]


def test_a_wallet_is_not_spent_again_at_midnight_and_a_top_up_can_be_repeated():
    budgets = Budgets(total={"ann": 1})
    assert [budgets.charge("ann", 0.8, time=NOON + at * DAY) for at in range(3)] == [
        F("0.8"),
        F("0.2"),
        0,
    ]
    budgets.set("ann", total=3)
    budgets.set("ann", total=3)
    assert (budgets.total_remaining("ann"), budgets.remaining("ann")) == (2, None)


def test_a_refund_restores_the_limit_of_its_own_day_only():
    budgets = Budgets({"ann": 5}, total={"ann": 20})
    budgets.charge("ann", 4, time=NOON)
    budgets.charge("ann", 1, time=NOON + DAY)
    with pytest.raises(InputError, match="only 1 is left to refund"):
        budgets.refund("ann", 4)
    budgets.refund("ann", 4, time=NOON)
    assert (budgets.remaining("ann"), budgets.total_remaining("ann")) == (4, 19)


def test_campaigns_share_one_slot_and_set_no_price_for_each_other():
    budgets = Budgets(campaigns={("ann", x): {"total": 5} for x in "xy"})
    terms = {"advertisers": ["ann", "ann", "bob"], "campaigns": ["x", "y", "x"], "time": NOON}
    (sale,) = auction([1, 0.9, 0.1], [1], budgets=budgets, **terms).sales
    assert (sale.campaign, sale.cpc, len(sale)) == ("x", F("0.1"), 7)
    budgets.charge("ann", 5, campaign="x")
    assert auction([1, 0.9, 0.1], [1], budgets=budgets, **terms).sales[0].campaign == "y"
