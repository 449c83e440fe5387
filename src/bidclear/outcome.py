"""`Outcome`: who gets which item, and at what price."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bidclear.market import Market
from bidclear.model.amounts import Floats, Indices, Integers, show, to_float
from bidclear.model.grid import Scales

if TYPE_CHECKING:
    import polars as pl

    from bidclear.verification import Verdict

Array = TypeVar("Array", bound=NDArray[Any])

_WHOLE_FLOATS = 2**53  # below this, a float holds every integer


class Clearing(NamedTuple):
    """An engine's answer, in ticks of the market's grid."""

    assignment: Indices
    winners: Indices
    prices: Integers
    utilities: Integers


class ExactAmounts(NamedTuple):
    """An outcome's amounts as fractions."""

    prices: tuple[Fraction, ...]
    utilities: tuple[Fraction, ...]
    revenue: Fraction
    welfare: Fraction


def read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array


class Outcome:
    """The result of `solve`. It cannot be changed, and its arrays are read-only."""

    __slots__ = ("_clearing", "_engine", "_exact", "_market", "_prices", "_ties", "_utilities")

    def __init__(self, market: Market, ties: str, engine: str, clearing: Clearing) -> None:
        self._market = market
        self._ties = ties
        self._engine = engine
        self._clearing = clearing
        self._exact: ExactAmounts | None = None
        self._prices: Floats | None = None
        self._utilities: Floats | None = None

    @property
    def market(self) -> Market:
        return self._market

    @property
    def ties(self) -> str:
        """The tie rule: "envy-free" or "priority"."""
        return self._ties

    @property
    def engine(self) -> str:
        """The engine that ran: "compiled" or "reference"."""
        return self._engine

    @property
    def assignment(self) -> Indices:
        """(n,) each bidder's item, -1 for none."""
        return read_only(self._clearing.assignment)

    @property
    def winners(self) -> Indices:
        """(k,) each item's bidder, -1 for none."""
        return read_only(self._clearing.winners)

    @property
    def prices(self) -> Floats:
        """(k,) prices. An unsold item's is the lowest at which nobody wants it."""
        if self._prices is None:
            self._prices = self._floats(self._clearing.prices, self._market._item_scales, -1)
        return self._prices

    @property
    def utilities(self) -> Floats:
        """(n,) utilities. A bidder without an item has their outside option."""
        if self._utilities is None:
            scales = self._market._bidder_scales
            self._utilities = self._floats(self._clearing.utilities, scales, 1)
        return self._utilities

    @property
    def revenue(self) -> float:
        """The sum of the sold items' prices."""
        return to_float(self._revenue())

    @property
    def welfare(self) -> float:
        """The winners' values plus the others' outside options."""
        return to_float(self._welfare())

    @property
    def exact(self) -> ExactAmounts:
        """`prices`, `utilities`, `revenue` and `welfare` as fractions."""
        if self._exact is None:
            market, clearing = self._market, self._clearing
            self._exact = ExactAmounts(
                self._fractions(clearing.prices, market._item_scales, -1),
                self._fractions(clearing.utilities, market._bidder_scales, 1),
                self._revenue(),
                self._welfare(),
            )
        return self._exact

    @property
    def unsold_by_tie(self) -> NDArray[np.bool_]:
        """(k,) which items the paper's rule leaves unsold because of a tie at a cap.

        Demand drove such an item above its reserve, or a bidder's cap equals its reserve.
        `ties="priority"` settles these ties.
        """
        pairs, grid = self._market._pairs, self._market._grid
        assignment, winners, prices, utilities = self._clearing
        if self._ties == "priority":
            return read_only(np.zeros(winners.size, dtype=bool))
        tied = (winners < 0) & (prices > grid.reserves)
        at_reserve = (winners < 0) & (prices == grid.reserves)
        if at_reserve.any() and (grid.caps <= grid.top).any():
            bids = np.flatnonzero(grid.values > 0)
            bidders, items = pairs.bidder_of(bids), pairs.item_of(bids)
            at_cap = grid.caps[bids if grid.pair_caps else bidders] == prices[items]
            gain = grid.values[bids] - prices[items] - utilities[bidders]
            wanted = at_cap & ((gain > 0) | ((gain == 0) & (assignment[bidders] < 0)))
            tied[items[wanted & at_reserve[items]]] = True
        return read_only(tied)

    def verify(self) -> Verdict:
        """Check this outcome, at its exact prices, against the definitions."""
        from bidclear.verification import verify

        prices = self.exact.prices
        return verify(self._market, self.assignment, prices, ties=self._ties, engine=self._engine)

    def to_frame(self) -> pl.DataFrame:
        """One row a bidder: `bidder`, `item`, `price` (both null without an item), `utility`."""
        import polars as pl

        def labels(names: Any) -> pl.Series:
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
            f"revenue {show(self._revenue())}, ties={self._ties!r}>"
        )

    def _repr_html_(self) -> str:
        from bidclear.report.notebook import outcome_table

        return outcome_table(self)

    def _fractions(self, ticks: Integers, scales: Scales, power: int) -> tuple[Fraction, ...]:
        """Amounts in the caller's units: ticks times a power of each one's scale."""
        whole, tick = ticks.tolist(), self._market._grid.tick
        amount = {count: count * tick for count in set(whole)}
        if scales is None:
            return tuple(amount[count] for count in whole)
        return tuple(amount[count] * c**power for count, c in zip(whole, scales, strict=True))

    def _floats(self, ticks: Integers, scales: Scales, power: int) -> Floats:
        grid = self._market._grid
        top, bottom = grid.tick.as_integer_ratio()
        if scales is None and top == 1 and grid.top < _WHOLE_FLOATS and bottom < _WHOLE_FLOATS:
            return read_only(ticks / float(bottom))  # both are exact, so this rounds once
        amounts = self._fractions(ticks, scales, power)
        return read_only(np.array([to_float(amount) for amount in amounts], dtype=np.float64))

    def _total(self, ticks: Integers, scales: Scales, power: int) -> Fraction:
        if scales is None:
            return self._market._grid.tick * sum(ticks[ticks != 0].tolist())
        return sum(self._fractions(ticks, scales, power), Fraction(0))

    def _revenue(self) -> Fraction:
        paid = np.where(self._clearing.winners >= 0, self._clearing.prices, 0)
        return self._total(paid, self._market._item_scales, -1)

    def _welfare(self) -> Fraction:
        assignment, _, prices, utilities = self._clearing
        values = utilities + np.append(prices, 0)[assignment]
        return self._total(values, self._market._bidder_scales, 1)
