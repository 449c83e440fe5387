"""A case for each of the core's guards on money, which comes out wrong without that guard."""

from decimal import Decimal as D
from fractions import Fraction as F

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.ad_auctions import MECHANISMS, auctions, on_fractions
from support.strategies import examples

from bidclear import replay
from bidclear.ads import Budgets, auction

STAND_IN = 999_999_999


def case(bids, rates, mechanism="equilibrium", **terms):
    return {"bids": bids, "click_rates": rates} | terms, mechanism


TICKS = {
    "scores that nearly tie": case([1, 1], [0.07], quality=[D("0.4999999999999999999"), 0.5]),
    "close scores for slots that are nearly alike": case(
        [1, 1.000001, 1],
        [0.980767167776, 0.005291433543, 0.00529143354152],
        quality=[0.526371318007, 0.526371318007, 1],
    ),
    "a near tie in a slot that is not the weakest": case(
        [2], [D("0.9999999999999999999"), 0.38], quality=[0.5], reserve_prices=1
    ),
    "a reserve that is finer than a tick": case(
        [1], [1], reserve_prices=D("1.00000000000000000001")
    ),
    "sums that tie": case(
        [4, 4, 1],
        [
            [0.57473709339, 0.76631612452],
            [0.38315806226, 0.57473709339],
            [0.226825723581, 0.319638401819],
        ],
        quality=[0.23077191164, 0.23077191164, 0.610093698774],
    ),
    "sums that tie in an early round for floors": case(
        [6, 6, 2, 1],
        [
            [0.11571705479, 0.46286821916, 0.34715116437],
            [0.34715116437, 0.34715116437, 0.34715116437],
            [0.23143410958, 0.23143410958, 0.11571705479],
            [0.508660803512, 0.927515467287, 0.139820776014],
        ],
        quality=[0.34985021696, 0.34985021696, 0.34985021696, 0.233933091814],
        max_cpc=[None, 1, 3, 3],
        min_cpc=1,
    ),
}
CHARGES = {
    "half a step, as one ad's offer": case(
        [1.000001, 0.000003, 90],
        [1, 1, 0.998797921716],
        "gsp",
        quality=[1.928115206412, 0.964057603206, 1],
    ),
    "half a step, as a sum": case(
        [1.668537, 5],
        [0.89992445504, 0.44996222752, 0.299974818347],
        quality=0.282445199316,
        max_cpc=[2, None],
    ),
    "a half goes down to the even step": case([1, 0.000005], [1], quality=[1, 0.5]),
    "a half goes up to the even step": case([1, 0.000003], [1], quality=[1, 0.5]),
    "just over a half": case(
        [0.000003, 0.999999],
        [D("0.23730655114500001")],
        quality=[D("0.1394693560240000001"), D("0.836816136144")],
    ),
    "at least the floor": case([2], [1], "vcg", min_cpc=1),
    "a reserve between two steps": case([2], [0.3], reserve_prices=0.1),
    "a reserve on a step": case([3, 50, 10000], [0.001], "gsp", quality=0.1, reserve_prices=0.5),
    "more steps than a float holds": case([1e22], [1], "first-price"),
    "a welfare between two floats": case([1e22, 2e23], [1, 0.3], max_cpc=[None, 1]),
}
READING = {
    "a product that rounds onto a half": case([590492.2476665], [1], "first-price"),
    "a large amount that ends in a half": case([7760777780065.0], [1], "gsp"),
    "a fraction": case([1, 3], [1], quality=[F(1, 3), F(1, 9)]),
    "very many digits": case([D("1.00000000000000000001"), 902947.3987585], [0.5]),
    "a bid of more steps than a float holds": case([1e23], [0.3]),
    "two such bids": case([1e22, 1e22], [1], "vcg"),
    "a bid that equals its floor": case([40 / 9], [0.1], min_cpc=40 / 9),
    "offers that rounding to steps makes equal": case(
        [0.0000019, 0.000001, 0.0000019, 0.0000019], [1], quality=[1, 1.5, 1, 1]
    ),
}
STAND_INS = {
    "capped, for slots that are nearly alike": case([1e6, 50], [1, 0.9], max_cpc=[1, None]),
    "capped, beside a sibling": case(
        [50, STAND_IN], [[0.9, 0.5, 0.001], [0.5, 0.011, 1]], max_cpc=[None, 1], advertisers=[0, 0]
    ),
    "its best slot barely leads": case([STAND_IN, 50], [[1, 0.999], [1, 0.5]]),
    "it takes its worst slot in GSP": case([STAND_IN, 50], [[0.001, 1], [1, 0.5]], "gsp"),
    "it takes its worst slot for the position": case(
        [STAND_IN, 50], [[0.011, 1], [0.5, 0.001]], goals="position"
    ),
    "only a reserve stands against it": case([STAND_IN], [0.01], reserve_prices=3),
    "only its floor stands against it": case([STAND_IN], [1], min_cpc=1),
    "its sibling gains more than it offers": case(
        [STAND_IN, 10000],
        [0.01, 1],
        max_cpc=[None, 1],
        advertisers=[0, 0],
        eligible=[[True, False], [False, True]],
    ),
}
CASES = TICKS | CHARGES | READING | STAND_INS


def assert_as_on_fractions(terms, mechanism):
    result = auction(**terms, mechanism=mechanism)
    assert [(x.slot, x.ad, x.cpc) for x in result.sales] == on_fractions(terms, mechanism)
    values = result._charges.value
    assert [values[x.ad] for x in result.sales] == [float(x.value) for x in result.sales]
    assert result.welfare == float(sum(x.value for x in result.sales))


@pytest.mark.parametrize("name", CASES)
def test_a_guard(name):
    assert_as_on_fractions(*CASES[name])


def test_a_price_of_exactly_half_a_step_that_ticks_cannot_hold():
    quality = [0.637793267856, 0.318896633928, 0.587827810301]
    result = auction([5.0, 1.668537, 90.0], [0.94527156894, 0.3165844881], quality=quality)
    assert result.cpc[0] == 0.834268


@pytest.mark.parametrize(
    ("daily", "rate", "cpc"),
    [
        pytest.param(1e-7, 1, None, id="less than a step wins no free clicks"),
        pytest.param(1, 4, 0.25, id="several clicks share what is left"),
    ],
)
def test_what_is_left_of_a_budget_is_a_cap(daily, rate, cpc):
    budgets = Budgets({0: daily}, pacing="none")
    result = auction([9], [rate], mechanism="first-price", budgets=budgets, time=0)
    assert [float(sale.cpc) for sale in result.sales] == ([] if cpc is None else [cpc])


def test_many_charges_leave_a_budget_its_last_step():
    log = pl.DataFrame({"auction": range(10), "advertiser": "a", "bid": 0.3, "time": 1773100800})
    found = replay(log, click_rates=[1], mechanism="first-price", budgets={"a": 3}, pacing="none")
    assert found.sales["cpc"].to_list() == [0.3] * 10


@examples(300)
@given(auctions(most_ads=6), st.sampled_from(MECHANISMS), st.data())
def test_stand_ins_among_any_terms(terms, mechanism, data):
    for ad in data.draw(
        st.lists(st.sampled_from(range(len(terms["bids"]))), min_size=1, max_size=2)
    ):
        terms["bids"][ad] = data.draw(st.sampled_from([1e4, STAND_IN, 1e15, 1e18]))
    assert_as_on_fractions(terms, mechanism)


@pytest.mark.parametrize("stand_in", [STAND_IN, 1e18])
@pytest.mark.parametrize("slots", [3, 20, 64])
def test_a_stand_in_is_settled_in_the_core(no_exact_engine, slots, stand_in):
    rng, rates = np.random.default_rng(slots), np.arange(1, slots + 1) ** -0.7
    for bids, quality in rng.lognormal(0, 0.7, (10, 2, 200)):
        bids[7] = 10_000
        expected = auction(bids, rates, quality=quality).cpc
        bids[7] = stand_in
        result = auction(bids, rates, quality=quality)
        assert (result.winners[0], result.cpc.tolist()) == (7, expected.tolist())
