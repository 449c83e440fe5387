"""The least envy-free prices for utilities that are piecewise linear, with jumps.

It is the paper's method with one change: the prices of a tree rise at rates of their own. A pair is
*tight* if the item is one of the bidder's first choices.

1. Prices start at the reserves, or at a lower bound. Grow the tree of tight pairs from a bidder
   without an item. If it reaches a free item, or a bidder who would as soon go without, augment.
2. Otherwise find the least rates `d` that keep every holder content while the root loses utility
   at rate 1. If there are none, some holders should swap items: swap them, and start again.
3. Raise the prices until a pair becomes tight, inside the tree or out, or a tight one meets a kink
   or a cap. A holder who then prefers something else waits for their own turn.

No polynomial bound on the number of steps is known.
"""

import math
from collections import deque
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from bidclear.model.curves import ONE
from bidclear.model.infinitesimals import Exact
from bidclear.model.solution import Progress
from bidclear.solvers.curved.pieces import Piece, Pieces
from bidclear.solvers.reference.search import DUMMY


class Choices(NamedTuple):
    """A bidder's utility, and for each first choice the number of the piece that gives it."""

    utility: Exact
    items: dict[int, int]


class Rates(NamedTuple):
    d: dict[int, Fraction]  # how fast each item's price rises
    losses: dict[int, Fraction]  # how fast each bidder's utility falls
    parent: dict[int, int]  # for each item, a bidder who sets its rate


def _first_choices(pieces: Pieces, i: int) -> Choices:
    offers, likely = {}, pieces.likely_best(i)
    for index in likely:
        piece = pieces.exact(index)
        price = pieces.p[piece.item]
        if piece.item == DUMMY:
            offers[index] = piece.intercept
        elif len(likely) == 1 or piece.start <= price < piece.end:
            offers[index] = piece.intercept - piece.slope * price
    best = max(offers.values())
    first = (index for index, u in offers.items() if u is best or u == best)
    return Choices(best, {pieces.exact(index).item: index for index in first})


class Search:
    """Raises `pieces.p` to the least envy-free prices at or above where it starts."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces, self._waiting = pieces, deque(pieces.strongest_first())
        self._holder: dict[int, int] = {}
        self._item_of: dict[int, int] = {}
        self._known: dict[int, tuple[Choices, int]] = {}  # each bidder's, and `_rises` at the time
        self._rises, self._last_rise = 0, [0] * len(pieces.p)

    def first_choices(self, i: int) -> Choices:
        """Prices only rise, so if some first choices kept their price, there are no others."""
        if known := self._known.get(i):
            (utility, items), rises = known
            if kept := {j: index for j, index in items.items() if self._last_rise[j] <= rises}:
                return Choices(utility, kept)
        self._known[i] = (choices := _first_choices(self._pieces, i)), self._rises
        return choices

    def run(self, progress: Progress | None) -> None:
        n, done = len(self._waiting), 0
        while self._waiting:
            root = self._waiting.popleft()
            while (tree := self._tree_or_augment(root)) is not None:
                if (rates := self._rates_or_swap(root, tree)) is not None:
                    self._raise(tree, rates, *self._first_event(tree, rates))
            if progress is not None:
                progress(done := max(done, n - len(self._waiting)), n)

    def _tree_or_augment(self, root: int) -> dict[int, Choices] | None:
        """Step 1. The tree is its bidders' first choices."""
        tree, parent, bidders = {}, dict[int, int](), [root]
        for i in bidders:  # breadth first: the list grows as we go
            tree[i] = self.first_choices(i)
            for j in tree[i].items:
                if j not in parent:
                    parent[j] = i
                    if j not in self._holder:  # as `DUMMY` never is
                        self._move_along(parent, j)
                        return None
                    bidders.append(self._holder[j])
        return tree

    def _move_along(self, parent: Mapping[int, int], first: int) -> None:
        """Move each bidder on the path from `first` to the root, or on a cycle, one item on."""
        j: int | None = first
        while j is not None:
            i = parent[j]
            if j != DUMMY:
                self._holder[j] = i
            self._item_of[i], j = j, self._item_of.get(i)
            j = None if j == first else j

    def _rates_or_swap(self, root: int, tree: Mapping[int, Choices]) -> Rates | None:
        """Step 2: Bellman-Ford on products. Nobody may come to prefer another tight item."""
        d, losses, parent = dict[int, Fraction](), {root: ONE}, dict[int, int]()
        queue, exact = deque([root]), self._pieces.exact
        while queue:
            i = queue.popleft()
            for j, index in tree[i].items.items():
                if j == self._item_of.get(i):
                    continue
                needed = losses[i] / exact(index).slope
                if j in d and needed <= d[j]:
                    continue
                is_cycle = j in d and self._hangs_from(parent, i, j)
                d[j], parent[j], holder = needed, i, self._holder[j]
                if is_cycle:  # it would keep gaining
                    self._move_along(parent, j)
                    return None
                losses[holder] = needed * exact(tree[holder].items[j]).slope
                if holder not in queue:
                    queue.append(holder)
        return Rates(d, losses, parent)

    def _hangs_from(self, parent: Mapping[int, int], i: int, j: int) -> bool:
        """Whether item j lies on the path from bidder i to the root."""
        while (held := self._item_of.get(i)) not in (None, j):
            i = parent[held]
        return held == j

    def _first_event(self, tree: Mapping[int, Choices], rates: Rates) -> tuple[Exact, set[int]]:
        """Step 3: how long prices can rise, and whom that concerns. Going without is a pair too."""
        pieces, u = self._pieces, {i: choices.utility for i, choices in tree.items()}
        tight = [index for choices in tree.values() for index in choices.items.values()]
        indices, earliest = pieces.earliest_events(u, rates.losses, rates.d, tight)
        delta, concerned, too_late = None, set[int](), math.inf
        while (bound := earliest[at := earliest.argmin()]) <= too_late and bound < math.inf:
            earliest[at], piece = math.inf, pieces.exact(index := int(indices[at]))
            if index in tight:
                time = (piece.end - pieces.p[piece.item]) / rates.d[piece.item]
            elif (time := self._time_to_tight(piece, u[piece.bidder], rates)) is None:
                continue
            if delta is None or time < delta:
                delta, concerned, too_late = time, {piece.bidder}, pieces.surely_after(time)
            elif time == delta:
                concerned.add(piece.bidder)
        return delta, concerned

    def _time_to_tight(self, piece: Piece, utility: Exact, rates: Rates) -> Exact | None:
        price, closing = self._pieces.p[piece.item], rates.losses[piece.bidder]
        if piece.item == DUMMY:
            return (utility - piece.intercept) / closing
        if (rate := rates.d.get(piece.item)) and (closing := closing - piece.slope * rate) <= 0:
            return None
        time = (utility - piece.intercept + piece.slope * price) / closing
        price = price + time * rate if rate else price
        return time if time > 0 and piece.start <= price <= piece.end else None

    def _raise(
        self, tree: Mapping[int, Choices], rates: Rates, delta: Exact, concerned: set[int]
    ) -> None:
        pieces, (d, losses, parent) = self._pieces, rates
        self._rises += 1
        for j, rate in d.items():
            pieces.set_price(j, pieces.p[j] + delta * rate)
            self._last_rise[j] = self._rises
        for i, (utility, items) in tree.items():
            held = self._item_of.get(i)
            if i not in concerned:
                still_tight = {
                    j: index
                    for j, index in items.items()
                    if j == held or parent[j] == i or pieces.exact(index).slope * d[j] == losses[i]
                }
                self._known[i] = Choices(utility - delta * losses[i], still_tight), self._rises
            elif held is not None and held not in self.first_choices(i).items:
                del self._holder[held], self._item_of[i]
                self._waiting.append(i)
