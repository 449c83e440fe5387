"""Clear a block of a log of ad auctions, through the core.

Sorting by name costs more than an auction does. So the core first shortlists the rows as they
lie, and only those are put in order of priority and cleared.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from bidclear.ads.arguments import USUAL_DECIMALS
from bidclear.ads.clearing import contenders, rules_of
from bidclear.ads.entering import with_multipliers
from bidclear.ads.lineup import (
    DEFAULTS,
    Stated,
    build_lineup,
    free_of_limits,
    stated,
    with_bids,
)
from bidclear.core.constants import (
    FLOORS,
    RATES,
    RESERVES,
)
from bidclear.core.records import (
    ALL_ELIGIBLE,
    MISSING,
    NO_INDICES,
    PROFIT_ONLY,
    Charges,
    Flags,
    Lineup,
)
from bidclear.files.clocks import labelled
from bidclear.files.tables.ad_columns import eligibility, rate_columns
from bidclear.logs.accounts import Accounts
from bidclear.logs.amounts import floats, rough_floats, stated_column
from bidclear.logs.landscapes import Entered, Landscapes
from bidclear.logs.names import in_order, ranks_of
from bidclear.logs.request import GROUP, OF_CAMPAIGN, TIME, kept_columns
from bidclear.logs.runs import Run, clear_runs
from bidclear.logs.spending import Spending
from bidclear.logs.stacks import Scenario
from bidclear.logs.time_order import auction_times
from bidclear.logs.totals import Cleared, significant
from bidclear.model.amounts import Floats, Indices, Numbers

PLACE = "place of the advertiser"  # a column of the rows, where bidders respond

_PER_AD = ("bid", "max_cpc", "min_cpc", "quality")  # a lineup's first terms


class Slots(NamedTuple):
    names: Sequence[Hashable]
    rates: Stated | None  # None where each row has its own
    cpc_decimals: int | None  # None unless the caller chose
    are_named: bool  # or else they count from 0


class Bidding(NamedTuple):
    """How advertisers bid, by their PLACE. A last entry serves any who have none."""

    factors: Floats  # on their logged bids
    values: Floats  # a click's, as a multiple of the logged bid


class Contenders(NamedTuple):
    """The rows that can matter, with advertisers in order of priority."""

    rows: pl.DataFrame
    starts: Indices
    owners: Indices  # as in a lineup
    advertisers: pl.Series  # distinct
    ranks: Indices  # each row's place among those


class Turn(NamedTuple):
    """A block's place in a replay with budgets."""

    number: int
    accounts: Accounts
    spending: Mapping[Scenario, Spending]
    zone: ZoneInfo


class AdBlock:
    def __init__(
        self, rows: pl.DataFrame, starts: Indices, slots: Slots, turn: Turn | None = None
    ) -> None:
        self._auctions, self._starts = rows["auction"][starts[:-1]], starts
        self._slots, self._turn = slots, turn
        self._offered = np.full(starts.size - 1, len(slots.names))
        if "slots" in rows.columns:
            counts = rows["slots"][starts[:-1]].fill_null(len(slots.names))
            self._offered = counts.cast(pl.Int64).to_numpy()
        self._times = auction_times(rows, starts) if TIME in rows.columns else NO_INDICES
        self._rows = rows[[x for x in rows.columns if x not in ("auction", TIME, GROUP)]]
        self._last: tuple[tuple[float | None, int], Contenders] | None = None

    def clear(self, scenario: Scenario, bidding: Bidding | None, landscape: bool) -> Cleared:
        if landscape:
            entered, charges = self.entered(scenario, bidding, self._turn)
            landscapes = Landscapes(entered, self.everyone.advertisers)
            return self._cleared(self.everyone, charges, bidding)._replace(landscapes=landscapes)
        lined_up = self._contenders(scenario, bidding)
        _, charges = self._charged(lined_up, scenario, bidding, self._turn)
        return self._cleared(lined_up, charges, bidding)

    def entered(
        self, scenario: Scenario, bidding: Bidding | None, turn: Turn | None, threads: int = 1
    ) -> tuple[Entered, Charges]:
        """Clear the rows of `everyone`."""
        lineup, charges = self._charged(self.everyone, scenario, bidding, turn, threads)
        runs, ranks = self._runs(scenario), self.everyone.ranks
        return Entered(free_of_limits(lineup), runs, ranks, threads), charges

    @cached_property
    def everyone(self) -> Contenders:
        return self._in_order(np.arange(self._rows.height))

    def _charged(
        self,
        lined_up: Contenders,
        scenario: Scenario,
        bidding: Bidding | None,
        turn: Turn | None,
        threads: int = 1,
    ) -> tuple[Lineup, Charges]:
        rows, starts, owners, advertisers, ranks = lined_up
        lineup, runs = self._lineup(rows, starts, owners, scenario, bidding), self._runs(scenario)
        if turn is None:
            return lineup, clear_runs(lineup, runs, threads)
        accounts = turn.accounts.of(advertisers, ranks, rows.get_column(OF_CAMPAIGN, default=None))
        return turn.spending[scenario].clear(turn.number, lineup, accounts, self._times, runs)

    @property
    def _decimals(self) -> int:
        return USUAL_DECIMALS if self._slots.cpc_decimals is None else self._slots.cpc_decimals

    def _runs(self, scenario: Scenario) -> list[Run]:
        rules = rules_of(scenario.mechanism, scenario.ties)
        return [Run(0, self._offered.size, rules, self._decimals)]

    def _cleared(self, lined_up: Contenders, charges: Charges, bidding: Bidding | None) -> Cleared:
        rows, starts, _, advertisers, ranks = lined_up
        is_sold = charges.winners >= 0
        auctions, slots = np.nonzero(is_sold.reshape(self._offered.size, len(self._slots.names)))
        ads = starts[auctions] + charges.winners[is_sold]
        winners = ranks[ads]
        values = charges.value[ads]
        if bidding is not None:
            worth = rough_floats(rows["bid"][ads], 0.0) * _of_rows(bidding.values, rows)[ads]
            values = worth * charges.clicks[ads]
        sales = pl.DataFrame(
            {
                "auction": self._auctions[auctions],
                "item": pl.Series(self._slots.names)[slots],
                "bidder": advertisers[winners],
                **({"ad": rows["ad"][ads]} if "ad" in rows.columns else {}),
                "price": significant(charges.cost[ads]),
                "value": significant(values),
                "cpc": charges.cpc[ads],
                "clicks": significant(charges.clicks[ads]),
            }
        )
        more = kept_columns(rows, ads)
        if self._turn is not None:
            more.insert(0, labelled(pl.Series(TIME, self._times[auctions]), self._turn.zone))
        return Cleared(
            sales=sales.hstack(more),
            bidders=(advertisers, winners),
            auctions=auctions,
            offered=self._offered,
        )

    def _contenders(self, scenario: Scenario, bidding: Bidding | None) -> Contenders:
        if self._turn is not None:  # who matters depends on the budgets at the time
            return self.everyone
        key, rows, owners = (scenario.reserve, id(bidding)), self._rows, NO_INDICES
        if self._last is None or self._last[0] != key:
            if "ad" in rows.columns:  # a chance match of two names' hashes only keeps more rows
                owners = (rows["advertiser"].hash().to_numpy() >> 1).astype(np.int64)
            lineup = self._lineup(rows, self._starts, owners, scenario, bidding)
            self._last = key, self._in_order(contenders(lineup, 0, self._offered.size))
        return self._last[1]

    def _in_order(self, kept: Indices) -> Contenders:
        rows = self._rows
        starts = np.searchsorted(kept, self._starts)
        if "ad" in rows.columns:  # of an advertiser's equal ads, the first by name enters
            auctions = np.repeat(np.arange(starts.size - 1), np.diff(starts))
            kept = kept[
                np.argsort(auctions * kept.size + ranks_of(rows["ad"][kept]), kind="stable")
            ]
            rows = rows[kept]
        elif kept.size < rows.height:
            is_kept = np.zeros(rows.height, dtype=bool)
            is_kept[kept] = True
            rows = rows.filter(is_kept)  # twice as quick as by position
        advertisers, ranks = in_order(rows["advertiser"])
        owners = ranks
        if "priority" in rows.columns:
            owners = ranks_of(rows["priority"]) * len(advertisers) + ranks
        return Contenders(rows, starts, owners, advertisers, ranks)

    def _per_slot(self, rows: pl.DataFrame, starts: Indices) -> dict[int, Stated]:
        """The rates, and the reserves if there are any."""
        k, rates = len(self._slots.names), self._slots.rates
        terms = {RATES: rates or stated_column([rows[each.name] for each in rate_columns(k)], 0.0)}
        if "reserve_price" in rows.columns and rows.height:
            reserves = rows["reserve_price"][np.minimum(starts[:-1], rows.height - 1)]
            terms[RESERVES] = stated_column([reserves] * k, 0.0, per_auction=True)
        return terms

    def _lineup(
        self,
        rows: pl.DataFrame,
        starts: Indices,
        owners: Indices,
        scenario: Scenario,
        bidding: Bidding | None,
    ) -> Lineup:
        names = self._slots.names
        k, terms = len(names), list(DEFAULTS)
        for at, name in enumerate(_PER_AD):
            if name in rows.columns:
                terms[at] = stated_column([rows[name]], MISSING[at])
        if scenario.reserve is not None:
            terms[FLOORS] = stated(Numbers(np.array([scenario.reserve])))
        for at, term in self._per_slot(rows, starts).items():
            terms[at] = term
        eligible = eligibility(rows, names)
        if "slots" in rows.columns:
            exists = np.arange(k) < np.repeat(self._offered, np.diff(starts))[:, None]
            eligible = exists if eligible is None else eligible & exists
        lineup = build_lineup(
            starts,
            k,
            self._decimals,
            terms,
            owners=owners,
            positions=by_position(rows),
            eligible=ALL_ELIGIBLE if eligible is None else eligible.ravel(),
        )
        if bidding is not None and (bidding.factors != 1).any():
            lineup = with_bids(lineup, _of_rows(bidding.factors, rows))
        if "multiplier" not in rows.columns:
            return lineup
        return with_multipliers(lineup, floats(rows["multiplier"], 1.0))


def by_position(rows: pl.DataFrame) -> Flags:
    if "goal" in rows.columns and rows.height:
        return (rows["goal"] == "position").fill_null(False).to_numpy()
    return PROFIT_ONLY


def _of_rows(multiples: Floats, rows: pl.DataFrame) -> Floats:
    """Each row's advertiser's. An ad with a position goal keeps its bid, which is its value."""
    return np.where(by_position(rows), 1.0, multiples[rows[PLACE].to_numpy()])
