"""A replay's totals and tables as text, for the terminal and the page alike."""

import math
from fractions import Fraction

import polars as pl

from bidclear.logs.result import Replay
from bidclear.model.figures import Figures, in_full

FIXED_BIDS = "Bids are held fixed. Under another mechanism or reserve, bidders may bid differently."
NAME_COLUMNS = {"Bidder", "Mechanism", "Ties"}


class ReplayFigures(Figures):
    """Only the sweep's revenues are told apart, for one of them is called the best."""

    def __init__(self, result: Replay) -> None:
        revenues = result.sweep["revenue"] if result.sweep.height else ()
        super().__init__(Fraction(repr(x)) for x in revenues if math.isfinite(x))

    def total(self, amount: float) -> str:
        return self(Fraction(repr(amount))) if math.isfinite(amount) else str(amount)

    def table(self, frame: pl.DataFrame) -> tuple[list[str], list[list[str]]]:
        """One of a replay's tables as a header and rows."""
        rows = [[self.cell(*pair) for pair in row.items()] for row in frame.iter_rows(named=True)]
        return [name.replace("_", " ").capitalize() for name in frame.columns], rows

    def cell(self, column: str, value: object) -> str:
        if column == "reserve":  # as it was asked for
            return in_full(Fraction(str(value)))
        if isinstance(value, float):
            return f"{value:.1%}" if column == "fill_rate" else self.total(value)
        return f"{value:,}" if column in ("sold", "won") else str(value)
