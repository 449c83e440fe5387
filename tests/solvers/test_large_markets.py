"""The routes that large markets take give what the reference engine gives."""

import random
import tracemalloc
import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from support.markets import TIES, as_bids, random_terms, summary

from bidclear import InputError, Market, core, solve
from bidclear.market import ticks_of
from bidclear.solvers.compiled import engine as compiled_engine
from bidclear.solvers.compiled import guesses, head_starts, shortlists
from bidclear.solvers.compiled.bounds import bounds_from_below

CASES = 150


def assert_same(outcome, expected):
    assert outcome.exact == expected.exact
    assert np.array_equal(outcome.assignment >= 0, expected.assignment >= 0)
    assert np.array_equal(outcome.winners >= 0, expected.winners >= 0)
    assert outcome.verify().violations == ()


def random_market(rng, n, k, caps):
    top = int(rng.choice([3, 30, 10**6]))
    values = rng.integers(-1, top, (n, k))
    if rng.random() < 0.5:
        values = values // 8 + np.outer(rng.integers(1, 6, n), rng.integers(0, top, k)) // 5
    cap_shape = (n, k) if rng.random() < 0.5 else n
    return Market(
        values,
        max_prices=rng.integers(0, top, cap_shape) if caps else None,
        reserve_prices=rng.integers(0, top, k) * rng.integers(0, 2) // 2,
        outside_options=rng.integers(0, top, n) * rng.integers(0, 2) // 3,
        priority=rng.permutation(n),
    )


def from_bounds(book, top, work, sequence):
    work.start_at(bounds_from_below(book, sequence, work.stop))
    return book


def from_sample(book, top, work, sequence):
    bounds = bounds_from_below(book, sequence, work.stop)
    return book if guesses.guess_from_sample(book, work, bounds, sequence) else None


def from_first_choices(book, top, work, sequence):
    core.take_first_choices(book, work, sequence)
    return book


STARTS = {
    "one-item lists": lambda book, _, work, __: head_starts.start_from_shortlists(book, work, 1),
    "shortlists": lambda book, _, work, __: head_starts.start_from_shortlists(book, work, 4),
    "auction": lambda book, top, work, _: head_starts.start_from_auction(book, top, work) or book,
    "guessed lists": lambda book, top, work, _: guesses.guess_from_shortlists(book, work, top),
    "bounds": from_bounds,
    "sample": from_sample,
    "first choices": from_first_choices,
}


@pytest.mark.slow
@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize(
    ("start", "caps"),
    [(start, start != "auction") for start in STARTS] + [("guessed lists", False)],
)
def test_each_start_is_exact_on_any_market_it_may_get(monkeypatch, start, caps, ties):
    rng, taken = np.random.default_rng(1), []
    monkeypatch.setattr(compiled_engine, "FEW_ITEMS", 0)
    monkeypatch.setattr(guesses, "SHORTLIST", 3)
    monkeypatch.setattr(guesses, "_MOST_ENVIOUS", 1)
    monkeypatch.setattr(
        compiled_engine, "make_start", lambda *a: taken.append(STARTS[start](*a)) or taken[-1]
    )
    for _ in range(CASES):
        market = random_market(rng, *rng.integers(3, 20, 2), caps)
        outcome, expected = solve(market, ties=ties), solve(market, ties=ties, engine="reference")
        assert_same(outcome, expected)
        assert np.array_equal(outcome.assignment, expected.assignment)
    assert sum(each is not None for each in taken) > CASES / 4


@pytest.mark.slow
def test_floors_on_shortlists_are_exact(monkeypatch):
    rng, sufficed, on_lists = np.random.default_rng(5), [], shortlists.clear_floors_on_shortlists
    monkeypatch.setattr(compiled_engine, "FEW_ITEMS", 0)
    monkeypatch.setattr(compiled_engine, "suits_shortlists", lambda _: True)
    monkeypatch.setattr(shortlists, "_LENGTH", 2)
    monkeypatch.setattr(shortlists, "_MOST_LISTED", 1)
    monkeypatch.setattr(
        compiled_engine,
        "clear_floors_on_shortlists",
        lambda *a: sufficed.append(on_lists(*a)) or sufficed[-1],
    )
    for _ in range(CASES):
        (n, k), top = rng.integers(2, 16, 2), rng.choice([4, 30, 10**6])
        market = Market(
            rng.integers(-1, top, (n, k)),
            max_prices=rng.integers(0, 2 * top, (n, k) if rng.random() < 0.5 else n),
            reserve_prices=rng.integers(0, top, (n, k)) // rng.integers(1, 4),
            outside_options=rng.integers(0, top, n) * rng.integers(0, 2) // 3,
            priority=rng.permutation(n),
        )
        expected = solve(market, ties="priority", engine="reference")
        assert summary(solve(market, ties="priority")) == summary(expected)
    assert sum(sufficed) > CASES / 4


def test_rounding_does_not_depend_on_where_the_largest_value_lies():
    rng = np.random.default_rng(6)
    for _ in range(40):
        values = rng.lognormal(0, rng.choice([0.1, 2, 12]), 15_000).round(rng.choice([2, 14, 30]))
        values[rng.random(values.size) < 0.2] = -np.inf
        values[rng.integers(values.size, size=2)] = 10.0 ** rng.integers(0, rng.choice([4, 308]), 2)
        largest_first = np.argsort(-values)
        with warnings.catch_warnings(action="ignore"):
            grid, expected = (
                ticks_of(Market(each[None], max_prices=np.array([0.75]))).grid
                for each in (values, values[largest_first])
            )
        assert all(map(np.array_equal, grid._replace(values=grid.values[largest_first]), expected))
        values[rng.integers(values.size)] = rng.choice([np.nan, -np.nan, np.inf])
        with pytest.raises(InputError, match="values"):
            Market(values[None])


@pytest.mark.slow
@pytest.mark.parametrize("ties", TIES)
def test_the_sparse_start_is_exact(monkeypatch, ties):
    monkeypatch.setattr(compiled_engine, "FEW_ITEMS", 0)
    monkeypatch.setattr(head_starts, "FEWEST_BIDDERS", 0)
    monkeypatch.setattr(head_starts, "FEWEST_ITEMS", 0)
    rng = random.Random(1)
    for _ in range(300):
        terms = random_terms(
            rng, rng.randint(2, 20), rng.randint(2, 9), rng.choice([3, 50]), False, 0.6
        )
        market = as_bids(terms)
        if ticks_of(market).pairs.sparse:
            expected = solve(market, ties=ties, engine="reference")
            assert summary(solve(market, ties=ties)) == summary(expected), terms


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape",
    [(150, 150), (200, 130), (130, 200), (50, 900), (900, 70), (900, 9), (600, 520), (700, 260)],
)
@pytest.mark.parametrize("caps", [False, True])
def test_routes_chosen_by_shape_match_the_plain_search(monkeypatch, shape, caps):
    rng = np.random.default_rng(shape)
    for ties in TIES * 5:
        market = random_market(rng, *shape, caps)
        outcome = solve(market, ties=ties)
        with monkeypatch.context() as patch:
            patch.setattr(compiled_engine, "make_start", lambda *_: None)
            assert_same(outcome, solve(market, ties=ties))


@pytest.mark.slow
def test_tall_markets_match_the_reference_engine():
    rng = np.random.default_rng(2)
    for k in (1, 7, *range(9, 20), 63, 64):
        market = random_market(rng, 300, k, caps=True)
        assert_same(solve(market), solve(market, engine="reference"))


@pytest.mark.parametrize("noise", [0, 0.2])
def test_ad_positions_reach_scipys_optimum(noise):
    rng = np.random.default_rng(3)
    values = rng.lognormal(0, 0.7, (300, 1)) * np.arange(1, 301) ** -0.7
    values *= rng.uniform(1 - noise, 1 + noise, values.shape)
    best = values[linear_sum_assignment(values, maximize=True)].sum()
    assert solve(Market(values)).welfare == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("ties", TIES)
def test_sparse_and_dense_input_agree(ties):
    rng = np.random.default_rng(4)
    for _ in range(10):
        values = rng.integers(1, 30, (400, 150)) * (rng.random((400, 150)) < 0.03)
        options = {
            "max_prices": rng.integers(1, 30, 400),
            "reserve_prices": rng.integers(0, 9, 150),
        }
        outcome = solve(Market(sparse.coo_array(values), **options), ties=ties)
        assert_same(outcome, solve(Market(values, **options), ties=ties))


def test_memory_follows_the_bids():
    n = k = 200_000
    rows = np.arange(n)
    values = sparse.csr_array((np.full(n, 5.0), (rows, rows // 2)), shape=(n, k))
    tracemalloc.start()
    outcome = solve(Market(values, max_prices=np.full(n, 3.0)), ties="priority")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outcome.revenue == 3 * n / 2
    assert peak < 100e6
