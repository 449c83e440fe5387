"""A settled sale: its winners keep what they have, and only the free items are cleared."""

import functools
from collections.abc import Hashable, Iterator, Mapping
from fractions import Fraction
from itertools import compress
from typing import NamedTuple

import numpy as np

from bidclear.analysis.changes import Move, PriceChange, prices_paid
from bidclear.analysis.competition import Competition
from bidclear.display.parts import ROWS, Parts, table_of, the_rest
from bidclear.market import Market, ticks_of
from bidclear.model.amounts import Flags, Indices, read_only, to_float
from bidclear.model.solution import Clearing, ExactAmounts
from bidclear.model.wording import counted
from bidclear.outcome import Outcome, solution_of
from bidclear.verification import Verdict


class Settled(NamedTuple):
    """An earlier sale, by label."""

    won: Mapping[Hashable, Hashable | None]  # for each bidder who has been told a result
    prices: Mapping[Hashable, Fraction]  # for each item that was on sale
    ties: str | None
    left_out: tuple[tuple[str, Hashable], ...] = ()  # each is a "bidder" or an "item"

    @property
    def paid(self) -> dict[Hashable, Fraction]:
        sold = set(self.won.values())
        return {item: price for item, price in self.prices.items() if item in sold}


class Regret(NamedTuple):
    """A settled winner, and the free item that they would gain most from at its new price."""

    bidder: Hashable
    item: Hashable
    price: Fraction
    wanted: Hashable
    wanted_price: Fraction
    gain: Fraction


class Remainder:
    """A market, parted into the sales that stand and what is still to be cleared.

    Attributes:
        market: The whole, less whatever an earlier resale left out.
        kept: Each remaining winner's item, by position in `market`.
        free: The market of the other bidders and items.
    """

    def __init__(self, market: Market, settled: Settled) -> None:
        if gone := set(settled.left_out):
            market = market.replace(
                bidders=[x for x in market.bidders if ("bidder", x) not in gone],
                items=[x for x in market.items if ("item", x) not in gone],
            )
        self.market, self.settled = market, _with_first_copies(settled, market)
        won, items = self.settled.won, {item: at for at, item in enumerate(market.items)}
        self.kept = {
            at: items[won[bidder]]
            for at, bidder in enumerate(market.bidders)
            if won.get(bidder) is not None and won[bidder] in items
        }
        self.is_open, self.is_free = (np.ones(count, bool) for count in market.shape)
        self.is_open[list(self.kept)] = self.is_free[list(self.kept.values())] = False
        self.free = market.replace(
            bidders=list(compress(market.bidders, self.is_open)),
            items=list(compress(market.items, self.is_free)),
        )

    def price(self, item: int) -> Fraction:
        return self.settled.prices[self.market.items[item]]

    def outside_their_terms(self) -> Iterator[Hashable]:
        """The kept winners whose price the market's bids, caps or reserves would not allow now."""
        for bidder, item in self.kept.items():
            offer, price = ticks_of(self.market).offer(bidder, item), self.price(item)
            is_too_dear = offer.cap is not None and price > offer.cap
            value, cost = self.ticks(bidder, item, before_fee=True)
            if offer.value is None or is_too_dear or price < offer.reserve or value < cost:
                yield self.market.bidders[bidder]

    def ticks(self, bidder: int, item: int, *, before_fee: bool) -> tuple[Fraction, Fraction]:
        """What a kept item is worth to its winner, and what its price costs them."""
        market = ticks_of(self.market)
        value = (market.offer(bidder, item).value or 0) / market.worth(bidder, 1)
        price = self.price(item) / market.price(item, 1)
        return value, Fraction(market.curve(bidder, item).cost(price, before_fee=before_fee))


def _with_first_copies(settled: Settled, market: Market) -> Settled:
    """An item whose quantity has grown from one is now its first copy."""
    originals, items = ticks_of(market).stated.originals, set(market.items)
    first = {
        original: copy
        for copy, original in reversed(list(originals.items()))
        if original not in items and copy not in settled.prices
    }
    return settled._replace(
        won={bidder: first.get(item, item) for bidder, item in settled.won.items()},
        prices={first.get(item, item): price for item, price in settled.prices.items()},
    )


class _Amounts(ExactAmounts):
    cleared: Outcome
    is_free: Flags

    @functools.cached_property
    def highest_prices(self) -> tuple[Fraction, ...]:
        """A settled price has no range."""
        highest = iter(self.cleared.exact.highest_prices)
        each = zip(self.prices, self.is_free.tolist(), strict=True)
        return tuple(next(highest) if is_free else price for price, is_free in each)


class Resale(Outcome):
    """The result of `resell`: an `Outcome` of the whole market, with the settled sales in it."""

    __slots__ = ("_cleared", "_remainder")

    def __init__(self, remainder: Remainder, cleared: Outcome) -> None:
        self._remainder, self._cleared = remainder, cleared
        market, (n, k) = ticks_of(remainder.market), remainder.market.shape
        bidders, items = np.flatnonzero(remainder.is_open), np.flatnonzero(remainder.is_free)
        assignment, winners = np.full(n, -1, np.int64), np.full(k, -1, np.int64)
        assignment[bidders] = np.append(items, -1)[cleared.assignment]
        winners[items] = np.append(bidders, -1)[cleared.winners]
        # Neither part's amounts need be whole ticks of the whole market.
        prices, utilities = np.zeros(k, object), np.zeros(n, object)
        for item, price in zip(items.tolist(), cleared.exact.prices, strict=True):
            prices[item] = price / market.price(item, 1)
        for bidder, utility in zip(bidders.tolist(), cleared.exact.utilities, strict=True):
            utilities[bidder] = utility / market.worth(bidder, 1)
        welfare = cleared.exact.welfare
        for bidder, item in remainder.kept.items():
            value, cost = remainder.ticks(bidder, item, before_fee=cleared.ties == "priority")
            assignment[bidder], winners[item] = item, bidder
            prices[item] = remainder.price(item) / market.price(item, 1)
            utilities[bidder] = value - cost
            welfare += market.worth(bidder, value)
        clearing = Clearing(assignment, winners, prices, utilities)
        solution = solution_of(cleared)._replace(market=market, clearing=clearing)
        super().__init__(remainder.market, solution)
        self._exact = amounts = _Amounts(*solution.exact()._replace(welfare=welfare))
        amounts.cleared, amounts.is_free = cleared, remainder.is_free

    @property
    def cleared(self) -> Outcome:
        """The sale of the free items alone, among the bidders who had none."""
        return self._cleared

    @property
    def kept(self) -> tuple[Hashable, ...]:
        """The settled winners who keep their items and prices."""
        return tuple(self.market.bidders[at] for at in self._remainder.kept)

    @property
    def changed(self) -> tuple[Hashable, ...]:
        """The bidders who need a letter: their result differs, or they are new."""
        before = self._remainder.settled.won
        return tuple(x for x, item in _won(self).items() if x not in before or before[x] != item)

    @property
    def regrets(self) -> tuple[Regret, ...]:
        """The settled winners who would now rather have a free item, and could pay for it."""
        market, clearing = ticks_of(self.market), self._solution.clearing
        bids, remainder = Competition(market, self.ties, "auto"), self._remainder
        among: Indices = np.flatnonzero(
            ~remainder.is_open[bids.bidder] & remainder.is_free[bids.item] & bids.in_play
        )
        bidders, items = bids.bidder[among], bids.item[among]
        faced = np.maximum(clearing.prices[items], bids.floor[among].astype(object))
        left = bids.left(among, faced)
        gains = left - clearing.utilities[bidders]
        is_open = bids.affords(bids.cap[among], faced) & (left >= market.grid.outside[bidders])
        best: dict[int, int] = {}
        for at in np.flatnonzero(is_open & (gains > 0)).tolist():
            if gains[at] > gains[best.setdefault(bidder := int(bidders[at]), at)]:
                best[bidder] = at
        return tuple(
            Regret(
                bidder=market.bidders[bidder],
                item=market.items[remainder.kept[bidder]],
                price=remainder.price(remainder.kept[bidder]),
                wanted=market.items[items[at]],
                wanted_price=market.price(int(items[at]), faced[at]),
                gain=market.worth(bidder, gains[at]),
            )
            for bidder, at in best.items()
        )

    @property
    def welfare(self) -> float:
        return to_float(self.exact.welfare)

    @property
    def unsold_by_tie(self) -> Flags:
        tied = self._remainder.is_free.copy()
        tied[self._remainder.is_free] = self._cleared.unsold_by_tie
        return read_only(tied)

    def verify(self) -> Verdict:
        """Check the sale of the free items. The whole need not be envy-free; see `regrets`."""
        return self._cleared.verify()

    def _parts(self) -> Parts:
        yield from super()._parts()
        yield f"Kept as settled: {counted(len(self.kept), 'sale')}."
        if shown := (regrets := self.regrets)[:ROWS]:
            bidders, _, _, wanted, prices, gains = zip(*shown, strict=True)
            names = {"Settled winner": bidders, "Would rather have": wanted}
            yield table_of(names, {"At": prices, "Gain": gains})
            yield the_rest(len(regrets), "winner", "regrets")


def _won(outcome: Outcome) -> dict[Hashable, Hashable | None]:
    items, market = [*outcome.market.items, None], outcome.market
    return {x: items[at] for x, at in zip(market.bidders, outcome.assignment.tolist(), strict=True)}


def settled_before(resale: Resale) -> Settled:
    return resale._remainder.settled  # noqa: SLF001


def as_settled(outcome: Outcome) -> Settled:
    """An outcome as the start of a resale. Whoever has dropped out so far stays out."""
    won, items = _won(outcome), outcome.market.items
    prices, gone = dict(zip(items, outcome.exact.prices, strict=True)), list[tuple[str, Hashable]]()
    if isinstance(outcome, Resale):
        before = settled_before(outcome)
        gone += before.left_out
        gone += (("bidder", x) for x in before.won if x not in won)
        gone += (("item", x) for x in before.prices if x not in prices)
    return Settled(won, prices, outcome.ties, tuple(dict.fromkeys(gone)))


def changes_of(resale: Resale) -> tuple[list[Move], list[PriceChange], Fraction]:
    """Who moves and which prices change, since the settled sale; and that sale's revenue."""
    before, won = settled_before(resale), _won(resale)
    old, new = before.paid, prices_paid(resale)
    moved = (Move(x, before.won.get(x), won.get(x)) for x in {**before.won, **won})
    prices = (PriceChange(x, old.get(x), new.get(x)) for x in {**before.prices, **new})
    return (
        [x for x in moved if x.before != x.after],
        [x for x in prices if x.before != x.after],
        sum(old.values(), Fraction(0)),
    )
