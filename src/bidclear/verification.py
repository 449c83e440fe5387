"""`verify`: judge anyone's outcome.

Feasibility and envy come straight from the definitions, with no solver code, so that they can
check the solvers. Only bidder optimality is judged against a solve.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bidclear.errors import InputError, check_choice
from bidclear.market import Market, ticks_of
from bidclear.model.amounts import Indices, Integers, integers, multiply, show
from bidclear.model.arguments import Field, check, read_option
from bidclear.model.grid import decimal_tick, decimals_for
from bidclear.model.tick_market import TickMarket
from bidclear.model.unpacking import unpack
from bidclear.solvers import ENGINES, check_rule, clear

_ASSIGNMENT = Field(
    "assignment", "", "bidder", -1.0, "any", "Use an item's position from 0, or -1 for none."
)
_PRICES = Field("prices", "", "item", math.nan, "any", "Give every item a finite price.")


@dataclass(frozen=True)
class Violation:
    """One way in which an outcome breaks the rules.

    Attributes:
        kind: "sold twice", "no bid", "negative price", "below reserve", "over cap" or
            "below outside option" for feasibility; "envy"; or "not optimal".
        bidder, item: Their labels, or None where the violation concerns none.
        amount: By how much the rule is broken; for "sold twice" and "no bid", the price.
        message: The same as a sentence.
    """

    kind: str
    bidder: Hashable | None
    item: Hashable | None
    amount: Fraction
    message: str

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. It is true if there are no violations.

    As in the paper, each property includes the one before it.
    """

    feasible: bool
    envy_free: bool
    bidder_optimal: bool
    violations: tuple[Violation, ...]

    def __bool__(self) -> bool:
        return self.bidder_optimal


def verify(
    market: Market, assignment: Any, prices: Any, *, ties: str = "envy-free", engine: str = "auto"
) -> Verdict:
    """Check that an outcome is feasible, envy-free and bidder optimal.

    Args:
        market: The market that the outcome is for.
        assignment: (n,) each bidder's item by position, -1 or None for none.
        prices: (k,) prices, of unsold items too. Floats are rounded as a market's are.
        ties: Under "priority" caps are inclusive, and `envy_free` means stable: a bidder may
            prefer an item only if its price is at their cap or above.
        engine: The engine for the solve that judges optimality.
    """
    ticks = ticks_of(market)
    check_rule(ticks, ties)
    check_choice("engine", engine, ENGINES)
    claim = _Claim(ticks, _read_assignment(ticks, assignment), _read_prices(ticks, prices), ties)
    infeasible, envy = [*claim.infeasibilities()], [*claim.envy()]
    if infeasible or envy:
        return Verdict(not infeasible, False, False, (*infeasible, *envy))
    shortfalls = tuple(claim.shortfalls(clear(ticks, ties, engine).clearing.utilities))
    return Verdict(True, True, not shortfalls, shortfalls)


def _read_assignment(market: TickMarket, given: Any) -> Indices:
    if any(isinstance(item, str) for item in unpack("assignment", given).array.flat):
        raise InputError(f"assignment holds names. {_ASSIGNMENT.cure}")
    term = read_option(_ASSIGNMENT, given, market.pairs)
    place = term.place(market.pairs)
    check(_ASSIGNMENT, term.numbers, place)
    _, units, denominator = term.numbers.as_exact()
    assert units is not None
    items = units // denominator
    for bidder in np.flatnonzero(
        (units % denominator != 0) | (items < -1) | (items >= market.shape[1])
    ):
        raise InputError(
            f"{place(int(bidder))} is {show(Fraction(int(units[bidder]), denominator))}, "
            f"and there are {market.shape[1]} items. {_ASSIGNMENT.cure}"
        )
    return items.astype(np.int64)


def _read_prices(market: TickMarket, given: Any) -> list[Fraction]:
    term = read_option(_PRICES, given, market.pairs)
    check(_PRICES, term.numbers, term.place(market.pairs))
    prices = [term.numbers.at(item) or Fraction(0) for item in range(market.shape[1])]
    if term.numbers.floats is not None:
        grid = market.grid
        quantum = decimal_tick(decimals_for(grid.top * grid.tick or Fraction(1)))
        for item in np.flatnonzero(term.numbers.floats).tolist():
            # A float cannot say 10/3, so it stands for a tick that it matches to 12 digits.
            scale = market.item_scale(item)
            price = prices[item] * scale
            nearest = round(price / grid.tick) * grid.tick
            close = abs(price - nearest) <= quantum / 2
            prices[item] = (nearest if close else round(price / quantum) * quantum) / scale
    return prices


class _Claim:
    """An outcome beside its market, both in whole `unit`s with the scales removed."""

    def __init__(self, market: TickMarket, assignment: Indices, prices: list[Fraction], ties: str):
        self.market, self.assignment, self.prices, self.ties = market, assignment, prices, ties
        grid = market.grid
        ticks = [price * market.item_scale(j) / grid.tick for j, price in enumerate(prices)]
        self.parts = math.lcm(*(amount.denominator for amount in ticks))
        self.unit = grid.tick / self.parts
        whole = [int(amount * self.parts) for amount in ticks]
        self.p = (
            np.array(whole, dtype=object) if any(abs(x) > 2**61 for x in whole) else integers(whole)
        )

        self.winners = np.flatnonzero(assignment >= 0)
        items = assignment[self.winners]
        pairs = market.pairs.find(self.winners, items)
        values = np.maximum(np.append(grid.values, 0)[pairs], 0)
        self.u = self._units(grid.outside).astype(object)
        self.u[self.winners] = self._units(values) - self.p[items]
        self.u = multiply(self.u, np.ones(1, np.int64))  # back to int64 where it fits

    def _units(self, ticks: Integers) -> Integers:
        return multiply(ticks, self.parts)

    def _utility(self, bidder: int, units: Any) -> Fraction:
        return int(units) * self.unit * self.market.bidder_scale(bidder)

    def _violation(
        self, kind: str, i: int | None, j: int | None, amount: Fraction, text: str
    ) -> Violation:
        bidder = None if i is None else self.market.bidders[i]
        item = None if j is None else self.market.items[j]
        subject = f"Item {item!r}" if i is None else f"Bidder {bidder!r}"
        return Violation(kind, bidder, item, amount, f"{subject} {text}.")

    def infeasibilities(self) -> Iterator[Violation]:
        market, holder = self.market, dict[int, int]()
        for j, price in enumerate(self.prices):
            if price < 0:
                yield self._violation("negative price", None, j, -price, f"costs {show(price)}")
        for i in self.winners.tolist():
            j = int(self.assignment[i])
            price, offer = self.prices[j], market.offer(i, j)
            found = []
            if holder.setdefault(j, i) != i:
                found.append(("sold twice", price, f"but so does {market.bidders[holder[j]]!r}"))
            if price < offer.reserve:
                text = f"below the reserve price of {show(offer.reserve)}"
                found.append(("below reserve", offer.reserve - price, text))
            if offer.cap is not None and price > offer.cap:
                found.append(
                    ("over cap", price - offer.cap, f"over their cap of {show(offer.cap)}")
                )
            elif price == offer.cap and self.ties == "envy-free":
                text = "exactly their cap, which only the priority rule allows"
                found.append(("over cap", Fraction(0), text))
            if offer.value is None:
                found.append(("no bid", price, "but has no bid of zero or more for it"))
            elif (loss := market.outside_option(i) - self._utility(i, self.u[i])) > 0:
                text = f"and would be {show(loss)} better off without it"
                found.append(("below outside option", loss, text))
            for kind, amount, text in found:
                purchase = f"gets item {market.items[j]!r} at {show(price)}, {text}"
                yield self._violation(kind, i, j, amount, purchase)

    def envy(self) -> Iterator[Violation]:
        market, grid = self.market, self.market.grid
        bids = np.flatnonzero(grid.values >= 0)
        bidders, items = market.pairs.bidder_of(bids), market.pairs.item_of(bids)
        caps = self._units(grid.caps[bids if grid.pair_caps else bidders])
        faced = self.p[items]
        within_cap = faced < caps
        if grid.floors:
            floors = self._units(grid.reserves[bids])
            within_cap &= floors <= caps
            faced = np.maximum(faced, floors)
        offered = self._units(grid.values[bids]) - faced
        # One who overpays would prefer every bad deal too; only real gains are worth listing.
        envied = within_cap & (offered > self.u[bidders]) & (offered >= 0)
        for at in np.flatnonzero(envied & (self.assignment[bidders] != items)):
            i, j = int(bidders[at]), int(items[at])
            gain = self._utility(i, int(offered[at]) - int(self.u[i]))
            price = int(faced[at]) * self.unit / market.item_scale(j)
            text = f"would gain {show(gain)} by taking item {market.items[j]!r} at {show(price)}"
            yield self._violation("envy", i, j, gain, text)

    def shortfalls(self, optimal: Integers) -> Iterator[Violation]:
        best = self._units(optimal)
        for i in np.flatnonzero(best != self.u).tolist():
            has, due = self._utility(i, self.u[i]), self._utility(i, best[i])
            item = int(self.assignment[i]) if self.assignment[i] >= 0 else None
            text = f"has utility {show(has)}, and {show(due)} in the bidder-optimal outcome"
            yield self._violation("not optimal", i, item, due - has, text)
