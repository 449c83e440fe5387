"""Trials leave out the later of many equal advertisers, and that changes no result."""

from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.ad_auctions import MECHANISMS, auctions
from support.strategies import examples

from bidclear import ads, replay
from bidclear.ads import clearing, trials, twins
from bidclear.logs import landscapes

pytestmark = pytest.mark.filterwarnings("ignore::bidclear.files.options.FileNotice")


@st.composite
def crowds(draw):
    """A small auction whose advertisers each come several times, in any order."""
    terms = draw(auctions(most_ads=4, slots=(1, 3)))
    count, times = len(terms["bids"]), draw(st.integers(5, 7))
    names = terms.setdefault("advertisers", list(map(str, range(count))))
    order = draw(st.permutations(range(count * times)))
    for name, given_ in terms.items():
        is_by_slot = name in ("click_rates", "reserve_prices") and np.ndim(given_) < 2
        terms[name] = given_ if is_by_slot else [given_[at % count] for at in order]
    terms["advertisers"] = [f"{names[at % count]} {at // count}" for at in order]
    return terms


def with_crowd(size, work):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(twins, "_CROWD", size)
        return work()


@examples(40)
@given(crowds(), st.sampled_from(MECHANISMS))
def test_explanations_are_those_among_all(terms, mechanism):
    def explained():
        result = ads.auction(**terms, mechanism=mechanism)
        return [result.explain(ad) for ad in range(len(terms["bids"]))]

    assert with_crowd(0, explained) == with_crowd(10**6, explained)


@pytest.mark.parametrize("ties", ["priority", "envy-free"])
@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_landscapes_are_those_among_all(mechanism, ties):
    rng, rows = np.random.default_rng(5), []
    for auction in range(60):
        kinds = [
            [
                {
                    "bid": rng.choice([1, 1, 2.0]),
                    "max_cpc": rng.choice([1, 2, 9.0]),
                    "quality": rng.choice([0.5, 1]),
                    "min_cpc": rng.choice([0, 0.5, 1]),
                    "first": rng.choice([0.2, 0.3]),
                    "second": rng.choice([0.1, 0.2]),
                }
                for _ in range(rng.integers(1, 3))
            ]
            for _ in range(rng.integers(1, 4))
        ]
        for name in rng.permutation(16):
            own = kinds[rng.integers(len(kinds))]
            whose = {"auction": auction, "advertiser": f"a{name:02}"}
            rows += [whose | {"ad": f"{name} {at}"} | ad for at, ad in enumerate(own)]
    options = {"mechanism": mechanism, "ties": ties, "click_rate_columns": ["first", "second"]}

    log = pl.DataFrame(rows).drop(["min_cpc"] * (ties != "priority"))

    def landscape():
        return replay(log, landscape=True, **options).landscape

    assert with_crowd(0, landscape).equals(with_crowd(10**6, landscape))


def test_amounts_that_one_float_stands_for_are_no_twins():
    bids = [Decimal(10**17)] * 60 + [Decimal(10**17 + 1)] + [Decimal(10**17)]
    assert ads.auction(bids, [1], cpc_decimals=0).explain(0).min_to_win == 10**17 + 1


def test_trials_stay_small_among_equal_bids(monkeypatch):
    sizes = []

    def clear_one(lineup, rules):
        sizes.append(lineup.starts[-1])
        return clearing.clear_one(lineup, rules)

    def clear_runs(lineup, runs, clear=landscapes.clear_runs):
        sizes.append(np.diff(lineup.starts).max())
        return clear(lineup, runs)

    monkeypatch.setattr(trials, "clear_one", clear_one)
    monkeypatch.setattr(landscapes, "clear_runs", clear_runs)
    result = ads.auction([1.0] * 500, [0.2, 0.1])
    assert [float(result.explain(ad).min_to_win) for ad in (1, 2, 499)] == [1, 1.000001, 1.000001]
    log = pl.DataFrame({"auction": 1, "advertiser": range(500), "bid": 1.0})
    assert replay(log, click_rates=[0.2, 0.1], landscape=True).landscape["won"].sum() == 4 * 500 + 2
    assert max(sizes) == 5
