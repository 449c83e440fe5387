"""`Market.replace` and `Market.to_frame`, against markets that are stated afresh."""

import pickle
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from support.curves import random_curves
from support.false_reports import varied_market
from support.files import terms

import bidclear
from bidclear import InputError, Market

NAMED = {
    "values": {"ann": {"top": 9, "side": 4}, "bob": {"top": 8, "side": 5}, "cy": {"side": 2}},
    "max_prices": {"bob": 4, "cy": Fraction(7, 3)},
    "reserve_prices": {"top": 1, "side": Decimal("0.5")},
}


def result(market):
    found = bidclear.solve(market, ties="priority")
    return found.assignment.tolist(), found.exact.prices, found.exact.utilities


@pytest.mark.parametrize("floors", [False, True])
def test_a_copy_and_the_bids_give_the_same_market(floors):
    rng = random.Random(1)
    for _ in range(150):
        market = varied_market(rng, floors)[1]
        for copy in (market.replace(), Market.from_bids(market.to_frame())):
            assert [*copy.bidders, None, *copy.items] == [*market.bidders, None, *market.items]
            assert terms(copy) == terms(market)
            assert result(copy) == result(market)


def test_slopes_and_kinks_are_kept():
    rng = random.Random(2)
    for _ in range(60):
        market = Market(**random_curves(rng))
        assert result(market.replace()) == result(market)
    soft = Market([[10], [9]], slopes=[1, Fraction(4, 3)], kinks=[(0, None, 4, 3, 1)])
    assert result(Market.from_bids(soft.to_frame())) == result(soft)
    with pytest.raises(InputError, match="2 kinks"):
        soft.replace(kinks=[(0, None, 4, 3, 1), (0, None, 5, 4, 0)]).to_frame()


def test_a_dict_changes_only_what_it_names():
    market = Market(**NAMED)
    before = terms(market)
    changed = market.replace(max_prices={"bob": None, "ann": 6}, reserve_prices={"top": 3})
    assert terms(changed) == before | {
        ("ann", "top"): (9, 6, 3),
        ("ann", "side"): (4, 6, Fraction(1, 2)),
        ("bob", "top"): (8, None, 3),
        ("bob", "side"): (5, None, Fraction(1, 2)),
    }
    assert terms(market.replace(values={"cy": {"top": 7}})) == before | {
        ("cy", "top"): (7, Fraction(7, 3), 1)
    }
    assert {offer[1] for offer in terms(market.replace(max_prices=None)).values()} == {None}
    assert terms(market) == before


def test_a_cap_or_reserve_above_every_value_is_not_forgotten():
    market = Market([[5], [4]], max_prices=[100, None], reserve_prices=[50])
    assert terms(market.replace(values=[[500], [400]])) == {
        (0, 0): (500, 100, 50),
        (1, 0): (400, None, 50),
    }


def test_bidders_and_items_can_be_left_out_or_added():
    market = Market(**NAMED)
    fewer = market.replace(bidders=["cy", "ann"], items=["side"])
    assert list(terms(fewer).items()) == [
        (pair, terms(market)[pair]) for pair in (("cy", "side"), ("ann", "side"))
    ]
    more = market.replace(bidders=[*market.bidders, "di"], values={"di": {"top": 20}})
    assert terms(more) == terms(market) | {("di", "top"): (20, None, 1)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"caps": 1}, "no argument 'caps'"), ({"max_prices": {"bobb": 1}}, "bobb")],
)
def test_an_unknown_name_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Market(**NAMED).replace(**changes)


def test_exact_caps_stay_exact_beside_item_scales():
    caps = [4.373098880723383, 3.9188557655209024]
    terms = {"max_prices": caps, "bidder_scales": [2, 2], "item_scales": [0.5], "exact": True}
    market = Market([[4.363280983156797], [4.0106445544662295]], **terms).replace()
    assert not market.rounded
    assert bidclear.solve(market, ties="priority").exact.revenue == Fraction(str(caps[1]))


def winners(market):
    found = bidclear.solve(market, ties="priority")
    return {row[1]: (row[0], row[2]) for row in found.to_frame().rows() if row[1] is not None}


@pytest.mark.parametrize("more", [{}, {"item_scales": 1.5}])
def test_a_bidders_cap_outlasts_anothers_cap_on_one_pair(more):
    market = Market({"a": {"x": 1}, "b": {"y": 7}}, max_prices={"a": 4}, **more)
    market = market.replace(max_prices={"b": {"y": 9}}).replace(values={"a": {"y": 30}})
    assert winners(market)["y"] == ("b", 4)


def test_a_pairs_cap_waits_for_its_bid():
    market = Market({"a": {"x": 1}, "b": {"y": 7}}, max_prices={"a": {"y": 4}})
    assert winners(market.replace(values={"a": {"y": 30}}))["y"] == ("b", 4)


def test_a_threshold_without_a_bid_heeds_the_reserve_and_the_cap():
    market = Market({"a": {"x": 1}, "b": {"y": 7}}, max_prices=15, reserve_prices={"y": 20})
    market = market.replace(reserve_prices={"a": {"x": 1}}, max_prices={"b": {"y": 9}})
    missed = bidclear.explain(bidclear.solve(market, ties="priority")).thresholds("a")[1]
    assert missed.price == 20 and "no cap" in missed.message


def test_priorities_stay_as_given():
    market = Market([[9], [9]], priority=[10, 20]).replace(priority={1: 5})
    assert winners(market) == {0: (1, 9)} and market.priority.tolist() == [10, 5]


def test_rounding_depends_only_on_the_bids_that_are_left():
    market = Market([[1e10], [1.25], [1.125]])
    assert market.rounded and not (fewer := market.replace(bidders=[1, 2])).rounded
    assert winners(fewer) == {0: (1, 1.125)}
    assert not market.replace(exact=True).replace(max_prices=1.1).rounded


def test_the_error_for_an_unknown_bidder_says_how_to_add_one():
    with pytest.raises(InputError, match="list it with the others in bidders="):
        Market(**NAMED).replace(values={"di": {"top": 20}})


def test_arguments_are_read_back_as_given_and_cannot_be_changed():
    values, caps = np.array([[0.1 + 0.2, -np.inf], [1e9, 2]]), np.array([5, np.inf])
    for market in (Market(values, max_prices=caps), Market(values, max_prices=caps, slopes=1)):
        given = values.copy()
        values[0, 0] = caps[0] = 7
        assert np.array_equal(market.values, given) and market.max_prices.tolist() == [5, np.inf]
        assert (market.reserve_prices, market.kinks, market.exact) == (None, None, False)
        with pytest.raises(ValueError, match="read-only"):
            market.values[0, 0] = 1
        with pytest.raises(AttributeError):
            market.values = values
        values[:], caps[0] = given, 5
    named = Market(**NAMED, outside_options=Fraction(1, 2))
    assert named.values == NAMED["values"] and named.reserve_prices == NAMED["reserve_prices"]
    assert named.max_prices == {"ann": None, **NAMED["max_prices"]}
    assert named.outside_options == Fraction(1, 2)
    with pytest.raises(TypeError):
        named.values["ann"]["top"] = 1


@pytest.mark.parametrize(
    "change",
    [
        {"values": {"cy": {"top": 0}}},
        {"values": {"cy": {"side": 2.000000000000004}}},
        {"max_prices": {"ann": 1000}},
        {"reserve_prices": {"ann": {"top": 2}}},
        {"outside_options": 1},
        {"item_scales": 2},
        {"slopes": {"cy": 2}},
        {"kinks": [("ann", None, 3, 2, 0)]},
        {"priority": {"ann": 9}},
        {"bidders": ["a", "b", "c"]},
        {"exact": True},
    ],
)
def test_equals_sees_each_argument(change):
    market = Market(**NAMED)
    changed = market.replace(**change)
    assert not market.equals(changed) and not changed.equals(market)
    _ = changed.values
    assert changed.equals(copied := pickle.loads(pickle.dumps(changed))) and copied != changed
    assert copied.replace(priority={copied.bidders[0]: 0}).exact == changed.exact


def test_a_float_that_is_rounded_does_not_equal_its_decimal():
    assert not Market([[0.1234567890123456]]).equals(Market([[Decimal("0.1234567890123456")]]))
    assert Market([[0.5, 2.0]]).equals(Market([[Decimal("0.50"), 2]]))


def test_copies_stay_copies_through_a_table():
    market = Market.from_bids([{"bidder": "a", "item": "Room", "value": 5, "quantity": 2}])
    frame = market.replace(items=["Room #2"]).to_frame()
    assert frame.rows() == [("a", "Room #2", 5, "Room")]
    assert Market.from_bids(market.to_frame()).equals(market)
    assert not Market.from_bids(market.to_frame().drop("copy_of")).equals(market)


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("Budget (EUR)", "max_price"),
        ("Spending limit", "max_price"),
        ("opening bid", "reserve_price"),
        ("Bidder floor", "bidder_reserve_price"),
        ("Qty", "quantity"),
    ],
)
def test_from_bids_refuses_a_header_that_a_file_would_heed(header, meant):
    row = {"bidder": "a", "item": "x", "value": 5, "Frequency cap": 3, "name": "Ann"}
    assert Market.from_bids([row]).shape == (1, 1)
    with pytest.raises(InputError, match=f"Rename it '{meant}'"):
        Market.from_bids([row | {header: 2}])
