"""`assign` and `assign_batch`, against SciPy, lapx and their own duals."""

import json
import math
import pickle
import sys
import threading
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from support.assignments import KINDS, costs, drawn, prove

from bidclear import InputError, assign, assign_batch, core

INF = math.inf
SMALL = [[4, 1, 3], [2, 0, 5], [3, 2, 2]]


def slow(*arguments):
    return pytest.param(*arguments, marks=pytest.mark.slow)


def scipy_total(cost, maximize=False):
    return math.fsum(cost[linear_sum_assignment(cost, maximize)].tolist())


def everything(result):
    return [part.tobytes() for part in (*result, *result.duals)], result.total


def outcome(*arguments, **options):
    try:
        return everything(assign(*arguments, **options))
    except InputError as error:
        return str(error)


@pytest.fixture(params=["core", "no core"])
def engine(request, monkeypatch):
    if request.param == "no core":
        monkeypatch.setattr(core, "is_built", lambda: False)


def test_the_result_is_scipys_tuple(engine):
    cost = np.array(SMALL)
    rows, columns = result = assign(cost)
    assert (rows.tolist(), columns.tolist(), result.total) == ([0, 1, 2], [1, 0, 2], 5)
    assert cost[result].tolist() == [1, 2, 2]
    assert (rows.dtype, columns.dtype, columns.flags.writeable) == (np.int64, np.int64, True)
    assert everything(pickle.loads(pickle.dumps(result))) == everything(result)
    assert assign(cost, True).total == 11


@pytest.mark.parametrize(("most", "count"), [(14, 1500), (90, 200), slow(900, 18)])
def test_totals_are_scipys_and_the_duals_prove_them(most, count):
    impossible = 0
    for seed in range(count):
        cost, maximize = drawn(seed, most)
        try:
            total = scipy_total(cost, maximize)
        except ValueError:
            with pytest.raises(InputError) as caught:
                assign(cost, maximize)
            error, impossible = caught.value, impossible + 1
            allowed = np.isfinite(cost).take(error.crowd, error.axis).any(axis=error.axis)
            assert len(error.crowd) > allowed.sum() == len(error.partners)
            assert cost.shape[error.axis] == min(cost.shape)
        else:
            prove(cost, result := assign(cost, maximize), maximize)
            assert result.total == pytest.approx(total, rel=1e-13, abs=1e-13), seed
    assert impossible > 50 or most > 14


@pytest.mark.parametrize(("most", "count"), [(14, 300), (90, 30), slow(14, 3000), slow(500, 5)])
def test_no_core_and_every_layout_give_the_same_bits(monkeypatch, most, count):
    cases = [(*drawn(seed, most), limit) for seed in range(count) for limit in (None, 0.5, 1e18)]
    expected = [outcome(cost, maximize, limit=limit) for cost, maximize, limit in cases]
    for (cost, maximize, limit), wanted in zip(cases, expected, strict=True):
        spaced = np.repeat(cost, 2, axis=1)[:, ::2]
        for other in (cost.astype("f8", order="C"), cost.astype("f8", order="F"), spaced):
            assert outcome(other, maximize, limit=limit) == wanted
    monkeypatch.setattr(core, "is_built", lambda: False)
    assert [outcome(cost, maximize, limit=limit) for cost, maximize, limit in cases] == expected


@pytest.mark.parametrize("kind", ["uniform", "ties", "signed", "sparse", "distances"])
def test_shortlists_change_no_choice(monkeypatch, kind):
    """The core draws them from 400 columns on, and NumPy never does."""
    cost = costs(np.random.RandomState(0), kind, (410, 410))
    cases = [(cost, None), (cost[:, 5:], None), (cost, cost.mean())]
    expected = [outcome(part, limit=limit) for part, limit in cases]
    monkeypatch.setattr(core, "is_built", lambda: False)
    assert [outcome(part, limit=limit) for part, limit in cases] == expected


@pytest.mark.parametrize("stand_in", [1e5, 1e10, 1e18, sys.float_info.max])
@pytest.mark.parametrize("sign", [1, -1])
def test_stand_ins_cost_no_digits_even_where_some_must_be_used(stand_in, sign):
    needed = 0
    for seed in range(300):
        rng = np.random.RandomState(seed)
        cost = rng.rand(*rng.randint(1, 25, 2)[[0, seed % 2]])
        barred = rng.rand(*cost.shape) < rng.choice([0.5, 0.9])
        given = sign * np.where(barred, stand_in, cost)
        result, best = assign(given, sign < 0), linear_sum_assignment(np.where(barred, 99, cost))
        assert barred[result].sum() == barred[best].sum()
        allowed = np.where(barred, 0, cost)
        assert allowed[result].sum() == pytest.approx(allowed[best].sum(), abs=1e-9)
        needed += barred[best].any()
        if stand_in <= 1e18:
            assert result.total == pytest.approx(scipy_total(given, sign < 0), rel=1e-14)
            prove(given, result, sign < 0)
        gated = assign(np.where(barred, sign * INF, given), sign < 0, limit=sign * stand_in)
        assert abs(gated.total) == pytest.approx(allowed[best].sum(), abs=1e-9)
    assert 50 < needed < 250


def test_a_huge_reward_forces_its_pair_and_costs_no_digits(engine):
    for seed in range(50):
        cost = np.random.RandomState(seed).rand(9, 9)
        rest = scipy_total(cost[1:, 1:])
        cost[0, 0] = -1e18
        assert cost[assign(cost)][1:].sum() == pytest.approx(rest)


def test_the_largest_floats_do_not_overflow(engine):
    for seed in range(100):
        cost = np.random.RandomState(seed).uniform(-1, 1, (6, 6 + seed % 2))
        assert np.array_equal(assign(cost * 1.7e308), linear_sum_assignment(cost))
    assert assign(np.full((2, 2), 1e308)).total == INF


def limits(count, most):
    for seed in range(count):
        cost, maximize = drawn(seed, most)
        finite = np.append(cost[np.isfinite(cost)], 0)
        yield cost, maximize, float(np.quantile(finite, seed % 11 / 10))


@pytest.mark.parametrize(("most", "count"), [(14, 1000), slow(900, 12)])
def test_a_limit_gives_the_least_sum_of_cost_less_limit(most, count):
    for cost, maximize, limit in limits(count, most):
        prove(cost, result := assign(cost, maximize, limit=limit), maximize, limit)
        gains = (np.maximum if maximize else np.minimum)(cost.astype(float) - limit, 0)
        net = result.total - limit * len(result[0])
        assert net == pytest.approx(scipy_total(gains, maximize), abs=1e-9)


def test_a_limit_makes_the_pairs_that_lapx_makes():
    lap = pytest.importorskip("lap", reason="lapx is absent")
    for seed in range(500):
        rng = np.random.RandomState(seed)
        cost, limit = rng.rand(*rng.randint(1, 30, 2)), rng.rand() ** 2
        columns = lap.lapjv(cost, extend_cost=True, cost_limit=limit)[1]
        pairs = np.flatnonzero(columns >= 0), columns[columns >= 0]
        assert np.array_equal(assign(cost, limit=limit), pairs)
        assert np.array_equal(assign(1 - cost, True, limit=1 - limit), pairs)


def test_a_pair_at_the_limit_is_not_made_and_an_infinite_limit_is_none(engine):
    assert assign([[1, 5], [5, 2]], limit=2)[0].tolist() == [0]
    assert assign([[1, 5], [5, 2]], True, limit=5)[0].tolist() == []
    assert everything(assign(SMALL, limit=INF)) == everything(assign(SMALL))


def test_published_problems(shared, engine):
    lines = (shared / "data/assignment.jsonl").read_text().splitlines()
    assert len(lines) == 33
    for case in map(json.loads, lines):
        maximize, cost = case["sense"] == "max", np.array(case["matrix"], float)
        cost[np.isnan(cost)] = -INF if maximize else INF
        prove(cost, result := assign(cost, maximize), maximize)
        assert result.total == pytest.approx(case["optimum"], rel=1e-12), case["name"]


@pytest.mark.parametrize("shape", [(5, 5), (3, 70), (70, 3)])
def test_equal_costs_give_the_diagonal_as_in_scipy(engine, shape):
    assert np.array_equal(assign(np.ones(shape)), [range(min(shape))] * 2)


@pytest.mark.parametrize(
    "form",
    [
        *(lambda x, kind=kind: np.array(x, kind) for kind in (*"bBqQegO", ">f8", ">f4")),
        lambda x: tuple(map(tuple, x)),
        lambda x: [[Decimal(a), Fraction(b), c] for a, b, c in x],
        lambda x: np.array(x[::-1], float)[::-1],
        lambda x: np.frombuffer(b"." + np.array(x, float).tobytes(), offset=1).reshape(3, 3),
        lambda x: np.array(x).view(np.matrix),
        lambda x: pd.DataFrame(x).astype({0: "Int64"}),
    ],
)
def test_any_real_array_will_do(engine, form):
    for maximize in (False, True):
        assert outcome(form(SMALL), maximize) == outcome(np.array(SMALL, float), maximize)


def test_flags_are_numbers_and_a_mask_forbids(engine):
    assert assign(np.eye(3, dtype=bool), True).total == 3
    masked = np.ma.masked_equal(SMALL, 1)
    assert assign(masked).total == assign_batch(masked[None])[0].total == 6
    assert assign(np.ma.masked_equal(SMALL, 5), True).total == 7


@pytest.mark.parametrize("empty", [[], [[]], np.ones((0, 0)), np.ones((0, 3)), np.ones((3, 0))])
@pytest.mark.parametrize("limit", [None, 1e18])
def test_empty_shapes_match_nothing(engine, empty, limit):
    result = assign(empty, limit=limit)
    assert (result[0].tolist(), result[1].dtype, result.total) == ([], np.int64, 0)
    assert np.concatenate(result.duals).tolist() == [0] * sum(np.shape(empty))


@pytest.mark.parametrize(
    ("cost", "options", "message"),
    [
        ([[1, 2], [math.nan, 3]], {}, "cost[1, 0] is nan. Use a finite number, or inf to"),
        ([[1, -INF]], {"limit": 0}, "cost[0, 1] is -inf"),
        ([[1, INF]], {"maximize": True}, "cost[0, 1] is inf. Use a finite number, or -inf to"),
        ([[1, None]], {}, "cost[0, 1] is None"),
        ([[1, 10**400]], {}, "cost[0, 1] is 1000"),
        ([[1, 2], [INF, INF]], {}, "row 1 has no allowed column"),
        ([[1, INF], [2, INF]], {}, "column 1 has no allowed row"),
        ([[1, INF, INF], [2, INF, INF]], {}, "rows 0 and 1 have only column 0 between them"),
        ([[1, 2], [INF, INF], [INF, INF]], {}, "columns 0 and 1 have only row 0 between them"),
        ([1, 2], {}, "cost has shape (2,)"),
        (np.ones((2, 2, 2)), {}, "use assign_batch"),
        ([[1, 2], [3]], {}, "Give every row the same length"),
        ([["1"]], {}, "cost holds str"),
        ([[1j]], {}, "cost holds complex128"),
        (csr_array(np.eye(2)), {}, "bidclear.Market("),
        *(([[1]], {"limit": x}, "limit is") for x in (math.nan, -INF, "1", [1, 2])),
    ],
)
def test_bad_input_is_named(engine, cost, options, message):
    with pytest.raises(ValueError) as caught:
        assign(cost, **options)
    assert isinstance(caught.value, InputError) and message in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize("shape", [(1, 1), (6, 6), (3, 67), (67, 3)])
@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_nan_is_found_in_every_cell(shape, kind):
    for row, column in np.ndindex(shape):
        cost = np.ones(shape, kind, order="CF"[(row + column) % 2])
        cost[row, column] = np.nan
        for options in ({}, {"maximize": True}, {"limit": 0}):
            assert outcome(cost, **options).startswith(f"cost[{row}, {column}] is nan")


def test_a_matrix_that_changes_meanwhile_does_no_harm():
    """The answer may be any matching, or a refusal. The sanitizers check the rest."""
    rng, done = np.random.RandomState(0), threading.Event()
    cost = rng.rand(450, 450)
    others = [costs(rng, kind, cost.shape) for kind in KINDS]

    def change():
        while not done.is_set():
            for other in others:
                cost[:] = other

    (thread := threading.Thread(target=change)).start()
    try:
        for part in (cost, cost.T, cost[:430], cost[:430].T) * 2:
            try:
                assert len(set(assign(part)[1].tolist())) == min(part.shape)
            except InputError as error:
                assert "changed during the call" in str(error)
    finally:
        done.set()
        thread.join()


@pytest.mark.parametrize("threads", [1, 3, None])
def test_a_batch_gives_what_each_gives_alone(engine, threads):
    rng = np.random.RandomState(0)
    ragged = [drawn(seed, 40)[0].clip(-9, 1e18) for seed in range(40)] + [[], SMALL]
    ragged += [rng.rand(500, 450), rng.rand(20, 9000)]
    block = rng.rand(12, 900, 50).astype(np.float32)
    for batch, options in ((ragged, {}), (block, {"maximize": True, "limit": 0.999})):
        found = assign_batch(batch, threads=threads, **options)
        assert [*map(everything, found)] == [outcome(cost, **options) for cost in batch]


def test_a_batch_may_be_empty_and_names_its_first_bad_matrix():
    assert assign_batch([]) == assign_batch(np.ones((0, 2, 2))) == []
    assert [result.total for result in assign_batch(x for x in (SMALL, [[7]]))] == [5, 7]
    block = np.ones((9, 400, 400))
    block[[4, 8], 2, 3] = np.nan
    with pytest.raises(InputError, match=r"costs\[4\]\[2, 3\] is nan"):
        assign_batch(block, threads=2)
    with pytest.raises(InputError, match="For one matrix, use assign"):
        assign_batch(block[0])
    with pytest.raises(InputError, match="threads is 0"):
        assign_batch(block, threads=0)
