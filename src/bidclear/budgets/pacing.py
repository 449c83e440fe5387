"""Spread a daily limit over the day, by a multiplier on the account's bids.

The rule is a multiplicative form of dual descent: Balseiro, Lu and Mirrokni, "The Best of Many
Worlds: Dual Mirror Descent for Online Allocation Problems", arXiv:2011.10124. It steers by expected
cost, since real clicks are too few. docs/budgets.md has it in words.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidclear.budgets.days import Day
from bidclear.budgets.hours import planned
from bidclear.budgets.limits import Money
from bidclear.model.amounts import Floats

PACE = np.dtype(
    [
        ("day", "<i8"),  # the ordinal of the last one with auctions; all is zero before the first
        ("start", "<i8"),  # the step at which the account's own step began
        ("entered", "<f8"),  # these four are the tally of that step
        ("expected", "<f8"),
        ("forgone", "<f8"),
        ("charged", "<f8"),
        ("all_expected", "<f8"),  # these two fade, and turn expected cost into real cost
        ("all_charged", "<f8"),
        ("gain", "<f8"),
        ("sign", "<f8"),  # of the last error
    ]
)
Paces = NDArray[Any]

STEP_AUCTIONS = 5  # an account's own step ends with so many, or at the hour
LEAST_MULTIPLIER = 0.001

_FIRST_GAIN, _LEAST_GAIN, _MOST_GAIN = 0.1, 0.03, 0.3
_GAIN_FACTORS = np.array([0.7, 1.0, 1.2])  # for an error that flips, is new, or keeps its sign
_MOST_FALL = 3.0  # times the largest rise
_TRUST = 1 / 20  # of the daily limit: the cost for which stated click rates are taken on trust
_FADE = 0.5  # for each day
_LEAD = 0.1  # of the daily limit: an account that is further ahead of its plan sits out
_DECIMALS = 9  # float noise must not give an error its sign


def begin_day(paces: Paces, day: Day, step: int) -> None:
    """At the first auctions of a day, which are in this step."""
    is_first, fade = paces["day"] == 0, _FADE ** abs(day.date.toordinal() - paces["day"])
    paces["all_expected"] *= fade
    paces["all_charged"] *= fade
    paces["gain"][is_first] = _FIRST_GAIN
    paces["day"], paces["start"] = day.date.toordinal(), np.where(is_first, step, day.first_step)


def end_step(
    paces: Paces,
    multipliers: Floats,
    daily: Floats,
    left: Floats,
    plans: Floats,
    day: Day,
    end: int,
) -> Floats:
    """End these accounts' own steps at `end`, and return their new multipliers."""
    paces["all_expected"] += paces["expected"]
    paces["all_charged"] = np.maximum(paces["all_charged"] + paces["charged"], 0)
    before = planned(plans, day, paces["start"].clip(day.first_step, end))
    share, trust = planned(plans, day, end) - before, _TRUST * daily
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        calibration = (paces["all_charged"] + trust) / (paces["all_expected"] + trust)
        cost = (paces["expected"] + paces["forgone"]) * calibration
        target = np.minimum(left + paces["charged"], daily) * share / np.maximum(1 - before, share)
        error = np.where(target > 0, np.maximum(-_MOST_FALL, 1 - cost / target), 0).round(_DECIMALS)
    turn = (np.sign(error) * paces["sign"]).astype(np.int64) + 1
    paces["gain"] = (paces["gain"] * _GAIN_FACTORS[turn]).clip(_LEAST_GAIN, _MOST_GAIN)
    paces["sign"], paces["start"] = np.sign(error), end
    paces["entered"] = paces["expected"] = paces["forgone"] = paces["charged"] = 0
    weight = np.minimum(1, 2 * share * day.hours.size)  # a quiet step says little
    moved: Floats = multipliers * np.exp(paces["gain"] * weight * error)
    return moved.clip(LEAST_MULTIPLIER, 1.0)


def rest_levels(daily: Floats, plans: Floats, day: Day, step: int) -> Floats:
    """In this step, each account sits out once it has less than this left of the day."""
    return daily * (1 - _LEAD - planned(plans, day, step + 1)).round(_DECIMALS)


def keeps_multiplier(before: Money | None, after: Money | None) -> bool:
    """A daily limit that is at least doubled starts afresh, with bids in full."""
    return before is not None and after is not None and after < 2 * before
