"""Accounts as the core reads and writes them, and the clock that paces them."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from bidclear.budgets import hours, pacing
from bidclear.budgets.days import HOURS_A_DAY, Day, day_of
from bidclear.budgets.limits import Budget, left_of
from bidclear.budgets.schedules import ALWAYS, Bar
from bidclear.core.constants import (
    DAILY,
    ENTERED,
    EXPECTED,
    FORGONE,
    LEDGER_COLUMNS,
    MULTIPLIER,
    REST_BELOW,
    TOTAL,
)
from bidclear.core.records import Flags, wide_ratio
from bidclear.model.amounts import Floats, Indices

_HIGHEST_BAR = int(max(Bar))


def wide(amount: Fraction | None) -> tuple[float, float]:
    return (np.inf, 0.0) if amount is None else wide_ratio(*amount.as_integer_ratio())


def unlimited(count: int) -> Floats:
    """Rows of a table, for accounts with no limit."""
    table = np.zeros((count, LEDGER_COLUMNS))
    table[:, DAILY], table[:, TOTAL], table[:, MULTIPLIER] = np.inf, np.inf, 1.0
    return table


def lengthened(array: NDArray[Any], count: int) -> NDArray[Any]:
    """With rows of zeros, which take no memory until they are used."""
    longer = np.zeros((count, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


class Ledger:
    """Accounts go by their row. The first row, and any spare ones, have no limit.

    Attributes:
        table: `LEDGER_COLUMNS` for each account.
        daily: Each one's limit, or the present day's share of its total, as a wide number.
        charged: What each was billed, less refunds, that pacing has not yet counted.
        plans: For the present day.
        step, day: The present ones; None before the first time is given.
    """

    def __init__(
        self, budgets: Sequence[Budget], is_smooth: bool, zone: ZoneInfo, traffic: Floats
    ) -> None:
        """The budgets get the rows from 1 on, with nothing spent."""
        self.is_smooth, self.zone, self.traffic = is_smooth, zone, traffic
        self.step: int | None = None
        self.day: Day | None = None
        count = self._count = len(budgets) + 1
        self.table, self.charged = unlimited(count), np.zeros(count)
        self.daily = np.array([wide(None), *(wide(each.daily) for each in budgets)])
        self.table[:, DAILY : DAILY + 2] = self.daily
        self.table[:, TOTAL : TOTAL + 2] = [wide(None), *(wide(each.total) for each in budgets)]
        self.paces, self.habits = np.zeros(count, pacing.PACE), np.zeros(count, hours.HABIT)
        self.plans = np.zeros((count, HOURS_A_DAY))
        self._stated = {row: x.hours for row, x in enumerate(budgets, 1) if x.hours is not None}
        self._scheduled = {row: x for row, x in enumerate(budgets, 1) if x.schedule != ALWAYS}

    def open(self) -> int:
        """The row of a new account, with no limit."""
        if (row := self._count) == len(self.table):
            self.table = np.vstack([self.table, unlimited(row)])
            self.daily = np.vstack([self.daily, np.tile(wide(None), (row, 1))])
            for name in ("charged", "paces", "habits", "plans"):
                setattr(self, name, lengthened(getattr(self, name), 2 * row))
        self._count += 1
        return row

    def change(self, row: int, budget: Budget, keeps_multiplier: bool) -> None:
        """Then write what is left."""
        self.daily[row] = wide(budget.daily)
        if not keeps_multiplier:
            self.table[row, MULTIPLIER] = 1.0
        self._stated.pop(row, None)
        self._scheduled.pop(row, None)
        if budget.hours is not None:
            self._stated[row] = budget.hours
        if budget.schedule != ALWAYS:
            self._scheduled[row] = budget
        if self.day is not None:
            self._plan(np.array([row]))
            self._set_rest_levels(slice(row, row + 1))

    def write_left(
        self, row: int, daily: Fraction | None, total: Fraction | None, spent: Fraction
    ) -> None:
        """`spent` is the present day's."""
        self.table[row, DAILY : DAILY + 2] = wide(daily)
        self.table[row, TOTAL : TOTAL + 2] = wide(total)
        if self.day is not None and row in self._scheduled:
            self._follow_schedule(row, spent)
            self._set_rest_levels(slice(row, row + 1))

    def _follow_schedule(self, row: int, spent: Fraction) -> None:
        assert self.day is not None
        budget, account = self._scheduled[row], self.table[row]
        if self.is_smooth and budget.is_spread:
            left = max(sum(map(Fraction, account[TOTAL : TOTAL + 2])), 0)
            share = budget.schedule.share_on(self.day.date, left + spent)
            self.daily[row], account[DAILY : DAILY + 2] = wide(share), wide(left_of(share, spent))
        if bar := budget.schedule.bar_on(self.day.date):
            account[DAILY : DAILY + 2] = bar, 0

    def are_barred(self, rows: Indices | slice = slice(None)) -> Flags:
        return self.table[rows, DAILY] <= _HIGHEST_BAR

    def move_to(self, step: int) -> None:
        """End the present step, if this one is later."""
        if self.step is not None and step <= self.step:
            return
        if self.step is not None and self.is_smooth:
            self._end_step(step)
        self.table[:, ENTERED:], self.step = 0, step
        if self.day is None or not self.day.holds(step):
            self.day = day_of(step, self.zone, self.traffic)
            self.table[:, DAILY : DAILY + 2] = self.daily
            for row in self._scheduled:
                self._follow_schedule(row, Fraction(0))
            self.plans[:] = hours.plans_for(self.day, self.habits["ratios"], self._stated)
        self._set_rest_levels(slice(None))

    def _plan(self, rows: Indices) -> None:
        assert self.day is not None
        own = ((at, self._stated.get(row)) for at, row in enumerate(rows.tolist()))
        stated = {at: week for at, week in own if week is not None}
        self.plans[rows] = hours.plans_for(self.day, self.habits["ratios"][rows], stated)

    def _set_rest_levels(self, rows: slice) -> None:
        assert self.day is not None and self.step is not None
        daily = self.daily[rows, 0]
        daily = np.where(self.is_smooth & (daily < np.inf), daily, 0)
        levels = pacing.rest_levels(daily, self.plans[rows], self.day, self.step)
        self.table[rows, REST_BELOW] = levels

    def _end_step(self, following: int) -> None:
        """Add the step's tallies to the accounts' own steps, and end those that are due."""
        table, day, step = self.table, self.day, self.step
        assert day is not None and step is not None
        is_open = (table[:, ENTERED] + self.paces["entered"] > 0) & (self.daily[:, 0] < np.inf)
        if self._scheduled:  # the multiplier of one that is kept out stands still
            is_open &= ~self.are_barred()
        rows = np.flatnonzero(is_open)
        paces, tallies, hour = self.paces.take(rows), table.take(rows, 0), day.hour_at(step)
        if (is_fresh := paces["day"] != day.date.toordinal()).any():
            begun, habits = paces[is_fresh], self.habits.take(fresh := rows[is_fresh])
            pacing.begin_day(begun, day, step)
            hours.begin_day(habits, day, hour)
            paces[is_fresh] = begun
            self.habits.put(fresh, habits)
            self._plan(fresh)
        self.habits["entered"][:, hour][rows] += tallies[:, ENTERED]
        for name, column in (("entered", ENTERED), ("expected", EXPECTED), ("forgone", FORGONE)):
            paces[name] += tallies[:, column]
        paces["charged"] += self.charged[rows]
        self.charged[rows] = 0
        self.paces.put(rows, paces)

        is_full = paces["entered"] >= pacing.STEP_AUCTIONS
        for due, end in ((rows[is_full], step + 1), (rows[~is_full], day.end_of_hour(step))):
            if due.size and end <= following:
                paces, plans = self.paces.take(due), self.plans.take(due, 0)
                standing = table[:, MULTIPLIER][due], self.daily[:, 0][due], table[:, DAILY][due]
                table[:, MULTIPLIER][due] = pacing.end_step(paces, *standing, plans, day, end)
                self.paces.put(due, paces)
