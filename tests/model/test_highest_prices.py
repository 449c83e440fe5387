"""`highest_prices`, against a search over every vector of prices."""

import itertools
import math
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import bidclear
from bidclear import InputError, Market


def test_known_ranges():
    outcome = bidclear.solve(Market([[12, 4, 2], [8, 7, 6], [7, 5, 2]]))
    assert (outcome.prices.tolist(), outcome.highest_prices.tolist()) == ([3, 1, 0], [12, 5, 4])
    sponsors = bidclear.read_market(Path(__file__).parents[2] / "examples/sponsors.csv")
    assert bidclear.solve(sponsors).exact.highest_prices == (7500, 6000, 3900, 2900)


def test_they_are_exact_and_in_each_items_units():
    market = Market([[Fraction(10, 3), 0], [1, 0]], item_scales=[2, 1], reserve_prices=[0, 10**30])
    assert bidclear.solve(market).exact.highest_prices == (Fraction(5, 3), 10**30)


def test_a_price_just_short_of_a_cap_is_within_an_equal_cap():
    market = Market([[10, 0], [10, 8]], max_prices=5)
    assert bidclear.solve(market).exact.highest_prices == (5, 3)
    for prices, is_envy_free in (([4.999, 2.999], True), ([4.999, 3.001], False)):
        assert bidclear.verify(market, [0, 1], prices).envy_free == is_envy_free


def holds(values, caps, outside, won, prices, ties):
    for row, cap, least, j in zip(values, caps, outside, won, strict=True):
        if j >= 0:
            rest = (x - price for x, price in zip(row, prices, strict=True) if price < cap)
            is_capped = prices[j] > cap if ties == "priority" else prices[j] >= cap
            if is_capped or row[j] - prices[j] < max([least, *rest]):
                return False
    return True


@pytest.mark.parametrize("ties", ["envy-free", "priority"])
def test_no_higher_prices_keep_the_matching(ties):
    rng = random.Random(4)
    for _ in range(200):
        n, k = rng.randint(1, 4), rng.randint(1, 3)
        values = [[rng.randint(0, 7) for _ in range(k)] for _ in range(n)]
        caps, outside = rng.choices([3, 3, 3, 5, 99], k=n), rng.choices([0, 0, 1], k=n)
        reserves = rng.choices([0, 0, 1, 3], k=k)
        market = Market(values, max_prices=caps, reserve_prices=reserves, outside_options=outside)
        found = bidclear.solve(market, ties=ties)
        starts = [max(int(x), reserve) for x, reserve in zip(found.prices, reserves, strict=True)]
        ranges = [  # in halves, so that a bound that is not reached shows as a half below it
            np.arange(x, 7.5 if i >= 0 else x + 0.5, 0.5).tolist()
            for x, i in zip(starts, found.winners, strict=True)
        ]
        won = found.assignment.tolist()
        good = [x for x in itertools.product(*ranges) if holds(values, caps, outside, won, x, ties)]
        bounds = tuple(math.ceil(max(prices)) for prices in zip(*good, strict=True))
        assert found.exact.highest_prices == bounds


@pytest.mark.parametrize(
    "terms", [{"reserve_prices": [[1], [2]]}, {"slopes": [1, 2]}, {"kinks": [(0, None, 2, 3, 0)]}]
)
def test_what_has_no_exact_answer_is_refused(terms):
    outcome = bidclear.solve(Market([[5], [4]], **terms), ties="priority")
    with pytest.raises(InputError, match="cannot be found exactly"):
        _ = outcome.highest_prices
