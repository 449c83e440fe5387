"""Explanations are checked by acting on them, and against the stated terms."""

import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from support.false_reports import EXAMPLE_1, EXAMPLE_3, bidding_alone, outside, scale, varied_market
from support.markets import ENGINES, random_terms

import bidclear

RULES = [("envy-free", False), ("priority", False), ("priority", True)]
HAIR = Fraction(1, 1000)


def explained(terms, ties="envy-free"):
    return bidclear.explain(bidclear.solve(bidclear.Market(**terms), ties=ties, engine="reference"))


def floor_of(terms, i, j):
    reserves = terms.get("reserve_prices")
    if reserves is None:
        return 0
    return reserves[i][j] if isinstance(reserves[0], list) else reserves[j]


@pytest.mark.slow
@pytest.mark.parametrize(("ties", "floors"), RULES)
def test_a_bid_just_past_the_threshold_wins_and_one_just_short_does_not(ties, floors):
    rng = random.Random(1)
    for round_ in range(40):
        terms, market = varied_market(rng, floors)
        explanation = bidclear.explain(
            bidclear.solve(market, ties=ties, engine=ENGINES[round_ % 2])
        )
        for i in market.bidders:
            for j, threshold in enumerate(explanation.thresholds(i)):
                past = bidding_alone(terms, ties, i, j, threshold.value + HAIR)
                assert (past.assignment[i], past.exact.prices[j]) == (j, threshold.price), terms
                short = bidding_alone(terms, ties, i, j, threshold.value - HAIR)
                assert short.assignment[i] == -1, terms


@pytest.mark.parametrize("ties", ["envy-free", "priority"])
def test_solves_shared_between_bidders_change_no_threshold(ties):
    rng = random.Random(2)
    for _ in range(40):
        market = bidclear.Market(**random_terms(rng, 14, 3, top=rng.choice([8, 25])))
        outcome = bidclear.solve(market, ties=ties)
        shared = bidclear.explain(outcome)
        for i in market.bidders:
            assert shared.thresholds(i) == bidclear.explain(outcome).thresholds(i)


@pytest.mark.slow
@pytest.mark.parametrize(("ties", "floors"), RULES)
def test_every_chain_holds_in_the_stated_terms(ties, floors):
    rng, reasons = random.Random(3), Counter()
    for _ in range(600):
        terms, market = varied_market(rng, floors)
        outcome = bidclear.solve(market, ties=ties, engine="reference")
        prices, utilities = outcome.exact.prices, outcome.exact.utilities
        for account in bidclear.explain(outcome).items:
            if account.winner is None:
                assert (account.reason == "tie") == outcome.unsold_by_tie[account.item]
                continue
            reasons[account.reason] += 1
            reasons["long"] += len(account.chain) > 1
            item = account.item
            for rival in account.chain:
                i, j = rival.bidder, rival.item
                assert j == item and outcome.assignment[i] != j
                left = terms["values"][i][j] - scale(terms, i, j) * prices[j]
                if rival is account.chain[-1] and account.reason == "cap":
                    assert terms["max_prices"][i][j] == prices[j] and left >= utilities[i]
                else:
                    assert left == utilities[i]
                item = rival.holds
            if account.reason == "value":
                assert item is None
            elif account.reason in ("reserve", "floor"):
                assert prices[item] == floor_of(terms, outcome.winners[item], item)
            elif account.reason == "no rival":
                assert prices[item] == 0
            else:
                assert account.reason == "cap" or floors
    assert all(reasons[x] for x in ("cap", "value", "no rival", "long"))


@pytest.mark.slow
@pytest.mark.parametrize(("ties", "floors"), RULES)
def test_every_loss_holds_in_the_stated_terms(ties, floors):
    rng, reasons = random.Random(4), set()
    for _ in range(400):
        terms, market = varied_market(rng, floors)
        outcome = bidclear.solve(market, ties=ties, engine="reference")
        explanation = bidclear.explain(outcome)
        tally = Counter(account.reason for account in explanation.bidders)
        assert explanation._accounts.bidders.reasons() == tally
        for i, account in enumerate(explanation.bidders):
            reasons.add(account.reason)
            assert account.utility == outcome.exact.utilities[i]
            if outcome.assignment[i] >= 0:
                assert (account.reason, account.loss_code) == ("won", None)
                continue
            reaches_floor = at_limit = wants = False
            for j, value in enumerate(terms["values"][i]):
                if value is not None and value > 0:
                    cap, floor = terms["max_prices"][i][j], floor_of(terms, i, j)
                    most = Fraction(value - outside(terms, i)) / scale(terms, i, j)
                    limit, price = most if cap is None else min(most, cap), outcome.exact.prices[j]
                    reaches_floor |= limit >= floor and (cap != floor or ties == "priority")
                    at_limit |= limit == price
                    wants |= most > price
            assert account.loss_code == (102 if reaches_floor else 100), terms
            assert at_limit or account.reason != "lost tie"
            assert wants or account.reason != "capped"
            assert outside(terms, i) or account.reason != "outside option"
    assert len(reasons) == 7


@pytest.mark.slow
def test_without_caps_a_lost_tie_is_a_bid_exactly_at_its_threshold():
    rng, ties = random.Random(5), 0
    for _ in range(150):
        values = [[rng.randint(1, 6) for _ in range(3)] for _ in range(5)]
        explanation = explained({"values": values})
        for account in explanation.bidders:
            if account.item is None:
                needed = [threshold.value for threshold in explanation.thresholds(account.bidder)]
                exact = any(x == y for x, y in zip(needed, values[account.bidder], strict=True))
                assert (account.reason == "lost tie") == exact
                ties += exact
    assert ties > 20


@pytest.mark.parametrize(
    ("terms", "ties", "reason", "code", "words"),
    [
        ({"values": [[9], [4]]}, "envy-free", "outbid", 102, "their value of 4 was not enough"),
        ({"values": [[9], [9]]}, "envy-free", "lost tie", 102, "exactly their value of 9"),
        (EXAMPLE_1, "envy-free", "lost tie", 102, "unsold at 5"),
        (EXAMPLE_1, "priority", "lost tie", 102, "exactly their cap of 5"),
        ({"values": [[9], [12]], "max_prices": [8, 3]}, "priority", "capped", 102, "cap of 3"),
        ({"values": [[9], [4]], "reserve_prices": 5}, "envy-free", "below floor", 100, "of 5"),
        ({"values": [[9], [7]], "reserve_prices": [[1], [8]]}, "priority", "below floor", 100, "8"),
        ({"values": [[9], [7]], "reserve_prices": [[1], [7]]}, "priority", "outbid", 102, "floor"),
        (
            {"values": [[9], [4], [8]], "outside_options": [0, 3, 0], "reserve_prices": 2},
            "envy-free",
            "outside option",
            100,
            "even at 2 would leave them 2",
        ),
        ({"values": [[9], [None]]}, "envy-free", "no bid", 100, "no item"),
        (
            {"values": [[9], [8], [6]], "outside_options": [0, 5, 0]},
            "envy-free",
            "outside option",
            102,
            "would leave them 2, less than their outside option of 5",
        ),
    ],
)
def test_reasons_for_losing(terms, ties, reason, code, words):
    account = explained(terms, ties).bidder(1)
    assert (account.reason, account.loss_code) == (reason, code)
    assert words in str(account)


def test_reasons_for_staying_unsold():
    values = [[9, None, 3, 2, None], [None, None, None, None, 9], [None, None, None, None, 9]]
    terms = {"values": values, "max_prices": [None, 4, 4], "reserve_prices": [0, 0, 1e18, 1, 0]}
    items = explained(terms).items
    assert [x.reason for x in items] == [
        "no rival",
        "no bids",
        "below reserve",
        "not wanted",
        "tie",
    ]
    assert "1000000000000000000" in items[2].message
    assert explained(terms).thresholds(0)[2].price == 10**18


def test_the_chain_of_the_papers_third_example():
    account = explained(EXAMPLE_3).item(2)
    assert [(x.bidder, x.item, x.holds) for x in account.chain] == [(1, 2, 1), (2, 1, 2)]
    assert (account.reason, account.price) == ("cap", 2)


def test_a_long_chain_is_whole_as_data_and_short_as_text():
    values = {0: {1: 40}} | {i: {i: 20, i + 1: 19} for i in range(1, 9)} | {9: {9: 5}}
    account = explained({"values": values}).item(1)
    assert (len(account.chain), account.reason, account.price) == (9, "value", 13)
    assert "5 more rivals" in account.message


@pytest.mark.parametrize("floors", [False, True])
@pytest.mark.parametrize("top", [2**61 - 2, 2**62 + 1, 10**40])
def test_amounts_at_and_beyond_64_bits(top, floors):
    reserves = [[0], [0], [1]] if floors else [1]
    market = bidclear.Market([[top], [top - 1], [3]], reserve_prices=reserves)
    explanation = bidclear.explain(bidclear.solve(market, ties="priority"))
    assert [explanation.thresholds(i)[0].value for i in range(3)] == [top - 1, top, top]
    assert [account.reason for account in explanation.bidders] == ["won", "outbid", "outbid"]


@pytest.mark.parametrize("shape", [(0, 0), (0, 2), (2, 0)])
def test_empty_markets(shape):
    explanation = explained({"values": np.zeros(shape)})
    assert [account.reason for account in explanation.items] == ["no bids"] * shape[1]
    assert [explanation.thresholds(i) for i in range(shape[0])] == [()] * shape[0]
    assert len(str(explanation).splitlines()) == sum(shape)


def test_labels_of_any_type():
    explanation = explained({"values": {None: {(1, 2): 5}, frozenset(): {(1, 2): 3}}})
    assert explanation.bidder(None).item == (1, 2)
    assert explanation.item((1, 2)).chain[0].bidder == frozenset()
    assert explanation.thresholds(frozenset())[0].price == 5


def test_bad_input():
    with pytest.raises(bidclear.InputError, match="solve"):
        bidclear.explain(bidclear.Market([[1]]))
    for label in ("cy", ["ann"]):
        with pytest.raises(bidclear.InputError, match=r"no bidder .*'ann'"):
            explained({"values": {"ann": {"top": 1}}}).bidder(label)


def test_progress_can_stop_the_work():
    calls = []

    def stop_at_two(done, total):
        calls.append((done, total))
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        explained(EXAMPLE_3).thresholds(0, progress=stop_at_two)
    assert calls == [(1, 3), (2, 3)]
