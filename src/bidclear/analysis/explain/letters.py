"""A message to each bidder, fit to send. It names no rival, and no amount of a rival's."""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import partial

from bidclear.analysis.explain.bids_at_prices import BidsAtPrices
from bidclear.analysis.names import name_of
from bidclear.model.arguments import RESERVES
from bidclear.model.figures import Figures, Show, in_currency
from bidclear.model.wording import counted, listing

_MOST_ITEMS = 4  # for which a loser is given the reason


def _money(amount: Fraction, show: Show, currency: str | None) -> str:
    whole, point, decimals = show(amount).partition(".")
    return in_currency(f"{whole}.{decimals:0<2}" if point else whole, currency)


class Letters:
    def __init__(self, at: BidsAtPrices, currency: str | None = None) -> None:
        self._currency = currency
        self._at, self._bids, self._market = at, at.bids, at.market
        self._originals = [*map(at.market.stated.original, at.market.items)]

    def message(self, bidder: int) -> str:
        def write(show: Show) -> str:
            return self._message(bidder, partial(_money, show=show, currency=self._currency))

        return Figures().distinctly(write)

    def after_resale(self, bidder: int, lost: Hashable | None, taken: Sequence[Hashable]) -> str:
        """`lost` is a settled item since withdrawn. Others keep the `taken` items."""
        parts = [] if lost is None else [f"Your purchase of {name_of('item', lost)} is cancelled."]
        if self._bids.of_bidder(bidder) or not (parts or taken):
            parts.append(self.message(bidder))
        else:
            parts.append("You get no item.")
        if taken:
            names = listing([name_of("item", item) for item in taken])
            parts.append(f"You also bid for {names}, which had already been sold.")
        return " ".join(parts)

    def _message(self, bidder: int, money: Show) -> str:
        at, bids, item = self._at, self._bids, int(self._at.assignment[bidder])
        if item < 0:
            parts = ["None of your bids was successful."]
        else:
            parts = [f"You get {at.names.item(item)} for {money(at.price(item))}."]
            value = self._market.offer(bidder, item).value or Fraction(0)
            if value > at.price(item):
                parts.append(f"That is less than your bid of {money(value)}.")
        if not (own := bids.of_bidder(bidder)):
            return parts[0] if item >= 0 else "You get no item, as you made no bid above zero."
        best: dict[Hashable, int] = {}  # of an item's copies, one bid speaks for all
        for bid in sorted(own, key=lambda bid: (-bids.value[bid], at.lost[bid], -at.envy[bid])):
            best.setdefault(self._originals[bids.item[bid]], bid)
        missed = list(best.items())
        if item >= 0:  # a winner hears only of their favourite
            missed = [each for each in missed[:1] if each[0] != self._originals[item]]
        start = "You bid most for" if len(best) > 1 else "You bid for"
        for wanted, bid in missed[:_MOST_ITEMS]:
            parts.append(f"{start} {name_of('item', wanted)}, but {self._why_not(bid, money)}.")
            start = "You also bid for"
        if (rest := len(missed) - _MOST_ITEMS) > 0:
            parts.append(f"You also bid for {counted(rest, 'other item')}, without success.")
        return " ".join(parts)

    def _why_not(self, bid: int, money: Show) -> str:
        at, bids = self._at, self._bids
        bidder, item = at.parties(bid)
        offer, price = self._market.offer(bidder, item), at.faced[bid]
        is_capped = bids.cap[bid] <= bids.most[bid]
        limit = self._limit(bid, is_capped, money)
        is_own = offer.reserve > (self._market.stated.argument(RESERVES).amount(bidder, item) or 0)
        floor = f"{'your floor price' if is_own else 'its reserve price'} of {money(offer.reserve)}"
        if bids.limit[bid] < bids.floor[bid]:
            return f"{floor} is above {limit}"
        if bids.limit[bid] < price:
            return f"its price rose above {limit}"
        is_strict = is_capped and at.ties != "priority" and bids.cap[bid] == price
        if is_strict:
            what = "its reserve price equals" if price == bids.floor[bid] else "its price reached"
            return f"{what} {limit}, and in this sale a price had to be below the buyer's limit"
        if (held := int(at.assignment[bidder])) >= 0 and at.envy[bid] <= 0:
            how = "an equally good" if at.envy[bid] == 0 else "the better"
            prices = "the final prices" + f", and {floor} for it" * bool(price > at.prices[item])
            return f"going by your bids and {prices}, {at.names.item(held)} is {how} deal"
        if price > at.prices[item]:  # the item never came to this bidder's floor
            return f"{floor} applied, and at that price you are no worse off without it"
        if at.winners[item] < 0 or bids.limit[bid] > price:
            return "at its price, you are no worse off without it"
        if item in at.tied:
            return f"its price reached {limit}, and the tie went to another bidder"
        return f"its price reached {limit}, and another bidder would have paid more"

    def _limit(self, bid: int, is_capped: bool, money: Show) -> str:
        bidder, item = self._at.parties(bid)
        offer = self._market.offer(bidder, item)
        if is_capped and offer.cap is not None:
            return f"your limit of {money(offer.cap)}"
        most = self._bids.price(item, max(self._bids.most[bid], 0))
        return (
            f"your bid of {money(most)}"
            if most == offer.value
            else f"the {money(most)} that you would pay"
        )
