"""A replay's totals and tables as text, for the terminal and the page alike."""

import math
from fractions import Fraction

import polars as pl

from bidclear.logs.result import Replay
from bidclear.model.figures import Figures, in_full

FIXED_BIDS = "Bids are held fixed. Under another mechanism or reserve, bidders may bid differently."
HINDSIGHT = (
    "The plan took each hour's traffic from the log itself. That is hindsight, which a live system "
    "lacks: give a forecast with --traffic."
)
HELD_OUT = (
    "Each best reserve is chosen on half of the auctions. Its revenue is on the other half, beside "
    "the baseline of the log's own reserve there."
)

_AMOUNTS = (
    "auctions", "items", "sold", "won", "held_out", "fill_rate", "reserve", "revenue", "welfare",
    "baseline", "gain", "spend", "budget", "multiplier", "clicks", "cpc", "value",
)  # fmt: skip
_RULE = ("mechanism", "ties", "pacing")


def _title_of(column: str) -> str:
    return "CPC" if column == "cpc" else column.replace("_", " ").capitalize()


class ReplayFigures(Figures):
    """Writes a replay's amounts.

    The sweep's revenues get enough digits to tell them apart, since one is called the best.
    """

    amount_titles = frozenset(map(_title_of, _AMOUNTS))

    def __init__(self, result: Replay) -> None:
        self._result = result
        revenues = result.sweep["revenue"] if result.sweep.height else ()
        super().__init__(Fraction(repr(x)) for x in revenues if math.isfinite(x))

    def total(self, amount: float) -> str:
        return self(Fraction(repr(amount))) if math.isfinite(amount) else str(amount)

    def table(self, frame: pl.DataFrame) -> tuple[list[str], list[list[str]]]:
        """One of a replay's tables as a header and rows."""
        rows = [[self.cell(*pair) for pair in row.items()] for row in frame.iter_rows(named=True)]
        return list(map(_title_of, frame.columns)), rows

    def cell(self, column: str, value: object) -> str:
        if value is None:
            return "-"
        if column == "reserve":  # as it was asked for
            return in_full(Fraction(str(value)))
        if column == "ran_out":
            return f"{value:%H:%M}"
        if column == "multiplier":
            return f"{value:.2f}"
        if column not in _AMOUNTS:
            return str(value)
        if isinstance(value, float):
            return f"{value:.1%}" if column == "fill_rate" else self.total(value)
        return f"{value:,}"

    def leading_advertisers(self, count: int) -> pl.DataFrame:
        """The rows of `advertisers` for those who spend most, with each rule as one name."""
        frame = self._result.advertisers
        leaders = frame["bidder"].unique(maintain_order=True).head(count)
        rows = frame.filter(pl.col("bidder").is_in(leaders.implode()))
        return rows.select("bidder", self.rule_names(rows), pl.exclude("bidder", *_RULE, "won"))

    def rule_names(self, frame: pl.DataFrame) -> pl.Series:
        """Each row's mechanism, with its tie rule and pacing where those tell it from another."""
        names = []
        for row in frame.iter_rows(named=True):
            notes = [row["ties"]] if row["mechanism"] == "equilibrium" else []
            if row.get("pacing", self._result.pacing) != self._result.pacing:
                notes = ["no pacing" if row["pacing"] == "none" else "smooth pacing"]
            names.append(row["mechanism"] + (f" ({notes[0]})" if notes else ""))
        return pl.Series("rule", names, pl.String)
