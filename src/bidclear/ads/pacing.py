"""Spread daily budgets over the day, by a multiplier on each advertiser's bids.

The rule is a multiplicative form of dual descent: Balseiro, Lu and Mirrokni, "The Best of Many
Worlds: Dual Mirror Descent for Online Allocation Problems", arXiv:2011.10124.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from bidclear import core
from bidclear.ads.days import Day, day_of
from bidclear.core.constants import EXPECTED, LEDGER_COLUMNS, LEFT, MULTIPLIER
from bidclear.core.records import Flags, Floats, Indices, Lineup, wide_ratio

PACINGS = ("smooth", "none")
LEAST_MULTIPLIER = 0.001  # from here, bids are back in full within six hours

_RATE = 0.1
_MOST_FALL = 3.0  # times the largest rise


def paced(multipliers: Floats, left: Floats, cost: Floats, traffic: Floats, step: int) -> Floats:
    """The multipliers after one step of a day.

    Args:
        multipliers, left: Each advertiser's multiplier and budget left, at the step's start.
        cost: Their expected cost in the step. Real clicks are too few to steer by.
        traffic: The traffic in each of the day's steps.
        step: Which of those it is.
    """
    if not traffic[step]:
        return multipliers
    target = left * (traffic[step] / traffic[step:].sum())
    weight = min(1.0, 2 * traffic[step] / traffic.mean())  # a quiet step says little
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        shortfall = np.where(target > 0, np.maximum(-_MOST_FALL, 1 - cost / target), 0.0)
    return np.clip(multipliers * np.exp(_RATE * weight * shortfall), LEAST_MULTIPLIER, 1.0)


def wide(amount: Fraction) -> tuple[float, float]:
    return wide_ratio(*amount.as_integer_ratio())


def accounts_of(lineup: Lineup, accounts: dict[Any, int]) -> Indices:
    """The account of each ad of one auction, or -1. Unnamed advertisers go by position."""
    names = range(lineup.starts[1]) if lineup.advertisers is None else lineup.advertisers
    names = names.tolist() if isinstance(names, np.ndarray) else names
    if core.is_built():
        found: Indices = core.look_up(names, accounts)
        return found
    return np.array([accounts.get(name, -1) for name in names], np.int64)


class Ledger:
    """Accounts as the core reads and writes them, and the clock that paces them.

    Attributes:
        table: A row of `LEDGER_COLUMNS` for each account.
        daily: Each one's budget, as a wide number.
        is_smooth: Which are paced.
        at_start: What each had left when the step began.
        step, day: The present ones; None before the first time is given.
    """

    def __init__(
        self, daily: Sequence[Fraction], is_smooth: bool, zone: ZoneInfo, traffic: Floats
    ) -> None:
        self.zone, self.traffic = zone, traffic
        self.step: int | None = None
        self.day: Day | None = None
        self.table, self.daily = np.zeros((0, LEDGER_COLUMNS)), np.zeros((0, 2))
        self.is_smooth: Flags = np.zeros(0, dtype=bool)
        self.at_start = np.zeros(0)
        self.open(daily, is_smooth)

    def open(self, daily: Sequence[Fraction], is_smooth: bool) -> None:
        """Add accounts with these budgets, and nothing spent."""
        budgets = np.array([wide(amount) for amount in daily]).reshape(-1, 2)
        rows = np.zeros((len(budgets), LEDGER_COLUMNS))
        rows[:, LEFT : LEFT + 2], rows[:, MULTIPLIER] = budgets, 1.0
        self.table, self.daily = np.vstack([self.table, rows]), np.vstack([self.daily, budgets])
        self.is_smooth = np.append(self.is_smooth, np.full(len(budgets), is_smooth))
        self.at_start = np.append(self.at_start, budgets[:, 0])

    def move_to(self, step: int) -> None:
        """End the present step, if this one is later. Any steps between them change nothing."""
        if self.step is not None and step <= self.step:
            return
        table, day = self.table, self.day
        if day is not None and self.step is not None:
            at, multipliers = self.step - day.first_step, table[:, MULTIPLIER]
            moved = paced(multipliers, self.at_start, table[:, EXPECTED], day.traffic, at)
            table[:, MULTIPLIER] = np.where(self.is_smooth, moved, multipliers)
        if day is None or not day.holds(step):
            self.day = day_of(step, self.zone, self.traffic)
            table[:, LEFT : LEFT + 2] = self.daily
        self.step, self.at_start, table[:, EXPECTED] = step, table[:, LEFT].copy(), 0.0
