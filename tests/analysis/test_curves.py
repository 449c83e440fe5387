"""Explanations and audits of markets with slopes and kinks."""

import random
from fractions import Fraction

import numpy as np
import pytest
from support.curves import Definition, random_curves, real
from support.false_reports import bidding_alone

from bidclear import Market, audit, explain, solve

RULES = pytest.mark.parametrize("ties", ["envy-free", "priority"])
LITTLE = Fraction(1, 1000)
CASES = 60


@RULES
def test_every_price_has_a_cause_and_thresholds_are_sharp(ties):
    rng = random.Random(1)
    for _ in range(CASES):
        terms = random_curves(rng)
        told = explain(solve(Market(**terms), ties=ties))
        assert not any(item.reason == "floor tie" for item in told.items), terms
        assert all(told.bidder(x.bidder, private=True).reason == x.reason for x in told.bidders)
        i = rng.randrange(len(terms["values"]))
        for j, threshold in enumerate(told.thresholds(i)):
            above = bidding_alone(terms, ties, i, j, threshold.value + LITTLE)
            assert (above.assignment[i], above.exact.prices[j]) == (j, threshold.price), terms
            assert bidding_alone(terms, ties, i, j, threshold.value - LITTLE).assignment[i] < 0


@RULES
def test_no_report_gains_more_than_the_audit_says(ties):
    rng, liars = random.Random(2), 0
    for _ in range(CASES):
        terms = random_curves(rng)
        if rng.random() < 0.7:  # like fees, far below the values, make lies pay
            terms["values"] = [[rng.randint(8, 14) for _ in row] for row in terms["values"]]
            bidders = range(len(terms["values"]))
            terms["kinks"] = [
                (i, None, rng.randint(2, 3), None, rng.choice([4, 20])) for i in bidders
            ]
        market, truth = Market(**terms), Definition(terms, ties)
        honest, found = solve(market, ties=ties).exact.utilities, audit(market, ties=ties)
        for lie in found.misreports:
            liars += 1
            told = bidding_alone(terms, ties, lie.bidder, lie.item, lie.value)
            assert told.exact.utilities[lie.bidder] == honest[lie.bidder] + lie.gain
        for i in range(truth.n):
            for j in range(truth.k):
                report = terms | {"kinks": [x for x in terms["kinks"] if x[0] != i]}
                price = bidding_alone(report, ties, i, j, 500).exact.prices[j]
                left = truth.utility(i, j, price + LITTLE**2 * (ties == "priority"))
                assert left <= real([honest[i] + found.exact_gains[i]])[0], terms
    assert liars or ties == "priority"


@RULES
@pytest.mark.filterwarnings("error")
def test_long_fractions_overflow_nothing(ties):
    rng = np.random.default_rng(3)
    for _ in range(CASES // 2):
        market = Market(
            rng.integers(1, 2000, (4, 3)),
            slopes=rng.uniform(0.5, 2, (4, 3)),
            max_prices=rng.integers(1, 2000, 4),
            outside_options=rng.integers(0, 50, 4),
            reserve_prices=rng.integers(0, 500, 3),
        )
        outcome = solve(market, ties=ties)
        assert outcome.verify() and str(explain(outcome)) and explain(outcome).thresholds(0)
        assert min(audit(market, ties=ties).exact_gains) >= 0


def test_a_fee_is_named_where_it_sets_a_price():
    market = Market(
        {"Ann": {"stall": 100}, "Bob": {"stall": 90}},
        slopes={"Ann": 1.1},
        kinks=[{"bidder": "Bob", "price": 60, "fee": 50}],
    )
    told = explain(solve(market))
    assert told.item("stall").reason == "fee"
    assert str(told).splitlines() == [
        "stall goes to Ann at 60. That is where a fee of 50 stops Bob, who would take it for any "
        "less.",
        "Ann gets stall at 60, which costs them 66, and values it at 100, which leaves 34.",
        "Bob gets nothing: stall goes to Ann at 60, so the 60 they would pay before a fee of 50 "
        "was not enough: Ann would have paid more.",
    ]
