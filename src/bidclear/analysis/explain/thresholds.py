"""The lowest price at which a bidder could have had an item, the others' reports unchanged.

It is the price after a huge bid for that item alone, with no cap: any outcome that gives the
bidder the item stays envy-free under that bid. The others then share the other items, so the
same price is the lowest at which none of them wants the item when it is withheld from sale.
That form needs no huge number, and one solve serves all bidders who move no price.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction

from bidclear.analysis.competition import Competition, Mask
from bidclear.analysis.names import Names
from bidclear.analysis.what_if_markets import bidding_alone, withholding, without_bidders
from bidclear.model.amounts import show
from bidclear.model.wording import sentence


@dataclass(frozen=True)
class Threshold:
    """What it would have taken for one bidder to get one item.

    Attributes:
        item: The item's label.
        price: The lowest price at which any report gets the bidder this item.
        value: A report of more than this, for this item alone and with no cap, wins it at
            `price`, and a report of less does not. It includes scales and the outside option.
        message: The same as a sentence.
    """

    item: Hashable
    price: Fraction
    value: Fraction
    message: str

    def __str__(self) -> str:
        return self.message


class Thresholds:
    """A market's thresholds, each worked out when it is first asked for."""

    def __init__(self, bids: Competition) -> None:
        self._bids = bids
        self._known: dict[tuple[int, int], Threshold] = {}
        self._asked: set[int] = set()
        self._shared: dict[int, tuple[int, Mask]] = {}

    def of(self, bidder: int, item: int) -> Threshold:
        if (bidder, item) not in self._known:
            self._known[bidder, item] = self._work_out(bidder, item)
        return self._known[bidder, item]

    def _work_out(self, bidder: int, item: int) -> Threshold:
        market = self._bids.market
        names, offer = Names(market), market.offer(bidder, item)
        price = max(offer.reserve, self._bids.price(item, self._rivalry(bidder, item)))
        value = price
        if market.bidder_scales or market.item_scales or market.grid.outside[bidder]:
            scale = market.bidder_scale(bidder) * market.item_scale(item)
            value = market.outside_option(bidder) + scale * price
        uncapped = " and no cap" if offer.cap is not None and offer.cap <= price else ""
        message = sentence(
            f"{names.bidder(bidder)} could have had {names.item(item)} at {show(price)}, "
            f"with a value above {show(value)} for it alone{uncapped}"
        )
        return Threshold(market.items[item], price, value, message)

    def _rivalry(self, bidder: int, item: int) -> int:
        """The ticks to which rivals drive the price. The reserve may be higher still."""
        bids, market = self._bids, self._bids.market
        grid, column = market.grid, bids.of_item(item)
        rivals = column[bids.bidder[column] != bidder]
        if not (bids.limit[rivals] >= bids.floor[rivals]).any():
            return 0
        if grid.floors:
            # At exact ties between floors only the bid itself tells what would happen.
            huge = grid.top + int(grid.outside[bidder]) + 1
            return int(bids.clear(bidding_alone(market, bidder, item, huge, None)).prices[item])

        withheld = withholding(market, item)
        if item in self._asked:  # sharing takes two solves, so it starts with the second bidder
            if item not in self._shared:
                prices = bids.clear(withheld).prices
                self._shared[item] = int(prices[item]), bids.contenders(withheld, prices)
            price, contenders = self._shared[item]
            if not contenders[bidder]:
                return price
        self._asked.add(item)
        return int(bids.clear(without_bidders(withheld, bidder)).prices[item])
