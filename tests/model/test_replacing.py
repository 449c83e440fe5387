"""`Market.replace` and `Market.to_frame`, against markets that are stated afresh."""

import random
from decimal import Decimal
from fractions import Fraction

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


def test_one_changed_number_equals_a_new_market():
    rng = random.Random(3)
    for _ in range(150):
        stated, market = varied_market(rng)
        i, j = (rng.randrange(size) for size in market.shape)
        name = rng.choice(["values", "max_prices"])
        stated[name] = [list(row) for row in stated[name]]
        if stated["values"][i][j] is None:
            continue
        stated[name][i][j] = rng.choice([None, Fraction(rng.randint(1, 90), 7), 10**20])
        changed = market.replace(**{name: {i: {j: stated[name][i][j]}}})
        assert result(changed) == result(Market(**stated))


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
