"""A trace is replayed step by step, and must arrive at the outcome of `solve`."""

import random

import numpy as np
import pytest
from support.false_reports import EXAMPLE_1, EXAMPLE_3, varied_market
from support.markets import summary

import bidclear


def test_the_papers_third_example():
    steps = bidclear.trace(bidclear.Market(**EXAMPLE_3)).steps
    rises = [(step.kind, step.delta, step.prices) for step in steps if step.kind != "augment"]
    assert rises == [("out", 1, (1, 0, 0)), ("max", 3, (4, 3, 0)), ("out", 2, (4, 3, 2))]
    assert set(steps[3].tree) == {(2, 1), (0, 1), (0, 0), (1, 0)}
    assert steps[3].first_choices == ((0, 0), (0, 1), (1, 0), (2, 1))
    assert steps[3].matching == ((0, 1),)  # the cap cost the second bidder their item
    assert steps[-1].matching == ((0, 0), (1, 1), (2, 2))


def test_infinitesimals_settle_a_tie_under_priority():
    rise = bidclear.trace(bidclear.Market(**EXAMPLE_1), ties="priority").steps[1]
    assert (rise.delta, rise.delta_epsilons, rise.prices, rise.price_epsilons) == (5, 1, (5,), (1,))
    assert "5 + ε" in str(rise)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ties", "floors"), [("envy-free", False), ("priority", False), ("priority", True)]
)
def test_each_step_follows_from_the_one_before(ties, floors):
    rng, kinds = random.Random(9), set()
    for _ in range(200):
        terms, market = varied_market(rng, floors)
        trace = bidclear.trace(market, ties=ties)
        assert summary(trace.outcome) == summary(bidclear.solve(market, ties=ties))
        assert len(str(trace).splitlines()) == len(trace.steps)
        scales = terms.get("item_scales", [1] * market.shape[1])
        for before, step in zip(trace.steps, trace.steps[1:], strict=False):
            kinds.add(step.kind)
            rises = {
                ((step.prices[j] - before.prices[j]) * c, epsilons - before.price_epsilons[j])
                for j, (c, epsilons) in enumerate(zip(scales, step.price_epsilons, strict=True))
            }
            assert rises | {(0, 0)} == {(step.delta, step.delta_epsilons), (0, 0)}
            assert ((step.delta, step.delta_epsilons) > (0, 0)) == (step.kind != "augment")
            assert step.kind == "floor" or set(step.tree) <= set(step.first_choices)
            assert step.kind != "augment" or step.root in dict(step.matching)
        assert floors or trace.steps[-1].prices == trace.outcome.exact.prices
    assert kinds == {"augment", "out", "max", "floor" if floors else "res"}


def test_an_empty_market_has_no_steps():
    assert bidclear.trace(bidclear.Market([])).steps == ()


def test_refusals():
    with pytest.raises(bidclear.InputError, match="1,000 in all"):
        bidclear.trace(bidclear.Market(np.ones((1000, 1))))
    with pytest.raises(bidclear.InputError, match="priority"):
        bidclear.trace(bidclear.Market([[3], [4]], reserve_prices=[[1], [2]]))
