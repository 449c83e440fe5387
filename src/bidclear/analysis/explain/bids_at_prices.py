"""How each bid stands in an outcome: which ones hold a price up, and which prices are ties."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bidclear.analysis.competition import Competition
from bidclear.analysis.names import Names
from bidclear.model.amounts import Flags, Indices
from bidclear.model.figures import Show
from bidclear.model.infinitesimals import Exact
from bidclear.model.solution import Solution
from bidclear.model.tick_market import TickMarket


class Support(NamedTuple):
    """What keeps one item's price from being lower."""

    kind: str  # "reserve", "no rival", "floor", "cap", "fee", "value", or "chain" for a price
    bid: int | None  # the rival's bid; None where the price needs no rival


class BidsAtPrices:
    """An outcome together with its bids. Amounts are ticks, and bids are numbered as in `bids`."""

    def __init__(self, solution: Solution) -> None:
        self.market, self.ties, self.names = solution.market, solution.ties, Names(solution.market)
        self._solution = solution
        engine = "reference" if solution.engine == "reference" else "auto"  # for further solves
        self.bids = bids = Competition(self.market, self.ties, engine)
        self.assignment, self.winners, self.prices, self.utilities = solution.clearing
        self.outside = self.market.grid.outside
        price = self.prices[bids.item]
        self.won = self.assignment[bids.bidder] == bids.item
        self.lost = ~self.won
        self.faced = np.maximum(price, bids.floor)
        # How much better off the bidder would be with this item, if the cap did not count.
        self.envy = bids.left(bids.every, self.faced) - self.utilities[bids.bidder]

    def price(self, item: int) -> Fraction:
        return self.bids.price(item, self.prices[item])

    def parties(self, bid: int) -> tuple[int, int]:
        return int(self.bids.bidder[bid]), int(self.bids.item[bid])

    @functools.cached_property
    def unsold_by_tie(self) -> Flags:
        return self._solution.unsold_by_tie()

    @functools.cached_property
    def pressing(self) -> Indices:
        """The losing bids whose bidders would want the item at any lower price."""
        bids = self.bids
        price = self.prices[bids.item]
        wanted = bids.left(bids.every, price, before_fee=True) >= self.utilities[bids.bidder]
        pressing = wanted & (price <= bids.cap) & self.lost
        if self.market.grid.floors:
            pressing &= (bids.floor < price) | ((bids.floor == price) & (self.envy > 0))
        return np.flatnonzero(pressing)

    @functools.cached_property
    def supports(self) -> dict[int, Support]:
        """Each item's support, by the shortest chain.

        Every least price has a support, since prices that had none could all fall a little.
        The one exception is an exact tie between floors, where the order of work sets the price.
        """
        bids, assignment = self.bids, self.assignment.tolist()
        found = {j: Support("no rival", None) for j in np.flatnonzero(self.prices == 0).tolist()}
        at_floor = bids.item[self.won & (bids.floor == self.faced) & (bids.floor > 0)]
        kind = "floor" if self.market.grid.floors else "reserve"
        found |= dict.fromkeys(at_floor.tolist(), Support(kind, None))
        onward: dict[int, list[int]] = {}
        for bid in self.pressing.tolist():
            rival, item = self.parties(bid)
            if bids.cap[bid] == self.prices[item]:
                found.setdefault(item, Support("cap", bid))
            elif bids.fee_at(bid, self.prices[item]):
                found.setdefault(item, Support("fee", bid))
            elif assignment[rival] < 0:
                found.setdefault(item, Support("value", bid))
            else:
                onward.setdefault(assignment[rival], []).append(bid)
        queue = list(found)
        for held in queue:
            for bid in onward.get(held, ()):
                if (item := int(bids.item[bid])) not in found:
                    found[item] = Support("chain", bid)
                    queue.append(item)
        return found

    @functools.cached_property
    def tied(self) -> set[int]:
        """The items that nobody would keep at a higher price.

        Their winner is at their own limit, or likes another such item just as well.
        """
        bids = self.bids
        at_limit = bids.item[self.won & (bids.limit == self.faced)]
        queue = [*at_limit.tolist(), *np.flatnonzero(self.winners < 0).tolist()]
        content = (self.envy == 0) & (self.assignment[bids.bidder] >= 0) & self.lost
        movers: dict[int, list[int]] = {}
        for bid in np.flatnonzero(content & bids.affords(bids.cap, self.faced)).tolist():
            bidder, item = self.parties(bid)
            movers.setdefault(item, []).append(int(self.assignment[bidder]))
        tied = set(queue)
        for item in queue:
            for held in movers.get(item, ()):
                if held not in tied:
                    tied.add(held)
                    queue.append(held)
        return tied


def soft_budget_text(
    market: TickMarket, bidder: int, item: int, price: Exact, show: Show, whose: str = "their"
) -> str:
    """The words that follow an amount, if a soft budget has a part in it."""
    passed = [kink.price for kink in market.curve(bidder, item).kinks if kink.price < price]
    return f" with {whose} soft budget of {show(passed[0] * market.tick)}" if passed else ""
