"""An assignment, by name."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from typing import Any

import polars as pl

from bidclear.cli.terminal import table, wrapped
from bidclear.cli.views.frames import frame_of
from bidclear.core.records import Assignment
from bidclear.files.formats.cells import TOTALS_SHEET
from bidclear.files.layouts.costs import Costs
from bidclear.files.options import listed, quoted
from bidclear.model.figures import in_full
from bidclear.model.wording import listing
from bidclear.solvers.assignment.refusals import CrowdingError

_MOST_NAMES = 20


class AssignmentView:
    def __init__(
        self, costs: Costs, pairs: Assignment, maximize: bool, limit: Fraction | None
    ) -> None:
        self._maximize, self._limit = maximize, limit
        items = dict(zip(pairs[0].tolist(), pairs[1].tolist(), strict=True))
        self._rows: list[dict[str, Any]] = [
            {"bidder": name, "item": None, "cost": None} for name in costs.pairs.bidders
        ]
        for bidder, item in items.items():
            self._rows[bidder] |= {"item": costs.items[item], "cost": costs.of(bidder, item)}
        taken = set(items.values())
        self._unused = [item for at, item in enumerate(costs.items) if at not in taken]
        self._matched = [row for row in self._rows if row["cost"] is not None]
        self._total = sum((row["cost"] for row in self._matched), Fraction(0))

    def text(self) -> str:
        header = ("Name", "Item", "Score" if self._maximize else "Cost")
        cells = [(row["bidder"], row["item"], in_full(row["cost"])) for row in self._matched]
        lines = [f"Matched: {len(cells):,} of {len(self._rows):,}"]
        unmatched = [row["bidder"] for row in self._rows if row["cost"] is None]
        for title, names in (("Without an item", unmatched), ("Items left", self._unused)):
            if names:
                lines.append(wrapped(f"{title}: {listed(_counted(names, str), _MOST_NAMES, str)}"))
        lines.append(f"Total: {in_full(self._total)}")
        parts = [table(header, cells, amounts=header[2:])] if cells else []
        return "\n\n".join([*parts, "\n".join(lines)])

    def document(self) -> dict[str, object]:
        return {
            "maximize": self._maximize,
            "limit": self._limit,
            "total": self._total,
            "bidders": self._rows,
            "items_left": self._unused,
        }

    def frame(self) -> pl.DataFrame:
        rows = [*self._rows, *({"item": item} for item in self._unused)]
        return frame_of(rows, ("bidder", "item", "cost"))

    def sheets(self) -> dict[str, pl.DataFrame]:
        totals = {
            "Total": self._total,
            "Matched": Fraction(len(self._matched)),
            "Without an item": Fraction(len(self._rows) - len(self._matched)),
            "Items left": Fraction(len(self._unused)),
        }
        return {"Assignment": self.frame(), TOTALS_SHEET: frame_of([totals], totals, totals)}


def crowding_text(costs: Costs, error: CrowdingError, maximize: bool) -> str:
    sides = costs.pairs.bidders, costs.items
    crowd, partners = (
        listing(_counted((sides[axis][at] for at in members), quoted))
        for axis, members in ((error.axis, error.crowd), (1 - error.axis, error.partners))
    )
    fault = f"only {partners} can go with {crowd}" if partners else f"no cell is filled for {crowd}"
    return (
        f"{costs.name}: {fault}, so not {('everyone', 'every item')[error.axis]} can be matched. "
        f"Fill in more cells, or add a --limit far {'below' if maximize else 'above'} every cell "
        "to match as many as can be."
    )


def _counted(names: Iterable[Hashable], write: Callable[[Hashable], str]) -> list[str]:
    """As in `Early (2 places)`, for an item's copies."""
    return [write(x) + f" ({n:,} places)" * (n > 1) for x, n in Counter(names).items()]
