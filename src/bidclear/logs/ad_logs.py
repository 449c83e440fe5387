"""Clear a block of a log of ad auctions, through the core.

Sorting by name costs more than an auction does. So the core first shortlists the rows as they
lie, and only those are put in order of priority and cleared.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from bidclear.ads.arguments import USUAL_DECIMALS
from bidclear.ads.clearing import clear_some, contenders, no_charges, rules_of
from bidclear.ads.lineup import DEFAULTS, Stated, build_lineup, stated, with_budgets
from bidclear.core.constants import (
    CLICKS,
    COST,
    CPC,
    FLOORS,
    LEDGER_COLUMNS,
    LEFT,
    MULTIPLIER,
    RATES,
    RESERVES,
    VALUE,
)
from bidclear.core.records import ALL_ELIGIBLE, MISSING, NO_INDICES, PROFIT_ONLY, Charges, Lineup
from bidclear.files.layouts.ad_columns import eligibility, rate_columns
from bidclear.logs.amounts import floats, stated_column
from bidclear.logs.names import in_order, ranks_of
from bidclear.logs.request import GROUP, TIME, kept_columns
from bidclear.logs.spending import Accounts, Run, Spending, in_zone
from bidclear.logs.stacks import Scenario
from bidclear.logs.time_order import auction_times
from bidclear.logs.totals import Cleared, significant
from bidclear.model.amounts import Indices, Numbers

_PER_AD = ("bid", "max_cpc", "min_cpc", "quality")  # a lineup's first terms


class Slots(NamedTuple):
    names: Sequence[Hashable]
    rates: Stated | None  # None where each row has its own
    cpc_decimals: int | None  # None unless the caller chose
    are_named: bool  # or else they count from 0


class Contenders(NamedTuple):
    """The rows that can matter, and their lineup, with advertisers in order of priority."""

    rows: pl.DataFrame
    lineup: Lineup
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
        self._times = auction_times(rows, starts) if turn else NO_INDICES
        self._rows = rows[[x for x in rows.columns if x not in ("auction", TIME, GROUP)]]
        self._last: tuple[float | None, Contenders] | None = None

    def clear(self, scenario: Scenario) -> Cleared:
        if self._last is None or self._last[0] != scenario.reserve:
            self._last = scenario.reserve, self._in_order(scenario)
        lined_up, runs = self._last[1], self._runs(scenario)
        if self._turn is None:
            charges = no_charges(lined_up.lineup)
            for run in runs:
                clear_some(run.of(lined_up.lineup), run.rules, charges, run.first, run.last)
            return self._cleared(lined_up, charges)
        accounts = self._turn.accounts.of(lined_up.advertisers)[lined_up.ranks]
        spending, block = self._turn.spending[scenario], self._turn.number
        charges = spending.clear(block, lined_up.lineup, accounts, self._times, runs)
        return self._cleared(lined_up, charges)

    @property
    def _decimals(self) -> int:
        return USUAL_DECIMALS if self._slots.cpc_decimals is None else self._slots.cpc_decimals

    def _runs(self, scenario: Scenario) -> list[Run]:
        rules = rules_of(scenario.mechanism, scenario.ties)
        return [Run(0, self._offered.size, rules, self._decimals)]

    def _cleared(self, lined_up: Contenders, charges: Charges) -> Cleared:
        rows, lineup, advertisers, ranks = lined_up
        is_sold = charges.winners >= 0
        auctions, slots = np.nonzero(is_sold.reshape(self._offered.size, lineup.k))
        ads = lineup.starts[auctions] + charges.winners[is_sold]
        amounts, winners = charges.by_row(rows.height), ranks[ads]
        sales = pl.DataFrame(
            {
                "auction": self._auctions[auctions],
                "item": pl.Series(self._slots.names)[slots],
                "bidder": advertisers[winners],
                **({"ad": rows["ad"][ads]} if "ad" in rows.columns else {}),
                "price": significant(amounts[COST][ads]),
                "value": significant(amounts[VALUE][ads]),
                "cpc": amounts[CPC][ads],
                "clicks": significant(amounts[CLICKS][ads]),
            }
        )
        more = kept_columns(rows, ads)
        if self._turn is not None:
            more.insert(0, in_zone(pl.Series(TIME, self._times[auctions]), self._turn.zone))
        return Cleared(
            sales=sales.hstack(more),
            bidders=(advertisers, winners),
            auctions=auctions,
            offered=self._offered,
        )

    def _contenders(self, scenario: Scenario) -> Indices:
        rows, owners = self._rows, NO_INDICES
        if self._turn is not None:  # who matters depends on the budgets at the time
            return np.arange(rows.height)
        if "ad" in rows.columns:  # a chance match of two names' hashes only keeps more rows
            owners = (rows["advertiser"].hash().to_numpy() >> 1).astype(np.int64)
        return contenders(self._lineup(rows, self._starts, owners, scenario), 0, self._offered.size)

    def _in_order(self, scenario: Scenario) -> Contenders:
        rows, kept = self._rows, self._contenders(scenario)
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
        return Contenders(rows, self._lineup(rows, starts, owners, scenario), advertisers, ranks)

    def _per_slot(self, rows: pl.DataFrame, starts: Indices) -> dict[int, Stated]:
        """The rates, and the reserves if there are any."""
        k, rates = len(self._slots.names), self._slots.rates
        terms = {RATES: rates or stated_column([rows[each.name] for each in rate_columns(k)], 0.0)}
        if "reserve_price" in rows.columns and rows.height:
            reserves = rows["reserve_price"][np.minimum(starts[:-1], rows.height - 1)]
            terms[RESERVES] = stated_column([reserves] * k, 0.0, per_auction=True)
        return terms

    def _lineup(
        self, rows: pl.DataFrame, starts: Indices, owners: Indices, scenario: Scenario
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
        positions, eligible = PROFIT_ONLY, eligibility(rows, names)
        if "goal" in rows.columns and rows.height:
            positions = (rows["goal"] == "position").fill_null(False).to_numpy()
        if "slots" in rows.columns:
            exists = np.arange(k) < np.repeat(self._offered, np.diff(starts))[:, None]
            eligible = exists if eligible is None else eligible & exists
        lineup = build_lineup(
            starts,
            k,
            self._decimals,
            terms,
            owners=owners,
            positions=positions,
            eligible=ALL_ELIGIBLE if eligible is None else eligible.ravel(),
        )
        if "multiplier" not in rows.columns:
            return lineup
        ledger = np.zeros((rows.height, LEDGER_COLUMNS))  # each row is an account with no limit
        ledger[:, LEFT], ledger[:, MULTIPLIER] = np.inf, floats(rows["multiplier"], 1.0)
        return with_budgets(lineup, np.arange(rows.height), ledger)
