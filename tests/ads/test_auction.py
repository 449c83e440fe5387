import math
import pickle
from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from support.strategies import examples, some, whole_numbers

from bidclear import InputError
from bidclear.ads import auction

MECHANISMS = ["equilibrium", "gsp", "vcg", "first-price"]


@pytest.mark.parametrize("mechanism", ["equilibrium", "vcg"])
def test_textbook_vcg_examples(mechanism):
    assert auction([3, 2, 1], [10, 5, 2], mechanism=mechanism).cost.tolist() == [13, 3, 0]
    assert auction([10, 4, 2], [200, 100], mechanism=mechanism).cost.tolist() == [600, 200, 0]


def test_gsp_and_first_price_and_the_envy_they_leave():
    gsp = auction([10, 9, 1], [200, 199], mechanism="gsp")
    assert (gsp.cpc.tolist(), gsp.revenue, gsp.welfare) == ([9, 1, 0], 1999, 3791)
    assert gsp.envy == ((0, 1),)
    assert auction([10, 9, 1], [200, 199], mechanism="first-price").cpc.tolist() == [10, 9, 0]
    assert auction([10, 9, 1], [200, 199]).envy == ()


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_ties_go_to_the_earlier_advertiser(mechanism):
    capped = auction([1.0, 1.0], [0.05], max_cpc=0.5, mechanism=mechanism)
    assert (capped.winners.tolist(), capped.cpc.tolist()) == ([0], [0.5, 0])
    for bids, quality in (([2, 3], [0.3, 0.2]), ([3, 2], [0.2, 0.3])):
        for rate in (0.07, 1 / 3):
            tie = auction(bids, [rate], quality=quality, mechanism=mechanism)
            assert (tie.winners.tolist(), tie.cpc[0]) == ([0], bids[0])
    for floors in (None, [0.1, 0.1, 0.1, 0]):
        equal = auction([1, 1, 1, 0.05], [0.3, 0.2, 0.1], min_cpc=floors, mechanism=mechanism)
        assert equal.winners.tolist() == [0, 1, 2]


def test_the_papers_rule_on_request():
    assert auction([1, 1], [1], max_cpc=0.5, ties="envy-free").winners.tolist() == [-1]
    assert auction([2, 1], [1], min_cpc=1.5, ties="envy-free").cpc.tolist() == [1.5, 0]
    with pytest.raises(InputError, match='ties="priority"'):
        auction([2, 2], [1], min_cpc=1, quality=[1, 2], ties="envy-free")


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("goals", ["profit", "position"])
def test_floors_and_pairs_without_clicks(mechanism, goals):
    def run(*arguments, **options):
        return auction(*arguments, mechanism=mechanism, goals=goals, **options)

    assert run([2], [0.1], min_cpc=0.3).cpc[0] == (2 if mechanism == "first-price" else 0.3)
    assert run([0.3], [0.1], min_cpc=0.1 + 0.2).cpc[0] == 0.3
    assert run([0.29], [0.1], min_cpc=0.3).winners.tolist() == [-1]
    assert run([5, 4], [0, 0.1, 0]).winners.tolist() == [-1, 0, -1]
    assert run([5, 4], [0.1, 0.1], quality=[0, 1]).winners.tolist() == [1, -1]
    assert run([5, 4], [2, 1], eligible=[[False, True], [True, True]]).winners.tolist() == [1, 0]
    assert run([], [0.1]).winners.tolist() == [-1]
    assert run([1], []).assignment.tolist() == [-1]


def test_rounding_stays_between_floor_and_bid():
    assert auction([2, 1], [1], quality=[3, 1]).cpc[0] == 0.333333
    assert auction([2], [3], reserve_prices=1).cpc[0] == 0.333334
    assert auction([5, 1.999], [1], max_cpc=[1.995, 9], cpc_decimals=2).cpc.tolist() == [1.99, 0]
    assert auction([0.509], [1], min_cpc=0.501, cpc_decimals=2).winners.tolist() == [-1]
    assert auction([Decimal("0.29")], [1], min_cpc=0.281, cpc_decimals=2).cpc[0] == 0.29


@pytest.mark.parametrize("mechanism", ["equilibrium", "gsp", "vcg"])
def test_ads_of_one_advertiser_do_not_compete(mechanism):
    result = auction([5, 9, 1], [1, 0], advertisers=["a", "a", "b"], mechanism=mechanism)
    assert (result.winners.tolist(), result.cpc.tolist()) == ([1, -1], [0, 1, 0])
    rates = [[0.1, 0.3], [0.2, 0.1], [0.9, 0.0]]
    result = auction([1, 1, 5], rates, advertisers=["a", "a", "b"], mechanism=mechanism)
    assert [(sale.advertiser, sale.ad) for sale in result.sales] == [("b", 2), ("a", 0)]


def test_labels_align_and_results_pickle():
    result = auction(
        pd.Series({"x": 2, "y": 3}),
        {"top": 0.1, "side": 0.05},
        quality={"y": 0.5, "x": 1},
        goals={"y": "position"},
    )
    assert [sale[:4] for sale in result.sales] == [("top", "y", "y", 2), ("side", "x", "x", 0)]
    copied = pickle.loads(pickle.dumps(result))
    assert copied.verify()
    for each in (result, copied, auction([2.0, 1.0], [1.0]), auction([10**40, 10**39], [1])):
        assert not any(x.flags.writeable for x in (each.winners, each.cpc, each.clicks, each.cost))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bids": [1, -2]}, r"bids\[1\] is -2"),
        ({"bids": [1, math.nan]}, r"bids\[1\] is NaN"),
        ({"bids": 3}, "bids has shape"),
        ({"click_rates": [-0.1]}, r"click_rates\[0\] is -0.1"),
        ({"click_rates": [[1], [1], [1]]}, "click_rates has shape"),
        ({"quality": [1, 1, 1]}, r"quality has shape \(3,\)"),
        ({"bids": {"a": 1}, "quality": {"b": 1}}, "quality names the bidder 'b'"),
        ({"quality": [1, -1]}, r"quality\[1\] is -1"),
        ({"max_cpc": -1}, "max_cpc is -1"),
        ({"min_cpc": [0, -1]}, r"min_cpc\[1\] is -1"),
        ({"goals": ["profit", "fame"]}, r"goals\[1\]: 'fame'"),
        ({"goals": ["profit", "position"], "advertisers": ["a", "a"]}, "one goal"),
        ({"advertisers": ["a", None]}, r"advertisers\[1\] is None"),
        ({"eligible": [[True], ["no"]]}, r"eligible\[1, 0\] is 'no'"),
        ({"mechanism": "dutch"}, "'dutch' is not an option"),
        ({"cpc_decimals": -1}, "cpc_decimals is -1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        auction(**{"bids": [1, 2], "click_rates": [0.1]} | options)


@st.composite
def tied_auctions(draw):
    n, k = draw(st.integers(1, 7)), draw(st.integers(1, 4))

    def amounts(count, low, high, unit):
        return [F(int(x) + low, unit) for x in draw(whole_numbers((count,), high - low + 1))]

    return {
        "bids": amounts(n, 1, 6, 4),
        "click_rates": sorted(amounts(k, 1, 5, 100), reverse=True),
        "quality": amounts(n, 1, 3, 10),
        "max_cpc": amounts(n, 0, 9, 4),
        "min_cpc": amounts(n, 0, draw(st.sampled_from([0, 2, 2])), 4),
        "reserve_prices": amounts(k, 0, draw(st.sampled_from([0, 3])), 1000),
    }


def gsp_by_sorting(bids, click_rates, quality, max_cpc, min_cpc, reserve_prices):
    scores = [min(bid, cap) * q for bid, cap, q in zip(bids, max_cpc, quality, strict=True)]
    queue = sorted(range(len(bids)), key=lambda i: -scores[i])
    sales = []
    for slot, rate in enumerate(click_rates):
        floors = [
            max(low * q, reserve_prices[slot] / rate)
            for low, q in zip(min_cpc, quality, strict=True)
        ]
        able = [i for i in queue if scores[i] >= floors[i]]
        if able:
            winner, runner_up = able[0], scores[able[1]] if able[1:] else 0
            least = F(math.ceil(floors[winner] / quality[winner] * 10**6), 10**6)
            sales.append((slot, winner, max(round(runner_up / quality[winner], 6), least)))
            queue.remove(winner)
    return sales


@examples(1000)
@given(tied_auctions())
def test_position_bidders_get_gsp(terms):
    floats = {name: [float(x) for x in amounts] for name, amounts in terms.items()}
    for options in ({"goals": "position"}, {"mechanism": "gsp"}):
        sales = auction(**floats, **options).sales
        assert [(s.slot, s.ad, s.cpc) for s in sales] == gsp_by_sorting(**terms)


@examples(300)
@given(st.integers(1, 5), st.integers(1, 5), st.booleans(), st.data())
def test_profit_bidders_without_caps_or_floors_pay_vcg(n, k, own_rates, data):
    def best(values):
        return int(values[linear_sum_assignment(values, maximize=True)].sum())

    bids, quality = data.draw(whole_numbers((2, n), 4)) + 1
    rates = data.draw(whole_numbers((n, k) if own_rates else (k,), 5))
    values = (bids * quality)[:, None] * rates
    for mechanism in ("equilibrium", "vcg"):
        result = auction(bids, rates, quality=quality, mechanism=mechanism)
        assert result.welfare == best(values)
        for sale in result.sales:
            loss = best(np.delete(values, sale.ad, 0)) - (best(values) - sale.value)
            assert sale.cpc == round(loss / sale.clicks, 6)


@examples(400)
@given(tied_auctions(), st.booleans(), st.data())
def test_every_equilibrium_verifies_and_every_charge_is_in_bounds(terms, unrounded, data):
    n, k = len(terms["bids"]), len(terms["click_rates"])
    owners = data.draw(whole_numbers((n,), n)).tolist()
    goal_of = data.draw(some(n, st.sampled_from(["profit", "position"])))
    eligible = (data.draw(whole_numbers((n, k), 10)) < 9).tolist()
    if unrounded:  # too many digits for 64 bits
        terms["quality"] = np.sqrt(data.draw(whole_numbers((n,), 9973)) / 9973).tolist()
    options = {"advertisers": owners, "goals": [goal_of[o] for o in owners]}
    for mechanism in MECHANISMS:
        result = auction(**terms, **options, eligible=eligible, mechanism=mechanism)
        assert mechanism != "equilibrium" or result.verify().violations == ()
        assert len({sale.advertiser for sale in result.sales}) == len(result.sales)
        for slot, ad, _, cpc, _, cost, _ in result.sales:
            assert eligible[ad][slot]
            assert terms["min_cpc"][ad] <= cpc <= min(terms["bids"][ad], terms["max_cpc"][ad])
            assert cost >= terms["reserve_prices"][slot]


@pytest.mark.parametrize("terms", [{}, {"max_cpc": [], "quality": [], "min_cpc": 0.1}])
def test_an_auction_with_no_ads_can_be_read(terms):
    result = auction([], [0.1, 0.05], **terms)
    assert (len(result.sales), len(result.envy), result.market.shape) == (0, 0, (0, 2))
    assert result.verify()
