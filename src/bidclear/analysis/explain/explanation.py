"""`explain`: why each item has its price, and each bidder their item or none."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass

from bidclear.analysis.explain.bidders import BidderAccount, BidderAccounts
from bidclear.analysis.explain.bids_at_prices import BidsAtPrices
from bidclear.analysis.explain.drawing import draw_outcome, to_draw
from bidclear.analysis.explain.items import ItemAccount, ItemAccounts
from bidclear.analysis.explain.listings import bidders_listing, items_listing
from bidclear.analysis.explain.thresholds import Threshold, Thresholds
from bidclear.analysis.resale import Resale
from bidclear.display.parts import ROWS, InNotebooks, Parts, Table, the_rest
from bidclear.errors import InputError
from bidclear.model.amounts import show
from bidclear.model.figures import Figures, Show
from bidclear.model.solution import Progress, reporting
from bidclear.outcome import Outcome, solution_of


class Accounts:
    """The parts of an explanation, by position."""

    def __init__(self, outcome: Outcome) -> None:
        self.at_prices = BidsAtPrices(solution_of(outcome))
        self.bidders, self.thresholds = BidderAccounts(self.at_prices), Thresholds(self.at_prices)

    def item(self, item: int, show: Show = show) -> ItemAccount:
        return ItemAccounts(self.at_prices, show).of(item)


@dataclass(frozen=True, eq=False)
class Explanation(InNotebooks):
    """The result of `explain`. Each part is worked out when it is first read.

    `str()` gives the sentences for every item and bidder.
    """

    _outcome: Outcome

    @functools.cached_property
    def items(self) -> tuple[ItemAccount, ...]:
        """Every item's account, in the market's order."""
        return tuple(map(self._accounts.item, range(self._outcome.market.shape[1])))

    @functools.cached_property
    def bidders(self) -> tuple[BidderAccount, ...]:
        """Every bidder's account, in the market's order."""
        return tuple(map(self._accounts.bidders.of, range(self._outcome.market.shape[0])))

    def item(self, item: Hashable) -> ItemAccount:
        """The account of the item with this label."""
        return self._accounts.item(self._position("item", item))

    def bidder(self, bidder: Hashable, *, private: bool = False) -> BidderAccount:
        """The account of the bidder with this label.

        A `private` one can be sent to them. It says "you", and has no rival and no other price.
        """
        return self._accounts.bidders.of(self._position("bidder", bidder), private=private)

    def thresholds(
        self, bidder: Hashable, *, bids_only: bool = False, progress: Progress | None = None
    ) -> tuple[Threshold, ...]:
        """For each item, the lowest price at which this bidder could have had it.

        This takes about one solve for each item. `bids_only` skips items that they did not bid for.
        `progress(done, total)` is called after each item.
        """
        position, k = self._position("bidder", bidder), self._outcome.market.shape[1]
        items = self._accounts.at_prices.bids.items_of(position) if bids_only else range(k)
        thresholds = self._accounts.thresholds
        return tuple(thresholds.of(position, item, show) for item in reporting(items, progress))

    def _parts(self) -> Parts:
        outcome, show = self._outcome, Figures()
        accounts, (n, k) = self._accounts, outcome.market.shape
        yield draw_outcome(accounts.at_prices, *to_draw(outcome, accounts.at_prices), show).graph
        for noun, count, listing in (("item", k, items_listing), ("bidder", n, bidders_listing)):
            yield Table(*listing(accounts, range(min(count, ROWS)), show)[:2], ["Price"])
            yield the_rest(count, noun, f"{noun}(name)")

    def __str__(self) -> str:
        return "\n".join(map(str, (*self.items, *self.bidders)))

    def __repr__(self) -> str:
        return f"<Explanation of {self._outcome!r}>"

    @functools.cached_property
    def _accounts(self) -> Accounts:
        return Accounts(self._outcome)

    def _position(self, noun: str, label: Hashable) -> int:
        return self._accounts.at_prices.names.position(noun, label)


def explain(outcome: Outcome) -> Explanation:
    """Explain an outcome of `solve`, as data and as sentences. Further solves use its engine."""
    if not isinstance(outcome, Outcome):
        raise InputError(
            f"outcome is a {type(outcome).__name__}. Pass the result of bidclear.solve(market)."
        )
    if isinstance(outcome, Resale):
        raise InputError(
            "outcome is a Resale, whose settled prices come from an earlier sale. Explain that "
            "sale, or pass outcome.cleared for the free items."
        )
    return Explanation(outcome)
