"""A worker's copy of the budgets, as the core takes them, so that auctions need no database."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidclear.ads.lineup import with_budgets
from bidclear.ads.pacing import accounts_of
from bidclear.core.constants import EXPECTED, LEDGER_COLUMNS, LEFT
from bidclear.core.records import Lineup, wide_ratio
from bidclear.model.amounts import Floats
from bidclear.service import limits
from bidclear.service.ledger import Standing


class Snapshot(NamedTuple):
    accounts: dict[str, int]  # each advertiser's row of the table
    table: Floats  # only its expected costs change
    time: float

    @classmethod
    def of(cls, standings: Sequence[Standing], time: float) -> "Snapshot":
        rows = [(*wide_ratio(x.left, limits.PER_UNIT), x.multiplier, 0.0) for x in standings]
        accounts = {each.advertiser: account for account, each in enumerate(standings)}
        table = np.array(rows, np.float64).reshape(-1, LEDGER_COLUMNS)
        return cls(accounts, table, time)

    def is_stale(self, now: float) -> bool:
        return now - self.time > limits.STALE_SECONDS

    def spent(self) -> "Snapshot":
        """The same with nothing left, which keeps all who have a budget out."""
        if not self.table[:, LEFT].any():
            return self
        table = self.table.copy()
        table[:, LEFT : LEFT + 2] = 0
        return self._replace(table=table)

    def applied_to(self, lineup: Lineup) -> Lineup:
        if not self.accounts:
            return lineup
        return with_budgets(lineup, accounts_of(lineup, self.accounts), self.table)

    def add_cost(self, advertiser: str, cost: float) -> None:
        if (account := self.accounts.get(advertiser)) is not None:
            self.table[account, EXPECTED] += cost

    def take_costs(self) -> dict[str, float]:
        """The expected costs since they were last taken."""
        names, costs = list(self.accounts), self.table[:, EXPECTED]
        taken = {names[at]: float(costs[at]) for at in np.flatnonzero(costs).tolist()}
        costs[:] = 0
        return taken
