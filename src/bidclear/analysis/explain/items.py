"""What sets an item's price, or why it is unsold."""

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bidclear.analysis.explain.bids_at_prices import BidsAtPrices, Support, soft_budget_text
from bidclear.model.figures import Show
from bidclear.model.wording import HasMessage, counted, listing, sentence

_TOLD_LINKS = 3  # of a longer chain, the message counts the rest
_FLOOR_TIE = Support("floor tie", None)


class Words(NamedTuple):
    """What the sentences call a market's terms."""

    value: str = "value"
    cap: str = "cap"
    reserve: str = "reserve price"


_USUAL = Words()


@dataclass(frozen=True)
class Rival:
    """A bidder who would want `item` at any lower price. `holds` is their own item, or None."""

    bidder: Hashable
    item: Hashable
    holds: Hashable | None


@dataclass(frozen=True)
class ItemAccount(HasMessage):
    """Why one item has its price.

    Attributes:
        item, winner: Labels. The winner of an unsold item is None.
        price: The exact price.
        reason: For a sold item, where its chain ends: "reserve", "floor", "no rival", "cap", "fee",
            "value" or "floor tie". For an unsold one: "no bids", "below reserve",
            "not wanted" or "tie".
        chain: The rival for this item, then the rival for the item that the first one holds,
            and so on. It is empty where the price needs no rival.
        message: The same as sentences.
    """

    item: Hashable
    winner: Hashable | None
    price: Fraction
    reason: str
    chain: tuple[Rival, ...]
    message: str


class ItemAccounts:
    """Gives the account of any item of one outcome."""

    def __init__(self, at: BidsAtPrices, show: Show, words: Words = _USUAL) -> None:
        self._at, self._bids, self._names = at, at.bids, at.names
        self._market, self._show, self._words = at.market, show, words

    def of(self, item: int) -> ItemAccount:
        at, market = self._at, self._market
        links, last, end = self.chain(item)
        name, winner = at.names.item(item), int(at.winners[item])
        if winner < 0:
            reason, text = self.why_unsold(item)
            opening = f"{name} is unsold: {text}"
        else:
            reason = end.kind
            opening = f"{name} goes to {at.names.bidder(winner)} at {self._price(item)}"
        parts = [opening]
        if reason == "tie" and self._stopped_by_fees(item):
            parts.append("The priority rule settles such ties")
        elif reason == "tie":
            parts.append(
                "Nobody may pay their cap under the envy-free rule; the priority rule settles "
                "such ties"
            )
        if winner >= 0 or (reason == "tie" and links):
            parts += self._story(links, last, end)
        rivals = [at.parties(bid) for bid in (*links, end.bid) if bid is not None]
        chain = tuple(
            Rival(
                market.bidders[rival],
                market.items[wanted],
                market.items[at.assignment[rival]] if at.assignment[rival] >= 0 else None,
            )
            for rival, wanted in rivals
        )
        return ItemAccount(
            market.items[item],
            market.bidders[winner] if winner >= 0 else None,
            at.price(item),
            reason,
            chain,
            " ".join(map(sentence, parts)),
        )

    def chain(self, item: int) -> tuple[list[int], int, Support]:
        """The bids that tie this price to another, the last item on the way, and its support."""
        at, links = self._at, []
        while (support := at.supports.get(item, _FLOOR_TIE)).kind == "chain":
            assert support.bid is not None
            links.append(support.bid)
            item = int(at.assignment[self._bids.bidder[support.bid]])
        return links, item, support

    def _story(self, links: list[int], last: int, end: Support) -> list[str]:
        at, names, parts = self._at, self._names, list[str]()
        for bid in links[:_TOLD_LINKS]:
            rival, item = at.parties(bid)
            held = int(at.assignment[rival])
            which = f"If {names.item(item)} cost less" if parts else "At any lower price"
            parts.append(
                f"{which}, {names.bidder(rival)} would prefer it to {names.item(held)} "
                f"at {self._price(held)}"
            )
        if len(links) > _TOLD_LINKS:
            more = counted(len(links) - _TOLD_LINKS, "more rival")
            end_of_chain = f"{names.item(last)} at {self._price(last)}"
            parts.append(f"The chain runs through {more} to {end_of_chain}")
        subject = f"The price of {names.item(last)}" if links else "That"
        return [*parts, f"{subject} is {self._cause(last, end)}"]

    def _cause(self, item: int, support: Support) -> str:
        if support.bid is None:
            winner = self._names.bidder(int(self._at.winners[item]))
            return {
                "reserve": f"its {self._words.reserve}",
                "floor": f"the floor for {winner}",
                "no rival": "zero, because no rival drives it higher",
                "floor tie": "where an exact tie between floors left it",
            }[support.kind]
        rival = int(self._bids.bidder[support.bid])
        name = self._names.bidder(rival)
        if support.kind == "cap":
            return f"the {self._words.cap} of {name}, who would take it at any lower price"
        if support.kind == "fee":
            fee = self._bids.worth(rival, self._bids.fee_at(support.bid, self._at.prices[item]))
            return f"where a fee of {self._show(fee)} stops {name}, who would take it for any less"
        value = self._bids.worth(rival, self._bids.value[support.bid])
        if value == self._at.price(item):
            return f"the {self._words.value} of {name}, who would take it at any lower price"
        outside = self._market.outside_option(rival)
        beside = f" and has an outside option of {self._show(outside)}" if outside else ""
        budget = soft_budget_text(self._market, rival, item, self._at.prices[item], self._show)
        return (
            f"the most that {name} would pay{budget}, who values it at {self._show(value)}{beside}"
        )

    def why_unsold(self, item: int) -> tuple[str, str]:
        """The reason, and its words."""
        at, bids = self._at, self._bids
        column = bids.of_item(item)
        if not column.size:
            return "no bids", "nobody bid above zero for it"
        if at.unsold_by_tie[item]:
            capped = column[(bids.cap[column] == at.prices[item]) & (at.envy[column] >= 0)]
            who = listing([self._names.bidder(bidder) for bidder in bids.bidder[capped]])
            if charged := self._stopped_by_fees(item):
                whose = listing(list(map(self._names.bidder, charged)))
                return "tie", (
                    f"all demand for it ends at once at {self._price(item)}, where a fee stops "
                    f"{whose}"
                )
            cause = f", the cap of {who}" if who else ", through caps reached on other items"
            return "tie", f"all demand for it ends at once at {self._price(item)}{cause}"
        floor = "their floor"
        if not self._market.grid.floors:
            reserve = self._market.offer(int(bids.bidder[column[0]]), item).reserve
            floor = (
                f"its {self._words.reserve} of {self._show(reserve)}" if reserve else "a price of 0"
            )
        if bids.in_play[column].any():
            return "not wanted", f"all who would pay {floor} do at least as well with another item"
        return "below reserve", f"nobody would or could pay {floor}"

    def _stopped_by_fees(self, item: int) -> list[int]:
        at, bids = self._at, self._bids
        rivals = np.intersect1d(bids.of_item(item), at.pressing)
        return [bids.bidder[x] for x in rivals if bids.fee_at(x, at.prices[item])]

    def _price(self, item: int) -> str:
        return self._show(self._at.price(item))
