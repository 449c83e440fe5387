"""The exact engine: one ad auction in Python's integers, translated onto `Market`.

It clears what the kernel hands back, and builds `AdOutcome.market`.
"""

from __future__ import annotations

import math
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bidclear.ads import mechanisms
from bidclear.ads.lineup import BIDS, CAPS, FLOORS, QUALITY, RATES, RESERVES, Flags, Lineup
from bidclear.ads.mechanisms import Entries
from bidclear.market import Market, market_of
from bidclear.model import arguments as terms
from bidclear.model.amounts import Indices, Integers, Numbers, magnitude, multiply
from bidclear.model.arguments import Term
from bidclear.model.grid import ROOM
from bidclear.model.pairs import Labels, Pairs
from bidclear.model.rounding import DIGITS
from bidclear.model.tick_market import TickMarket, from_terms
from bidclear.solvers import clear


class Candidates(NamedTuple):
    """n ads for k slots. Amounts per click are whole numbers of `10**-cpc_decimals`."""

    bids: Integers  # (n,)
    own_bids: Integers  # (n,) before any multiplier
    caps: Integers  # (n,); above the bid where there is none
    floors: Integers  # (n,)
    stated_floors: Integers  # (n,) before any was lowered to a bid that it equals
    clicks: Integers  # (n, k) over `per_click`; 0 where the ad is kept out
    per_click: int
    reserves: Numbers  # broadcasts to (n, k); per impression


class Charge(NamedTuple):
    """One filled slot."""

    slot: int
    row: int  # in the lineup
    cpc: Fraction
    clicks: Fraction
    bid: Fraction


def read_candidates(lineup: Lineup, auction: int, rows: Indices) -> Candidates:
    """Some rows of one auction, with floats read to 12 digits and amounts rounded to steps."""
    n, k, per_unit = rows.size, lineup.k, 10**lineup.cpc_decimals
    bids, caps, floors, quality, rates, reserves = (
        lineup.numbers(term, auction, rows).as_exact(DIGITS)
        for term in (BIDS, CAPS, FLOORS, QUALITY, RATES, RESERVES)
    )

    def steps(numbers: Numbers, sign: int) -> Integers:
        """Rounded down, or up if `sign` is -1."""
        units = multiply(_units(numbers), sign * per_unit)
        return np.broadcast_to(sign * (units.astype(object) // numbers.denominator), (n, 1))[:, 0]

    values, least = steps(bids, 1), steps(floors, -1)
    own = values
    if lineup.limits.entered.size:
        own = steps(lineup.own_numbers(BIDS, auction, rows).as_exact(DIGITS), 1)
    limits = np.where(np.isinf(caps.signs()[:, 0]), values + 1, steps(caps, 1))
    offers, met = np.minimum(values, limits), least.copy()
    close = (offers > 0) & (least > offers) & (least <= offers + offers // 10 ** (DIGITS - 2) + 2)
    for ad in np.flatnonzero(close).tolist():
        bid, cap, floor = (_to_digits(each, ad) for each in (bids, caps, floors))
        if min(bid, cap) == floor:  # rounding must not part a bid from its floor
            met[ad] = offers[ad]

    clicks = np.broadcast_to(multiply(_units(quality), _units(rates)), (n, k))
    if lineup.eligible.size:
        clicks = np.where(lineup.eligible.reshape(-1, k)[rows], clicks, 0)
    return Candidates(
        bids=values,
        own_bids=own,
        caps=limits,
        floors=met,
        stated_floors=least,
        clicks=clicks,
        per_click=quality.denominator * rates.denominator,
        reserves=reserves,
    )


def _units(numbers: Numbers) -> Integers:
    assert numbers.units is not None
    return numbers.units


def _to_digits(numbers: Numbers, ad: int) -> Decimal:
    amount = numbers.at(ad % numbers.shape[0])
    if amount is None:
        return Decimal("inf")
    return Context(prec=DIGITS).divide(Decimal(amount.numerator), Decimal(amount.denominator))


class ExactAuction:
    """Some rows of an auction as entries, in whole units of `1 / denominator` per impression.

    Attributes:
        owners: Each row's advertiser, numbered from 0 in order of priority.
        has_floors: Whether advertisers have different floors for one slot.
        has_floors_raised: Whether the floors are as stated, since lowering some made them differ.
    """

    def __init__(self, lineup: Lineup, auction: int, rows: Indices, ties: str) -> None:
        self.rows, self.k, self.per_unit = rows, lineup.k, 10**lineup.cpc_decimals
        self.ads = ads = read_candidates(lineup, auction, rows)
        owners = lineup.owners[rows] if lineup.owners.size else rows
        _, self.firsts, self.owners = np.unique(owners, return_index=True, return_inverse=True)
        self.by_position: Flags = lineup.positions[rows[self.firsts] % lineup.positions.size][None]
        self.denominator = math.lcm(self.per_unit * ads.per_click, ads.reserves.denominator)
        self._enter(ads.floors)
        self.has_floors_raised = self.has_floors and ties != "priority"
        if self.has_floors_raised:  # the paper's rule cannot lower one bidder's floor
            self._enter(ads.stated_floors)

    def _enter(self, least: Integers) -> None:
        ads, k = self.ads, self.k
        finer = self.denominator // (self.per_unit * ads.per_click)
        values, caps, floors = (
            multiply(multiply(amounts[:, None], ads.clicks), finer)
            for amounts in (ads.bids, ads.caps, least)
        )
        reserves = multiply(_units(ads.reserves), self.denominator // ads.reserves.denominator)
        floors = np.maximum(floors, reserves)
        if magnitude(values) * (k + 1) >= ROOM:  # room for position goals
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

        def numbers(units: Integers, absent: Any, missing: float) -> Numbers:
            floats = np.where(absent, missing, 0.0).ravel() if np.any(absent) else None
            return Numbers(floats, np.where(absent, 0, units).ravel(), self.denominator)

        options = {}
        if caps is not None:
            limits = numbers(caps, ~allowed | (caps > values), math.inf)
            options[terms.CAPS] = Term(terms.CAPS, "pair", limits)
        if floors is not None:
            axis: Any = "pair" if self.has_floors else "item"
            options[terms.RESERVES] = Term(terms.RESERVES, axis, numbers(floors, False, 0.0))
        worth = Term(terms.VALUES, "pair", numbers(values, ~allowed, -math.inf))
        return from_terms(pairs, worth, options)

    def run(self, mechanism: str, ties: str, engine: str) -> tuple[Indices, list[Fraction]]:
        """Each slot's advertiser, or -1, and its price per impression."""

        def solver(entries: Entries, rule: str) -> tuple[Indices, Integers]:
            market = self._market(entries, Pairs(range(self.firsts.size), range(self.k)))
            clearing, per_tick = (
                clear(market, rule, engine).clearing,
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
            clicks = Fraction(int(self.ads.clicks[ad, slot]), self.ads.per_click)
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
                    bid=Fraction(int(self.ads.own_bids[ad]), self.per_unit),
                )
            )
        return charges
