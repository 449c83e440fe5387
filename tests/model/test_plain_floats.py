"""Ticks stand for the values only where those come back bit for bit."""

import pickle

import numpy as np
import pytest

from bidclear import Market, core
from bidclear.core.constants import LOSSY
from bidclear.market import ticks_of

CENTS = (
    np.random.default_rng(3).integers(100, 10**6, (100, 100)) / 100
)  # three of the core's blocks


@pytest.mark.parametrize("at", [(0, 0), (50, 50), (99, 99)])
@pytest.mark.parametrize(
    ("value", "is_lossy"),
    [
        (0.3, False),
        (-np.inf, False),
        (1e7, False),  # which changes the tick on the way
        (1e10, True),
        (0.1 + 0.2, True),
        (np.nextafter(9000.01, 0), True),
        (1 / 3, True),
        (-2.0, True),
    ],
)
def test_values_come_back_as_stated(at, value, is_lossy):
    given = CENTS.copy()
    given[at] = value
    market, afresh = Market(given), Market(given.tolist())
    stated, given[...] = given.copy(), 7  # the caller's array is the caller's again
    if core.is_built():
        assert bool(ticks_of(market).grid.findings & LOSSY) == is_lossy
    for each in (pickle.loads(pickle.dumps(market)), market):
        assert ticks_of(each).stated.bids[1].floats.tobytes() == stated.tobytes()
        assert each.equals(afresh)
