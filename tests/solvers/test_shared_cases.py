"""Cases with known answers, and real data, from the folder beside the checkout."""

import json
from fractions import Fraction

import numpy as np
import pytest
from support.files import read

import bidclear

ARGUMENTS = ("max_prices", "reserve_prices", "outside_options")


def cases(path):
    for line in path.read_text().splitlines():
        case = json.loads(line)
        yield case, bidclear.Market(case["values"], **{name: case[name] for name in ARGUMENTS})


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["reference", "compiled"])
@pytest.mark.parametrize("ties", ["envy-free", "priority"])
def test_markets(shared, engine, ties):
    count = 0
    for case, market in cases(shared / "cases/markets.jsonl"):
        outcome, expected = bidclear.solve(market, ties=ties, engine=engine), case[ties]
        assert list(outcome.exact.prices) == expected["prices"], case
        assert list(outcome.exact.utilities) == expected["utilities"], case
        if "revenue" in expected:
            assert outcome.exact.revenue == expected["revenue"], case
        assert outcome.verify().violations == (), case
        count += 1
    assert count == 500


@pytest.mark.parametrize("engine", ["reference", "compiled"])
def test_floors(shared, engine):
    count = 0
    for case, market in cases(shared / "cases/floors.jsonl"):
        outcome = bidclear.solve(market, ties="priority", engine=engine)
        assert list(outcome.exact.utilities) == case["utilities"], case
        assert outcome.verify().violations == (), case
        count += 1
    assert count == 200


@pytest.mark.slow
@pytest.mark.parametrize("ties", ["envy-free", "priority"])
def test_curves(shared, ties, tmp_path):
    lines = (shared / "cases/curves.jsonl").read_text().splitlines()
    assert len(lines) == 340
    for line in lines:
        case = json.loads(line)
        expected = {rule: case.pop(rule) for rule in ("envy-free", "priority")}[ties]
        (path := tmp_path / "market.json").write_text(json.dumps(case | {"version": 2}))
        outcome = bidclear.solve(read(path)[0], ties=ties)
        assert list(outcome.exact.prices) == list(map(Fraction, expected["prices"])), case
        assert list(outcome.exact.utilities) == list(map(Fraction, expected["utilities"])), case
        assert outcome.verify().violations == (), case


def test_assignment_optima(shared):
    lines = (shared / "data/assignment.jsonl").read_text().splitlines()
    assert len(lines) == 33
    for line in lines:
        case = json.loads(line)
        sign = 1 if case["sense"] == "max" else -1
        costs = np.array(case["matrix"], dtype=float)
        # A bonus on every pair, larger than any detour, makes the fullest matching the best.
        bonus = int(2 * np.nanmax(abs(costs)) * min(costs.shape)) + 1
        market = bidclear.Market(np.where(np.isnan(costs), -np.inf, bonus + sign * costs))
        outcome = bidclear.solve(market, engine="compiled")
        total = sign * (outcome.exact.welfare - bonus * min(costs.shape))
        assert total == Fraction(str(round(case["optimum"], 9))), case["name"]


def test_vcg_prices_of_the_first_households(shared):
    import polars as pl

    expected = json.loads((shared / "data/expected.json").read_text())[
        "household.csv, first 60 rows"
    ]
    market = bidclear.Market(pl.read_csv(shared / "data/household.csv").head(60))
    for engine in ("reference", "compiled"):
        exact = bidclear.solve(market, engine=engine).exact
        assert (
            dict(zip(market.items, map(str, exact.prices), strict=True))
            == expected["price_if_sold"]
        )
        assert str(sum(exact.utilities)) == expected["total_utility"]
