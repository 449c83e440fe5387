"""Why a bidder has their item, or none.

The bid that speaks for a loser is the one on which their cap costs them most. Where it costs
them nothing, it is their nearest miss.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from bidclear.analysis.competition import Mask
from bidclear.analysis.explain.bidder_sentences import BidderSentences
from bidclear.analysis.explain.bids_at_prices import BidsAtPrices
from bidclear.model import amounts
from bidclear.model.figures import Show
from bidclear.model.wording import sentence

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


@dataclass(frozen=True)
class BidderAccount:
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

    def __str__(self) -> str:
        return self.message


class BidderAccounts:
    """Gives the account of any bidder of one outcome."""

    def __init__(self, at: BidsAtPrices) -> None:
        self._at, self._bids = at, at.bids

    def of(self, bidder: int, show: Show = amounts.show, *, private: bool = False) -> BidderAccount:
        at, item = self._at, int(self._at.assignment[bidder])
        sentences = BidderSentences(at, show, private)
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
        """A loser's reason and loss code, and the bid that speaks for them."""
        row = self._bids.of_bidder(loser)
        if not row:
            return *_FATES[-1], None
        among = row.start + np.flatnonzero(self._forgo_most[row.start : row.stop])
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
    def _forgo_most(self) -> Mask:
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
