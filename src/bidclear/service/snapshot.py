"""A worker's copy of the budgets, as the core takes them, so that auctions need no database."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from bidclear.ads.entering import accounts_of, with_budgets
from bidclear.budgets.days import HOURS_A_DAY, Day
from bidclear.budgets.ledger import lengthened, unlimited
from bidclear.budgets.pacing import rest_levels
from bidclear.budgets.schedules import Bar
from bidclear.core.constants import DAILY, ENTERED, IS_ENTERING, MULTIPLIER, REST_BELOW, TOTAL
from bidclear.core.records import Lineup, wide_ratio
from bidclear.model.amounts import Floats, Indices
from bidclear.service import limits
from bidclear.service.ledger.accounts import Key, Standing, plans_of


class Update(NamedTuple):
    """Accounts in the form of a snapshot. Any thread can make one."""

    keys: list[Key]
    has_terms: list[bool]
    table: Floats
    daily: Floats  # 0 for an account that cannot be ahead of its plan
    plans: Floats  # for those that can

    @classmethod
    def of(cls, standings: Sequence[Standing], day: Day, needs_wallet: bool) -> "Update":
        table = unlimited(len(standings))
        for column, left in ((DAILY, "allowance_left"), (TOTAL, "total_left")):
            for row, each in enumerate(standings):
                if (amount := getattr(each, left)) is not None:
                    table[row, column], table[row, column + 1] = wide_ratio(amount, limits.PER_UNIT)
        for row, each in enumerate(standings):
            has_no_wallet = needs_wallet and each.total is None and not each.campaign
            # One with no terms may be written to the first row, which all such accounts share.
            if bar := Bar.NO_WALLET if has_no_wallet and each.has_terms else each.bar:
                table[row, DAILY : DAILY + 2] = bar, 0
        table[:, MULTIPLIER] = [each.multiplier if each.is_paced else 1 for each in standings]
        daily = [(x.allowance or 0) if x.charged and x.is_paced else 0 for x in standings]
        return cls(
            keys=[each.key for each in standings],
            has_terms=[each.has_terms for each in standings],
            table=table,
            daily=np.array(daily, np.float64) / limits.PER_UNIT,
            plans=plans_of([x for x, limit in zip(standings, daily, strict=True) if limit], day),
        )


class Snapshot:
    """Only the worker's own thread may use it. An account keeps its row.

    Attributes:
        table: A ledger's. Auctions add to its tallies.
        time: When it was last known to be whole.
    """

    def __init__(self, needs_wallet: bool) -> None:
        self._advertisers: dict[Hashable, int] = {}
        self._campaigns: dict[Hashable, int] = {}
        self._idle: dict[Hashable, int] = {}
        # The first row is for accounts with no terms, and then one may keep such advertisers out.
        self._needs_wallet, self._shared = needs_wallet, 1 + needs_wallet
        self._names: list[str | Key] = [""] * self._shared  # by row
        self.table, self.time = unlimited(self._shared), 0.0
        self.table[1:, DAILY] = Bar.NO_WALLET
        self._daily, self._plans = np.zeros(self._shared), np.zeros((self._shared, HOURS_A_DAY))
        self._step = -1

    def apply(self, update: Update, day: Day, step: int) -> None:
        rows = np.array(list(map(self._row_for, update.keys, update.has_terms)), np.int64)
        if len(self._names) > len(self.table):
            count = len(self._names) * 5 // 4
            self.table = np.vstack([self.table, unlimited(count - len(self.table))])
            self._daily = lengthened(self._daily, count)
            ahead, plans = np.flatnonzero(self._daily), np.zeros((count, HOURS_A_DAY))
            plans[ahead], self._plans = self._plans[ahead], plans
        self.table[rows, :IS_ENTERING], self._daily[rows] = (
            update.table[:, :IS_ENTERING],
            update.daily,
        )
        self._plans[ahead := rows[update.daily > 0]] = update.plans
        self._set_rest_levels(ahead, day, step)

    def _row_for(self, key: Key, has_terms: bool) -> int:
        """An account with no terms is looked up as one with no row, until it has some again."""
        rows, name = (self._campaigns, key) if key[1] else (self._advertisers, key[0])
        row = rows.pop(name, 0) or self._idle.pop(name, 0)
        if has_terms and not row:
            row = len(self._names)
            self._names.append(name)
        if row:
            (rows if has_terms else self._idle)[name] = row
        return row

    def move_to(self, day: Day, step: int) -> None:
        if step != self._step:
            self._step = step
            self._set_rest_levels(np.flatnonzero(self._daily), day, step)

    def _set_rest_levels(self, rows: Indices, day: Day, step: int) -> None:
        self.table[rows, REST_BELOW] = rest_levels(self._daily[rows], self._plans[rows], day, step)

    def is_stale(self, now: float) -> bool:
        return abs(now - self.time) > limits.STALE_SECONDS

    def applied_to(self, lineup: Lineup, now: float) -> Lineup:
        """While it is stale, all who have a budget are kept out."""
        if len(self._names) == 1:
            return lineup
        accounts = accounts_of(lineup, self._advertisers, self._campaigns)
        if self._needs_wallet:
            owners = accounts[: lineup.starts[1]]
            np.maximum(owners, 1, out=owners)
        if not self.is_stale(now):
            return with_budgets(lineup, accounts, self.table)
        table = unlimited(2)
        table[1, DAILY] = Bar.STALE
        return with_budgets(lineup, np.minimum(accounts, 1), table)

    def take_tallies(self) -> tuple[list[Key], Floats]:
        """Of the accounts that have entered any auction since they were last taken."""
        rows = self._shared + np.flatnonzero(self.table[self._shared :, ENTERED])
        tallies = self.table[rows, ENTERED:]
        self.table[rows, ENTERED:] = 0
        names = map(self._names.__getitem__, rows.tolist())
        return [(name, "") if isinstance(name, str) else name for name in names], tallies
