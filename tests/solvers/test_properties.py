"""Seeded property tests of both engines."""

import random
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support.markets import ENGINES, TIES, as_bids, exhaustive, random_terms, summary

from bidclear import Market, solve


@pytest.mark.parametrize("ties", TIES)
def test_engines_match_exhaustive_search(ties):
    rng = random.Random(1)
    for _ in range(1000):
        terms = random_terms(rng, rng.randint(1, 4), rng.randint(1, 4), rng.choice([2, 4, 9]))
        expected = exhaustive(terms, ties)
        for market in (Market(**terms), as_bids(terms)):
            for engine in ENGINES:
                outcome = solve(market, ties=ties, engine=engine)
                found = outcome.assignment, outcome.exact.prices, outcome.exact.utilities
                assert tuple(map(list, found)) == expected, (terms, engine)


@pytest.mark.parametrize(
    ("ties", "floors"), [("envy-free", False), ("priority", False), ("priority", True)]
)
def test_engines_and_layouts_agree(ties, floors):
    rng = random.Random(2)
    for _ in range(500):
        n, k, top = rng.randint(1, 14), rng.randint(1, 10), rng.choice([2, 5, 20, 1000])
        terms = random_terms(rng, n, k, top, floors, missing=rng.choice([0, 0.2, 0.7]))
        reference = solve(Market(**terms), ties=ties, engine="reference")
        assert reference.verify().violations == (), terms
        for market in (Market(**terms), as_bids(terms)):
            assert summary(solve(market, ties=ties, engine="compiled")) == summary(reference), terms


@pytest.mark.parametrize("k", [63, 64, 65])
@pytest.mark.parametrize("floors", [False, True])
def test_engines_agree_around_64_items(k, floors):
    rng = random.Random(k)
    for n in (20, 70):
        terms = random_terms(rng, n, k, 4, floors, missing=0.8)
        reference = solve(Market(**terms), ties="priority", engine="reference")
        for market in (Market(**terms), as_bids(terms)):
            outcome = solve(market, ties="priority", engine="compiled")
            assert outcome.exact == reference.exact
            assert outcome.verify()
            assert np.array_equal(outcome.assignment >= 0, reference.assignment >= 0)
            assert np.array_equal(outcome.winners >= 0, reference.winners >= 0)
            assert k > 64 or np.array_equal(outcome.assignment, reference.assignment)


def best_total(values):
    return values[linear_sum_assignment(values, maximize=True)].sum()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("ties", TIES)
def test_without_caps_welfare_is_optimal_and_prices_are_vcg(engine, ties):
    rng = np.random.default_rng(3)
    for _ in range(150):
        values = rng.integers(0, rng.choice([4, 1000]), rng.integers(1, 9, 2))
        outcome = solve(Market(values), ties=ties, engine=engine)
        assert outcome.welfare == best_total(values)
        for i, j in enumerate(outcome.assignment):
            if j >= 0:
                others = outcome.welfare - values[i, j]
                assert outcome.prices[j] == best_total(np.delete(values, i, 0)) - others


def full_arrays(rng, n, k):
    return {
        "values": rng.integers(0, 9, (n, k)),
        "max_prices": rng.integers(0, 8, (n, k)),
        "reserve_prices": rng.integers(0, 4, k),
        "outside_options": rng.integers(0, 2, n),
    }


@pytest.mark.parametrize("engine", ENGINES)
def test_reordering_changes_no_price(engine):
    rng = np.random.default_rng(4)
    for _ in range(200):
        n, k = rng.integers(1, 8, 2)
        terms, rows, columns = full_arrays(rng, n, k), rng.permutation(n), rng.permutation(k)
        shuffled = Market(
            terms["values"][rows][:, columns],
            max_prices=terms["max_prices"][rows][:, columns],
            reserve_prices=terms["reserve_prices"][columns],
            outside_options=terms["outside_options"][rows],
        )
        before, after = solve(Market(**terms), engine=engine), solve(shuffled, engine=engine)
        assert np.array_equal(after.prices, before.prices[columns])
        assert np.array_equal(after.utilities, before.utilities[rows])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize("factor", [7, Fraction(1, 3), 0.1, 1e-30, 3e40, 10**30])
def test_scaling_all_amounts_scales_the_result(engine, ties, factor):
    rng, exact = np.random.default_rng(5), Fraction(str(factor))
    for _ in range(30):
        terms = full_arrays(rng, *rng.integers(1, 6, 2))
        kind = float if isinstance(factor, float) else object
        scaled = {name: array.astype(kind) * factor for name, array in terms.items()}
        before, after = (
            solve(Market(**terms), ties=ties, engine=engine),
            solve(Market(**scaled), ties=ties, engine=engine),
        )
        assert np.array_equal(after.assignment, before.assignment)
        assert after.exact.prices == tuple(exact * price for price in before.exact.prices)
        assert after.exact.welfare == exact * before.exact.welfare


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("ties", TIES)
def test_the_last_theorem_on_scaled_utilities(engine, ties):
    rng = np.random.default_rng(6)
    scales = np.array([Fraction(1), Fraction(3), Fraction(1, 2), Fraction(7, 5)])
    for _ in range(100):
        n, k = rng.integers(1, 5, 2)
        terms, c_i, c_j = full_arrays(rng, n, k), rng.choice(scales, n), rng.choice(scales, k)
        v, m, r, o = terms.values()
        scaled = solve(
            Market(**terms, bidder_scales=c_i, item_scales=c_j), ties=ties, engine=engine
        )
        reduced = Market(
            v / c_i[:, None], max_prices=m * c_j, reserve_prices=r * c_j, outside_options=o / c_i
        )
        plain = solve(reduced, ties=ties, engine=engine)
        assert np.array_equal(scaled.assignment, plain.assignment)
        assert list(c_j * scaled.exact.prices) == list(plain.exact.prices)
        # And from the definition, without the reduction: nobody prefers what they can pay for.
        p, u = np.array(scaled.exact.prices), np.array(scaled.exact.utilities)
        offered = v - c_i[:, None] * c_j * p
        assert (np.where(p < m, offered, 0) <= u[:, None]).all()
        for i, j in enumerate(scaled.assignment):
            assert u[i] == (o[i] if j < 0 else offered[i, j])
        assert scaled.verify()


@pytest.mark.parametrize("engine", ENGINES)
def test_equal_floors_are_reserves_per_item(engine):
    rng = np.random.default_rng(7)
    for _ in range(300):
        n, k = rng.integers(1, 7, 2)
        terms = full_arrays(rng, n, k)
        per_item = solve(Market(**terms), ties="priority", engine=engine)
        terms["reserve_prices"] = np.tile(terms["reserve_prices"], (n, 1))
        per_pair = solve(Market(**terms), ties="priority", engine=engine)
        assert np.array_equal(per_pair.assignment, per_item.assignment)
        assert per_pair.exact[1:] == per_item.exact[1:]


@pytest.mark.parametrize("floors", [False, True])
def test_priority_leaves_nothing_unsold_that_a_loser_could_buy(floors):
    rng = np.random.default_rng(8)
    for _ in range(3000):
        n, k = rng.integers(1, 7, 2)
        terms = full_arrays(rng, n, k)
        if floors:
            terms["reserve_prices"] = rng.integers(0, 6, (n, k))
        v, m, r, o = terms.values()
        outcome = solve(Market(**terms), ties="priority")
        could_buy = (v > 0) & (r <= m) & (v - r >= o[:, None])
        assert not could_buy[outcome.assignment < 0][:, outcome.winners < 0].any(), terms
