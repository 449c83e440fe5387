"""`Budgets`: advertisers' daily budgets, for one process."""

from __future__ import annotations

import datetime as dt
import threading
from collections.abc import Hashable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from bidclear.ads.arguments import as_python
from bidclear.ads.clearing import clear_one
from bidclear.ads.days import day_of, local_time, read_traffic, read_zone, step_of
from bidclear.ads.lineup import as_entered, with_budgets
from bidclear.ads.pacing import PACINGS, Ledger, accounts_of, wide
from bidclear.core.constants import DIGITS, EXPECTED, LEFT, MULTIPLIER
from bidclear.core.records import Charges, Lineup, Rules
from bidclear.errors import InputError, check_choice
from bidclear.model.amounts import read_numbers

STATE_VERSION = 1

_Money = TypeVar("_Money", Fraction, int)
_ZERO = Fraction(0)
_MOST_AMOUNT = 10**100


def read_amount(place: str, given: Any, cure: str = "") -> Fraction:
    """Money of zero or more. A float is read to 12 digits, as a bid is."""
    amount: Fraction | None
    if type(given) is Fraction:
        amount = given
    elif type(given) is Decimal and given.is_finite() and abs(given.adjusted()) < DIGITS:
        amount = Fraction(given)  # as a file gives thousands of them
    else:
        cell = np.empty(1, dtype=object)
        cell[0] = given
        numbers = read_numbers(cell, np.nan, lambda _: place)
        is_finite = np.isfinite(numbers.signs()[0])
        amount = numbers.as_exact(DIGITS).at(0) if is_finite else None
    if amount is None or not 0 <= amount < _MOST_AMOUNT:
        raise InputError(f"{place} is {given!r:.60}. Use a finite amount of zero or more.{cure}")
    return amount


def billable(cost: _Money, daily: _Money, spent: _Money) -> _Money:
    """As much of a cost as is left of the day's budget."""
    return min(cost, max(daily, spent) - spent)


def read_daily(daily: Any, argument: str) -> dict[Hashable, Fraction]:
    """Budgets by advertiser. None and infinity are no budget."""
    if not hasattr(daily, "items"):
        raise InputError(f"{argument} is a {type(daily).__name__}. Give {{advertiser: amount}}.")
    read: dict[Hashable, Fraction] = {}
    for name, amount in daily.items():
        if name in read:
            raise InputError(f"{argument}: {name!r} has two budgets. Give each advertiser one.")
        if not (amount is None or (isinstance(amount, float) and amount == np.inf)):
            read[name] = read_amount(f"{argument}[{name!r}]", amount, " None is no limit.")
    return read


class Budgets:
    """Daily budgets, what is spent of them, and the multipliers that pace them.

    Pass it to `auction` with the time, and report each click to `charge`. It is kept in memory,
    and any number of threads may share it. An advertiser with no budget is unlimited.

    Args:
        daily: Each advertiser's budget for a calendar day.
        pacing: "smooth" scales bids down so that a budget lasts the day. Under "none" it is
            spent as fast as it can be.
        traffic: Each hour's share of the auctions: 24 numbers, or 168 from Monday 00:00. The
            default is flat.
        timezone: The zone whose days count.
    """

    def __init__(
        self,
        daily: Mapping[Hashable, Any],
        *,
        pacing: str = "smooth",
        traffic: Any = None,
        timezone: str = "UTC",
    ) -> None:
        check_choice("pacing", pacing, PACINGS)
        self._lock, self._pacing = threading.Lock(), pacing
        self._daily = read_daily(daily, "daily")
        self._accounts = {name: account for account, name in enumerate(self._daily)}
        self._ledger = Ledger(
            list(self._daily.values()),
            pacing == "smooth",
            read_zone(timezone),
            read_traffic(traffic),
        )
        self._spent: dict[dt.date | None, dict[Hashable, Fraction]] = {}  # today and yesterday

    def advance(self, time: dt.datetime | float) -> None:
        """Move the clock on, as `auction` does. It never moves back."""
        step = step_of(time, self._ledger.zone)
        with self._lock:
            self._move_to(step)

    def charge(
        self, advertiser: Hashable, amount: Any, *, time: dt.datetime | float | None = None
    ) -> Fraction:
        """Count a click's cost, and return how much of it to bill: no more than what is left.

        Args:
            advertiser, amount: The sale's `advertiser` and `cpc`.
            time: The time of its auction, if that may have been yesterday. Earlier days are closed.
        """
        due = read_amount("amount", amount)
        step = None if time is None else step_of(time, self._ledger.zone)
        with self._lock:
            day = self._today if step is None else self._open_day(step)
            spent = self._spent.setdefault(day, {})
            before = spent.get(advertiser, _ZERO)
            if advertiser in self._daily:
                due = billable(due, self._daily[advertiser], before)
            spent[advertiser] = before + due
            self._write_left([advertiser])
            return due

    def set(self, advertiser: Hashable, daily: Any) -> None:
        """Give an advertiser a budget from today on, or with None take it away."""
        budget = read_daily({advertiser: daily}, "daily").get(advertiser)
        with self._lock:
            if budget is None:
                self._daily.pop(advertiser, None)
                self._accounts.pop(advertiser, None)
                return
            if advertiser not in self._accounts:
                self._accounts[advertiser] = len(self._ledger.table)
                self._ledger.open([budget], self._pacing == "smooth")
            account = self._accounts[advertiser]
            self._daily[advertiser], self._ledger.daily[account] = budget, wide(budget)
            self._write_left([advertiser])
            self._ledger.at_start[account] = self._ledger.table[account, LEFT]

    def spent(self, advertiser: Hashable) -> Fraction:
        """What they have been charged today."""
        with self._lock:
            return self._spent_today(advertiser)

    def remaining(self, advertiser: Hashable) -> Fraction | None:
        """What is left of today's budget; None if they have none."""
        with self._lock:
            return self._left(advertiser) if advertiser in self._daily else None

    def multiplier(self, advertiser: Hashable) -> float:
        """The factor on their bids at present, above 0 and at most 1."""
        with self._lock:
            account = self._accounts.get(advertiser)
            return 1.0 if account is None else float(self._ledger.table[account, MULTIPLIER])

    def state(self) -> dict[str, Any]:
        """Everything, for `from_state`. It can be saved as JSON if names are text or integers."""
        with self._lock:
            ledger = self._ledger
            return {
                "version": STATE_VERSION,
                "pacing": self._pacing,
                "timezone": ledger.zone.key,
                "traffic": ledger.traffic.tolist(),
                "step": ledger.step,
                "budgets": [
                    {
                        "advertiser": as_python(name),
                        "daily": str(self._daily[name]),
                        "multiplier": float(ledger.table[account, MULTIPLIER]),
                        "left_at_step_start": float(ledger.at_start[account]),
                        "expected_in_step": float(ledger.table[account, EXPECTED]),
                    }
                    for name, account in self._accounts.items()
                ],
                "spent": [
                    {
                        "day": day and day.isoformat(),
                        "advertiser": as_python(name),
                        "amount": str(x),
                    }
                    for day, amounts in self._spent.items()
                    for name, x in amounts.items()
                ],
            }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Budgets:
        """The budgets as `state()` saved them, in this release or an earlier one."""
        budgets = cls.__new__(cls)
        budgets.__setstate__(state)
        return budgets

    def __getstate__(self) -> dict[str, Any]:
        return self.state()

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        version = state.get("version") if isinstance(state, Mapping) else None
        if isinstance(version, int) and version > STATE_VERSION:
            raise InputError(f"state has version {version}, from a newer bidclear. Upgrade it.")
        try:
            self._restore(state)
        except (KeyError, TypeError, ValueError, ZeroDivisionError) as error:
            raise InputError(
                f"state is not what Budgets.state() gives ({error!r:.200}). Pass that unchanged."
            ) from None

    def __repr__(self) -> str:
        return f"<Budgets for {len(self._daily):,} advertisers, pacing={self._pacing!r}>"

    def _restore(self, state: Mapping[str, Any]) -> None:
        rows, options = state["budgets"], ("pacing", "traffic", "timezone")
        daily = {_hashable(row["advertiser"]): Fraction(row["daily"]) for row in rows}
        Budgets.__init__(self, daily, **{name: state[name] for name in options})
        ledger = self._ledger
        if state["step"] is not None:
            ledger.step = int(state["step"])
            ledger.day = day_of(ledger.step, ledger.zone, ledger.traffic)
        ledger.table[:, MULTIPLIER] = multipliers = [row["multiplier"] for row in rows]
        if not all(0 < multiplier <= 1 for multiplier in multipliers):
            raise ValueError("a multiplier is out of range")
        ledger.table[:, EXPECTED] = [row["expected_in_step"] for row in rows]
        ledger.at_start[:] = [row["left_at_step_start"] for row in rows]
        for row in state["spent"]:
            spent = self._spent.setdefault(row["day"] and dt.date.fromisoformat(row["day"]), {})
            spent[_hashable(row["advertiser"])] = Fraction(row["amount"])
        self._write_left(self._daily)

    @property
    def _today(self) -> dt.date | None:
        return None if self._ledger.day is None else self._ledger.day.date

    def _spent_today(self, advertiser: Hashable) -> Fraction:
        return self._spent.get(self._today, {}).get(advertiser, _ZERO)

    def _left(self, advertiser: Hashable) -> Fraction:
        return max(self._daily[advertiser] - self._spent_today(advertiser), _ZERO)

    def _write_left(self, advertisers: Iterable[Hashable]) -> None:
        for name in advertisers:
            if name in self._accounts:
                self._ledger.table[self._accounts[name], LEFT : LEFT + 2] = wide(self._left(name))

    def _move_to(self, step: int) -> None:
        before = self._today
        self._ledger.move_to(step)
        if (today := self._today) != before and today is not None:
            if before is None:  # charges from before the first time count for its day
                self._spent = {today: self._spent.get(None, {})}
                self._write_left(self._spent[today])
                self._ledger.at_start = self._ledger.table[:, LEFT].copy()
            self._spent = {
                day: spent for day, spent in self._spent.items() if day and (today - day).days <= 1
            }

    def _open_day(self, step: int) -> dt.date:
        self._move_to(step)
        day, today = local_time(step, self._ledger.zone).date(), self._today
        if today is not None and (today - day).days > 1:
            raise InputError(
                f"time is on {day}, and the clock has reached {today}. "
                "Only today and yesterday can be charged."
            )
        return day

    def _clear(self, lineup: Lineup, rules: Rules, time: Any) -> tuple[Lineup, Charges]:
        """Clear one auction under these budgets, and count its expected costs towards pacing."""
        step = step_of(time, self._ledger.zone)
        with self._lock:
            self._move_to(step)
            lineup = with_budgets(lineup, accounts_of(lineup, self._accounts), self._ledger.table)
            charges = clear_one(lineup, rules)
        return as_entered(lineup), charges


def _hashable(name: Any) -> Hashable:
    """JSON turns a tuple into a list."""
    return tuple(map(_hashable, name)) if isinstance(name, list) else name
