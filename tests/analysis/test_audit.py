"""The audit against known answers, against trying every report, and against listing all paths."""

import itertools
import json
import random
from fractions import Fraction

import numpy as np
import pytest
from support.false_reports import (
    EXAMPLE_1,
    EXAMPLE_3,
    bidding_alone,
    outside,
    reporting,
    true_utility,
    varied_market,
    with_pair_caps,
)
from support.markets import ENGINES, TIES, random_terms

import bidclear


def audited(terms, ties="envy-free", **options):
    return bidclear.audit(bidclear.Market(**terms), ties=ties, engine="reference", **options)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_best_gains_of_the_shared_cases(shared, engine):
    cases = [json.loads(x) for x in (shared / "cases/markets.jsonl").read_text().splitlines()]
    cases = [case for case in cases if "best_gains" in case]
    assert len(cases) == 430
    for case in cases:
        names = ("values", "max_prices", "reserve_prices", "outside_options")
        audit = bidclear.audit(bidclear.Market(**{x: case[x] for x in names}), engine=engine)
        assert audit.gains.tolist() == case["best_gains"], case


def test_the_papers_third_example():
    audit = audited(EXAMPLE_3)
    assert audit.gains.tolist() == [0, 2, 2]
    assert [(x.bidder, x.item, x.price) for x in audit.misreports] == [(1, 2, 0), (2, 2, 0)]
    assert not audit.lower_bound and not audit.gains.flags.writeable


def test_the_papers_first_example_is_out_of_general_position():
    position = audited(EXAMPLE_1).general_position
    assert position.answer == "two paths"
    assert [(x.bidders, x.end, x.weight) for x in position.paths] == [
        ((0,), "cap", -5),
        ((0, 1), "cap", -5),
    ]


def test_under_priority_the_loser_of_a_tie_gains_by_overstating_a_cap():
    audit = audited(EXAMPLE_1, "priority")
    assert audit.gains.tolist() == [0, 5]
    assert audit.misreports[0].overstates_cap and "overstates" in str(audit)


@pytest.mark.slow
@pytest.mark.parametrize("ties", TIES)
def test_against_trying_every_report(ties):
    rng, wanted = random.Random(6), {True: 3, False: 1}
    values, caps = [None, 1, 2, 3, 9], [1, 2, None]
    while any(wanted.values()):
        terms = with_pair_caps(random_terms(rng, 3, 2, top=2, missing=0.05))
        gains = audited(terms, ties).exact_gains
        if wanted[any(gains)]:
            wanted[any(gains)] -= 1
            truthful = bidclear.solve(bidclear.Market(**terms), ties=ties).exact.utilities
            for i in range(3):
                reports = itertools.product(values, values, caps, caps)
                outcomes = (reporting(terms, ties, i, x[:2], x[2:]) for x in reports)
                utilities = {true_utility(terms, outcome, i) for outcome in outcomes} - {None}
                assert max(utilities) - truthful[i] == gains[i], terms


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ties", "floors"), [("envy-free", False), ("priority", False), ("priority", True)]
)
def test_no_skipped_solve_mattered_and_every_misreport_works(ties, floors):
    rng, lies = random.Random(7), 0
    for round_ in range(100):
        terms, market = varied_market(rng, floors)
        audit = bidclear.audit(market, ties=ties, engine=ENGINES[round_ % 2], path_limit=0)
        truthful = bidclear.solve(market, ties=ties).exact.utilities
        has_floors = floors and np.any(np.array(terms["reserve_prices"]) > 0)
        assert audit.lower_bound == has_floors == ("lower bounds" in str(audit))
        for i in market.bidders:
            outcomes = (bidding_alone(terms, ties, i, j, 1000) for j in market.items)
            utilities = {true_utility(terms, outcome, i) for outcome in outcomes} - {None}
            assert audit.exact_gains[i] == max({truthful[i], *utilities}) - truthful[i], terms
        for lie in audit.misreports:
            lies += 1
            i, j = lie.bidder, lie.item
            outcome = bidding_alone(terms, ties, i, j, lie.value)
            assert (outcome.assignment[i], outcome.exact.prices[j]) == (j, lie.price)
            assert true_utility(terms, outcome, i) == lie.utility == truthful[i] + lie.gain
            capped = bidding_alone(terms, ties, i, j, lie.value, terms["max_prices"][i][j])
            assert lie.overstates_cap == (capped.assignment[i] != j)
    assert lies


def all_paths(terms, route, weight=0):
    """(bidders, items, last edge, weight) of every path that begins with `route`."""
    v, i = terms["values"], route[-1]
    bids = [j for j, value in enumerate(v[i]) if value is not None and value >= 0]
    yield route[::2], route[1::2], ("outside option", i), weight - outside(terms, i)
    for j in bids:
        items, reserve = (*route[1::2], j), terms.get("reserve_prices", [0] * len(v[i]))[j]
        yield route[::2], items, ("reserve", j), weight + reserve - v[i][j]
        if (cap := terms["max_prices"][i][j]) is not None:
            yield route[::2], items, ("cap", i, j), weight + cap - v[i][j]
        for h, row in enumerate(v):
            if j not in route[1::2] and h not in route[::2] and row[j] is not None and row[j] >= 0:
                yield from all_paths(terms, (*route, j, h), weight - v[i][j] + row[j])


@pytest.mark.slow
def test_general_position_against_listing_every_path():
    rng, answers = random.Random(8), []
    for _ in range(400):
        n = rng.randint(1, 4)
        terms = random_terms(rng, n, rng.randint(1, 3), top=rng.choice([20, 300, 3000]))
        terms = with_pair_caps(terms)
        tied, paths = False, set()
        for start in range(n):
            edges = {}
            for bidders, items, edge, weight in all_paths(terms, (start,)):
                edges.setdefault(weight, set()).add(edge)
                paths.add((bidders, items, edge[0], weight))
            tied |= any(len(x) > 1 and any(e[0] == "cap" for e in x) for x in edges.values())
        position = audited(terms).general_position
        answers.append(position.answer)
        assert position.answer == ("two paths" if tied else "none"), terms
        if tied:
            first, second = position.paths
            assert {(x.bidders, x.items, x.end, x.weight) for x in position.paths} <= paths
            assert (first.bidders[0], first.weight) == (second.bidders[0], second.weight)
            assert first != second and "cap" in (first.end, second.end)
        else:
            assert not any(audited(terms, ties).gains.any() for ties in TIES), terms
    assert min(answers.count("none"), answers.count("two paths")) > 50


def test_the_search_stops_at_its_limit():
    terms = {"values": [[100], [37]], "max_prices": [11, 29]}  # 2 starts × 2 routes × 3 ends
    assert audited(terms, path_limit=12).general_position.answer == "none"
    position = audited(terms, path_limit=11).general_position
    assert (position.answer, position.paths) == ("not decided", ())
    assert "11 paths" in position.message


def test_paths_are_weighed_with_scales_removed():
    terms = {"values": [[10], [10]], "max_prices": [3, None], "item_scales": [Fraction(3, 2)]}
    assert audited(terms).general_position.answer == "none"
    tied = audited(terms | {"bidder_scales": [1, Fraction(20, 9)]})  # 10 / (20/9) = 3 × 3/2
    assert tied.general_position.answer == "two paths"


def test_named_bidders_and_progress():
    calls = []
    terms = EXAMPLE_3 | {"bidders": ["ann", ("b", 1), None]}
    audit = audited(terms, bidders=[None], progress=lambda *call: calls.append(call))
    assert audit.exact_gains == (None, None, 2)
    assert np.isnan(audit.gains[:2]).all() and calls == [(1, 1)]
    assert "1 of 1 audited bidder" in str(audit)


@pytest.mark.parametrize("shape", [(0, 0), (0, 2), (2, 0)])
def test_empty_markets(shape):
    audit = audited({"values": np.zeros(shape), "max_prices": 1})
    assert (audit.gains.tolist(), audit.general_position.answer) == ([0] * shape[0], "none")


def test_amounts_beyond_64_bits():
    big = 10**30
    values = [[value * big for value in row] for row in EXAMPLE_3["values"]]
    market = bidclear.Market(values, max_prices=[6 * big, 4 * big, 3 * big])
    assert bidclear.audit(market).exact_gains == (0, 2 * big, 2 * big)


@pytest.mark.parametrize(
    "options",
    [{"bidders": [7]}, {"bidders": "ann"}, {"bidders": 1}, {"path_limit": -1}, {"path_limit": 1.5}],
)
def test_bad_options(options):
    with pytest.raises(bidclear.InputError, match=next(iter(options)).removesuffix("s")):
        audited(EXAMPLE_3, **options)
