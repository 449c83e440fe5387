"""Slopes and kinks, and markets that have no common tick of a useful size."""

import random
from fractions import Fraction

import numpy as np
import pytest
from support.curves import Definition, random_curves, real
from support.markets import random_terms

import bidclear
from bidclear import InputError, Market, solve, verify
from bidclear.market import ticks_of
from bidclear.model import amounts, grid

RULES = pytest.mark.parametrize("ties", ["envy-free", "priority"])
IDLE_KINK = [(0, None, 1, None, 0)]  # sends a plain market to the engine for curves
CASES = 120


def summary(outcome):
    return outcome.assignment.tolist(), outcome.exact, outcome.unsold_by_tie.tolist()


def plain_terms(rng, **more):
    return random_terms(
        rng, rng.randint(1, 8), rng.randint(1, 5), top=rng.choice([3, 6, 40]), **more
    )


def test_a_pair_inside_the_tree_can_become_tight():
    market = Market([[0.4, None], [2, 2], [1, 2]], slopes=[[1, 1], [2, 1], [1, 2]])
    assert solve(market).prices.tolist() == [0.4, 0.7]


@RULES
def test_against_exhaustive_search(ties):
    rng = random.Random(1)
    for _ in range(CASES):
        terms = random_curves(rng)
        outcome, (_, u, fitting) = (
            solve(Market(**terms), ties=ties),
            Definition(terms, ties).least(),
        )
        items = tuple(None if j < 0 else j for j in outcome.assignment.tolist())
        assert items in fitting, terms
        assert items.count(None) == min(each.count(None) for each in fitting), terms
        assert outcome.exact.prices == real(Definition(terms, ties).least_for(items)[0]), terms
        assert outcome.exact.utilities == real(u), terms


@RULES
def test_verify_accepts_just_the_least_prices(ties):
    rng, rejected = random.Random(2), 0
    for _ in range(CASES):
        terms = random_curves(rng)
        market, definition = Market(**terms), Definition(terms, ties)
        best = solve(market, ties=ties)
        assert best.verify(), terms
        assert verify(market, best.assignment, best.prices, ties=ties), terms
        start = [rng.choice([0, 0, 1, 2, 3]) for _ in range(definition.k)]
        for items, p, u in (*definition.outcomes(), *definition.outcomes(start)):
            verdict, prices = verify(market, items, real(p), ties=ties), real(p)
            assert verdict.envy_free, (terms, items, p)
            if real(u) != best.exact.utilities:
                rejected += 1
                # Prices alone cannot show on which side of a fee a tie has left its winner.
                is_same_sale = [-1 if j is None else j for j in items] == best.assignment.tolist()
                is_same_sale &= all(j is None or prices[j] == best.exact.prices[j] for j in items)
                assert not verdict or (ties == "priority" and is_same_sale), (terms, items, p)
            elif prices == best.exact.prices:
                assert verdict, (terms, items, p)
    assert rejected > CASES / 2


@RULES
def test_verify_needs_no_solve_away_from_ties(ties, monkeypatch):
    rng = np.random.default_rng(3)
    kinks = {"bidder": range(30), "price": rng.uniform(3, 9, 30), "fee": rng.uniform(0, 3, 30)}
    market = Market(
        rng.uniform(1, 10, (30, 8)),
        slopes=rng.uniform(0.5, 2, (30, 8)),
        max_prices=rng.uniform(3, 12, 30),
        kinks=kinks,
    )
    outcome = solve(market, ties=ties)
    alone = Market([[10]], slopes=2)
    monkeypatch.delattr("bidclear.verification.curved_claims.clear")
    assert outcome.verify() and verify(market, outcome.assignment, outcome.prices, ties=ties)
    (violation,) = verify(alone, [0], [3], ties=ties).violations
    assert (violation.kind, violation.item, violation.amount) == ("not optimal", 0, 3)


def test_a_chain_that_ends_at_caps_is_not_enough():
    """Below (5, 3), each price on its own would have two takers. Yet (3, 0) is free of envy."""
    market = Market([[10, 7]] * 2, max_prices=[[5, 3]] * 2, kinks=IDLE_KINK)
    verdict = verify(market, [None, None], [5, 3])
    assert verdict.envy_free and not verdict.bidder_optimal


@RULES
def test_slopes_of_one_give_the_plain_result(ties):
    rng = random.Random(4)
    for _ in range(CASES):
        terms = plain_terms(rng)
        curved = solve(Market(**terms, slopes=1, kinks=IDLE_KINK), ties=ties)
        assert summary(curved) == summary(solve(Market(**terms), ties=ties)), terms
    assert solve(Market([[2], [1]], slopes=1, kinks=[])).engine == "compiled"


@RULES
def test_slopes_that_are_products_give_the_scaled_result(ties):
    rng = random.Random(5)
    for _ in range(CASES):
        terms, factors = plain_terms(rng), [1, 3, Fraction(1, 2), Fraction(7, 5)]
        c_i, c_j = (rng.choices(factors, k=side) for side in np.shape(terms["values"]))
        sloped = solve(Market(**terms, slopes=np.outer(c_i, c_j)), ties=ties).exact
        scaled = solve(Market(**terms, bidder_scales=c_i, item_scales=c_j), ties=ties).exact
        assert (sloped.prices, sloped.utilities) == (scaled.prices, scaled.utilities), terms


@RULES
@pytest.mark.parametrize("huge", [1000, 1e18, 1e300])
def test_a_huge_fee_is_a_cap(ties, huge):
    rng = random.Random(6)
    for _ in range(CASES // 2):
        terms = plain_terms(rng)
        terms["max_prices"] = caps = [rng.randint(0, 6) for _ in terms["values"]]
        kinks = [{"bidder": i, "price": cap, "fee": huge} for i, cap in enumerate(caps)]
        soft = solve(Market(**terms | {"max_prices": None}, kinks=kinks), ties=ties)
        assert summary(soft) == summary(solve(Market(**terms), ties=ties)), terms


@RULES
@pytest.mark.parametrize("factor", [Fraction(1, 10**400), Fraction(1, 10**60), 10**60, 10**400])
def test_floats_never_decide(ties, factor):
    """Neither amounts nor slopes need be in their range, or differ within their digits."""
    rng = random.Random(7)
    for _ in range(CASES // 6):
        terms = random_curves(rng) | {"max_prices": None, "reserve_prices": None, "kinks": None}
        before = solve(Market(**terms), ties=ties).exact
        after = solve(
            Market(**terms | {"slopes": np.array(terms["slopes"]) * Fraction(factor)}), ties=ties
        )
        assert [price * factor for price in after.exact.prices] == list(before.prices)
    close = solve(Market([[10**30], [10**30 + 1], [10**30 - 1]], slopes=3), ties=ties)
    assert (close.winners[0], close.exact.revenue) == (1, Fraction(10**30, 3))


@pytest.mark.parametrize(("ties", "floors"), [("envy-free", 0), ("priority", 0), ("priority", 1)])
def test_fractions_give_what_a_common_tick_does(ties, floors, monkeypatch):
    rng, loose = random.Random(8), 0

    def results(terms):
        market = Market(**terms)
        outcome = solve(market, ties=ties, engine="reference")
        told, audit = (
            bidclear.explain(outcome),
            bidclear.audit(market, ties=ties, engine="reference"),
        )
        found = summary(outcome), market.tick, outcome.verify(), str(told), told.thresholds(0)
        return market, (*found, str(audit), str(bidclear.trace(market, ties=ties)))

    for _ in range(CASES // 3):
        terms = plain_terms(rng, floors=floors)
        factors = [1, 3, 7, Fraction(1, 2), Fraction(7, 5), Fraction(11, 13)]
        c_i, c_j = (rng.choices(factors, k=side) for side in np.shape(terms["values"]))
        terms |= {"bidder_scales": c_i, "item_scales": c_j}
        with monkeypatch.context() as patch:
            for module in (amounts, grid):
                patch.setattr(module, "common_denominator", refusing_all_but_ones)
            market, found = results(terms)
        loose += not ticks_of(market).grid.is_whole
        expected = results(terms)[1]
        assert found[0] == expected[0] and found[2:] == expected[2:], terms
    assert loose > CASES // 6


def refusing_all_but_ones(denominators, most_bits, real=amounts.common_denominator):
    common = real(denominators, np.inf)
    return common if common == 1 or most_bits == np.inf else None


def test_many_scales_or_unlike_fractions_need_no_common_tick():
    rng = np.random.default_rng(9)
    values, scales = rng.uniform(1, 9, (300, 3)), rng.uniform(0.5, 2, 300)
    unlike = [[Fraction(10**7, 10**6 + 3 * i + j) for j in range(3)] for i in range(300)]
    for market in (Market(values, bidder_scales=scales), Market(unlike)):
        outcome = solve(market)
        assert not ticks_of(market).grid.is_whole
        assert outcome.verify() and verify(market, outcome.assignment, outcome.prices)
        assert summary(outcome) == summary(bidclear.trace(market).outcome)
    # Where they cancel, the market is as quick as any.
    whole = [[Fraction(1 + i % 7, i + 10**6)] for i in range(300)]
    cancelling = Market(whole, bidder_scales=[Fraction(1, i + 10**6) for i in range(300)])
    assert (solve(cancelling).engine, cancelling.tick) == ("compiled", 1)


def test_a_solve_tells_its_progress_and_can_be_interrupted():
    market, told = Market(np.arange(1, 13).reshape(4, 3), slopes=2), []
    solve(market, progress=lambda *counts: told.append(counts))
    assert told == sorted(told) and told[-1] == (4, 4)

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(market, progress=interrupt)


def test_a_subsidy_lets_prices_caps_and_reserves_pass_every_value():
    market = Market([[10.0], [10.0], [1.0]], slopes=[0.1, 0.2, 1], max_prices=[70, 45, None])
    assert solve(market).exact[:2] == ((45,), (Fraction(11, 2), 0, 0))
    assert solve(Market([[10]], slopes=1e-9, reserve_prices=1e9)).revenue == 1e9


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"slopes": [1, 0]}, r"slopes\['b'\] is 0"),
        ({"slopes": [[1], [float("nan")]]}, r"slopes\['b', 'x'\] is NaN"),
        (
            {"kinks": [("a", None, 1, 2, 0), ("b", None, 1, -2, 0)]},
            r"row 1 \(from 0\): slope is -2",
        ),
        ({"kinks": [{"bidder": "a", "price": 1, "fee": -1}]}, r"row 0 \(from 0\): fee is -1"),
        ({"kinks": [{"bidder": "a", "price": None, "fee": 1}]}, "row 0.*price is missing"),
        ({"kinks": [("a", "x", 0.3, 2, 0), ("a", None, 0.1 + 0.2, 3, 0)]}, "row 1.*0.3 in row 0"),
        ({"kinks": [("c", None, 1, 2, 0)]}, "row 0.*no bidder 'c'"),
        ({"kinks": [("a", "y", 1, 2, 0)]}, "row 0.*no item 'y'"),
        ({"kinks": [{"bidder": "a", "price": 1, "fees": 1}]}, "a column 'fees'"),
        ({"kinks": [{"bidder": "a", "price": 1}]}, "no column 'slope' or 'fee'"),
        ({"kinks": {"bidder": "a", "price": 1, "fee": 1}}, "one entry for each kink"),
        ({"kinks": 5}, "not a table"),
        ({"slopes": 2, "item_scales": 2}, "Multiply each pair's slopes"),
        ({"slopes": 2, "reserve_prices": [[1], [2]]}, "one reserve price for each item"),
    ],
)
def test_bad_terms_name_their_row(terms, message):
    with pytest.raises(InputError, match=message):
        Market({"a": {"x": 5}, "b": {"x": 4}}, **terms)


def test_what_takes_no_slopes_says_so():
    market = Market([[5], [4]], slopes=2)
    for refusing in (bidclear.trace, lambda given: solve(given, engine="compiled")):
        with pytest.raises(InputError, match="slopes or kinks"):
            refusing(market)
    position = bidclear.audit(market).general_position
    assert position.answer == "not decided" and "slopes or kinks" in position.message
