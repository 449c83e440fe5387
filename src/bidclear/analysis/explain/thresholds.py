"""The lowest price at which a bidder could have had an item, the others' reports unchanged.

It is the price after a huge bid for that item alone, with no cap: any outcome that gives the
bidder the item stays envy-free under that bid. The others then share the other items, so the
same price is the lowest at which none of them wants the item when it is withheld from sale.
That form needs no huge number, and one solve serves all bidders who move no price.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction

from bidclear.analysis.explain.bids_at_prices import BidsAtPrices
from bidclear.analysis.what_if_markets import bidding_alone, withholding, without_bidders
from bidclear.model.amounts import Flags
from bidclear.model.figures import Show
from bidclear.model.infinitesimals import Exact
from bidclear.model.wording import HasMessage, sentence


@dataclass(frozen=True)
class Threshold(HasMessage):
    """What it would have taken for one bidder to get one item.

    Attributes:
        item: The item's label.
        price: The lowest price at which any report gets the bidder this item.
        value: A report of more than this, for this item alone and with no cap, wins it at
            `price`, and a report of less does not. It includes the outside option, and what
            scales, slopes and kinks make of the price.
        message: The same as a sentence.
    """

    item: Hashable
    price: Fraction
    value: Fraction
    message: str


class Thresholds:
    """A market's thresholds, each worked out when it is first asked for."""

    def __init__(self, at: BidsAtPrices) -> None:
        self._at, self._bids = at, at.bids
        self._prices: dict[tuple[int, int], Fraction] = {}
        self._asked: set[int] = set()
        self._shared: dict[int, tuple[Exact, Flags]] = {}

    def price(self, bidder: int, item: int) -> Fraction:
        if (bidder, item) not in self._prices:
            rivalry = self._bids.price(item, self._rivalry(bidder, item))
            self._prices[bidder, item] = max(self._at.market.offer(bidder, item).reserve, rivalry)
        return self._prices[bidder, item]

    def of(self, bidder: int, item: int, show: Show) -> Threshold:
        at, market, price = self._at, self._at.market, self.price(bidder, item)
        value = market.outside_option(bidder) + self._cost(bidder, item, price)
        cap = market.offer(bidder, item).cap
        report = f"value above {show(value)} for it alone"
        report += " and no cap" if cap is not None and cap <= price else ""
        who, what = at.names.bidder(bidder), at.names.item(item)
        if at.assignment[bidder] == item:
            text = f"{who} won {what}. Any {report} wins it at {show(price)}"
        else:
            text = f"{who} could have had {what} at {show(price)}, with a {report}"
        return Threshold(market.items[item], price, value, sentence(text))

    def _cost(self, bidder: int, item: int, price: Fraction) -> Fraction:
        market, ticks = self._at.market, price / self._at.market.tick
        if market.curves is None:
            return market.bidder_scale(bidder) * market.item_scale(item) * price
        curve = market.curve(bidder, item)
        cost, fee = curve.cost(ticks), curve.fee_at(ticks)
        if fee and self._at.ties == "priority" and ticks > market.grid.top:
            cost -= fee  # the price is a reserve, and the fee begins just above it
        elif fee and self._at.ties == "priority":  # only the bid itself tells who wins that tie
            huge = math.ceil(cost) + market.grid.outside.item(bidder) + 1
            alone = self._bids.clear(bidding_alone(market, bidder, item, huge, None))
            cost = huge - alone.utilities[bidder]
        return Fraction(cost * market.tick)

    def _rivalry(self, bidder: int, item: int) -> Exact:
        """The ticks to which rivals drive the price. The reserve may be higher still."""
        bids, market = self._bids, self._bids.market
        grid, column = market.grid, bids.of_item(item)
        rivals = column[bids.bidder[column] != bidder]
        if not (bids.limit[rivals] >= bids.floor[rivals]).any():
            return 0
        if grid.floors:
            # At exact ties between floors only the bid itself tells what would happen.
            huge = grid.top + grid.outside.item(bidder) + 1
            return bids.clear(bidding_alone(market, bidder, item, huge, None)).prices.item(item)

        withheld = withholding(market, item)
        if item in self._asked:  # sharing takes two solves, so it starts with the second bidder
            if item not in self._shared:
                prices = bids.clear(withheld).prices
                self._shared[item] = prices.item(item), bids.contenders(withheld, prices)
            price, contenders = self._shared[item]
            if not contenders[bidder]:
                return price
        self._asked.add(item)
        return bids.clear(without_bidders(withheld, bidder)).prices.item(item)
