"""The paper's examples and the traps in its pseudocode."""

import pytest
from support.markets import ENGINES

from bidclear import InputError, Market, solve

EXAMPLE_1 = {"values": [[10], [10]], "max_prices": 5}
EXAMPLE_3 = {"values": [[6, 5, 0], [11, 5, 4], [0, 10, 4]], "max_prices": [6, 4, 3]}
EXAMPLE_3_LIE = EXAMPLE_3 | {"values": [[6, 5, 0], [0, 5, 4], [0, 10, 4]]}
EXAMPLE_4 = {
    "values": [[4, 6, 0], [0, 6, 6], [0, 6, 6]],
    "reserve_prices": [[0, 0, 0], [0, 4, 0], [0, 4, 0]],
}

pytestmark = pytest.mark.parametrize("engine", ENGINES)


@pytest.mark.parametrize(
    ("terms", "ties", "prices", "assignment", "utilities"),
    [
        (EXAMPLE_1, "envy-free", [5], [-1, -1], [0, 0]),
        (EXAMPLE_1, "priority", [5], [0, -1], [5, 0]),
        (EXAMPLE_1 | {"priority": [2, 1]}, "priority", [5], [-1, 0], [0, 5]),
        (EXAMPLE_3, "envy-free", [4, 3, 2], [0, 1, 2], [2, 2, 2]),
        (EXAMPLE_3_LIE, "envy-free", [0, 1, 0], [0, 2, 1], [6, 4, 9]),
        (EXAMPLE_4, "priority", [0, 4, 4], [0, 1, 2], [4, 2, 2]),
    ],
)
def test_examples(engine, terms, ties, prices, assignment, utilities):
    outcome = solve(Market(**terms), ties=ties, engine=engine)
    assert outcome.engine == engine
    assert outcome.prices.tolist() == prices
    assert outcome.assignment.tolist() == assignment
    assert outcome.utilities.tolist() == utilities


def test_floors_need_the_priority_rule(engine):
    with pytest.raises(InputError, match='ties="priority"'):
        solve(Market(**EXAMPLE_4), engine=engine)


def test_a_cap_of_zero(engine):
    market = Market([[9], [1]], max_prices=[0, None])
    assert solve(market, engine=engine).winners.tolist() == [1]
    assert solve(Market([[9]], max_prices=0), ties="priority", engine=engine).winners.tolist() == [
        0
    ]


def test_a_small_gap_inside_the_tree_does_not_slow_a_long_rise(engine):
    big = 10**15
    outcome = solve(Market([[big, big - 1], [big - 1, big], [big, big]]), engine=engine)
    assert outcome.exact.prices == (big, big)


def test_an_unsold_item_may_be_priced_below_its_reserve(engine):
    outcome = solve(Market([[3]], reserve_prices=7), engine=engine)
    assert (outcome.winners.tolist(), outcome.prices.tolist(), outcome.revenue) == ([-1], [3], 0)


@pytest.mark.parametrize(
    ("terms", "tied"),
    [
        (EXAMPLE_1, [True]),
        ({"values": [[10]], "max_prices": 5, "reserve_prices": 5}, [True]),
        ({"values": [[10]], "max_prices": 4, "reserve_prices": 5}, [False]),
        ({"values": [[0]], "max_prices": 0}, [False]),
        (EXAMPLE_3, [False] * 3),
    ],
)
def test_the_outcome_says_what_a_tie_left_unsold(engine, terms, tied):
    assert solve(Market(**terms), engine=engine).unsold_by_tie.tolist() == tied
    assert not solve(Market(**terms), ties="priority", engine=engine).unsold_by_tie.any()
