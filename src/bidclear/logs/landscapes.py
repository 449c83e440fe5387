"""What each advertiser would win and pay with other bids, while all their rivals keep theirs.

Each such trial is an auction of its own, of the advertiser's ads and the few rivals who can matter.
So a landscape has exactly the winners and prices of the mechanism.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from bidclear.ads.clearing import contenders
from bidclear.ads.lineup import take, with_bids
from bidclear.ads.twins import without_late_twins
from bidclear.core.constants import BIDS
from bidclear.core.records import Flags, Lineup
from bidclear.logs.runs import Run, clear_runs
from bidclear.logs.totals import Tally, significant
from bidclear.model.amounts import Floats, Indices
from bidclear.solvers.threads import in_chunks

FACTORS = (0.5, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0)

_ROWS_AT_ONCE = 100_000
_ROW_BITS = 32


class Wins(NamedTuple):
    """The slots that trials won, each for the advertiser who was tried."""

    rows: Indices
    clicks: Floats
    cost: Floats


class Entered(NamedTuple):
    """Auctions with the bids and caps that entered them, after any multiplier or budget."""

    lineup: Lineup
    runs: list[Run]
    bidders: Indices  # each row's advertiser
    threads: int = 1

    def wins(self, tried: Flags, factors: Sequence[float]) -> list[Wins]:
        """For each factor, what these rows win if their advertiser alone scales their bids."""
        trials = _Trials(self, tried, max(1, *factors))
        size = max(_ROWS_AT_ONCE * trials.count // max(trials.rows, 1), 1)
        parts: dict[int, list[Wins]] = {}

        def clear(first: int, last: int) -> None:
            parts[first] = list(trials.clear(first, last, factors))

        in_chunks(clear, trials.count, size, self.threads)
        nothing = [Wins(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))] * len(factors)
        by_factor = zip(nothing, *(parts[first] for first in sorted(parts)), strict=True)
        return [Wins(*map(np.concatenate, zip(*each, strict=True))) for each in by_factor]


class _Trials:
    """One for each auction and each of its advertisers who could win at `reach` times the bid."""

    def __init__(self, entered: Entered, tried: Flags, reach: float) -> None:
        self._entered, lineup, bidders = entered, entered.lineup, entered.bidders
        coarsest = min((run.cpc_decimals for run in entered.runs), default=0)
        lineup, auctions = lineup._replace(cpc_decimals=coarsest), lineup.starts.size - 1
        near = contenders(lineup, 0, auctions, spare=2)
        self._rivals = without_late_twins(lineup, near)
        self._rival_starts = np.searchsorted(self._rivals, lineup.starts)
        hopefuls = contenders(lineup, 0, auctions, spare=0, reach=reach)
        hopefuls = hopefuls[tried[hopefuls]]

        def keys_of(rows: Indices) -> Indices:
            return np.searchsorted(lineup.starts, rows, "right") - 1 << _ROW_BITS | bidders[rows]

        if self._rivals.size < near.size:  # a twin who is tried brings all their ads along
            hopefuls = np.union1d(hopefuls, near[np.isin(keys_of(near), keys_of(hopefuls))])
        keys, trials = np.unique(keys_of(hopefuls), return_inverse=True)
        self._auctions, self._bidders = _parted(keys)
        is_rival = np.zeros(bidders.size, bool)
        is_rival[self._rivals] = True
        self._outsiders = np.sort((trials << _ROW_BITS | hopefuls)[~is_rival[hopefuls]])
        self.count = keys.size
        self.rows = int(np.diff(self._rival_starts)[self._auctions].sum()) + self._outsiders.size

    def clear(self, first: int, last: int, factors: Sequence[float]) -> Iterator[Wins]:
        auctions, (whole, runs, bidders, _) = self._auctions[first:last], self._entered
        trials, rows = self._rows_of(first, last)
        starts = np.searchsorted(trials, np.arange(first, last + 1))
        lineup, is_own = take(whole, rows, auctions, starts), bidders[rows] == self._bidders[trials]
        own = np.flatnonzero(is_own)
        bounds = pairwise(np.searchsorted(auctions, [0, *(run.last for run in runs)]).tolist())
        runs = [Run(*ends, *run[2:]) for ends, run in zip(bounds, runs, strict=True)]
        for factor in factors:
            charges = clear_runs(with_bids(lineup, np.where(is_own, factor, 1.0)), runs)
            won = own[charges.clicks[own] > 0]
            yield Wins(rows[won], charges.clicks[won], charges.cost[won])

    def _rows_of(self, first: int, last: int) -> tuple[Indices, Indices]:
        """Each trial's rivals and own rows, in their order in the auction."""
        begins = self._rival_starts[self._auctions[first:last]]
        sizes = self._rival_starts[self._auctions[first:last] + 1] - begins
        places = np.arange(sizes.sum()) + np.repeat(begins - (np.cumsum(sizes) - sizes), sizes)
        keys = np.repeat(np.arange(first, last) << _ROW_BITS, sizes) | self._rivals[places]
        low, high = np.searchsorted(self._outsiders, [first << _ROW_BITS, last << _ROW_BITS])
        return _parted(np.sort(np.append(keys, self._outsiders[low:high]), kind="stable"))


def _parted(keys: Indices) -> tuple[Indices, Indices]:
    return keys >> _ROW_BITS, keys & 2**_ROW_BITS - 1


class Landscapes:
    """Every advertiser's wins, clicks and spend at each of `FACTORS`, added up exactly."""

    def __init__(self, entered: Entered, names: pl.Series) -> None:
        has_bid = entered.lineup.floats[BIDS] > 0
        self.names = names[np.flatnonzero(np.bincount(entered.bidders[has_bid]))]
        self.tallies = [
            Tally(names, entered.bidders[wins.rows], significant(amounts))
            for wins in entered.wins(has_bid, FACTORS)
            for amounts in (wins.clicks, wins.cost)
        ]

    def add(self, other: "Landscapes") -> None:
        self.names = pl.concat([self.names, other.names]).unique()
        for own, more in zip(self.tallies, other.tallies, strict=True):
            own.add(more)

    def frame(self) -> pl.DataFrame:
        """By advertiser, those who spend most first, and by factor."""
        everyone, parts = pl.DataFrame({"name": self.names}), []
        for factor, clicks, cost in zip(
            FACTORS, self.tallies[::2], self.tallies[1::2], strict=True
        ):
            part = everyone.join(clicks.counts(), "name", "left").fill_null(0)
            names = part["name"]
            parts.append(
                part.select(
                    bidder="name",
                    factor=factor,
                    won="count",
                    clicks=clicks.totals(names),
                    spend=cost.totals(names),
                )
            )
        own = pl.col("spend").filter(pl.col("factor") == 1).first().over("bidder")
        frame = pl.concat(parts).sort(-own, "bidder", "factor")
        more = pl.col("clicks", "spend").diff().over("bidder")
        further = pl.when(pl.col("clicks") > 0).then(pl.col("spend") / pl.col("clicks"))
        return frame.hstack(frame.select(more).select(marginal_cpc=further))
