"""Exactness, rounding and range."""

import random
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from support.markets import ENGINES, TIES, random_terms, summary

from bidclear import InputError, Market, RoundingWarning, core, solve
from bidclear.core.constants import LOSSY
from bidclear.market import ticks_of
from bidclear.model.amounts import read_numbers, show


@pytest.mark.parametrize("wrap", [list, np.array])
def test_float_noise_ties_and_is_not_called_rounding(wrap):
    market = Market(wrap([[0.3], [0.1 + 0.2]]))
    assert (solve(market).winners[0], solve(market).exact.prices) == (0, (Fraction(3, 10),))
    assert not market.rounded
    assert solve(Market(wrap([[0.3], [0.1 + 0.2]]), exact=True)).winners[0] == 1


def test_floats_keep_twelve_digits_of_the_largest_amount():
    market = Market([[1000.0], [1 / 3]])
    assert (market.tick, market.rounded) == (Fraction(1, 10**8), True)
    assert solve(market).exact.prices == (Fraction("0.33333333"),)
    assert Market([[1]], bidder_scales=1 / 3).rounded


@pytest.mark.parametrize("values", [[[1e9], [1e-9]], [[Fraction(10**9, 7)], [1e-9]]])
def test_an_amount_that_rounds_to_zero_warns(values):
    with pytest.warns(RoundingWarning, match=r"values\[1, 0\] is 1e-09"):
        assert Market(values).rounded


@pytest.mark.parametrize("kind", [np.float32, np.float16])
def test_a_short_float_means_what_it_prints(kind):
    rng = np.random.default_rng(1)
    short = (rng.random(5000) * 10.0 ** rng.integers(-3, 4, 5000)).astype(kind)
    assert read_numbers(short, 0, str).floats.tolist() == [float(str(x)) for x in short]
    assert solve(Market([[kind(0.1)], [Decimal(1)]])).exact.prices == (Fraction(1, 10),)


@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize("big", [2**53, 2**59, 2**61 - 4, 2**61, 2**63 - 2, 2**64, 10**400])
def test_integers_never_round_or_wrap(ties, big):
    market = Market([[big, 1], [big + 1, 1], [big - 1, 0]], max_prices=[None, big + 1, big])
    outcome = solve(market, ties=ties)
    assert summary(outcome) == summary(solve(market, ties=ties, engine="reference"))
    assert (outcome.winners[0], outcome.exact.prices[0]) == (1, big - 1)
    assert outcome.exact.welfare == big + 2
    assert outcome.verify()


@pytest.mark.parametrize("ties", TIES)
def test_the_kernels_hold_up_to_the_edge_of_their_range(ties):
    rng = random.Random(2)
    for _ in range(200):
        n = rng.randint(1, 7)
        top = (2**61 >> (n.bit_length() if ties == "priority" else 0)) - 4
        market = Market(**random_terms(rng, n, rng.choice([2, 12]), top, floors=ties == "priority"))
        compiled, reference = (solve(market, ties=ties, engine=engine) for engine in ENGINES[::-1])
        assert summary(compiled) == summary(reference)


def test_the_compiled_engine_refuses_what_it_cannot_hold():
    market = Market([[2**70], [1]])
    assert solve(market).engine == "reference"
    with pytest.raises(InputError, match="64 bits"):
        solve(market, engine="compiled")


def test_a_common_factor_brings_amounts_back_into_range():
    market = Market([[5 * 10**17], [4 * 10**17], [0], [0]], max_prices=[3 * 10**17, None, 0, 0])
    outcome = solve(market, ties="priority", engine="compiled")
    assert (outcome.exact.prices, outcome.exact.utilities[1]) == ((3 * 10**17,), 10**17)


def test_exact_numbers_beside_floats_stay_exact():
    outcome = solve(Market([[Fraction(1, 3)], [0.5]], reserve_prices=Decimal("0.1")))
    assert outcome.exact.prices == (Fraction(1, 3),)
    assert solve(Market([[10**13 + 1], [2e13]])).exact.prices == (10**13 + 1,)


@pytest.mark.parametrize("huge", [1e18, 1e308, 10**40, Decimal("1e30")])
@pytest.mark.parametrize("scales", [{}, {"item_scales": [2, 1], "bidder_scales": [0.5, 0.5, 1]}])
def test_stand_ins_cost_no_precision(huge, scales):
    market = Market(
        [[0.07, 1.0], [0.01, -huge], [-huge, 1.0]],
        max_prices=[huge, huge, 5],
        reserve_prices=[0, huge],
        **scales,
    )
    outcome = solve(market, ties="priority")
    assert (outcome.exact.revenue, outcome.engine) == (Fraction(1, 100), "compiled")
    assert not market.rounded
    assert ticks_of(market).offer(0, 1).reserve == Fraction(str(huge))


@pytest.mark.parametrize("size", [5e-324, 1e-310, 1e-200, 1e200, 1.7e308])
def test_floats_of_any_size(size):
    outcome = solve(Market(np.array([[size], [size]]), max_prices=np.array([np.inf, size])))
    assert outcome.prices[0] == pytest.approx(size, rel=1e-11, abs=0)
    assert solve(Market([[size], [size]], item_scales=1.0, bidder_scales=[1, 2])).winners[0] == 0


def test_the_core_rounds_as_the_exact_reader_does(monkeypatch):
    rng = np.random.default_rng(3)
    for size in [40] * 200 + [9000] * 2:
        values, outside, caps, reserves = (
            rng.random(size) * 10.0 ** rng.integers(-8, 9, rng.choice([1, size])) for _ in range(4)
        )
        values[size // 2] = 1e300 if size > 40 else values[size // 2]  # far from both ends
        values[::7], caps[::5] = -np.inf, np.inf
        options = {
            "outside_options": outside,
            "max_prices": caps,
            "reserve_prices": reserves[:, None],
        }
        with warnings.catch_warnings(action="ignore"), monkeypatch.context() as patch:
            compiled = ticks_of(Market(values[:, None], **options)).grid
            patch.setattr(core, "is_built", lambda: False)
            exact = ticks_of(Market(values[:, None], **options)).grid
        compiled = compiled._replace(findings=compiled.findings & ~LOSSY)
        assert compiled.findings == exact.findings
        assert all(map(np.array_equal, compiled.coarsened(), exact.coarsened()))


@pytest.mark.parametrize(
    ("amount", "text"),
    [(1200, "1200"), ("0.10", "0.1"), ("10/3", "3.33333333333333"), ("1/1024", "0.0009765625")],
)
def test_amounts_as_text(amount, text):
    assert show(Fraction(amount)) == text
