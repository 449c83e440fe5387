"""Property tests of both engines."""

import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from support.markets import ENGINES, TIES, as_bids, exhaustive, random_terms, summary
from support.strategies import examples, full_arrays, market_terms, some, whole_numbers

from bidclear import Market, solve


@pytest.mark.parametrize("ties", TIES)
@examples(1000)
@given(market_terms(4, 4))
def test_engines_match_exhaustive_search(ties, terms):
    expected = exhaustive(terms, ties)
    for market in (Market(**terms), as_bids(terms)):
        for engine in ENGINES:
            outcome = solve(market, ties=ties, engine=engine)
            found = outcome.assignment, outcome.exact.prices, outcome.exact.utilities
            assert tuple(map(list, found)) == expected, engine


@pytest.mark.parametrize(
    ("ties", "floors"), [("envy-free", False), ("priority", False), ("priority", True)]
)
@examples(500)
@given(st.data())
def test_engines_and_layouts_agree(ties, floors, data):
    terms = data.draw(market_terms(14, 10, tops=(2, 5, 20, 1000), floors=floors))
    reference = solve(Market(**terms), ties=ties, engine="reference")
    assert reference.verify().violations == ()
    for market in (Market(**terms), as_bids(terms)):
        assert summary(solve(market, ties=ties, engine="compiled")) == summary(reference)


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
@examples(150)
@given(st.tuples(st.integers(1, 8), st.integers(1, 8)), st.sampled_from([4, 1000]), st.data())
def test_without_caps_welfare_is_optimal_and_prices_are_vcg(engine, ties, shape, top, data):
    values = data.draw(whole_numbers(shape, top))
    outcome = solve(Market(values), ties=ties, engine=engine)
    assert outcome.welfare == best_total(values)
    for i, j in enumerate(outcome.assignment):
        if j >= 0:
            others = outcome.welfare - values[i, j]
            assert outcome.prices[j] == best_total(np.delete(values, i, 0)) - others


@pytest.mark.parametrize("engine", ENGINES)
@examples(200)
@given(full_arrays(7), st.data())
def test_reordering_changes_no_price(engine, terms, data):
    rows, columns = (data.draw(st.permutations(range(side))) for side in terms["values"].shape)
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
@examples(30)
@given(full_arrays(5).filter(lambda terms: terms["values"].any()))
def test_scaling_all_amounts_scales_the_result(engine, ties, factor, terms):
    exact, kind = Fraction(str(factor)), float if isinstance(factor, float) else object
    scaled = {name: array.astype(kind) * factor for name, array in terms.items()}
    before = solve(Market(**terms), ties=ties, engine=engine)
    after = solve(Market(**scaled), ties=ties, engine=engine)
    assert np.array_equal(after.assignment, before.assignment)
    assert after.exact.prices == tuple(exact * price for price in before.exact.prices)
    assert after.exact.welfare == exact * before.exact.welfare


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("ties", TIES)
@examples(100)
@given(full_arrays(4), st.data())
def test_the_last_theorem_on_scaled_utilities(engine, ties, terms, data):
    scale = st.sampled_from([Fraction(1), Fraction(3), Fraction(1, 2), Fraction(7, 5)])
    v, m, r, o = terms.values()
    c_i, c_j = (np.array(data.draw(some(side, scale))) for side in v.shape)
    scaled = solve(Market(**terms, bidder_scales=c_i, item_scales=c_j), ties=ties, engine=engine)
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
@examples(300)
@given(full_arrays(6))
def test_equal_floors_are_reserves_per_item(engine, terms):
    per_item = solve(Market(**terms), ties="priority", engine=engine)
    floors = np.tile(terms["reserve_prices"], (len(terms["values"]), 1))
    per_pair = solve(Market(**terms | {"reserve_prices": floors}), ties="priority", engine=engine)
    assert np.array_equal(per_pair.assignment, per_item.assignment)
    assert per_pair.exact[1:] == per_item.exact[1:]


@examples(6000)
@given(full_arrays(6) | full_arrays(6, floors=True))
def test_priority_leaves_nothing_unsold_that_a_loser_could_buy(terms):
    v, m, r, o = terms.values()
    outcome = solve(Market(**terms), ties="priority")
    could_buy = (v > 0) & (r <= m) & (v - r >= o[:, None])
    assert not could_buy[outcome.assignment < 0][:, outcome.winners < 0].any()
