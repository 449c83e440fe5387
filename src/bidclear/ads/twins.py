"""Advertisers whose ads are the same in every term, as a platform's default bid makes them.

The shortlist keeps them all. But of k + 2 twins, with one taken away, one still loses, and so holds
every price that a later twin would. Trials, which clear an auction many times, leave those out.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable

import numpy as np

from bidclear.ads.lineup import cells_of, ratios_at
from bidclear.core.constants import PLACED_ITEMS
from bidclear.core.records import Lineup
from bidclear.model.amounts import Indices

_CROWD = 32  # more than are needed. Fewer cost less to clear than to compare


def without_late_twins(lineup: Lineup, rivals: Indices) -> Indices:
    """Of contenders with 2 to spare, those that still suffice once any one advertiser has left."""
    if lineup.k > PLACED_ITEMS:  # then losers have a say in where winners are placed
        return rivals
    bounds, is_kept = np.searchsorted(rivals, lineup.starts), np.ones(rivals.size, bool)
    for auction in np.flatnonzero(np.diff(bounds) > lineup.k + 2 + _CROWD).tolist():
        first, last = bounds[auction : auction + 2]
        is_kept[first:last] = _are_early(lineup, auction, rivals[first:last])
    return rivals[is_kept]


def _are_early(lineup: Lineup, auction: int, rows: Indices) -> list[bool]:
    owners = (lineup.owners[rows] if lineup.owners.size else rows).tolist()
    ads_of = defaultdict(list)
    for owner, terms in zip(owners, _terms(lineup, auction, rows), strict=True):
        ads_of[owner].append(terms)
    seen, early = Counter[Hashable](), set()
    for owner in sorted(ads_of):  # by priority
        seen[ads := tuple(ads_of[owner])] += 1
        if seen[ads] <= lineup.k + 2:
            early.add(owner)
    return [owner in early for owner in owners]


def _terms(lineup: Lineup, auction: int, rows: Indices) -> list[Hashable]:
    """For each row, all that can tell it from another."""
    columns: list[list[Hashable]] = []
    for term, (floats, form) in enumerate(zip(lineup.floats, lineup.forms, strict=True)):
        if len(cells := cells_of(lineup, term, auction, rows)) > 1:
            columns += floats[cells].T.tolist()
            if form.exact is not None:
                columns += [[*ratios_at(lineup, term, each)] for each in cells.T]
    by_row = (lineup.positions, *lineup.limits.entered)
    columns += [each[rows].tolist() for each in by_row if each.size > 1]
    if lineup.eligible.size:
        columns += lineup.eligible.reshape(-1, lineup.k)[rows].T.tolist()
    return list(zip(*columns, strict=True))
