"""`Budgets`: advertisers' and campaigns' budgets, for one process."""

from __future__ import annotations

import datetime as dt
import threading
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from types import EllipsisType
from typing import Any

from bidclear.ads.clearing import clear_one
from bidclear.ads.entering import accounts_of, detached, with_budgets
from bidclear.budgets import state as saving
from bidclear.budgets.accounts import Accounts
from bidclear.budgets.days import read_traffic, read_zone, step_of
from bidclear.budgets.limits import (
    PACINGS,
    TERMS,
    Account,
    Budget,
    entries_of,
    read_amount,
    read_term,
)
from bidclear.core.constants import MULTIPLIER
from bidclear.core.records import Charges, Lineup, Rules
from bidclear.errors import InputError, check_choice
from bidclear.model.unpacking import ArrayLike

Amount = int | float | Fraction | Any  # or a Decimal, or NumPy's
Time = dt.datetime | float
Date = dt.date | str

_CAMPAIGNS = "{(advertiser, campaign): {'daily': amount, 'total': amount}}"
_ENTRIES = {"hours": "24 numbers", "first": "day", "until": "day", "paused": "True"}


class Budgets:
    """Budgets, what is spent of them, and the multipliers that pace them.

    Pass it to `auction` with the time, and report each click to `charge`. It is kept in memory,
    and any number of threads may share it. An advertiser or campaign with no budget is unlimited.

    Args:
        daily: Each advertiser's limit for a calendar day.
        total: The most that each advertiser is ever billed, less refunds, as with a wallet.
        hours: When an advertiser bids, in the form of `traffic`. The default is to learn that.
        from_, until: The first and the last day on which an advertiser's ads enter. A total with
            an `until` and no daily limit is paced evenly over the days that are left.
        paused: True for each advertiser whose ads do not enter. Their clicks are still billed.
        campaigns: For each (advertiser, campaign), a dict with any of "daily", "total", "hours",
            "from", "until" and "paused".
        pacing: "smooth" scales bids down so that a daily limit lasts the day. Under "none" it is
            spent as fast as it can be.
        traffic: Each hour's share of the auctions: 24 numbers, or 168 from Monday 00:00. The
            default is flat.
        timezone: The zone whose days count.
    """

    def __init__(
        self,
        daily: Mapping[Hashable, Amount] | None = None,
        *,
        total: Mapping[Hashable, Amount] | None = None,
        hours: Mapping[Hashable, ArrayLike] | None = None,
        from_: Mapping[Hashable, Date | None] | None = None,
        until: Mapping[Hashable, Date | None] | None = None,
        paused: Mapping[Hashable, bool] | None = None,
        campaigns: Mapping[tuple[Hashable, Hashable], Mapping[str, Any]] | None = None,
        pacing: str = "smooth",
        traffic: ArrayLike = None,
        timezone: str = "UTC",
    ) -> None:
        check_choice("pacing", pacing, PACINGS)
        budgets = read_budgets((daily, total, hours, from_, until, paused), campaigns)
        zone, self._lock = read_zone(timezone), threading.Lock()
        self._accounts = Accounts(budgets, pacing == "smooth", zone, read_traffic(traffic))

    def advance(self, time: Time) -> None:
        """Move the clock on, as `auction` does. It never moves back."""
        step = step_of(time, self._accounts.ledger.zone)
        with self._lock:
            self._accounts.move_to(step)

    def charge(
        self,
        advertiser: Hashable,
        amount: Amount,
        *,
        campaign: Hashable = None,
        time: Time | None = None,
    ) -> Fraction:
        """Count a click's cost, and return how much of it to bill: no more than any limit has left.

        Args:
            advertiser, amount, campaign: The sale's `advertiser`, `cpc` and `campaign`.
            time: The time of its auction, if that may have been yesterday. Earlier days are closed.
        """
        cost, step = read_amount("amount", amount), self._step_of(time)
        with self._lock:
            return self._accounts.charge(Account(advertiser, campaign), cost, step)

    def refund(
        self,
        advertiser: Hashable,
        amount: Amount,
        *,
        campaign: Hashable = None,
        time: Time | None = None,
    ) -> Fraction:
        """Give back what `charge` returned, to the totals and to the limits of the click's day.

        Args:
            time: The time of the click's auction, unless that was today.
        """
        billed, step = read_amount("amount", amount), self._step_of(time)
        with self._lock:
            self._accounts.refund(Account(advertiser, campaign), billed, step)
        return billed

    def set(
        self,
        advertiser: Hashable,
        daily: Amount | EllipsisType = ...,
        *,
        total: Amount | EllipsisType = ...,
        hours: ArrayLike | EllipsisType = ...,
        from_: Date | EllipsisType | None = ...,
        until: Date | EllipsisType | None = ...,
        paused: bool | EllipsisType = ...,
        campaign: Hashable = None,
    ) -> None:
        """Change the terms that are given, from today on. None takes one away."""
        account = Account(advertiser, campaign)
        place = f"[{advertiser if campaign is None else tuple(account)!r}]"
        given = zip(TERMS.items(), (daily, total, hours, from_, until, paused), strict=True)
        terms = {
            term: read_term(term, name + place, x) for (name, term), x in given if x is not ...
        }
        with self._lock:
            budget = self._accounts.budget_of(account)._replace(**terms)
            budget.schedule.check(_titled(account))
            self._accounts.change(account, budget)

    def spent(self, advertiser: Hashable, *, campaign: Hashable = None) -> Fraction:
        """What they have been charged for today, less refunds."""
        with self._lock:
            return self._accounts.spent(Account(advertiser, campaign), self._accounts.today)

    def total_spent(self, advertiser: Hashable, *, campaign: Hashable = None) -> Fraction:
        """What they have been charged on all days, less refunds."""
        with self._lock:
            return self._accounts.totals.get(Account(advertiser, campaign), Fraction(0))

    def remaining(self, advertiser: Hashable, *, campaign: Hashable = None) -> Fraction | None:
        """What is left of today's limit; None if they have none."""
        with self._lock:
            return self._accounts.left(Account(advertiser, campaign), self._accounts.today)[0]

    def total_remaining(
        self, advertiser: Hashable, *, campaign: Hashable = None
    ) -> Fraction | None:
        """What is left of the total; None if they have none."""
        with self._lock:
            return self._accounts.left(Account(advertiser, campaign), self._accounts.today)[1]

    def multiplier(self, advertiser: Hashable, *, campaign: Hashable = None) -> float:
        """The account's factor at present, above 0 and at most 1. An ad takes the lower of two."""
        with self._lock:
            row = self._accounts.row_of(Account(advertiser, campaign))
            return float(self._accounts.ledger.table[row, MULTIPLIER])

    def state(self) -> dict[str, Any]:
        """Everything, for `from_state`. It can be saved as JSON if names are text or integers."""
        with self._lock:
            return saving.save(self._accounts)

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Budgets:
        """The budgets as `state()` saved them, in this release or an earlier one."""
        budgets = cls.__new__(cls)
        budgets.__setstate__(state)
        return budgets

    def __getstate__(self) -> dict[str, Any]:
        return self.state()

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        self._lock, self._accounts = threading.Lock(), saving.restore(state)

    def __repr__(self) -> str:
        with self._lock:
            limited = {x.advertiser for x, own in self._accounts.budgets.items() if own.has_terms}
        pacing = "smooth" if self._accounts.ledger.is_smooth else "none"
        return f"<Budgets for {len(limited):,} advertisers, pacing={pacing!r}>"

    def _step_of(self, time: Time | None) -> int | None:
        return None if time is None else step_of(time, self._accounts.ledger.zone)


def _titled(account: Account) -> str:
    own = "" if account.campaign is None else f"{account.campaign!r} of "
    return f"The budget of {own}{account.advertiser!r}"


def read_budgets(terms: Sequence[Any], campaigns: Any) -> dict[Account, Budget]:
    """From the advertisers' `TERMS`, each by name, and the campaigns'."""
    found: dict[Account, dict[str, Any]] = {}
    for (argument, term), given in zip(TERMS.items(), terms, strict=True):
        form = f"{{advertiser: {_ENTRIES.get(term, 'amount')}}}"
        for name, entry in entries_of(argument, {} if given is None else given, form).items():
            if (read := read_term(term, f"{argument}[{name!r}]", entry)) is not None:
                found.setdefault(Account(name), {})[term] = read
    for pair, own in entries_of("campaigns", campaigns or {}, _CAMPAIGNS).items():
        if not (isinstance(pair, tuple) and len(pair) == 2 and pair[1] is not None):
            raise InputError(f"campaigns has the key {pair!r:.60}. Give {_CAMPAIGNS}.")
        place, found[Account(*pair)] = f"campaigns[{pair!r}]", {}
        for field, entry in entries_of(place, own, "{'daily': amount, 'total': amount}").items():
            check_choice(place, str(field), tuple(TERMS))
            term = TERMS[str(field)]
            found[Account(*pair)][term] = read_term(term, f"{place}[{field!r}]", entry)
    budgets = {account: Budget(**own) for account, own in found.items()}
    for account, budget in budgets.items():
        budget.schedule.check(_titled(account))
    return budgets


def clear_under(
    budgets: Budgets, lineup: Lineup, rules: Rules, time: Any
) -> tuple[Lineup, Charges]:
    """Clear one auction, and count it towards pacing. The lineup comes back `detached`."""
    accounts, lock = budgets._accounts, budgets._lock  # noqa: SLF001
    step = step_of(time, accounts.ledger.zone)
    with lock:
        accounts.move_to(step)
        rows = accounts_of(lineup, accounts.advertisers, accounts.campaigns)
        lineup = with_budgets(lineup, rows, accounts.ledger.table)
        charges = clear_one(lineup, rules)
        return detached(lineup), charges
