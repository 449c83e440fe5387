"""Why a bidder has their item, or none.

A loss is explained by one bid: the one on which the bidder's cap cost them most, or, if the cap
cost them nothing, their nearest miss.
"""

import functools
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from bidclear.analysis.explain.bids_at_prices import BidsAtPrices, soft_budget_text
from bidclear.model import amounts
from bidclear.model.amounts import Flags
from bidclear.model.figures import Show
from bidclear.model.infinitesimals import Exact
from bidclear.model.tick_market import Offer
from bidclear.model.wording import HasMessage, counted, sentence

# OpenRTB's loss reason codes: "bid was below auction floor" and "lost to higher bid".
BELOW_FLOOR, OUTBID = 100, 102

# What can become of a loser's bid, from the nearest miss down.
_FATES = (
    ("lost tie", OUTBID),
    ("capped", OUTBID),
    ("outside option", OUTBID),
    ("outbid", OUTBID),
    ("outside option", BELOW_FLOOR),
    ("below floor", BELOW_FLOOR),
    ("no bid", BELOW_FLOOR),
)
_STRICT_CAPS = ", and under the envy-free rule nobody may pay their cap"


@dataclass(frozen=True)
class BidderAccount(HasMessage):
    """Why one bidder ends as they do.

    Attributes:
        bidder, item: Labels. The item of a loser is None, and so is their price.
        price, utility: Exact amounts.
        reason: "won"; or, for the bid that matters most to a loser, "lost tie", "capped",
            "outside option", "outbid" or "below floor"; or "no bid".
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


class BidderAccounts:
    """Gives the account of any bidder of one outcome."""

    def __init__(self, at: BidsAtPrices) -> None:
        self._at, self._bids = at, at.bids

    def of(self, bidder: int, show: Show = amounts.show, *, private: bool = False) -> BidderAccount:
        at, item = self._at, int(self._at.assignment[bidder])
        sentences = _Sentences(at, show, private)
        if won := item >= 0:
            reason, code, parts = "won", None, sentences.won(bidder, item)
        else:
            reason, code, bid = self._loss(bidder)
            parts = sentences.lost(bidder, reason, bid)
        return BidderAccount(
            bidder=at.market.bidders[bidder],
            item=at.market.items[item] if won else None,
            price=at.price(item) if won else None,
            utility=self._bids.worth(bidder, at.utilities[bidder]),
            reason=reason,
            loss_code=code,
            message=" ".join(map(sentence, parts)),
        )

    def _loss(self, loser: int) -> tuple[str, int, int | None]:
        """A loser's reason and loss code, and the bid that explains the loss."""
        among = self._bids.of_bidder_among(loser, self._forgo_most)
        if not among.size:
            return *_FATES[-1], None
        among = among[self._places[among] == self._places[among].min()]
        bid = int(among[np.argmax(self._bids.limit[among] - self._at.faced[among])])
        return *_FATES[self._places[bid]], bid

    def reasons(self) -> Counter[str]:
        """How many bidders have each reason, without writing their accounts."""
        places = np.full(self._at.market.shape[0], len(_FATES) - 1, dtype=np.int8)
        np.minimum.at(places, self._bids.bidder[self._forgo_most], self._places[self._forgo_most])
        losers = places[self._at.assignment < 0].tolist()
        reasons = Counter(_FATES[place][0] for place in losers)
        return reasons + Counter(won=places.size - len(losers))

    @functools.cached_property
    def _forgo_most(self) -> Flags:
        """The bids on which a cap costs their bidder most; all of theirs if it costs nothing."""
        forgone = np.maximum(self._at.envy, 0)
        most = np.zeros(self._at.market.shape[0], dtype=forgone.dtype)
        np.maximum.at(most, self._bids.bidder, forgone)
        return np.asarray(forgone == most[self._bids.bidder])

    @functools.cached_property
    def _places(self) -> NDArray[np.int8]:
        """For each bid, its place in `_FATES` if its bidder gets nothing."""
        at, bids = self._at, self._bids
        allowed, in_play = (bids.at_floor >= 0) & bids.affords(bids.cap, bids.floor), bids.in_play
        reaches_a_floor = np.isin(bids.bidder, bids.bidder[in_play])
        at_limit = (bids.limit == at.faced) & (at.faced == at.prices[bids.item])
        worth_it = (at.envy + at.utilities[bids.bidder] > 0) & bids.affords(bids.cap, at.faced)
        happened = [
            in_play & at_limit & np.isin(bids.item, list(at.tied)),
            reaches_a_floor & (at.envy > 0),
            in_play & (at.envy < 0) & worth_it,
            in_play,
            allowed,
        ]
        return np.select(happened, range(len(happened)), len(happened)).astype(np.int8)


class _Sentences:
    """Writes about the bidders of one outcome.

    `private` sentences say "you", and name no rival. Nor do they give the price of any item but
    the bidder's own, or an amount from which one follows: a price is often a rival's value or cap.
    """

    def __init__(self, at: BidsAtPrices, show: Show, private: bool) -> None:
        self._at, self._bids, self._names, self._market = at, at.bids, at.names, at.market
        self._show, self._private = show, private
        pronouns = ("you", "you", "your") if private else ("they", "them", "their")
        self._they, self._them, self._their = pronouns

    def _gets(self, bidder: int) -> str:
        return "You get" if self._private else f"{self._names.bidder(bidder)} gets"

    def won(self, bidder: int, item: int) -> list[str]:
        at, names, show = self._at, self._names, self._show
        value = self._market.offer(bidder, item).value
        assert value is not None
        utility = self._bids.worth(bidder, at.utilities[bidder])
        purchase = f"{self._gets(bidder)} {names.item(item)} at {show(at.price(item))}, "
        if self._market.curves is not None and value - utility != at.price(item):
            purchase += f"which costs {self._them} {show(value - utility)}"
            purchase += self._budget(bidder, item, at.prices[item]) + ", "
        verb = "value" if self._private else "values"
        purchase += f"and {verb} it at {show(value)}, which leaves {show(utility)}"
        others = self._bids.of_bidder_among(bidder, at.lost)
        if not others.size:
            return [purchase]
        best = int(others[np.argmax(at.envy[others])])
        is_worth_it = at.envy[best] + at.utilities[bidder] >= at.outside[bidder]
        if at.envy[best] <= 0 and is_worth_it and not self._private:
            others = others[self._bids.affords(self._bids.cap[others], at.faced[others])]
            others = others[at.envy[others] + at.utilities[bidder] >= at.outside[bidder]]
            if not others.size:
                return [
                    purchase,
                    "No other item is both worth its price to them and within their cap",
                ]
            best = int(others[np.argmax(at.envy[others])])
        return [purchase, self._alternative(best)]

    def _alternative(self, bid: int) -> str:
        """How a winner stands with the best of the other items."""
        at, bids, show = self._at, self._bids, self._show
        bidder, item = at.parties(bid)
        left, name = at.envy[bid] + at.utilities[bidder], self._names.item(item)
        if left < at.outside[bidder] or (left == at.outside[bidder] and at.envy[bid] < 0):
            return f"No other item is worth its price to {self._them}"
        if self._private and at.envy[bid] <= 0:
            return f"No other item would leave {self._them} more at its price"
        if not self._private:
            name += f" at {show(bids.price(item, at.faced[bid]))}"
            leaves = f"would leave {show(bids.worth(bidder, left))}"
            if at.envy[bid] <= 0:
                return f"The next best, {name}, {leaves}"
            name += f", which {leaves}"
        obstacle = (
            f"{self._their} cap of {show(bids.price(item, bids.cap[bid]))} stops {self._them}"
        )
        if bids.cap[bid] == at.faced[bid] and item in at.tied and at.winners[item] >= 0:
            obstacle = f"{self._they} lost a tie at {self._their} cap"
        return f"{self._they.capitalize()} would rather have {name}, but {obstacle}"

    def lost(self, bidder: int, reason: str, bid: int | None) -> list[str]:
        """`bid` is the one that best explains the loss, or None if they have no bids."""
        opening = f"{self._gets(bidder)} nothing"
        if bid is None:
            return [f"{opening}: {self._they} bid above zero for no item"]
        tell = {
            "lost tie": self._lost_tie,
            "capped": self._capped,
            "outside option": self._outside_option,
            "outbid": self._outbid,
            "below floor": self._below_floor,
        }[reason]
        parts = [f"{opening}: {tell(bid)}"]
        row = self._bids.of_bidder(bidder)
        if (capped := int((self._at.envy[row.start : row.stop] > 0).sum())) > 1:
            others = counted(capped - 1, "other item")
            parts.append(f"A cap also kept {self._them} from {others}")
        return parts

    def _lost_tie(self, bid: int) -> str:
        at = self._at
        rule = f"the tie went against {self._them}"
        if at.winners[at.parties(bid)[1]] < 0:
            rule = "nobody would pay more"
        limit = self._cap(bid) if self._bids.cap[bid] == at.faced[bid] else self._value(bid)
        if self._private:
            return f"{self._sale(bid)}. Bidding stopped at exactly {limit}, and {rule}"
        return f"{self._sale(bid)}, exactly {limit}, and {rule}"

    def _capped(self, bid: int) -> str:
        offer, bids = self._offer(bid), self._bids
        assert offer.value is not None
        text = (
            f"{self._cap(bid)} kept {self._them} from {self._names.item(offer.item)}, "
            f"which {self._they} value at {self._show(offer.value)}. "
        )
        if not bids.affords(bids.cap[bid], bids.floor[bid]):
            return f"{text}That cap {self._misses_floor(bid)}"
        text += sentence(self._sale(bid)).removesuffix(".")
        if self._private or bids.cap[bid] != self._at.prices[offer.item]:
            return text
        return text + (", who would have paid more" if bids.ties == "priority" else _STRICT_CAPS)

    def _outside_option(self, bid: int) -> str:
        at, bids, show = self._at, self._bids, self._show
        bidder, item = at.parties(bid)
        name = self._names.item(item)
        outside = show(self._market.outside_option(bidder))
        less = f"less than {self._their} outside option of {outside}"
        even, ticks = "", at.faced[bid]
        if bids.at_floor[bid] < at.outside[bidder]:
            even, ticks = "even ", bids.floor[bid]
        elif self._private:
            return f"{name} at its price would leave {self._them} {less}"
        price, left = bids.price(item, ticks), bids.worth(bidder, bids.left(bid, ticks))
        return f"{name} {even}at {show(price)} would leave {self._them} {show(left)}, {less}"

    def _outbid(self, bid: int) -> str:
        at, bids = self._at, self._bids
        item = at.parties(bid)[1]
        if at.faced[bid] > at.prices[item]:
            meets = f"only just meets {self._their} floor"
            return f"{self._sale(bid)}, and {self._value(bid)} {meets}"
        capped = bids.cap[bid] < bids.most[bid]
        limit = self._cap(bid) if capped else self._value(bid)
        text = f"{self._sale(bid)}, so {limit} was not enough"
        if bids.limit[bid] == at.prices[item] and not self._private:  # which looks like a tie
            text += f": {self._names.bidder(int(at.winners[item]))} would have paid more"
        return text

    def _below_floor(self, bid: int) -> str:
        if self._bids.at_floor[bid] < 0:
            verb = "is below" if self._bids.most[bid] < self._bids.floor[bid] else "stops short of"
            return f"{self._value(bid)} {verb} {self._floor(bid)}"
        return f"{self._cap(bid)} {self._misses_floor(bid)}"

    def _misses_floor(self, bid: int) -> str:
        if self._bids.cap[bid] == self._bids.floor[bid]:
            return f"equals {self._floor(bid)}{_STRICT_CAPS}"
        return f"is below {self._floor(bid)}"

    def _sale(self, bid: int) -> str:
        item = self._at.parties(bid)[1]
        name, winner = self._names.item(item), int(self._at.winners[item])
        if self._private:
            return f"{name} is unsold" if winner < 0 else f"{name} goes to another bidder"
        fate = "is unsold" if winner < 0 else f"goes to {self._names.bidder(winner)}"
        return f"{name} {fate} at {self._show(self._at.price(item))}"

    def _value(self, bid: int) -> str:
        """The most that a bidder would pay, if they had no cap."""
        bids, (bidder, item) = self._bids, self._at.parties(bid)
        most = bids.price(item, max(bids.most[bid], 0))
        if fee := bids.fee_at(bid, bids.most[bid]):
            fee = self._show(bids.worth(bidder, fee))
            return f"the {self._show(most)} {self._they} would pay before a fee of {fee}"
        if most == self._offer(bid).value:
            return f"{self._their} value of {self._show(most)}"
        budget = self._budget(bidder, item, bids.most[bid])
        return f"the {self._show(most)} {self._they} would pay{budget}"

    def _budget(self, bidder: int, item: int, price: Exact) -> str:
        return soft_budget_text(self._market, bidder, item, price, self._show, self._their)

    def _cap(self, bid: int) -> str:
        cap = self._offer(bid).cap
        assert cap is not None
        return f"{self._their} cap of {self._show(cap)}"

    def _floor(self, bid: int) -> str:
        offer, noun = self._offer(bid), "floor" if self._market.grid.floors else "reserve price"
        return f"the {noun} of {self._show(offer.reserve)} for {self._names.item(offer.item)}"

    def _offer(self, bid: int) -> Offer:
        return self._market.offer(*self._at.parties(bid))
