"""Clear small, plain auctions in arrays that are made once and then refilled.

Making the arrays, and lining them up, takes longer than the kernel does.
"""

import functools
import struct

import numpy as np

from bidclear.ads.arguments import Arguments
from bidclear.ads.clearing import Charges, prepared, rules_of
from bidclear.ads.short_cut import read_checked
from bidclear.service.ads_kernel import Columns
from bidclear.service.limits import AT_ONCE_PAIRS
from bidclear.service.messages import Auction, Goal
from bidclear.service.snapshot import Snapshot
from bidclear.service.terms import check_found, reserves_of
from bidclear.solvers.threads import NEVER_STOP


class Desk:
    """For the auctions that agree in these terms, and have at most `AT_ONCE_PAIRS` pairs.

    Their ads take the first rows of its limits and charges. Each auction overwrites the one before,
    so whoever keeps those must copy them.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        k: int,
        goal: Goal | None,
        decimals: int,
        mechanism: str,
        ties: str,
    ) -> None:
        self._ads, shared = Columns(AT_ONCE_PAIRS // k, snapshot.directory), np.empty(1 + 2 * k)
        layout = struct.Struct(f"{shared.size}d")  # the floor, then the rates, then the reserves
        self._put_shared = functools.partial(layout.pack_into, shared.data, 0)
        starts = np.zeros(2, np.int64)
        self._starts = starts.data
        ads, self.limits = self._ads, snapshot.limits_for(self._ads.accounts)
        terms = Arguments(
            bids=ads.bids, max_cpc=ads.caps, quality=ads.quality, goals=goal, cpc_decimals=decimals,
            min_cpc=shared[:1], click_rates=shared[1 : 1 + k], reserve_prices=shared[1 + k :],
        )  # fmt: skip
        lineup = read_checked(terms, k, ads.owners, self.limits)._replace(starts=starts)
        self._clear = prepared(lineup, rules_of(mechanism, ties), NEVER_STOP)

    def clear(self, request: Auction) -> Charges | None:
        """None if it needs the exact engine."""
        self._put_shared(request.min_cpc or 0.0, *request.click_rates, *reserves_of(request))
        self._starts[1] = len(request.ads)
        if found := self._ads.fill(request):
            check_found(request, found)
        return self._clear()
