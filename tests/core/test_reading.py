"""The core's reader against the exact one, and what it does with arrays that change."""

import dataclasses
import pickle
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.ad_auctions import auctions
from support.strategies import examples

from bidclear import InputError, core, solve_batch
from bidclear.ads import auction, auction_batch
from bidclear.ads.arguments import read_exactly
from bidclear.ads.clearing import clear_one, no_charges, rules_of
from bidclear.core.records import Arguments, Book, Limits, NotPlainError, blank_entered
from bidclear.solvers.threads import NEVER_STOP

RULES = rules_of("equilibrium", "priority")


def strided(term):
    return np.repeat(term, 2, axis=-1)[..., ::2] if np.ndim(term) else term


def swapped(term):
    array = np.array(term)
    return array.astype(array.dtype.newbyteorder(), order="F") if array.ndim else term


@examples(200)
@given(auctions(), st.sampled_from([lambda term: term, strided, swapped]))
def test_both_readers_give_the_same_auction(terms, convert):
    caps = {"max_cpc": [np.inf if x is None else x for x in terms.get("max_cpc", terms["bids"])]}
    given = Arguments(**{name: convert(term) for name, term in (terms | caps).items()})
    compiled, exact = core.read_lineup(given), read_exactly(given)[0]
    assert compiled.owners.tolist() == exact.owners.tolist()
    assert np.array_equal(*np.broadcast_arrays(compiled.positions, exact.positions))
    assert np.array_equal(clear_one(compiled, RULES).amounts, clear_one(exact, RULES).amounts)


@pytest.mark.parametrize(
    "odd",
    [
        {"bids": [1.0, True]},
        {"bids": [1.0, 10**12]},
        {"bids": [1.0, 10**400]},
        {"bids": np.array([1, 10**12])},
        {"bids": np.array([1, -1])},
        {"bids": np.ma.array([1.0, 2.0])},
        {"bids": np.ones((2, 0))},
        {"bids": [[1.0], [2.0]]},
        {"bids": [1.0, float("nan")]},
        {"quality": [1.0]},
        {"quality": np.ones(3)},
        {"quality": np.array(1.0)},
        {"quality": np.ones(2, np.float16)},
        {"click_rates": [[1.0], [1.0, 2.0]]},
        {"click_rates": [[1.0], 1.0]},
        {"click_rates": np.ones((2, 1, 1))},
        {"click_rates": np.ones((3, 1))},
        {"reserve_prices": [[1.0, 1.0], [1.0, 1.0]]},
        {"advertisers": ["a", None]},
        {"advertisers": [-1, -2]},  # which have one hash
        {"advertisers": ["a"]},
        {"advertisers": "ab"},
        {"goals": ["profit", "fame"]},
        {"goals": np.array(["profit", "positions"])},
        {"goals": ["profit", "position"], "advertisers": [1, 1]},
        {"eligible": [[1], [0]]},
        {"eligible": [True, True]},
        {"cpc_decimals": 13},
        {"cpc_decimals": True},
    ],
)
def test_whatever_is_not_plain_is_left_to_the_exact_reader(odd):
    plain = Arguments(bids=[1.0, 2], click_rates=[1.0])
    assert core.read_lineup(plain).floats[0].tolist() == [1, 2]
    with pytest.raises(NotPlainError):
        core.read_lineup(plain._replace(**odd))


@pytest.mark.parametrize("filler", ["é", "中"])
@pytest.mark.parametrize("kind", ["i1", "u4", "u8", "U1", "U2", "U9", "U32", "U300", ">U5", "O"])
def test_names_of_any_type_are_grouped_as_by_a_dict(kind, filler):
    numbers, starts = np.random.default_rng(1).integers(0, 120, 2000), [0, 0, 1, 30, 700, 701, 1000]
    width = np.dtype(kind).itemsize // 4
    texts = [f"{x:{filler}>{width}}"[-width:] for x in numbers]
    names, expected = np.array(texts if kind[0] in "U>O" else numbers, kind)[::2], []
    for group in np.split(names, starts[1:-1]):
        first = {}
        expected += [first.setdefault(name, at) for at, name in enumerate(group.tolist())]
    copy, owners = core.read_owners(names, np.array(starts))
    assert (list(copy), owners.tolist()) == (list(names), expected)


def test_equal_codes_in_long_and_short_groups():
    codes, starts = np.random.default_rng(2).integers(0, 10**5, 40_000), [0, 10, 39_000, 40_000]
    firsts, distinct = core.first_of_equals(codes << 32, np.array(starts))
    groups = [np.unique(x, True, True) for x in np.split(codes, starts[1:-1])]
    assert firsts.tolist() == np.concatenate([first[kind] for _, first, kind in groups]).tolist()
    assert distinct == sum(len(group[0]) for group in groups)


def test_names_that_share_a_hash_or_their_low_bytes_stay_apart():
    assert auction([3, 2], [1], advertisers=[-1, -2]).revenue == 2
    assert auction_batch([[3, 2]], [1], advertisers=[[-1, -2]]).revenue == 2
    assert auction([3, 2], [1], advertisers=np.array(["a", "š"])).revenue == 2


@pytest.mark.parametrize("n", [140, 1000])
def test_many_numbered_advertisers_stay_apart(n):
    for _ in range(50):
        found = auction(np.linspace(5, 1, n), [1, 0.8, 0.6], advertisers=np.arange(n) + 1)
        assert found.winners.tolist() == [0, 1, 2]


def test_names_are_looked_up_as_in_a_dict():
    assert core.look_up(["b", 1, (), "c"], {"b": 4, 1.0: 7, (): 2}).tolist() == [4, 7, 2, 0]


def test_plain_names():
    assert core.are_plain(["a", "Camp Corner", "a--b", "a/b", "~!"])
    for odd in ("", " a", "a ", "--", "a/", "a\tb", "a\x7fb", "aéb", "a\u0120b", "😀"):
        assert not core.are_plain(["a", odd, "b"])
    with pytest.raises(TypeError):
        core.are_plain(["a", 1])


def test_a_column_of_records():
    record = dataclasses.make_dataclass("Record", ["a", "b"], slots=True)
    records = [record(None, None), record(0.0, None)]
    assert core.column_of(records, "a", 7) == [7, 0.0]
    assert core.column_of(records, "b", 7) is None
    with pytest.raises(TypeError):
        core.column_of([*records, object()], "a")
    with pytest.raises(TypeError, match="slots"):
        core.column_of([type("Plain", (), {"a": 1})()], "a")


@pytest.mark.parametrize("bids", [[3.0, 2.0], {"x": 3, "y": 2}])
def test_an_outcome_pickles_and_turns_into_a_dict(bids):
    outcome = auction(bids, [0.5], advertisers=np.array(["a", "b"]))
    copy = pickle.loads(pickle.dumps(outcome))
    fields = dataclasses.asdict(copy)
    assert (fields["revenue"], fields["sales"][0].advertiser) == (1.0, "a")
    assert copy.explain(next(iter(outcome.sales)).ad).min_to_win == 2


@pytest.mark.filterwarnings("ignore::bidclear.RoundingWarning")
@pytest.mark.parametrize("call", ["auction", "auction_batch", "solve_batch"])
def test_a_thread_that_writes_to_the_arguments_cannot_hang_or_crash_the_core(call):
    rng, is_over = np.random.default_rng(0), threading.Event()
    bids, names = rng.random((40, 300)), rng.integers(0, 99, (40, 300))
    rates, tame = rng.random((40, 300, 4)), rng.random(300)

    def scribble():
        while not is_over.is_set():
            for amount in (np.nan, -1.0, np.inf, 1e308, tame, tame, tame):
                bids[:], rates[:, :, 1], names[:] = amount, amount, rng.integers(-9, 9, 300)

    calls = {
        "auction": lambda: auction(bids[0], rates[0], advertisers=names[0]).winners,
        "auction_batch": lambda: auction_batch(bids, rates[0, 0], advertisers=names).winners,
        "solve_batch": lambda: solve_batch(rates[:, :30], threads=1).winners,
    }
    (writer := threading.Thread(target=scribble)).start()
    try:
        for _ in range(60):
            try:
                winners = calls[call]()
            except InputError:
                continue
            assert ((winners >= -1) & (winners < 300)).all()
    finally:
        is_over.set()
        writer.join()


@pytest.mark.parametrize(
    "fault",
    [
        {"starts": np.array([0, 4])},
        {"starts": np.array([2, 1])},
        {"starts": np.array([0])},
        {"k": 3},
        {"cpc_decimals": 400},
        {"owners": np.zeros(2, np.int64)},
        {"owners": np.zeros(3, np.int32)},
        {"owners": [0, 0, 0]},
        {"eligible": np.ones(5, bool)},
        {"positions": np.ones(2, bool)},
        {"limits": Limits(np.array([0, 1, 0]), np.ones((1, 10)), blank_entered(3))},
        {"limits": Limits(np.array([0, 0, 0]), np.ones((1, 10)), blank_entered(2))},
        {"limits": Limits(np.array([0, 0, 0]), np.ones((1, 4)), blank_entered(3))},
        {"limits": None},
    ],
)
def test_a_lineup_that_does_not_add_up_is_refused(fault):
    lineup = core.read_lineup(Arguments([3, 2, 1], click_rates=[2, 1]))
    charges = no_charges(lineup)
    assert core.clear_auctions(lineup, RULES, charges, 0, 1, False, NEVER_STOP) == 1
    with pytest.raises((ValueError, TypeError, IndexError), match="the core"):
        core.clear_auctions(lineup._replace(**fault), RULES, charges, 0, 1, False, NEVER_STOP)


@pytest.mark.parametrize(
    "fault",
    [
        {"n": 3},
        {"values": np.ones(3, np.int64)},
        {"pair_caps": True},
        {"order": np.array([0, 2])},
        {"starts": np.array([0, 2, 5]), "columns": np.array([0, 1, 0, 1])},
        {"starts": np.array([0, 2, 4]), "columns": np.array([0, 1, 0, 2])},
    ],
)
def test_a_market_that_does_not_add_up_is_refused(fault):
    two = np.arange(2)
    book = Book(2, 2, np.ones(4, np.int64), 0 * two, two + 9, 0 * two, two, two)
    core.Workspace(2, 2, NEVER_STOP).run(book, None, start=True, finish=True)
    with pytest.raises((ValueError, IndexError), match="the core"):
        core.Workspace(2, 2, NEVER_STOP).run(book._replace(**fault), None, start=True)
