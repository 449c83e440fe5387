"""The paper's test for general position: a search for two alternating paths of equal weight.

A path starts at a bidder, and alternates between forward edges from bidder i to item j, of
weight -v[i,j], and backward edges from an item to a bidder, of weight v[i,j]. It visits no
bidder or item twice. Its last edge leaves a bidder, and may name any item that they bid for:

- a maximum-price edge weighs m[i,j] - v[i,j];
- a reserve-price edge weighs r[j] - v[i,j] (the paper's footnote has the sign reversed);
- the terminal edge weighs minus the outside option.

Two paths from one bidder that weigh the same, and end in different edges of which one or both
are maximum-price edges, mean that a cap can be reached at the very moment of another event.
There are exponentially many paths, so the search takes the short ones first, up to a limit.
"""

import functools
import itertools
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bidclear.analysis.names import Names, name_of
from bidclear.model.amounts import Indices, show
from bidclear.model.tick_market import TickMarket
from bidclear.model.wording import HasMessage, counted

PATH_LIMIT = 20_000

Weight = int | Fraction  # in ticks; an amount beyond the grid need not be whole
Route = tuple[int, ...]  # bidder, item, bidder, ..., bidder
_Bid = tuple[int, int, int, int, int]  # a row of `Bids`


@dataclass(frozen=True)
class Path(HasMessage):
    """An alternating path.

    Attributes:
        bidders, items: Labels. The path runs `bidders[0]`, `items[0]`, `bidders[1]` and so on.
            The last item is that of the last edge; a path to an outside option has one less.
        end: The last edge: "cap", "reserve" or "outside option".
        weight: Its exact weight, with scales removed.
        message: The same as text.
    """

    bidders: tuple[Hashable, ...]
    items: tuple[Hashable, ...]
    end: str
    weight: Fraction
    message: str


@dataclass(frozen=True)
class GeneralPosition(HasMessage):
    """What the search for two paths of equal weight found.

    Attributes:
        answer: "two paths" (the market is not in general position), "none" (it is), or
            "not decided".
        paths: The two paths, or nothing.
        message: The same as sentences.
    """

    answer: str
    paths: tuple[Path, ...]
    message: str


def position_text(found: GeneralPosition) -> str:
    """The answer, without the paths and their weight."""
    if not found.paths:
        return found.message
    first, second = map(_last_edge, found.paths)
    return (
        f"The market is not in general position: as prices rise, {first} and {second} could be "
        "reached at the same moment."
    )


def _last_edge(path: Path) -> str:
    bidder = name_of("bidder", path.bidders[-1])
    if path.end == "outside option":
        return f"the point where {bidder} would rather go without"
    item = name_of("item", path.items[-1])
    return f"the cap of {bidder} on {item}" if path.end == "cap" else f"the reserve price of {item}"


class _End(NamedTuple):
    """A path's last edge."""

    kind: str
    item: int | None
    weight: Weight


def search_paths(market: TickMarket, limit: int) -> GeneralPosition:
    """Weigh up to `limit` paths, and stop at the first two that tie."""
    if market.curves is not None:
        message = "General position is not decided: the paper's test takes no slopes or kinks."
        return GeneralPosition("not decided", (), message)
    graph, weighed = _Graph(market), 0
    seen: dict[int, dict[Weight, tuple[Route, _End]]] = {}
    for route, weight in graph.routes() if market.has_caps else ():
        ends, by_weight = graph.ends(route[-1]), seen.setdefault(route[0], {})
        for end in ends[: limit - weighed]:
            # If any two paths of one weight tie at a cap, the first of that weight ties with one.
            other_route, other = by_weight.setdefault(weight + end.weight, (route, end))
            if other is not end and "cap" in (other.kind, end.kind):
                total = (weight + end.weight) * market.tick
                first, second = graph.path(other_route, other, total), graph.path(route, end, total)
                message = (
                    f"The market is not in general position. Two paths weigh {show(total)}: "
                    f"({first}) and ({second})."
                )
                return GeneralPosition("two paths", (first, second), message)
        weighed += len(ends)
        if weighed > limit:
            message = (
                f"General position is not decided: at its limit of {counted(limit, 'path')}, "
                "the search had found no two that tie at a cap."
            )
            return GeneralPosition("not decided", (), message)
    found = "no two paths tie at a cap" if market.has_caps else "no bid has a cap to tie at"
    floors = " Ties between floors per bidder are not part of this test." * market.grid.floors
    return GeneralPosition("none", (), f"The market is in general position: {found}.{floors}")


class _Graph:
    """The paper's multigraph, read from the grid a bidder or an item at a time."""

    def __init__(self, market: TickMarket) -> None:
        self.market, self.grid, self.pairs = market, market.grid, market.pairs
        self.row, self.column = functools.cache(self._row), functools.cache(self._column)
        self.ends = functools.cache(self._ends)  # each edge is one object, so `is` compares edges

    def routes(self) -> Iterator[tuple[Route, int]]:
        """Every path without its last edge, and its weight."""
        found: list[tuple[Route, int]] = []  # breadth first: it grows as we go
        starts = (((bidder,), 0) for bidder in range(self.market.shape[0]))
        # Equal caps tie on paths through one item. Try those early, before the limit is reached.
        for route, weight in itertools.chain(starts, found):
            if len(route) == 1:
                yield route, weight
            for longer in self._extensions(route, weight):
                found.append(longer)
                yield longer

    def _extensions(self, route: Route, weight: int) -> Iterator[tuple[Route, int]]:
        bidders, items = route[::2], route[1::2]
        for _, item, forward, _, _ in self.row(route[-1]):
            if item not in items:
                for bidder, _, backward, _, _ in self.column(item):
                    if bidder not in bidders:
                        yield (*route, item, bidder), weight - forward + backward

    def _row(self, bidder: int) -> list[_Bid]:
        row = self.pairs.of_bidder(bidder)
        return self._bids(np.arange(row.start, row.stop))

    def _column(self, item: int) -> list[_Bid]:
        if self.pairs.sparse:
            return self._bids(np.flatnonzero(self.pairs.columns == item))
        return self._bids(np.arange(item, self.pairs.size, self.market.shape[1]))

    def _bids(self, stored: Indices) -> list[_Bid]:
        return self.market.bids(stored[self.grid.values[stored] >= 0]).rows()

    def _ends(self, bidder: int) -> list[_End]:
        grid, market = self.grid, self.market
        ends = [_End("outside option", None, -grid.outside.item(bidder))]
        cap: Weight | None
        reserve: Weight
        for _, item, value, cap, reserve in self.row(bidder):
            if max(cap, reserve) > grid.top:
                offer, tick = market.offer(bidder, item), market.tick / market.item_scale(item)
                cap = None if offer.cap is None else _whole(offer.cap / tick)
                reserve = _whole(offer.reserve / tick)
            ends.append(_End("reserve", item, reserve - value))
            if cap is not None:
                ends.append(_End("cap", item, cap - value))
        return ends

    def path(self, route: Route, end: _End, weight: Fraction) -> Path:
        market, names = self.market, Names(self.market)
        stops = [names.item(x) if at % 2 else names.bidder(x) for at, x in enumerate(route)]
        items, last = route[1::2], "their outside option"
        if end.item is not None:
            items += (end.item,)
            last = "their cap on " if end.kind == "cap" else "the reserve price of "
            last += names.item(end.item)
        return Path(
            tuple(market.bidders[bidder] for bidder in route[::2]),
            tuple(market.items[item] for item in items),
            end.kind,
            weight,
            " → ".join([*stops, last]),
        )


def _whole(ticks: Fraction) -> Weight:
    """An integer where that is possible, for fractions are slow to add and to hash."""
    return ticks.numerator if ticks.denominator == 1 else ticks
