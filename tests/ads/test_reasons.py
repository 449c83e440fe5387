from fractions import Fraction as F

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.ad_auctions import MECHANISMS, auctions, on_fractions, read
from support.strategies import examples

from bidclear import InputError
from bidclear.ads import auction


def is_shown(terms, ad, bid, **options):
    bids, caps = list(terms["bids"]), list(terms.get("max_cpc", [None] * len(terms["bids"])))
    bids[ad], caps[ad] = bid, None if caps[ad] is None else max(read(caps[ad]), bid)
    sales = on_fractions(terms | {"bids": bids, "max_cpc": caps}, **options)
    return ad in [shown for _, shown, _ in sales]


@pytest.mark.parametrize("mechanism", MECHANISMS)
@examples(50)
@given(auctions(most_ads=7), st.sampled_from([2, 6]), st.integers(0, 6))
def test_min_to_win_wins_and_one_step_less_loses(mechanism, terms, cpc_decimals, ad):
    options, ad = {"mechanism": mechanism, "cpc_decimals": cpc_decimals}, ad % len(terms["bids"])
    result = auction(**terms, **options)
    answer = result.explain(ad)
    assert (answer.reason == "shown") == (result.assignment[ad] >= 0) == (answer.loss_code == 0)
    if answer.min_to_win is None:
        assert not is_shown(terms, ad, F(10**30), **options)
    else:
        assert is_shown(terms, ad, answer.min_to_win, **options)
        assert not is_shown(terms, ad, answer.min_to_win - F(1, 10**cpc_decimals), **options)


def test_the_example_of_openrtb():
    result = auction([1.00, 0.90, 0.80], [1], min_cpc=0.85, mechanism="first-price")
    answers = [result.explain(ad) for ad in range(3)]
    assert [each.min_to_win for each in answers] == [F("0.9"), F("1.000001"), F("1.000001")]
    assert [each.loss_code for each in answers] == [0, 102, 100]


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_each_reason_and_no_rivals_name(mechanism):
    ads = {  # bid, cap, advertiser, then the reason and its code
        "top": (3, None, "Alder", "shown", 0),
        "twin": (2, None, "Alder", "other ad shown", 102),
        "weak": (1, None, "Birch", "outbid", 102),
        "held": (9, 1, "Cedar", "capped", 102),
        "held low": (9, 0.1, "Dogwood", "capped", 100),
        "both low": (1, 0.1, "Elm", "below floor", 100),
        "low": (0.2, None, "Fir", "below floor", 100),
        "barred": (9, None, "Ginkgo", "excluded", 200),
        "silent": (None, None, "Hazel", "excluded", 9),
    }
    bids, caps, owners = ({ad: row[at] for ad, row in ads.items()} for at in range(3))
    result = auction(
        bids,
        {"first": 0.1},
        max_cpc=caps,
        advertisers=owners,
        min_cpc=0.5,
        eligible=[[ad != "barred"] for ad in ads],
        mechanism=mechanism,
    )
    for ad, (_, _, owner, reason, code) in ads.items():
        answer = result.explain(ad)
        assert (answer.advertiser, answer.reason, answer.loss_code) == (owner, reason, code)
        assert not any(rival in repr(answer) for rival in set(owners.values()) - {owner})
    assert result.explain("barred").min_to_win is None
    assert str(result.explain("held")) == (
        "Your ad was not shown: your bid of 9 was enough, but your cap of 1 held it back. "
        "The lowest bid that would have been shown is 3.000001 a click, with your cap raised to it."
    )
    with pytest.raises(InputError, match="no ad 'Alder'"):
        result.explain("Alder")
