"""Clear a block of a log of ad auctions.

`ads.auction` multiplies exactly. Here amounts per impression are whole floats, of 12 significant
digits of each auction's highest, so that they fit the batch kernel. Bid × quality is rounded
first and the click rate applied after, which keeps equal scores equal.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bidclear.ads import mechanisms
from bidclear.ads.mechanisms import Entries
from bidclear.amounts import Floats, Indices
from bidclear.files.ad_columns import eligibility
from bidclear.logs.grouping import auction_starts
from bidclear.logs.stacks import (
    Numbering,
    Scenario,
    clear_stack,
    floats,
    market_arguments,
    number,
    padded,
    sorted_within,
    stacks,
)
from bidclear.logs.totals import Cleared, scale_for, significant
from bidclear.rounding import DIGITS

_SCORE_DIGITS = 14  # all that a product of two floats gets right


class Slots(NamedTuple):
    names: Sequence[Hashable]
    rates: Floats
    cpc_decimals: int


class _Field(NamedTuple):
    """The ads that can affect their auction."""

    rows: pl.DataFrame
    advertisers: Numbering
    bids: Floats  # these three are per click, in whole steps of 10**-cpc_decimals
    offers: Floats  # the lower of bid and cap
    floors: Floats
    quality: Floats
    reserves: Floats  # per impression, in the same steps
    entered: Indices  # (advertisers, slots) the ad that each advertiser enters
    entries: Entries  # (advertisers, slots) each, in ticks
    ticks_per_step: Floats  # for each auction


class AdBlock:
    def __init__(self, rows: pl.DataFrame, slots: Slots) -> None:
        self._rows, self._slots = rows, slots
        self._starts = auction_starts(rows)
        self._per_unit = 10.0**slots.cpc_decimals
        self._last: tuple[float | None, _Field] | None = None

    def clear(self, scenario: Scenario) -> Cleared:
        if self._last is None or self._last[0] != scenario.reserve:
            self._last = scenario.reserve, self._field(scenario.reserve)
        field, count, k = self._last[1], self._starts.size - 1, self._slots.rates.size
        by_position = self._by_position(field.rows)[field.advertisers.rows]
        holders, prices = np.full((count, k), -1), np.zeros((count, k))
        for auctions, n, _ in stacks(field.advertisers.counts, np.full(count, k)):
            members = padded(field.advertisers.starts, auctions, n)
            values, caps, floors, allowed = field.entries
            own_floors = members if field.floors.any() else members[:, :1]
            entries = Entries(
                values.take(members, axis=0),
                None if caps is None else caps.take(members, axis=0),
                None if floors is None else floors.take(own_floors, axis=0),
                allowed.take(members, axis=0) & (members >= 0)[:, :, None],
            )
            winners, prices[auctions] = mechanisms.run(
                entries, by_position[members], scenario.mechanism, scenario.ties, _solver
            )
            holders[auctions] = np.where(winners >= 0, members[:, :1] + winners, -1)
        return Cleared(self._sales(field, holders, prices), count, count * k, np.zeros(0), 0)

    def _sales(self, field: _Field, holders: Indices, prices: Floats) -> pl.DataFrame:
        auctions, slots = np.nonzero(holders >= 0)
        ads = field.entered[holders[auctions, slots], slots]
        clicks = field.quality[ads] * self._slots.rates[slots]
        steps = prices[auctions, slots] / field.ticks_per_step[auctions] / clicks
        least = np.maximum(field.floors[ads], _on_grid(field.reserves[ads] / clicks, np.ceil))
        steps = np.minimum(np.maximum(_on_grid(2 * steps, None) / 2, least), field.offers[ads])
        cpc = np.rint(steps) / self._per_unit
        names = ["auction", "advertiser", *(["ad"] if "ad" in field.rows.columns else [])]
        won = field.rows.select(names)[ads].rename({"advertiser": "bidder"})
        won.insert_column(1, pl.Series("item", self._slots.names).gather(slots))
        return won.with_columns(
            price=significant(cpc * clicks),
            value=significant(field.bids[ads] / self._per_unit * clicks),
            cpc=cpc,
            clicks=significant(clicks),
        )

    def _by_position(self, rows: pl.DataFrame) -> Any:
        if "goal" not in rows.columns:
            return np.zeros(rows.height, dtype=bool)
        return (rows["goal"] == "position").fill_null(False).to_numpy()

    def _per_click(self, rows: pl.DataFrame, floor: float | None) -> tuple[Floats, ...]:
        """Bids, caps, floors and quality."""

        def read(name: str, empty: float, direction: Any) -> Floats:
            column = floats(rows, name, empty)
            if column is None:
                return np.full(rows.height, empty)
            return column if direction is None else _on_grid(column * self._per_unit, direction)

        floors = read("min_cpc", 0.0, np.ceil)
        if floor is not None:
            floors = np.repeat(_on_grid(np.array([floor * self._per_unit]), np.ceil), rows.height)
        bids, caps = read("bid", 0.0, np.floor), read("max_cpc", np.inf, np.floor)
        return bids, caps, floors, read("quality", 1.0, None)

    def _contenders(self, auctions: Indices, scores: Floats, plain: Any) -> Any:
        """Drop the ads that k + 1 other advertisers outbid: they neither win nor set a price.

        One of those k + 1 gets no slot, and holds every price above what the weaker would pay.
        That needs all to want the same slots on the same terms, which `plain` says of each ad.
        """
        rows, k = self._rows, self._slots.rates.size
        counted = scores
        if "ad" in rows.columns:
            first_ads = rows.select(pl.struct("auction", "advertiser").is_first_distinct())
            counted = scores * first_ads.to_series().to_numpy()
        sizes = np.diff(self._starts)
        bars = np.zeros(sizes.size)
        for alike, in_order in sorted_within(self._starts, counted):
            if in_order.shape[1] > k:
                bars[alike] = in_order[:, -1 - k]
        bars[auctions[~plain]] = 0
        return scores >= np.repeat(bars * (1 - 1e-6), sizes)  # near-ties are for rounding to settle

    def _field(self, floor: float | None) -> _Field:
        rows, rates, count = self._rows, self._slots.rates, self._starts.size - 1
        auctions = np.repeat(np.arange(count), np.diff(self._starts))
        bids, caps, floors, quality = self._per_click(rows, floor)
        plain = floors == 0
        if "excluded_slots" in rows.columns:
            plain &= rows["excluded_slots"].is_null().to_numpy()
        kept = np.flatnonzero(
            self._contenders(auctions, np.minimum(bids, caps) * quality, plain | (bids == 0))
        )
        if "ad" in rows.columns:  # of an advertiser's equal ads, the first by name enters
            kept = kept[
                np.argsort(number(auctions[kept], count, rows[kept], ["ad"]).of_row, kind="stable")
            ]
        rows, auctions = rows[kept], auctions[kept]
        bids, caps, floors, quality = bids[kept], caps[kept], floors[kept], quality[kept]
        offers = np.minimum(bids, caps)
        reserves = floats(rows, "reserve_price", 0.0)
        reserves = np.zeros(kept.size) if reserves is None else reserves * self._per_unit

        firsts = np.searchsorted(auctions, np.arange(count))
        top = np.maximum.reduceat(bids * quality, firsts) if count else np.zeros(0)
        room = 1 + (rates.size + 1) * (np.bincount(auctions, self._by_position(rows), count) > 0)
        per_score, per_step = (
            scale_for(top, _SCORE_DIGITS),
            scale_for(top * rates.max() * room, DIGITS),
        )
        weights, to_ticks = quality * per_score[auctions], (per_step / per_score)[auctions]

        def per_impression(amounts: Floats) -> Floats:
            return np.rint(np.multiply.outer(np.rint(amounts * weights) * to_ticks, rates))

        values, cap_ticks, floor_ticks = per_impression(bids), None, None
        allowed = values > 0
        if "max_cpc" in rows.columns:
            cap_ticks = per_impression(offers)
        if floors.any() or reserves.any():
            reserve_ticks = np.rint(reserves * per_step[auctions])[:, None]
            floor_ticks = np.maximum(per_impression(np.minimum(floors, offers)), reserve_ticks)
            allowed &= (floor_ticks <= (values if cap_ticks is None else cap_ticks)) & (
                floors <= offers
            )[:, None]
        if (eligible := eligibility(rows, self._slots.names)) is not None:
            allowed &= eligible

        advertisers = number(auctions, count, rows, ["priority", "advertiser"])
        if "ad" in rows.columns:
            best = np.where(allowed, values if cap_ticks is None else cap_ticks, -1)
            entered = mechanisms.best_ads(advertisers.of_row, best)
        else:
            entered = np.broadcast_to(advertisers.rows[:, None], values.shape)
        if cap_ticks is not None:
            cap_ticks[caps > bids] = np.inf

        def of_entered(table: Any) -> Any:
            if table is None or "ad" not in rows.columns:
                return None if table is None else table.take(advertisers.rows, axis=0)
            return np.take_along_axis(table, entered, axis=0)

        entries = Entries(*map(of_entered, (values, cap_ticks, floor_ticks, allowed)))
        return _Field(
            rows,
            advertisers,
            bids,
            offers,
            floors,
            quality,
            reserves,
            entered,
            entries,
            per_step,
        )


def _solver(entries: Entries, ties: str) -> tuple[Indices, Floats]:
    outcome = clear_stack(market_arguments(entries), ties)
    return outcome.winners, outcome.prices


def _on_grid(steps: Floats, direction: Any) -> Floats:
    """Steps within float noise of a whole number become it; others go in `direction`, if any."""
    nearest = np.rint(steps)
    with np.errstate(invalid="ignore"):  # no cap is infinite
        off = np.flatnonzero(np.abs(steps - nearest) > 5e-13 * steps)
    nearest[off] = steps[off] if direction is None else direction(steps[off])
    return nearest
