"""`solve` and `Outcome`: who gets which item, and at what price."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING

import numpy as np

from bidclear.market import Market, ticks_of
from bidclear.model.amounts import Flags, Floats, Indices, read_only, show, to_float
from bidclear.model.pairs import Labels
from bidclear.model.solution import ExactAmounts, Progress, Solution
from bidclear.model.wording import counted
from bidclear.solvers import clear
from bidclear.verification import Verdict, verify

if TYPE_CHECKING:
    import polars as pl

_NOTEBOOK_ROWS = 20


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


class Outcome:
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
        """`prices`, `utilities`, `revenue` and `welfare` as fractions."""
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

        def labels(names: Labels) -> pl.Series:
            whole = all(type(name) is int and abs(name) < 2**63 for name in names)
            return pl.Series(
                list(names if whole else map(str, names)), dtype=pl.Int64 if whole else pl.String
            )

        won = pl.Series(self.assignment).replace(-1, None)
        return pl.DataFrame(
            {
                "bidder": labels(self._market.bidders),
                "item": labels(self._market.items).extend_constant(None, 1).gather(won),
                "price": pl.Series(self.prices).extend_constant(None, 1).gather(won),
                "utility": self.utilities,
            }
        )

    def __repr__(self) -> str:
        sold = int((self.winners >= 0).sum())
        return (
            f"<Outcome: {sold} of {self.winners.size} sold, "
            f"revenue {show(self._solution.revenue())}, ties={self._solution.ties!r}>"
        )

    def _repr_html_(self) -> str:
        """A table of the first items, for notebooks."""
        ticks = self._solution.market
        assignment, winners, prices, utilities = self._solution.clearing
        rows = []
        for j in np.argsort(winners < 0, kind="stable")[:_NOTEBOOK_ROWS].tolist():
            cells = [ticks.items[j], "–", show(ticks.price(j, prices[j])), "–"]
            if (i := int(winners[j])) >= 0:
                cells[1::2] = ticks.bidders[i], show(ticks.worth(i, utilities[i]))
            rows.append("".join(f"<td>{html.escape(str(cell))}</td>" for cell in cells))
        if more := winners.size - len(rows):
            more_items = counted(more, "more item")
            rows.append(f'<td colspan="4">and {more_items}; see <code>to_frame()</code></td>')
        losers = counted(int((assignment < 0).sum()), "bidder")
        # The classes keep notebooks from reading a name between dollar signs as mathematics.
        page = (
            '<div class="tex2jax_ignore mathjax_ignore"><table><thead><tr><th>Item</th>'
            "<th>Winner</th><th>Price</th><th>Utility</th></tr></thead><tbody>"
            f"{''.join(f'<tr>{row}</tr>' for row in rows)}</tbody></table>"
            f"<p>{(winners >= 0).sum():,} of {counted(winners.size, 'item')} sold, for a revenue "
            f"of {show(self._solution.revenue())}. {losers} without "
            f"an item. Tie rule: {self.ties}.</p></div>"
        )
        return page.encode(errors="backslashreplace").decode()


def solution_of(outcome: Outcome) -> Solution:
    return outcome._solution  # noqa: SLF001
