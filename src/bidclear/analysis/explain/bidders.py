"""Why a bidder has their item, or none."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from bidclear.analysis.explain.bids_at_prices import BidsAtPrices
from bidclear.model.amounts import show
from bidclear.model.wording import counted, sentence

# OpenRTB's loss reason codes: "bid was below auction floor" and "lost to higher bid".
BELOW_FLOOR, OUTBID = 100, 102

# What can become of a loser's bid, from the nearest miss down. The nearest speaks for them.
_FATES = (
    ("lost tie", OUTBID),
    ("capped", OUTBID),
    ("outside option", OUTBID),
    ("outbid", OUTBID),
    ("outside option", BELOW_FLOOR),
    ("below floor", BELOW_FLOOR),
    ("no bid", BELOW_FLOOR),
)


@dataclass(frozen=True)
class BidderAccount:
    """Why one bidder ends as they do.

    Attributes:
        bidder, item: Labels. The item of a loser is None, and so is their price.
        price, utility: Exact amounts.
        reason: "won"; or for a loser's nearest miss "lost tie", "capped", "outside option",
            "outbid" or "below floor"; or "no bid".
        loss_code: OpenRTB's code: 100 if no bid reaches its floor, else 102. None for a winner.
        message: The same as sentences.
    """

    bidder: Hashable
    item: Hashable | None
    price: Fraction | None
    utility: Fraction
    reason: str
    loss_code: int | None
    message: str

    def __str__(self) -> str:
        return self.message


class BidderAccounts:
    """Gives the account of any bidder of one outcome."""

    def __init__(self, at: BidsAtPrices) -> None:
        self._at, self._bids, self._names = at, at.bids, at.names
        self._market = at.market

    def of(self, bidder: int) -> BidderAccount:
        at, market = self._at, self._market
        label, item = market.bidders[bidder], int(at.assignment[bidder])
        utility = self._bids.worth(bidder, at.utilities[bidder])
        if item >= 0:
            price, message = self._bids.price(item, at.prices[item]), self._won(bidder, item)
            return BidderAccount(label, market.items[item], price, utility, "won", None, message)
        reason, code, bid = self._loss(bidder)
        text = "they bid above zero for no item" if bid is None else self._lost(bid, reason, code)
        if (others := len(self._bids.of_bidder(bidder)) - 1) > 0:
            text += f". They came no nearer on {counted(others, 'other item')}"
        message = sentence(f"{self._names.bidder(bidder)} gets nothing: {text}")
        return BidderAccount(label, None, None, utility, reason, code, message)

    def reasons(self) -> Counter[str]:
        """How many bidders have each reason, without writing their accounts."""
        nearest = np.full(self._market.shape[0], len(_FATES) - 1, dtype=np.int8)
        np.minimum.at(nearest, self._bids.bidder, self._fates)
        losers = nearest[self._at.assignment < 0].tolist()
        return Counter(_FATES[fate][0] for fate in losers) + Counter(won=nearest.size - len(losers))

    def _loss(self, bidder: int) -> tuple[str, int, int | None]:
        """A loser's reason and loss code, and the bid that came nearest."""
        row = self._bids.of_bidder(bidder)
        if not row:
            return *_FATES[-1], None
        fates = self._fates[row.start : row.stop]
        among = row.start + np.flatnonzero(fates == fates.min())
        nearest = int(among[np.argmax(self._bids.limit[among] - self._at.faced[among])])
        return *_FATES[self._fates[nearest]], nearest

    @functools.cached_property
    def _fates(self) -> NDArray[np.int8]:
        """For each bid, its place in `_FATES` if its bidder gets nothing."""
        at, bids = self._at, self._bids
        allowed = (bids.value >= bids.floor) & bids.affords(bids.cap, bids.floor)
        in_play = allowed & (bids.limit >= bids.floor)
        at_limit = (bids.limit == at.faced) & (at.faced == at.prices[bids.item])
        worth_it = (bids.value > at.faced) & bids.affords(bids.cap, at.faced)
        happened = [
            in_play & at_limit & np.isin(bids.item, list(at.tied)),
            in_play & (at.envy > 0),
            in_play & (at.envy < 0) & worth_it,
            in_play,
            allowed,
        ]
        return np.select(happened, range(len(happened)), len(happened)).astype(np.int8)

    def _lost(self, bid: int, reason: str, code: int) -> str:
        at, market = self._at, self._market
        bidder, item = at.parties(bid)
        offer, name, winner = market.offer(bidder, item), self._names.item(item), at.winners[item]
        assert offer.value is not None
        price = max(offer.reserve, self._bids.price(item, at.prices[item]))
        scale = market.bidder_scale(bidder) * market.item_scale(item)
        outside = market.outside_option(bidder)
        value = f"their value of {show(offer.value)}"
        if scale != 1 or outside:
            value = f"the {show(max((offer.value - outside) / scale, Fraction(0)))} they would pay"
        cap = "" if offer.cap is None else f"their cap of {show(offer.cap)}"
        sale = f"{name} is unsold at {at.price(item)}"
        if winner >= 0:
            sale = f"{name} goes to {self._names.bidder(winner)} at {at.price(item)}"

        if reason == "lost tie":
            limit = cap if offer.cap == price else value
            rule = "nobody would pay more" if winner < 0 else "the tie went against them"
            return f"{sale}, exactly {limit}, and {rule}"
        if reason == "capped":
            return f"{sale}. They value it at {show(offer.value)}, but {cap} stops them"
        if reason == "outside option":
            even, price = ("even ", offer.reserve) if code == BELOW_FLOOR else ("", price)
            left = offer.value - scale * price
            return (
                f"{name} {even}at {show(price)} would leave them {show(left)}, "
                f"less than their outside option of {show(outside)}"
            )
        if reason == "outbid":
            if at.faced[bid] > at.prices[item]:
                return f"{sale}, and {value} only just meets their floor"
            if offer.cap is not None and offer.cap < (offer.value - outside) / scale:
                value = cap
            return f"{sale}, so {value} was not enough"
        noun = "floor" if market.grid.floors else "reserve price"
        floor = f"the {noun} of {show(offer.reserve)} for {name}"
        if offer.value < scale * offer.reserve:
            return f"{value} is below {floor}"
        if offer.cap == offer.reserve:
            return f"{cap} equals {floor}, and under the envy-free rule nobody may pay their cap"
        return f"{cap} is below {floor}"

    def _won(self, bidder: int, item: int) -> str:
        at, bids, names = self._at, self._bids, self._names
        value = bids.worth(bidder, at.utilities[bidder] + at.prices[item])
        parts = [
            f"{names.bidder(bidder)} gets {names.item(item)} at {at.price(item)}, and values it "
            f"at {show(value)}, which leaves {show(bids.worth(bidder, at.utilities[bidder]))}"
        ]
        row = bids.of_bidder(bidder)
        others = row.start + np.flatnonzero(~at.won[row.start : row.stop])
        if others.size:
            best = int(others[np.argmax(at.envy[others])])
            left = at.envy[best] + at.utilities[bidder]
            if left < at.outside[bidder] or (left == at.outside[bidder] and at.envy[best] < 0):
                parts.append("No other item is worth its price to them")
            else:
                parts.append(self._alternative(best, show(bids.worth(bidder, left))))
        return " ".join(map(sentence, parts))

    def _alternative(self, bid: int, left: str) -> str:
        at = self._at
        item = at.parties(bid)[1]
        offer = f"{self._names.item(item)} at {at.price(item, at.faced[bid])}"
        if at.envy[bid] <= 0:
            return f"The next best, {offer}, would leave {left}"
        cap = self._bids.cap[bid]
        obstacle = f"their cap of {at.price(item, cap)} stops them"
        if cap == at.faced[bid] and item in at.tied and at.winners[item] >= 0:
            obstacle = "they lost a tie at their cap"
        return f"They would rather have {offer}, which would leave {left}, but {obstacle}"
