"""Accounts in memory, with exact bills, and the ledger that follows them."""

import datetime as dt
import math
from collections.abc import Hashable, Iterable
from fractions import Fraction
from zoneinfo import ZoneInfo

from bidclear.budgets.days import local_time
from bidclear.budgets.ledger import Ledger
from bidclear.budgets.limits import Account, Budget, billable, left_of
from bidclear.budgets.pacing import keeps_multiplier
from bidclear.errors import InputError
from bidclear.model.amounts import Floats, show

_ZERO = Fraction(0)


class Accounts:
    """Spend is counted with or without a budget, since one may come later.

    Attributes:
        advertisers, campaigns: The rows of the ledger, by name and by `Account`.
        by_day: The spend of today and yesterday. Before the first time is given, the day is None.
        totals: The spend of all days.
        yesterdays: The daily limits that yesterday ended with, where they have changed since.
    """

    def __init__(
        self, budgets: dict[Account, Budget], is_smooth: bool, zone: ZoneInfo, traffic: Floats
    ) -> None:
        self.budgets = budgets
        self.ledger = Ledger(list(budgets.values()), is_smooth, zone, traffic)
        self.advertisers: dict[Hashable, int] = {}
        self.campaigns: dict[Hashable, int] = {}
        for row, account in enumerate(budgets, 1):
            self._name(account, row)
        self.by_day: dict[dt.date | None, dict[Account, Fraction]] = {}
        self.totals: dict[Account, Fraction] = {}
        self.yesterdays: dict[Account, Fraction | None] = {}

    def _name(self, account: Account, row: int) -> None:
        if account.campaign is None:
            self.advertisers[account.advertiser] = row
        else:
            self.campaigns[account] = row

    def row_of(self, account: Account) -> int:
        if account.campaign is None:
            return self.advertisers.get(account.advertiser, 0)
        return self.campaigns.get(account, 0)

    @property
    def today(self) -> dt.date | None:
        return None if self.ledger.day is None else self.ledger.day.date

    def budget_of(self, account: Account) -> Budget:
        return self.budgets.get(account, Budget())

    def spent(self, account: Account, day: dt.date | None) -> Fraction:
        return self.by_day.get(day, {}).get(account, _ZERO)

    def left(
        self, account: Account, day: dt.date | None
    ) -> tuple[Fraction | None, Fraction | None]:
        """Of that day's limit, and of the total."""
        daily, total = self.budget_of(account)[:2]
        if day != self.today:
            daily = self.yesterdays.get(account, daily)
        return left_of(daily, self.spent(account, day)), left_of(
            total, self.totals.get(account, _ZERO)
        )

    def _planned(self, account: Account) -> Fraction | None:
        """What pacing aims to spend today."""
        budget, today = self.budget_of(account), self.today
        if today is None or not budget.is_spread:
            return budget.daily
        left = self.left(account, today)[1] or _ZERO
        return budget.schedule.share_on(today, left + self.spent(account, today))

    def change(self, account: Account, budget: Budget) -> None:
        if not self.row_of(account):
            self._name(account, self.ledger.open())
        self.yesterdays.setdefault(account, self.budget_of(account).daily)
        before, self.budgets[account] = self._planned(account), budget
        keeps = keeps_multiplier(before, self._planned(account))
        self.ledger.change(self.row_of(account), budget, keeps)
        self.write_left([account])

    def charge(self, account: Account, cost: Fraction, step: int | None) -> Fraction:
        day = self._day_of(step)
        if self._is_closed(day):
            raise InputError(
                f"time is on {day}, and the clock has reached {self.today}. "
                "Only today and yesterday can be charged."
            )
        due = billable(cost, (x for level in account.levels for x in self.left(level, day)))
        self._add(account, due, day)
        return due

    def refund(self, account: Account, amount: Fraction, step: int | None) -> None:
        day = self._day_of(step)
        billed = min(self.totals.get(level, _ZERO) for level in account.levels)
        if not self._is_closed(day):
            billed = min(billed, *(self.spent(level, day) for level in account.levels))
        if amount > billed:
            raise InputError(
                f"amount is {show(amount)}, and only {show(billed)} is left to refund. Give what "
                "charge returned, with the click's campaign and the time of its auction."
            )
        self._add(account, -amount, day)

    def _day_of(self, step: int | None) -> dt.date | None:
        if step is None:
            return self.today
        self.move_to(step)
        return local_time(step, self.ledger.zone).date()

    def _is_closed(self, day: dt.date | None) -> bool:
        return day is not None and self.today is not None and (self.today - day).days > 1

    def _add(self, account: Account, amount: Fraction, day: dt.date | None) -> None:
        for level in account.levels:
            if not self._is_closed(day):
                self.by_day.setdefault(day, {})[level] = self.spent(level, day) + amount
            self.totals[level] = self.totals.get(level, _ZERO) + amount
            if self.ledger.daily[row := self.row_of(level), 0] < math.inf:
                self.ledger.charged[row] += float(amount)
        self.write_left(account.levels)

    def write_left(self, accounts: Iterable[Account]) -> None:
        for account in accounts:
            if row := self.row_of(account):
                today = self.today
                self.ledger.write_left(row, *self.left(account, today), self.spent(account, today))

    def move_to(self, step: int) -> None:
        before = self.today
        self.ledger.move_to(step)
        if self.today == before:
            return
        self.yesterdays = {}
        if before is None:  # charges from before the first time count for its day
            self.by_day = {self.today: self.by_day.get(None, {})}
            self.write_left(self.by_day[self.today])
        self.by_day = {day: x for day, x in self.by_day.items() if not self._is_closed(day)}
