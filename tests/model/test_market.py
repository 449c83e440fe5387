"""What `Market` takes, what it refuses, and what an `Outcome` gives back."""

import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from support.markets import ENGINES, TIES, summary

from bidclear import InputError, Market, solve

ROWS = [[8, 5], [6, None], [None, 4]]
NAMES = {"bidders": ["ann", "bob", "cy"], "items": ["top", "side"]}
NESTED = {"ann": {"top": 8, "side": 5}, "bob": {"top": 6}, "cy": {"side": 4}}
BIDS = {"bidder": ["ann", "ann", "bob", "cy"], "item": ["top", "side"] * 2, "value": [8, 5, 6, 4]}
FRAME = pd.DataFrame(ROWS, index=NAMES["bidders"], columns=NAMES["items"])
ZEROS = np.array([[8, 5], [6, 0], [0, 4]])


@pytest.mark.parametrize(
    "make",
    [
        lambda: Market(ROWS, **NAMES),
        lambda: Market(np.where(ZEROS, ZEROS, -np.inf), **NAMES),
        lambda: Market(np.ma.masked_equal(ZEROS, 0), **NAMES),
        lambda: Market(np.asfortranarray(ZEROS, dtype=np.float32), **NAMES),
        lambda: Market(list(ZEROS.astype(np.uint8)), **NAMES),
        lambda: Market(sparse.csr_array(ZEROS), **NAMES),
        lambda: Market(sparse.csc_matrix(ZEROS * 1.0), **NAMES),
        lambda: Market(NESTED),
        lambda: Market(FRAME),
        lambda: Market(FRAME.astype("Int64")),
        lambda: Market(FRAME.iloc[::-1, ::-1], **NAMES),
        lambda: Market(
            pl.DataFrame({"who": NAMES["bidders"], "top": [8, 6, None], "side": [5.0, None, 4.0]})
        ),
        lambda: Market.from_bids(BIDS),
        lambda: Market.from_bids(pd.DataFrame(BIDS, index=[9, 9, 1, 0])),
        lambda: Market.from_bids(pl.DataFrame(BIDS).cast({"value": pl.Decimal(10, 2)})),
        lambda: Market.from_bids(list(zip(*BIDS.values(), strict=True))),
    ],
)
def test_every_container_gives_the_same_market(make):
    outcome = solve(make())
    assert outcome.to_frame().rows() == [
        ("ann", "top", 6, 2),
        ("bob", None, None, 0),
        ("cy", "side", 3, 1),
    ]
    assert (outcome.revenue, outcome.welfare) == (9, 12)


@pytest.mark.parametrize("values", [FRAME, NESTED])
def test_labelled_options_align_by_label(values):
    plain = Market(ROWS, max_prices=[3, None, 9], reserve_prices=[1, 2], priority=[3, 2, 1])
    for caps in (
        pd.Series({"cy": 9, "ann": 3}),
        {"cy": {"side": 9}, "ann": {"side": 3, "top": 3}},
        pd.DataFrame({"side": [9, 3], "top": [9, 3]}, index=["cy", "ann"]),
    ):
        market = Market(
            values,
            max_prices=caps,
            reserve_prices={"side": 2, "top": 1},
            priority={"cy": 1, "bob": 2, "ann": 3},
        )
        assert summary(solve(market)) == summary(solve(plain))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (0, 100)])
@pytest.mark.parametrize("kind", [int, float])
def test_empty_markets(engine, ties, shape, kind):
    market = Market(np.zeros(shape, kind), max_prices=2, outside_options=1)
    outcome = solve(market, ties=ties, engine=engine)
    assert (outcome.assignment.tolist(), outcome.winners.tolist()) == (
        [-1] * shape[0],
        [-1] * shape[1],
    )
    assert (outcome.revenue, outcome.welfare, outcome.to_frame().height) == (0, shape[0], shape[0])
    assert outcome.verify()


def test_a_polars_column_of_bidder_ids_is_no_item():
    market = Market(pl.DataFrame({"bidder": [101, 102], "x": [9, 8]}))
    assert (market.bidders, market.items) == ((101, 102), ("x",))


def test_empty_containers():
    assert Market([]).shape == Market({}).shape == Market.from_bids([]).shape == (0, 0)
    assert Market([[], []]).shape == (2, 0)
    assert solve(Market({"ann": {}, "bob": {"top": None}})).winners.tolist() == [-1]


def test_inputs_are_copied_and_results_are_read_only():
    for kind in (np.int64, np.float64):
        values, caps = np.array([[5], [3]], kind), np.array([9, 9], kind)
        market = Market(values, max_prices=caps)
        assert values.tolist() == [[5], [3]]
        values[:] = caps[:] = 0
        outcome = solve(market)
        assert outcome.prices.tolist() == [3]
    for name in ("assignment", "winners", "prices", "utilities"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(outcome, name)[0] = 1
        with pytest.raises(AttributeError):
            setattr(outcome, name, None)
    assert summary(pickle.loads(pickle.dumps(outcome))) == summary(outcome)


def test_a_scale_gives_exact_fractions():
    outcome = solve(Market([[12], [10]], item_scales=[3.0], bidder_scales=[1, 1]))
    assert (outcome.exact.prices, outcome.exact.utilities) == ((Fraction(10, 3),), (2, 0))
    assert outcome.engine == "compiled"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": np.array([[1, 2], [math.nan, 3]])}, r"values\[1, 0\] is NaN.*None or -inf"),
        ({"values": -np.array([[math.nan]])}, r"values\[0, 0\] is NaN"),
        ({"values": [[1, math.inf]], "items": ["a", "b"]}, r"values\[0, 'b'\] is inf"),
        ({"values": [[Decimal("NaN")]]}, r"values\[0, 0\] is NaN"),
        ({"values": [[Decimal("1e999999999")]]}, "beyond the limit"),
        ({"values": sparse.csr_array([[0, 0], [0, math.nan]])}, r"values\[1, 1\] is NaN"),
        ({"values": sparse.coo_array(([1, 2], ([0, 0], [1, 1])))}, "Keep one of them"),
        ({"values": [[1, 2], [3]]}, r"values\[1\] has 1 entries"),
        ({"values": [1, 2]}, r"values has shape \(2,\)"),
        ({"values": [[1, "2"]]}, r"values\[0, 1\] is '2', not a number"),
        ({"values": np.array([[1j]])}, "not a number"),
        ({"values": [pd.Series({"x": 9, "y": 1}), pd.Series({"y": 1, "x": 8})]}, "one frame"),
        ({"values": pd.DataFrame({"bidder": [101], "x": [9]})}, "its index"),
        ({"values": pl.DataFrame({"bidder": [1], "item": [2], "value": [9]})}, "from_bids"),
        ({"reserve_prices": sparse.coo_array([[1]])}, "Pass a dense array"),
        ({"values": [[True]]}, "not a number"),
        ({"values": {"ann": 5}}, r"\{item: amount\}"),
        ({"max_prices": [1, 2, 3]}, r"max_prices has shape \(3,\).*\(2,\)"),
        ({"max_prices": np.array([1, -1.0])}, r"max_prices\[1\] is -1"),
        ({"max_prices": {"zed": 1}}, "names the bidder 'zed'"),
        ({"reserve_prices": np.array([-0.5])}, r"reserve_prices\[0\] is -0.5"),
        ({"reserve_prices": math.inf}, "reserve_prices is inf"),
        ({"outside_options": [0, -1]}, r"outside_options\[1\] is -1"),
        ({"bidder_scales": [1, 0]}, r"bidder_scales\[1\] is 0.*above zero"),
        ({"item_scales": -2}, "item_scales is -2"),
        ({"priority": [1, None]}, r"priority\[1\] is missing"),
        ({"bidders": ["a", "a"]}, "'a' is repeated"),
        ({"items": ["a", "b"]}, "items has 2 names"),
        ({"bidders": "ab"}, "not a list of names"),
        ({"exact": "yes"}, "not an option"),
    ],
)
def test_bad_input_names_the_cell(options, message):
    with pytest.raises(InputError, match=message):
        Market(**{"values": np.array([[5.0], [3.0]])} | options)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"item": ["top"] * 4}, "rows 0 and 1 .* bidder 'ann' and item 'top'"),
        ({"reserve_price": [1, 1, 2, None]}, "item 'top' has two different.*bidder_reserve_price"),
        ({"outside_option": [1, 2, 0, 0]}, "bidder 'ann' has two different"),
        ({"Budget": [1] * 4}, "Rename it 'max_price'"),
        ({"reserve": [1] * 4}, "Rename it 'reserve_price'"),
        ({"max_prcie": [1] * 4}, "Rename it 'max_price'"),
        ({"bidder": ["ann", None, "b", "c"]}, "row 1 .*'bidder' is empty"),
        ({"value": [1, 2, math.nan, 4]}, "row 2 .*'value' is NaN"),
        ({"value": [1]}, "one entry for each bid"),
    ],
)
def test_bad_tables_name_the_row(columns, message):
    with pytest.raises(InputError, match=message):
        Market.from_bids(BIDS | columns)


@pytest.mark.parametrize("options", [{"ties": "first"}, {"engine": "fast"}, {"ties": None}])
def test_unknown_options(options):
    with pytest.raises(InputError, match="is not an option"):
        solve(Market([[1]]), **options)


@pytest.mark.parametrize("kind", [np.int64, np.float64])
def test_a_market_shares_no_memory_with_its_arguments(kind):
    values, caps = np.array([[9, -3], [7, 2]], kind), np.array([[50, 50], [5, 50]], kind)
    reserves, outside = np.array([1, 1], kind), np.zeros(2, kind)
    market = Market(values, max_prices=caps, reserve_prices=reserves, outside_options=outside)
    assert (values[0, 1], caps[0, 0]) == (-3, 50)
    values[:] = caps[:] = reserves[:] = outside[:] = 8
    assert solve(market).prices.tolist() == [5, 1]
