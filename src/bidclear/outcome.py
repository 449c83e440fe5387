"""`solve` and `Outcome`: who gets which item, and at what price."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bidclear.display.parts import ROWS, InNotebooks, Parts, table_of, the_rest
from bidclear.market import Market, ticks_of
from bidclear.model.amounts import Flags, Floats, Indices, read_only, show, to_float
from bidclear.model.figures import Figures
from bidclear.model.solution import ExactAmounts, Progress, Solution
from bidclear.model.wording import counted
from bidclear.solvers import clear
from bidclear.verification import Verdict, verify

if TYPE_CHECKING:
    import polars as pl


def solve(
    market: Market,
    *,
    ties: str = "envy-free",
    engine: str = "auto",
    progress: Progress | None = None,
) -> Outcome:
    """Find the feasible, envy-free, bidder-optimal outcome.

    Args:
        market: The market to clear.
        ties: "envy-free" is the paper's rule: a bidder pays strictly less than their cap, and
            equal caps can leave an item unsold. Under "priority" caps are inclusive, and the
            bidder earlier in priority wins a tie.
        engine: "compiled", "reference" (plain Python, any size of number), or "auto", which is
            the compiled one wherever 64 bits hold the work. Both give the same outcome.
        progress: Called as `progress(done, total)`, in bidders, where a solve can be long: with
            slopes, kinks, or very many different scales.
    """
    return Outcome(market, clear(ticks_of(market), ties, engine, progress))


class Outcome(InNotebooks):
    """The result of `solve`. It cannot be changed, and its arrays are read-only."""

    __slots__ = ("_exact", "_market", "_prices", "_solution", "_utilities")

    def __init__(self, market: Market, solution: Solution) -> None:
        self._market, self._solution = market, solution
        self._exact: ExactAmounts | None = None
        self._prices: Floats | None = None
        self._utilities: Floats | None = None

    @property
    def market(self) -> Market:
        return self._market

    @property
    def ties(self) -> str:
        """The tie rule: "envy-free" or "priority"."""
        return self._solution.ties

    @property
    def engine(self) -> str:
        """The engine that ran: "compiled" or "reference"."""
        return self._solution.engine

    @property
    def assignment(self) -> Indices:
        """(n,) each bidder's item, -1 for none."""
        return read_only(self._solution.clearing.assignment)

    @property
    def winners(self) -> Indices:
        """(k,) each item's bidder, -1 for none."""
        return read_only(self._solution.clearing.winners)

    @property
    def prices(self) -> Floats:
        """(k,) prices. An unsold item's is the lowest at which nobody wants it."""
        if self._prices is None:
            self._prices = read_only(self._solution.prices())
        return self._prices

    @property
    def highest_prices(self) -> Floats:
        """(k,) the highest prices at which this matching stays envy-free.

        An unsold item has its price or its reserve, whichever is higher. Under the paper's rule,
        a price at the winner's own cap is a bound that is not reached.

        Raises:
            InputError: For a market with floors per bidder, slopes or kinks.
        """
        return read_only(np.array(list(map(to_float, self.exact.highest_prices)), np.float64))

    @property
    def utilities(self) -> Floats:
        """(n,) utilities. A bidder without an item has their outside option."""
        if self._utilities is None:
            self._utilities = read_only(self._solution.utilities())
        return self._utilities

    @property
    def revenue(self) -> float:
        """The sum of the sold items' prices."""
        return to_float(self._solution.revenue())

    @property
    def welfare(self) -> float:
        """The winners' values plus the others' outside options."""
        return to_float(self._solution.welfare())

    @property
    def exact(self) -> ExactAmounts:
        """`prices`, `utilities`, `revenue`, `welfare` and `highest_prices` as fractions."""
        if self._exact is None:
            self._exact = self._solution.exact()
        return self._exact

    @property
    def unsold_by_tie(self) -> Flags:
        """(k,) which items the paper's rule leaves unsold because of a tie at a cap.

        Demand drove such an item above its reserve, or a bidder's cap equals its reserve.
        `ties="priority"` settles these ties.
        """
        return read_only(self._solution.unsold_by_tie())

    def verify(self) -> Verdict:
        """Check this outcome, at its exact prices, against the definitions."""
        prices = self.exact.prices
        return verify(self._market, self.assignment, prices, ties=self.ties, engine=self.engine)

    def to_frame(self) -> pl.DataFrame:
        """A row for each bidder: `bidder`, `item`, `price` (both null for a loser), `utility`."""
        import polars as pl

        from bidclear.model.reading_back import label_column as labels

        won = pl.Series(self.assignment).replace(-1, None)
        return pl.DataFrame(
            {
                "bidder": labels(self._market.bidders),
                "item": labels(self._market.items).extend_constant(None, 1).gather(won),
                "price": pl.Series(self.prices).extend_constant(None, 1).gather(won),
                "utility": self.utilities,
            }
        )

    def _parts(self) -> Parts:
        market, exact, winners = self.market, self.exact, self.winners.tolist()
        items = np.argsort(self.winners < 0, kind="stable")[:ROWS].tolist()
        sales = [(j, winners[j] if winners[j] >= 0 else None) for j in items]
        yield table_of(
            {
                "Item": [market.items[j] for j in items],
                "Winner": ["unsold" if i is None else market.bidders[i] for _, i in sales],
            },
            {
                "Price": [None if i is None else exact.prices[j] for j, i in sales],
                "Utility": [None if i is None else exact.utilities[i] for _, i in sales],
            },
        )
        yield the_rest(len(winners), "item", "to_frame()")
        sold = sum(winner >= 0 for winner in winners)
        yield (
            f"{sold:,} of {counted(len(winners), 'item')} sold, for a revenue of "
            f"{Figures()(exact.revenue)}. {counted(market.shape[0] - sold, 'bidder')} without an "
            f"item. Tie rule: {self.ties}."
        )

    def __repr__(self) -> str:
        sold = int((self.winners >= 0).sum())
        return (
            f"<Outcome: {sold} of {self.winners.size} sold, "
            f"revenue {show(self._solution.revenue())}, ties={self._solution.ties!r}>"
        )


def solution_of(outcome: Outcome) -> Solution:
    return outcome._solution  # noqa: SLF001
