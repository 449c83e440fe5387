"""A claimed outcome, and its violations."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bidclear.display.parts import ROWS, InNotebooks, Parts, Table, the_rest
from bidclear.model.amounts import Indices, Integers, made_whole, multiply, show
from bidclear.model.infinitesimals import Exact
from bidclear.model.tick_market import TickMarket
from bidclear.model.wording import HasMessage
from bidclear.solvers import clear


@dataclass(frozen=True)
class Violation(HasMessage):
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


@dataclass(frozen=True)
class Verdict(InNotebooks):
    """What `verify` found. It is true if there are no violations.

    As in the paper, each property includes the one before it.
    """

    feasible: bool
    envy_free: bool
    bidder_optimal: bool
    violations: tuple[Violation, ...]

    def _parts(self) -> Parts:
        checks = self.feasible, self.envy_free, self.bidder_optimal
        yield Table(
            ("Feasible", "Envy-free", "Bidder optimal"), [["yes" if x else "no" for x in checks]]
        )
        yield Table(("Violation", "Why"), [(x.kind, x.message) for x in self.violations[:ROWS]])
        yield the_rest(len(self.violations), "violation", "violations")

    def __bool__(self) -> bool:
        return self.bidder_optimal


class Claim:
    """An assignment and its prices.

    Attributes:
        p, u: The prices and utilities, with scales removed, in units of `1 / parts` ticks. They are
            whole if the market's amounts are, unless it has slopes or kinks. Then `parts` is 1.
    """

    def __init__(self, market: TickMarket, assignment: Indices, prices: list[Fraction], ties: str):
        self.market, self.assignment, self.prices, self.ties = market, assignment, prices, ties
        grid = market.grid
        ticks = [price * market.item_scale(j) / grid.tick for j, price in enumerate(prices)]
        self.p, self.parts = np.array(ticks, dtype=object), 1
        if grid.is_whole and market.curves is None:
            whole, self.parts = made_whole(ticks, math.inf)
            self.p = _narrowed(whole)

        self.winners = winners = np.flatnonzero(assignment >= 0)
        items = assignment[winners]
        values = np.maximum(np.append(grid.values, 0)[market.pairs.find(winners, items)], 0)
        # Under priority, a fee that begins at exactly the price may spare the winner.
        costs = self._costs(winners, items, self.p[items], before_fee=ties == "priority")
        utilities = self._units(grid.outside).astype(object)
        utilities[winners] = self._units(values) - costs
        self.u = _narrowed(utilities)

    def _costs(
        self, bidders: Indices, items: Indices, prices: Integers, *, before_fee: bool = False
    ) -> Integers:
        if self.market.curves is None:
            return prices
        each = zip(map(self.market.curve, bidders.tolist(), items.tolist()), prices, strict=True)
        return np.array([curve.cost(price, before_fee=before_fee) for curve, price in each], object)

    def _units(self, ticks: Integers) -> Integers:
        return multiply(ticks, self.parts)

    def _worth(self, bidder: int, units: Exact) -> Fraction:
        return self.market.worth(bidder, units) / self.parts

    def utility(self, bidder: int) -> Fraction:
        return self._worth(bidder, self.u[bidder])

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
                text = f"over their cap of {show(offer.cap)}"
                found.append(("over cap", price - offer.cap, text))
            elif price == offer.cap and self.ties == "envy-free":
                text = "exactly their cap, which only the priority rule allows"
                found.append(("over cap", Fraction(0), text))
            if offer.value is None:
                found.append(("no bid", price, "but has no bid of zero or more for it"))
            elif (loss := market.outside_option(i) - self.utility(i)) > 0:
                text = f"and would be {show(loss)} better off without it"
                found.append(("below outside option", loss, text))
            for kind, amount, text in found:
                purchase = f"gets item {market.items[j]!r} at {show(price)}, {text}"
                yield self._violation(kind, i, j, amount, purchase)

    def envy(self) -> Iterator[Violation]:
        market, grid = self.market, self.market.grid
        is_bid = grid.values >= 0 if market.curves is None else grid.values > 0
        bidders, items, values, caps, floors = market.bids(np.flatnonzero(is_bid))
        caps, faced = self._units(caps), self.p[items]
        within_cap = faced < caps
        if grid.floors:
            floors = self._units(floors)
            within_cap &= floors <= caps
            faced = np.maximum(faced, floors)
        offered = self._units(values) - self._costs(bidders, items, faced)
        # One who overpays would prefer every bad deal too; only real gains are worth listing.
        envied = within_cap & (offered > self.u[bidders]) & (offered >= 0)
        for at in np.flatnonzero(envied & (self.assignment[bidders] != items)):
            i, j = int(bidders[at]), int(items[at])
            gain = self._worth(i, offered.item(at) - self.u.item(i))
            price = market.price(j, faced[at]) / self.parts
            text = f"would gain {show(gain)} by taking item {market.items[j]!r} at {show(price)}"
            yield self._violation("envy", i, j, gain, text)

    def shortfalls(self, engine: str) -> Iterator[Violation]:
        """Why the outcome is not bidder optimal, given that it is feasible and envy-free."""
        best = self._units(clear(self.market, self.ties, engine).clearing.utilities)
        for i in np.flatnonzero(best != self.u).tolist():
            yield self._shortfall(i, self._worth(i, best[i]))

    def _shortfall(self, i: int, due: Fraction) -> Violation:
        has, item = self.utility(i), int(self.assignment[i]) if self.assignment[i] >= 0 else None
        text = f"has utility {show(has)}, and {show(due)} in the bidder-optimal outcome"
        return self._violation("not optimal", i, item, due - has, text)


def _narrowed(amounts: Integers) -> Integers:
    """As int64 if that leaves room to subtract them, and otherwise as Python's numbers."""
    return multiply(amounts, np.ones(1, np.int64))
