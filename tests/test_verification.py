"""`verify` rejects wrong outcomes of each kind."""

import itertools
import random
from fractions import Fraction

import pytest
from support.markets import TIES, as_bids, random_terms

from bidclear import InputError, Market, solve, verify

MARKET = Market(
    {"ann": {"top": 10, "side": 4}, "bob": {"top": 7, "side": 5}, "cy": {"side": 3}},
    max_prices={"ann": 8},
    reserve_prices={"side": 2},
)


def found(*arguments, **options):
    return [(v.kind, v.bidder, v.item, v.amount) for v in verify(*arguments, **options).violations]


def test_the_right_outcome_passes():
    verdict = verify(MARKET, [0, 1, None], [5, 3])
    assert (verdict.feasible, verdict.envy_free, verdict.bidder_optimal) == (True, True, True)
    assert verdict
    assert verdict.violations == ()


@pytest.mark.parametrize(
    ("assignment", "prices", "violation"),
    [
        ([0, 0, 1], [5, 3], ("sold twice", "bob", "top", 5)),
        ([-1, 1, 0], [0, 3], ("no bid", "cy", "top", 0)),
        ([-1, 1, -1], [-1, 3], ("negative price", None, "top", 1)),
        ([0, 1, -1], [5, 1.5], ("below reserve", "bob", "side", Fraction(1, 2))),
        ([0, 1, -1], [9, 3], ("over cap", "ann", "top", 1)),
        ([0, 1, -1], [8, 3], ("over cap", "ann", "top", 0)),
        ([0, -1, 1], [7, 5], ("below outside option", "cy", "side", 2)),
    ],
)
def test_infeasible_outcomes(assignment, prices, violation):
    verdict = verify(MARKET, assignment, prices)
    assert not (verdict or verdict.feasible or verdict.envy_free or verdict.bidder_optimal)
    assert violation in found(MARKET, assignment, prices)


def test_envy():
    assert found(MARKET, [0, 1, -1], [4, 3]) == [("envy", "bob", "top", 1)]
    verdict = verify(MARKET, [0, 1, -1], [4, 3])
    assert (verdict.feasible, verdict.envy_free) == (True, False)
    assert str(verdict.violations[0]) == "Bidder 'bob' would gain 1 by taking item 'top' at 4."


def test_envy_free_prices_that_are_too_high():
    verdict = verify(MARKET, [0, 1, -1], [6, 3])
    assert (verdict.envy_free, verdict.bidder_optimal) == (True, False)
    assert found(MARKET, [0, 1, -1], [6, 3]) == [("not optimal", "ann", "top", 1)]


def test_under_priority_caps_are_inclusive():
    market = Market([[10], [10]], max_prices=5)
    assert verify(market, [0, -1], [5], ties="priority")
    assert found(market, [0, -1], [4], ties="priority") == [("envy", 1, 0, 6)]
    assert not verify(market, [-1, 0], [5], ties="priority").bidder_optimal


def test_float_prices_stand_for_the_fractions_they_match():
    market = Market([[12], [10]], item_scales=3)
    assert verify(market, [0, -1], solve(market).prices)
    assert not verify(market, [0, -1], [3.3333]).envy_free
    assert not verify(market, [0, -1], [Fraction(10, 3) - Fraction(1, 10**30)]).envy_free


def test_amounts_above_every_value_are_quoted_as_stated():
    market = Market([[1.0]], reserve_prices=50.0, max_prices=70.0)
    assert ("below reserve", 0, 0, 49) in found(market, [0], [1])
    assert [v[0] for v in found(market, [0], [60])] == ["below outside option"]


@pytest.mark.parametrize(
    ("assignment", "prices", "message"),
    [
        (["top", "side", None], [5, 3], "assignment holds names"),
        ([0, 1], [5, 3], "assignment has shape"),
        ([0, 2, -1], [5, 3], r"assignment\['bob'\] is 2"),
        ([0.5, 1, -1], [5, 3], r"assignment\['ann'\] is 0.5"),
        ([0, 1, -1], [5, float("nan")], r"prices\['side'\] is missing or NaN"),
    ],
)
def test_bad_input(assignment, prices, message):
    with pytest.raises(InputError, match=message):
        verify(MARKET, assignment, prices)


@pytest.mark.slow
@pytest.mark.parametrize("ties", TIES)
def test_every_small_outcome_is_judged_as_the_definitions_say(ties):
    rng, passed = random.Random(1), 0
    for _ in range(12):
        terms = random_terms(rng, 2, 2, 3, floors=ties == "priority", missing=0)
        v, o = terms["values"], terms.get("outside_options", [0, 0])
        m = [c if isinstance(c, list) else [c] * 2 for c in terms.get("max_prices", [None] * 2)]
        m = [[99 if cap is None else cap for cap in row] for row in m]
        r = terms.get("reserve_prices", [0, 0])
        r = r if ties == "priority" else [r, r]
        market, slack = as_bids(terms), ties == "priority"
        for mu in itertools.product([-1, 0, 1], repeat=2):
            for p in itertools.product(range(5), repeat=2):
                u = [o[i] if j < 0 else v[i][j] - p[j] for i, j in enumerate(mu)]
                feasible = (mu[0] != mu[1] or mu[0] < 0) and all(
                    j < 0 or (r[i][j] <= p[j] < m[i][j] + slack and u[i] >= o[i])
                    for i, j in enumerate(mu)
                )
                envy = any(
                    p[j] < m[i][j]
                    and slack * r[i][j] <= m[i][j]
                    and v[i][j] - max(p[j], slack * r[i][j]) > u[i]
                    for i in (0, 1)
                    for j in (0, 1)
                )
                verdict = verify(market, mu, p, ties=ties)
                assert (verdict.feasible, verdict.envy_free) == (feasible, feasible and not envy)
                passed += bool(verdict)
    assert passed >= 12
