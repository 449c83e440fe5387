"""The exact engine: one ad auction in Python's integers, translated onto `Market`.

It clears what the core hands back, and builds `AdOutcome.market`.
"""

import math
from decimal import Context, Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bidclear.ads import mechanisms
from bidclear.ads.lineup import Ratio, cells_of, entered_ratios, ratios_at
from bidclear.ads.mechanisms import Entries
from bidclear.core import constants as c
from bidclear.core.records import NO_LIMITS, Flags, Lineup
from bidclear.market import Market, market_of
from bidclear.model import arguments as terms
from bidclear.model.amounts import (
    Indices,
    Integers,
    Numbers,
    magnitude,
    multiply,
    over_one_denominator,
)
from bidclear.model.arguments import Axis, Term
from bidclear.model.pairs import Labels, Pairs
from bidclear.model.statement import statement_of
from bidclear.model.tick_market import TickMarket, ticks_from
from bidclear.solvers import clear


class Steps(NamedTuple):
    """One ad's amounts per click, as whole numbers of `10**-cpc_decimals`."""

    bid: int
    cap: int | None
    floor: int
    stated_floor: int  # before it was lowered to a bid that it equals


class Charge(NamedTuple):
    """One filled slot."""

    slot: int
    row: int  # in the lineup
    cpc: Fraction
    clicks: Fraction
    bid: Fraction  # before any multiplier


def read_steps(lineup: Lineup, auction: int, rows: Indices) -> list[Steps]:
    """Some rows of one auction, with floats read to 12 digits and then rounded to steps."""
    per_unit, read = 10**lineup.cpc_decimals, []
    columns = (entered_ratios(lineup, term, auction, rows) for term in (c.BIDS, c.CAPS, c.FLOORS))
    for bid, cap, floor in zip(*columns, strict=True):
        assert bid is not None and floor is not None
        value, limit = bid[0] * per_unit // bid[1], cap and cap[0] * per_unit // cap[1]
        offer, least = (
            value if limit is None else min(value, limit),
            -(-floor[0] * per_unit // floor[1]),
        )
        # Rounding must not part a bid from a floor that it equals.
        is_close = 0 < offer < least <= offer + offer // 10 ** (c.DIGITS - 2) + 2
        is_met = is_close and min(_to_digits(bid), _to_digits(cap or bid)) == _to_digits(floor)
        read.append(Steps(value, limit, offer if is_met else least, least))
    return read


def read_own_steps(lineup: Lineup, auction: int, rows: Indices) -> list[Steps]:
    """As `read_steps`, before any budgets."""
    return read_steps(lineup._replace(limits=NO_LIMITS), auction, rows)


def _to_digits(amount: Ratio) -> Decimal:
    return Context(prec=c.DIGITS).divide(*map(Decimal, amount))


def read_whole(lineup: Lineup, term: int, auction: int, rows: Indices) -> tuple[Integers, int]:
    """Quality, rates or reserves that broadcast to (rows, k), and their denominator."""
    cells = cells_of(lineup, term, auction, rows)
    ratios = [ratio or (0, 1) for ratio in ratios_at(lineup, term, cells)]
    whole, denominator = over_one_denominator(ratios, math.inf)
    return whole.reshape(cells.shape), denominator


def read_clicks(lineup: Lineup, auction: int, rows: Indices) -> tuple[Integers, int]:
    """(rows, k) chances of a click, 0 where an ad is kept out, and their denominator."""
    quality, per_quality = read_whole(lineup, c.QUALITY, auction, rows)
    rates, per_rate = read_whole(lineup, c.RATES, auction, rows)
    clicks = np.zeros((rows.size, lineup.k), np.int64) + multiply(quality, rates)
    if lineup.eligible.size:
        clicks = np.where(lineup.eligible.reshape(-1, lineup.k)[rows], clicks, 0)
    return clicks, per_quality * per_rate


class ExactAuction:
    """Some rows of an auction as entries, in whole units of `1 / denominator` per impression.

    Attributes:
        owners: Each row's advertiser, numbered from 0 in order of priority.
        has_floors: Whether advertisers have different floors for one slot.
        has_floors_raised: Whether the floors are as stated, since lowering some made them differ.
    """

    def __init__(self, lineup: Lineup, auction: int, rows: Indices, ties: str) -> None:
        self.rows, self.k, self.per_unit = rows, lineup.k, 10**lineup.cpc_decimals
        self._ads = self._own = ads = read_steps(lineup, auction, rows)
        if lineup.limits.entered.bids.size:
            self._own = read_own_steps(lineup, auction, rows)
        self._clicks, self._per_click = read_clicks(lineup, auction, rows)
        reserves, per_reserve = read_whole(lineup, c.RESERVES, auction, rows)
        owners = lineup.owners[rows] if lineup.owners.size else rows
        _, self.firsts, self.owners = np.unique(owners, return_index=True, return_inverse=True)
        self.by_position: Flags = lineup.positions[rows[self.firsts] % lineup.positions.size][None]
        self.denominator = math.lcm(self.per_unit * self._per_click, per_reserve)
        self._reserves = multiply(reserves, self.denominator // per_reserve)
        self._enter([ad.floor for ad in ads])
        self.has_floors_raised = self.has_floors and ties != "priority"
        if self.has_floors_raised:  # the paper's rule cannot lower one bidder's floor
            self._enter([ad.stated_floor for ad in ads])

    def _enter(self, least: list[int]) -> None:
        k, finer = self.k, self.denominator // (self.per_unit * self._per_click)
        bids = [ad.bid for ad in self._ads]
        limits = [ad.bid + 1 if ad.cap is None else ad.cap for ad in self._ads]
        values, caps, floors = (
            multiply(multiply(np.array(amounts, object)[:, None], self._clicks), finer)
            for amounts in (bids, limits, least)
        )
        floors = np.maximum(floors, self._reserves)
        if magnitude(values) * (k + 1) >= c.ROOM:  # room for position goals
            values = values.astype(object)
        offers = np.minimum(values, caps)
        allowed = (values > 0) & (floors <= offers)

        self.entered = mechanisms.best_ads(self.owners, np.where(allowed, offers, -1))
        values, caps, floors, allowed = (
            table[self.entered, np.arange(k)][None] for table in (values, caps, floors, allowed)
        )
        highest = np.where(allowed, floors, 0).max(axis=1, keepdims=True, initial=0)
        self.has_floors = bool((allowed & (floors != highest)).any())
        self.floors = floors if self.has_floors else highest
        self.entries = Entries(values, caps, self.floors, allowed)

    def market(self, advertisers: Labels, slots: Labels) -> Market:
        """The market whose bidder-optimal outcome is the equilibrium."""
        entries = mechanisms.with_position_goals(self.entries, self.by_position)
        return market_of(self._market(entries, Pairs(advertisers, slots)))

    def _market(self, entries: Entries, pairs: Pairs) -> TickMarket:
        values, caps, floors, allowed = entries

        def numbers(units: Integers, absent: Flags | bool, missing: float) -> Numbers:
            floats = np.where(absent, missing, 0.0).ravel() if np.any(absent) else None
            return Numbers(floats, np.where(absent, 0, units).ravel(), self.denominator)

        options = {}
        if caps is not None:
            limits = numbers(caps, ~allowed | (caps > values), math.inf)
            options[terms.CAPS] = Term(terms.CAPS, "pair", limits)
        if floors is not None:
            axis: Axis = "pair" if self.has_floors else "item"
            options[terms.RESERVES] = Term(terms.RESERVES, axis, numbers(floors, False, 0.0))
        options[terms.VALUES] = Term(terms.VALUES, "pair", numbers(values, ~allowed, -math.inf))
        return ticks_from(statement_of(pairs, options))

    def run(self, mechanism: str, ties: str) -> tuple[Indices, list[Fraction]]:
        """Each slot's advertiser, or -1, and its price per impression."""

        def solver(entries: Entries, rule: str) -> tuple[Indices, Integers]:
            market = self._market(entries, Pairs(range(self.firsts.size), range(self.k)))
            clearing, per_tick = (
                clear(market, rule, "auto").clearing,
                market.tick * self.denominator,
            )
            prices = [int(ticks * per_tick) for ticks in clearing.prices.tolist()]
            return clearing.winners[None], np.array([prices], dtype=object)

        winners, units = mechanisms.run(self.entries, self.by_position, mechanism, ties, solver)
        if mechanism != "equilibrium":  # an empty slot is on offer at its floor
            units = np.where(winners >= 0, units, 0 if self.has_floors else self.floors[:, 0])
        return winners[0], [Fraction(int(price), self.denominator) for price in units[0]]

    def charges(self, winners: Indices, prices: list[Fraction]) -> list[Charge]:
        """The costs per click for what `run` gave."""
        charges = []
        for slot in np.flatnonzero(winners >= 0).tolist():
            owner = int(winners[slot])
            ad = int(self.entered[owner, slot])
            clicks = Fraction(int(self._clicks[ad, slot]), self._per_click)
            floor = Fraction(int(self.floors[0, owner * self.has_floors, slot]), self.denominator)
            # Bids and caps lie on a step, so rounding cannot pass them. A reserve need not.
            steps = max(
                round(prices[slot] / clicks * self.per_unit),
                math.ceil(floor / clicks * self.per_unit),
            )
            charges.append(
                Charge(
                    slot=slot,
                    row=int(self.rows[ad]),
                    cpc=Fraction(steps, self.per_unit),
                    clicks=clicks,
                    bid=Fraction(self._own[ad].bid, self.per_unit),
                )
            )
        return charges
