"""An account's plan: the share of its daily limit for each step of a day.

It follows the hours that were stated, or else those in which the account entered auctions on the
days before. Those are kept as ratios to the site's traffic, and shrunk towards 1 as far as chance
could explain them, which is the empirical Bayes estimate for Poisson counts.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidclear.budgets.days import HOURS_A_DAY, Day, on_date
from bidclear.model.amounts import Floats, Indices

HABIT = np.dtype(
    [
        ("entered", "<f4", HOURS_A_DAY),  # auctions
        ("traffic", "<f4", HOURS_A_DAY),  # the site's, in the hours that the account has seen
        ("ratios", "<f4", HOURS_A_DAY),  # for the present day; zeros before the first
    ]
)
Habits = NDArray[Any]

_FADE = 0.7  # for each day with auctions


def begin_day(habits: Habits, day: Day, hour: int) -> None:
    """Learn from the earlier days, at the first auctions of this one."""
    expected = habits["traffic"].astype(np.float64)
    is_seen, is_first = expected > 0, ~habits["ratios"].any(axis=1, keepdims=True)
    entered = habits["entered"] * is_seen
    count = entered.sum(axis=1, keepdims=True) + 1e-9
    expected *= count / (expected.sum(axis=1, keepdims=True) + 1e-9)
    spread = ((entered - expected) ** 2 / np.where(is_seen, expected, 1)).sum(axis=1, keepdims=True)
    variance = np.maximum(spread - is_seen.sum(axis=1, keepdims=True), 0) / count
    habits["ratios"] = (1 + variance * entered) / (1 + variance * expected)

    # Before an account's very first auction it may not have existed, so those hours say nothing.
    is_watched = ~is_first | (np.arange(HOURS_A_DAY) >= hour)
    habits["traffic"] = _FADE * habits["traffic"] + is_watched * _site_weights(day)
    habits["entered"] *= _FADE


def _site_weights(day: Day) -> Floats:
    weights = day.traffic if day.traffic @ day.passed[-1] else np.ones(HOURS_A_DAY)
    return np.asarray(weights / weights.sum())


def plans_for(day: Day, ratios: NDArray[np.floating], stated: Mapping[int, Floats]) -> Floats:
    """(accounts, 24) the share for one step of each hour. `stated` has weeks, by row."""
    site = _site_weights(day)
    weights = ratios * site
    for row, week in stated.items():
        weights[row] = on_date(week, day.date)
    weights[_weighed(weights, day.passed[-1]) == 0] = site
    return np.asarray(weights / _weighed(weights, day.passed[-1])[:, None])


def planned(plans: Floats, day: Day, steps: Indices | int) -> Floats:
    """The share of each plan that lies before a step, or before each one's own."""
    return _weighed(plans, day.passed.take(steps - day.first_step, 0))


def _weighed(weights: Floats, steps: Floats) -> Floats:
    return np.einsum("...h,...h", weights, steps)  # type: ignore[no-any-return]
