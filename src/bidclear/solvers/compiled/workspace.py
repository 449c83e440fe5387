"""The buffers of one compiled solve, and the call that runs the kernels on them."""

from __future__ import annotations

import numpy as np

from bidclear.model.amounts import Indices
from bidclear.model.pairs import NO_INDICES
from bidclear.model.solution import Clearing
from bidclear.solvers.compiled.model import BIDDER_ROWS, ITEM_ROWS, NOBODY, Book, State, flat_book
from bidclear.solvers.compiled.stages import clear_market, clear_market_with_floors


class Workspace:
    """Prices and a matching that last from one stage of a solve to the next."""

    __slots__ = ("bidders", "items", "stop")

    def __init__(self, n: int, k: int, stop: Indices) -> None:
        self.bidders = np.empty((BIDDER_ROWS, n), np.int64)
        self.items = np.empty((ITEM_ROWS, k), np.int64)
        self.stop = stop

    @property
    def state(self) -> State:
        return State(*self.bidders, *self.items, self.stop)  # type: ignore[call-arg]

    def start_at(self, prices: Indices) -> None:
        """Prices in units, and nobody placed."""
        state = self.state
        state.price[:], state.assignment[:], state.holder[:] = prices, NOBODY, NOBODY

    def run(
        self, book: Book, stages: int, sequence: Indices | None = None, floors: bool = False
    ) -> None:
        """Run `stages.clear_market`. Only its ORDER stage can do without a `sequence`."""
        count = book.n
        if sequence is not None:
            count = sequence.size
            self.state.sequence[:count] = sequence
        open_values = np.empty_like(book.values) if floors else NO_INDICES
        clear = clear_market_with_floors if floors else clear_market
        clear(*flat_book(book), self.bidders, self.items, open_values, count, stages, self.stop)

    def clearing(self) -> Clearing:
        return Clearing(
            assignment=self.bidders[0],
            winners=self.items[0],
            prices=self.items[1],
            utilities=self.bidders[1],
        )
