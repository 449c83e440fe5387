"""The auctions on which bidders settle: a log's own, or a sample where it is large.

An auction is drawn by its name alone, so neither the order of rows nor threads change the sample.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import polars.selectors as cs

from bidclear.core.constants import BIDS
from bidclear.core.records import Flags
from bidclear.files.tables.mixed_amounts import concat, in_plain_types
from bidclear.logs import checking, time_order
from bidclear.logs.accounts import Accounts
from bidclear.logs.ad_logs import Bidding, Turn, by_position
from bidclear.logs.amounts import rough_floats
from bidclear.logs.grouping import auction_starts, gathered
from bidclear.logs.landscapes import Entered, Wins
from bidclear.logs.names import checksums, distinct_of, in_order, ranks_of
from bidclear.logs.plan import Plan
from bidclear.logs.served_reading import RULE
from bidclear.logs.spending import BudgetPlan, Spending
from bidclear.logs.stacks import Scenario
from bidclear.model.amounts import Floats, Indices
from bidclear.solvers.threads import thread_count

MOST_BIDS, MOST_AUCTIONS = 1_200_000, 50_000
MOST_EACH = 4_000  # auctions in which one advertiser's other bids are tried

_LOT = "lot"
_MIXER = 0x85EBCA6B  # not the one that halves a log, so that the sample lies in both halves


class Drawn(NamedTuple):
    rows: pl.DataFrame  # as they were read, with their auction's lot
    advertisers: pl.Series  # all of the log's, in order
    share: float  # of the log's rows


def draw(batches: Iterable[pl.DataFrame]) -> Drawn:
    """The auctions with the lowest lots, in bounded memory."""
    kept, names, highest, total = list[pl.DataFrame](), list[pl.Series](), 2**32, 0
    for batch in batches:
        starts, total = auction_starts(batch), total + batch.height
        lots = checksums(batch["auction"][starts[:-1]], _MIXER).repeat(np.diff(starts))
        kept.append(batch.hstack([pl.Series(_LOT, lots)]).filter(lots <= highest))
        bidders = batch["advertiser"].filter(batch["bid"].is_not_null())
        names = [pl.concat([*names, distinct_of(bidders)[0]]).unique()]
        if sum(part.height for part in kept) > 2 * MOST_BIDS:
            kept = [_lowest(concat(kept))]
            highest = int(kept[0][_LOT].to_numpy().max())
    rows = _lowest(concat(kept))
    return Drawn(rows, in_order(names[0].drop_nulls())[0], rows.height / total if total else 1.0)


def _lowest(rows: pl.DataFrame) -> pl.DataFrame:
    lots, sizes = np.unique(rows[_LOT].to_numpy(), return_counts=True)
    count = min(max(int(np.searchsorted(sizes.cumsum(), MOST_BIDS, "right")), 1), MOST_AUCTIONS)
    return rows if count >= lots.size else rows.filter(pl.col(_LOT) <= lots[count - 1])


class Curve(NamedTuple):
    """Each is (factors, advertisers)."""

    worth: Floats  # clicks times the bid as it entered, before the factor that is tried
    cost: Floats


class Takings(NamedTuple):
    """For each advertiser, in the whole sample."""

    worth: Floats  # clicks times the logged bid
    spend: Floats


class Sample:
    """Auctions in memory, to be cleared again and again. Advertisers go by their place in the log.

    Attributes:
        auctions: How many each advertiser bid in, without a position goal.
        has_position_goal: Who had one in all of theirs.
    """

    def __init__(self, drawn: Drawn, plan: Plan, budgets: BudgetPlan | None) -> None:
        rows = _valid(drawn.rows, plan)
        if budgets is not None:
            rows = _weighted(time_order.in_order(rows)[0], 1 / drawn.share)
        else:  # auctions with one rule follow each other
            rule = [name for name in RULE if plan.is_served]
            rows = rows.sort(*rule, _LOT, "auction", maintain_order=True)
        self._budgets, self._accounts = budgets, budgets and Accounts(budgets.budgeted)
        self._threads, self._count = thread_count(plan.request.threads), len(drawn.advertisers)
        self._block = plan.ad_block(rows, auction_starts(rows), None)
        rows, *_, names, ranks = self._block.everyone
        self._bidders = plan.places(names)[ranks]
        self._bids = rough_floats(rows["bid"], 0.0)
        self._is_free = ~by_position(rows) & (self._bids > 0)
        self.auctions, self._is_tried = self._first_auctions(ranks_of(rows[_LOT]))
        positioned = self._bidders[by_position(rows) & (self._bidders >= 0)]
        self.has_position_goal = (np.bincount(positioned, minlength=self._count) > 0) & (
            self.auctions == 0
        )

    def _first_auctions(self, lots: Indices) -> tuple[Indices, Flags]:
        """How many each advertiser has, and the rows of their `MOST_EACH` with the lowest lots."""
        rows = np.flatnonzero(self._is_free)
        pairs, of_row = np.unique(self._bidders[rows] << 32 | lots[rows], return_inverse=True)
        counts = np.bincount(pairs >> 32, minlength=self._count)
        is_tried = self._is_free.copy()
        is_tried[rows] = of_row - (counts.cumsum() - counts)[self._bidders[rows]] < MOST_EACH
        return counts, is_tried

    def under(self, scenario: Scenario, factors: Floats) -> "Standing":
        """Clear the auctions with these factors on the bids. Any budgets are paced afresh."""
        turn = None
        if (budgets := self._budgets) is not None and self._accounts is not None:
            spending = {scenario: Spending(budgets, str(scenario.pacing), False)}
            turn = Turn(0, self._accounts, spending, budgets.zone)
        bidding = Bidding(*[np.append(factors, 1)] * 2)
        entered, charges = self._block.entered(scenario, bidding, turn, self._threads)
        clicks, cost, won = charges.clicks, charges.cost, np.flatnonzero(charges.clicks > 0)
        sums = (clicks[won] * self._bids[won], cost[won])
        takings = Takings(
            *np.array([np.bincount(self._bidders[won], x, self._count) for x in sums], np.float64)
        )
        won = won[self._is_tried[won]]
        wins = Wins(won, clicks[won], cost[won])
        entered = entered._replace(bidders=self._bidders)
        return Standing(entered, self._is_tried, wins, takings, self._count)


class Standing(NamedTuple):
    """A sample, cleared with some bids."""

    entered: Entered
    is_tried: Flags
    wins: Wins  # of the rows that are tried
    takings: Takings
    advertisers: int

    def present(self) -> Curve:
        return self._summed([self.wins])

    def curve(self, who: Flags, steps: Sequence[float]) -> Curve:
        """With bids times e to each step, for these advertisers. The others have zeros."""
        if not who.any():
            return Curve(*np.zeros((2, len(steps), self.advertisers)))
        tried = self.is_tried & np.append(who, False)[self.entered.bidders]
        return self._summed(self.entered.wins(tried, np.exp(steps).tolist()))

    def _summed(self, by_factor: list[Wins]) -> Curve:
        bids, bidders = self.entered.lineup.floats[BIDS], self.entered.bidders
        sums = [
            [np.bincount(bidders[rows], x, self.advertisers) for x in (bids[rows] * clicks, cost)]
            for rows, clicks, cost in by_factor
        ]
        return Curve(*np.array(sums, np.float64).swapaxes(0, 1))


def _valid(rows: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """The valid auctions, with floats for amounts."""
    parts = []
    for part in in_plain_types(gathered(rows)[0], "auction"):
        valid, _, invalid = plan.checked(part)
        if not plan.request.skip_invalid:
            checking.refuse(invalid, checking.SKIPPING)
        parts.append(valid.with_columns(cs.decimal().cast(pl.Float64)))
    return pl.concat(parts, how="vertical_relaxed", rechunk=True)


def _weighted(rows: pl.DataFrame, weight: float) -> pl.DataFrame:
    """Each auction stands for `weight` of the log's, so that budgets are spent as by all."""
    if weight == 1:
        return rows
    quality = pl.coalesce(cs.by_name("quality", require_all=False), 1.0)
    reserves = cs.by_name("reserve_price", "reserves", require_all=False)
    return rows.with_columns(reserves * weight, quality=quality * weight)
