"""Clear a block of a log of ad auctions, through the ad kernel.

Sorting by name costs more than an auction does. So the kernel first shortlists the rows as they
lie, and only the survivors are put in order of priority, for the kernel to clear.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from bidclear.ads.clearing import CLICKS, COST, CPC, VALUE, clear_many, contenders, rules_of
from bidclear.ads.lineup import (
    ALL_ELIGIBLE,
    DEFAULTS,
    FLOORS,
    MISSING,
    PROFIT_ONLY,
    RATES,
    RESERVES,
    Lineup,
    Stated,
    line_up,
    stated,
)
from bidclear.files.layouts.ad_columns import eligibility, rate_columns
from bidclear.logs.ad_terms import stated_column
from bidclear.logs.names import in_order, ranks_of
from bidclear.logs.stacks import Scenario
from bidclear.logs.totals import Cleared, significant
from bidclear.model.amounts import Indices, Numbers
from bidclear.model.pairs import NO_INDICES

_PER_AD = ("bid", "max_cpc", "min_cpc", "quality")  # a lineup's first terms


class Slots(NamedTuple):
    names: Sequence[Hashable]
    rates: Stated | None  # None where each row has its own
    cpc_decimals: int
    are_named: bool  # or else they count from 0


class _Survivors(NamedTuple):
    """The rows that can matter, and their lineup, with advertisers in order of priority."""

    rows: pl.DataFrame
    lineup: Lineup
    advertisers: pl.Series  # distinct
    ranks: Indices  # each row's place among those


class AdBlock:
    def __init__(self, rows: pl.DataFrame, starts: Indices, slots: Slots) -> None:
        self._auctions, self._starts = rows["auction"].gather(starts[:-1]), starts
        self._rows, self._slots = rows.drop("auction"), slots
        self._last: tuple[float | None, _Survivors] | None = None

    def clear(self, scenario: Scenario) -> Cleared:
        if self._last is None or self._last[0] != scenario.reserve:
            self._last = scenario.reserve, self._survivors(scenario)
        rows, lineup, advertisers, ranks = self._last[1]
        count, k = self._starts.size - 1, len(self._slots.names)
        charges = clear_many(lineup, rules_of(scenario.mechanism, scenario.ties), 1)
        is_sold = charges.winners >= 0
        auctions, slots = np.nonzero(is_sold.reshape(count, k))
        ads = lineup.starts[auctions] + charges.winners[is_sold]
        amounts = charges.by_row(rows.height)
        winners = ranks[ads]
        sales = pl.DataFrame(
            {
                "auction": self._auctions.gather(auctions),
                "item": pl.Series(self._slots.names).gather(slots),
                "bidder": advertisers.gather(winners),
                **({"ad": rows["ad"].gather(ads)} if "ad" in rows.columns else {}),
                "price": significant(amounts[COST][ads]),
                "value": significant(amounts[VALUE][ads]),
                "cpc": amounts[CPC][ads],
                "clicks": significant(amounts[CLICKS][ads]),
            }
        )
        return Cleared(sales=sales, bidders=(advertisers, winners), auctions=count, items=count * k)

    def _survivors(self, scenario: Scenario) -> _Survivors:
        rows, owners = self._rows, NO_INDICES
        if "ad" in rows.columns:  # a chance match of two names' hashes only keeps more rows
            owners = (rows["advertiser"].hash().to_numpy() >> 1).astype(np.int64)
        whole = self._lineup(rows, self._starts, owners, scenario)
        kept = contenders(whole, 0, self._starts.size - 1)
        starts = np.searchsorted(kept, self._starts)
        if "ad" in rows.columns:  # of an advertiser's equal ads, the first by name enters
            auctions = np.repeat(np.arange(starts.size - 1), np.diff(starts))
            kept = kept[
                np.argsort(auctions * kept.size + ranks_of(rows["ad"][kept]), kind="stable")
            ]
            rows = rows[kept]
        else:
            is_kept = np.zeros(rows.height, dtype=bool)
            is_kept[kept] = True
            rows = rows.filter(is_kept)  # twice as quick as by position
        advertisers, ranks = in_order(rows["advertiser"])
        owners = ranks
        if "priority" in rows.columns:
            owners = ranks_of(rows["priority"]) * len(advertisers) + ranks
        return _Survivors(rows, self._lineup(rows, starts, owners, scenario), advertisers, ranks)

    def _lineup(
        self, rows: pl.DataFrame, starts: Indices, owners: Indices, scenario: Scenario
    ) -> Lineup:
        names, rates = self._slots.names, self._slots.rates
        k, terms = len(names), list(DEFAULTS)
        for at, name in enumerate(_PER_AD):
            if name in rows.columns:
                terms[at] = stated_column([rows[name]], MISSING[at])
        if scenario.reserve is not None:
            terms[FLOORS] = stated(Numbers(np.array([scenario.reserve])))
        terms[RATES] = rates or stated_column([rows[each.name] for each in rate_columns(k)], 0.0)
        if "reserve_price" in rows.columns and rows.height:
            reserves = rows["reserve_price"].gather(np.minimum(starts[:-1], rows.height - 1))
            terms[RESERVES] = stated_column([reserves] * k, 0.0)._replace(per_auction=True)
        positions, eligible = PROFIT_ONLY, eligibility(rows, names)
        if "goal" in rows.columns and rows.height:
            positions = (rows["goal"] == "position").fill_null(False).to_numpy()
        return line_up(
            starts,
            k,
            self._slots.cpc_decimals,
            terms,
            owners=owners,
            positions=positions,
            eligible=ALL_ELIGIBLE if eligible is None else eligible.ravel(),
        )
