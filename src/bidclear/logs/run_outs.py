"""When budgets ran out in one day of a replay."""

import numpy as np

from bidclear.budgets.ledger import Ledger
from bidclear.core import constants as c
from bidclear.core.records import Charges, Lineup
from bidclear.logs.time_order import NEVER
from bidclear.model.amounts import Indices

_NOT_YET = np.iinfo(np.int64).min


class RunOuts:
    """By account, the time after which what was left kept it out of every auction.

    A remainder below the bid only caps the cost per click, and the ad may go on winning for hours.
    So an account is in for as long as it can afford a bid, or wins all the same.
    """

    def __init__(self, accounts: int) -> None:
        self._last_in, self._last_short = np.full((2, accounts), _NOT_YET)
        self._first_short = np.full(accounts, NEVER)

    def add(
        self, lineup: Lineup, charges: Charges, first: int, times: Indices, ledger: Ledger
    ) -> None:
        """The auctions from `first` on, which were just cleared at these times."""
        (accounts, _, entered), starts = (
            lineup.limits,
            lineup.starts[first : first + times.size + 1],
        )
        rows, count = slice(starts[0], starts[-1]), lineup.starts[-1]
        changes, times = entered.changes[rows], times.repeat(np.diff(starts))
        is_short = (changes & c.HELD_BACK > 0) | (changes & (c.OUT | c.RESTING) == c.OUT)
        is_in = (~is_short & (lineup.floats[c.BIDS][rows] > 0)) | (charges.clicks[rows] > 0)
        levels = accounts.reshape(-1, count)[:, rows] if count else np.zeros((1, 0), np.int64)
        for level in levels:
            np.maximum.at(self._last_in, level, np.where(is_in, times, _NOT_YET))
        at = np.flatnonzero(is_short)
        short = np.where(changes[at] & c.BY_CAMPAIGN, levels[-1, at], levels[0, at])
        is_open = ~ledger.are_barred(short)
        np.maximum.at(self._last_short, short[is_open], times[at][is_open])
        np.minimum.at(self._first_short, short[is_open], times[at][is_open])

    @property
    def times(self) -> Indices:
        """`NEVER` for one that lasted. One that was never in ran out at its first auction."""
        last = np.where(self._last_in == _NOT_YET, self._first_short, self._last_in)
        return np.where(self._last_short >= self._last_in, last, NEVER)
