"""The ad auction, by every way in, against fractions."""

from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.ad_auctions import MECHANISMS, as_log, auctions, on_fractions
from support.strategies import examples

from bidclear import InputError, replay
from bidclear.ads import auction, auction_batch

mechanisms = st.sampled_from(["equilibrium", *MECHANISMS])
decimals = st.sampled_from([6, 6, 2, 0, 9])


def sold(result):
    return [(sale.slot, sale.ad, sale.cpc) for sale in result.sales]


def replayed(log, **options):
    return replay(log, **options).sales.select("item", "ad", "cpc").rows()


def as_floats(sales):
    return [(slot, ad, float(cpc)) for slot, ad, cpc in sales]


@examples(400)
@given(auctions(), mechanisms, decimals)
def test_one_auction_and_a_batch(terms, mechanism, cpc_decimals):
    options = {"mechanism": mechanism, "cpc_decimals": cpc_decimals}
    result = auction(**terms, **options)
    assert sold(result) == on_fractions(terms, **options)
    assert mechanism != "equilibrium" or result.verify()
    assert result.revenue == float(sum(sale.cost for sale in result.sales))
    assert result.welfare == float(sum(sale.value for sale in result.sales))
    for sale in result.sales:
        amounts = result.cpc[sale.ad], result.clicks[sale.ad], result.cost[sale.ad]
        assert amounts == (float(sale.cpc), float(sale.clicks), float(sale.cost))
    twice = auction_batch(**{name: [term, term] for name, term in terms.items()}, **options)
    for name in ("assignment", "winners", "cpc", "clicks", "cost", "revenue", "welfare"):
        assert np.array_equal(getattr(twice, name), [getattr(result, name)] * 2)


@examples(100)
@given(auctions(for_log=True), mechanisms, decimals)
def test_a_log(terms, mechanism, cpc_decimals):
    options = {"mechanism": mechanism, "cpc_decimals": cpc_decimals}
    log, columns = as_log(terms)
    assert replayed(log.reverse(), **columns, **options) == as_floats(
        on_fractions(terms, **options)
    )


def converted(term, convert):
    if isinstance(term, list):
        return [converted(each, convert) for each in term]
    return convert(term) if isinstance(term, float) else term


@examples(100)
@given(auctions(for_log=True), mechanisms)
def test_decimals_keep_every_digit(terms, mechanism):
    terms.pop("min_cpc", None)
    exact = {name: converted(term, lambda x: Decimal(repr(x))) for name, term in terms.items()}
    expected = on_fractions(exact, mechanism)
    assert sold(auction(**exact, mechanism=mechanism)) == expected
    log, columns = as_log(terms)
    text = log.with_columns(pl.col(pl.Float64).cast(pl.String))
    assert replayed(text, **columns, mechanism=mechanism) == as_floats(expected)


@examples(100)
@given(auctions(), st.sampled_from([np.float32, np.float64]))
def test_arrays_and_float32_as_it_prints(terms, kind):
    terms["max_cpc"] = [1e9 if cap is None else cap for cap in terms.get("max_cpc", terms["bids"])]
    arrays = {name: np.array(term) for name, term in terms.items()}
    arrays |= {name: x.astype(kind) for name, x in arrays.items() if x.dtype == float}
    printed = {name: converted(term, lambda x: float(str(kind(x)))) for name, term in terms.items()}
    assert sold(auction(**arrays)) == on_fractions(printed)


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("seed", range(2))
def test_more_than_64_slots(mechanism, seed):
    rng, n, k = np.random.default_rng(seed), 75, 66
    terms = {
        "bids": rng.lognormal(0, 1, n).tolist(),
        "click_rates": (np.arange(1, k + 1) ** -0.7).tolist(),
        "quality": rng.random(n).tolist(),
        "max_cpc": rng.lognormal(0, 1, n).tolist(),
        "min_cpc": 0.02 * seed,
    }
    expected = on_fractions(terms, mechanism)
    assert sold(auction(**terms, mechanism=mechanism)) == expected
    log, columns = as_log(terms)
    assert replayed(log, **columns, mechanism=mechanism) == as_floats(expected)


def test_ties_past_64_slots_are_placed_as_solve_places_them():
    from bidclear import solve

    terms = {"bids": [1.0, 2.0, 3.0] * 30, "click_rates": [0.2] * 35 + [0.1] * 35}
    result = auction(**terms)
    assert result.winners.tolist() == solve(result.market, ties="priority").winners.tolist()
    log, columns = as_log(terms)
    assert replayed(log, **columns) == as_floats(sold(result))


def test_ordinary_auctions_stay_in_the_core(no_exact_engine):
    rng = np.random.default_rng(0)
    bids, quality = rng.lognormal(0, 0.7, (2, 300, 40))
    for amounts, rates in ((bids, [1, 0.6155722066724582]), (bids.round(1), [1 / 3] * 4)):
        for scores in (quality, quality.round(1), 1 / 7):
            result = auction_batch(amounts, rates, quality=scores, max_cpc=1.5, min_cpc=0.1)
            assert (result.winners >= 0).all()


def test_an_ad_at_its_floor_hides_its_advertisers_other_ad():
    # Advertiser a enters the 1.0, which holds no price. So the 0.5 still sets one.
    terms = {
        "bids": [1.0, 0.75, 2.0, 0.5],
        "click_rates": [1.0],
        "min_cpc": [1.0, 0, 0, 0],
        "advertisers": ["a", "a", "b", "c"],
    }
    for bids in ([1.0, 0.75, 2.0, 0.5], [1.0, 0.75, 0.9, 0.5]):
        for more in ({}, {"eligible": [[True]] * 4}):
            stated = terms | more | {"bids": bids}
            assert sold(auction(**stated)) == on_fractions(stated)


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_scores_that_differ_in_the_nineteenth_digit(mechanism):
    result = auction([1, 1.000001], [0.07], quality=[1, 0.999999000001], mechanism=mechanism)
    assert result.winners.tolist() == [1]
    long = [Decimal("0.3"), Decimal("0.30000000000000000001")]
    assert auction([1, 1], [0.07], quality=long, mechanism=mechanism).winners.tolist() == [1]
    assert auction([1, 3], [1], quality=[1, F(1, 3)], mechanism=mechanism).winners.tolist() == [0]


@pytest.mark.parametrize("stand_in", [999999999, 1e18, 10**30, Decimal("1e400"), 1e300])
@pytest.mark.parametrize("goal", ["profit", "position"])
def test_a_stand_in_bid(stand_in, goal):
    terms = {
        "bids": [stand_in, 1.51, 1.2, 0.4],
        "click_rates": [0.07, 0.03, 0.02],
        "max_cpc": [2, None, None, None],
        "quality": [0.9, 0.033, 0.041, 0.02],
    }
    result = auction(**terms, goals=[goal, "profit", "profit", "profit"])
    assert result.cpc.tolist() == [0.041987, 0.658586, 0.195122, 0]
    assert result.verify()


def test_a_stand_in_bid_in_a_log(tmp_path):
    rows = "1,a,999999999,2,0.9,position\n1,b,1.51,,0.033,profit\n1,c,1.2,,0.041,profit\n"
    path = tmp_path / "log.csv"
    path.write_text(f"auction,advertiser,bid,max_cpc,quality,goal\n{rows}1,d,0.4,,0.02,profit\n")
    sales = replay(path, click_rates=[0.07, 0.03, 0.02]).sales
    assert sales["cpc"].to_list() == [0.041987, 0.658586, 0.195122]


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("long", [40 / 9, Decimal("4.444444444444445"), F(40, 9)])
def test_a_long_bid_or_cap_equal_to_its_floor_wins(mechanism, long):
    def cpc(bid, **options):
        return auction([bid], [0.1], mechanism=mechanism, **options).cpc.tolist()

    assert cpc(long, min_cpc=long) == cpc(9, max_cpc=long, min_cpc=long) == [4.444444]
    assert cpc(long, min_cpc=long, ties="envy-free") == [4.444444]
    assert cpc(long, min_cpc=4.44444444444) == [4.444444]
    assert cpc(long, min_cpc=4.44444444445) == cpc(4.4444442, min_cpc=4.4444441) == [0]
    assert auction([4e-7], [1], min_cpc=4e-7, mechanism=mechanism).winners.tolist() == [-1]


def test_the_papers_rule_keeps_one_floor_for_all():
    result = auction([40 / 9, 5], [1], min_cpc=40 / 9, ties="envy-free")
    assert result.cpc.tolist() == [0, 4.444445]


def test_an_empty_bid_is_no_bid_whatever_its_quality():
    terms = {"bids": [2.4, None, 0.9], "click_rates": [0.1, 0.05], "quality": [0.9, 0.8, 0.7]}
    assert auction(**terms).winners.tolist() == [0, 2]
    log, columns = as_log(terms)
    assert [ad for _, ad, _ in replayed(log, **columns)] == [0, 2]


def test_a_result_does_not_follow_later_changes_to_the_arguments():
    bids, rates, names = np.array([3.0, 2.0]), np.array([0.5]), np.array(["a", "b"])
    result = auction(bids, rates, advertisers=names)
    bids[:], rates[:], names[:] = 1, 1, "z"
    assert result.sales == ((0, 0, "a", 2, F(1, 2), 1, F(3, 2)),)
    with pytest.raises(AttributeError):
        result.revenue = 0
    with pytest.raises(ValueError, match="read-only"):
        result.cpc[0] = 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bids": np.array([1, np.nan])}, r"bids\[1\] is NaN"),
        ({"bids": np.array([1, np.inf], np.float32)}, r"bids\[1\] is inf"),
        ({"bids": [1.0, True]}, r"bids\[1\] is True"),
        ({"bids": [1.0, "2"]}, r"bids\[1\] is '2'"),
        ({"quality": np.array([1, -1e-9])}, r"quality\[1\] is -0.000000001"),
        ({"click_rates": np.array([[1], [np.nan]])}, r"click_rates\[1, 0\] is NaN"),
        ({"reserve_prices": np.inf}, "reserve_prices is inf"),
        ({"goals": np.array(["profit", "fame"])}, r"goals\[1\]: 'fame'"),
        ({"goals": np.array(["profit", "position"]), "advertisers": np.zeros(2, int)}, "one goal"),
    ],
)
def test_bad_arrays(options, message):
    arguments = {"bids": np.ones(2), "click_rates": np.ones(1)} | options
    with pytest.raises(InputError, match=message):
        auction(**arguments)
    with pytest.raises(InputError, match=f"auction 0: .*{message.partition(' is')[0]}"):
        auction_batch(**{name: [term] for name, term in arguments.items()})


def test_a_batch_takes_terms_for_all_auctions_or_for_each():
    rng = np.random.default_rng(1)
    bids = rng.lognormal(size=(5000, 9))
    bids[:, 7:][rng.random((5000, 2)) < 0.5] = -np.inf
    own = {
        "click_rates": rng.random((5000, 3)),
        "min_cpc": rng.random(5000),
        "reserve_prices": rng.random(5000) / 9,
        "goals": rng.choice(["profit", "position"], 5000),
    }
    shared = {"quality": rng.random((1, 9)).astype(np.float32), "advertisers": [[*"abcabcdef"]]}
    result = auction_batch(bids, **own, **shared, max_cpc=2, threads=3)
    assert len(result) == 5000
    for b in range(0, 5000, 50):
        terms = {name: x[b] for name, x in own.items()} | {name: x[0] for name, x in shared.items()}
        alone = auction(bids[b], **terms, max_cpc=2)
        assert result.cpc[b].tolist() == alone.cpc.tolist()
        assert result.assignment[b].tolist() == alone.assignment.tolist()
    bids[4321, 2] = np.nan
    with pytest.raises(InputError, match=r"auction 4321: bids\[2\] is NaN"):
        auction_batch(bids, [1], threads=2)


def test_batches_with_padding_or_nothing():
    padded = auction_batch([[2, 1], [3, None]], [1], advertisers=[["a", "b"], ["a", None]])
    assert padded.cpc.tolist() == [[1, 0], [0, 0]]
    assert auction_batch([], [1]).winners.shape == (0, 1)
    assert auction_batch(np.zeros((2, 0)), [1]).winners.tolist() == [[-1], [-1]]
    assert auction_batch([[1]], []).assignment.tolist() == [[-1]]
    with pytest.raises(InputError, match=r"quality has shape \(3,\)"):
        auction_batch(np.ones((2, 3)), [1], quality=[1, 1, 1])
    with pytest.raises(InputError, match="two axes"):
        auction_batch([1, 2], [1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"click_rate_columns": ["top", "side"]}, "no header 'side'"),
        ({"click_rate_columns": ["top"], "click_rates": [1]}, "Keep one"),
        ({"click_rate_columns": "top"}, "not a flat list"),
        ({"click_rate_columns": [0.1]}, "header of a column"),
        ({"click_rates": [[0.1]]}, "use click_rate_columns"),
    ],
)
def test_bad_rate_columns(options, message):
    log = pl.DataFrame({"auction": 1, "advertiser": ["a"], "bid": 1, "top": 0.1})
    with pytest.raises(InputError, match=message):
        replay(log, **options)


def test_rate_columns_of_mixed_types_with_gaps_and_named_slots():
    log = pl.DataFrame(
        {"auction": 1, "advertiser": [*"abc"], "bid": [3, 2, 1], "x": [None, 1, 1], "y": 0.5}
    )
    sales = replay(log, click_rate_columns={"top": "x", "side": "y"}).sales
    assert sales.select("item", "bidder", "cpc").rows() == [("top", "b", 1), ("side", "a", 1)]
