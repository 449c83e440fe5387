"""The cheapest matching in a table of costs, by name."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from typing import Any

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import TOTALS_SHEET
from bidclear.files.layouts.costs import Costs
from bidclear.files.options import quoted
from bidclear.files.writing.rows import frame_of
from bidclear.model.amounts import to_float
from bidclear.model.wording import listing
from bidclear.solvers.assignment import assign
from bidclear.solvers.assignment.refusals import CrowdingError


class Matching:
    def __init__(self, costs: Costs, maximize: bool, limit: float | None) -> None:
        if limit is not None and not math.isfinite(limit):
            raise InputError(f"--limit {limit}: use a finite number, or drop --limit.")
        self.costs, self.maximize = costs, maximize
        self._limit = stated = None if limit is None else Fraction(repr(limit))
        in_units = None if stated is None else to_float(stated * costs.amounts.denominator)
        try:
            pairs = assign(
                costs.matrix(-math.inf if maximize else math.inf), maximize, limit=in_units
            )
        except CrowdingError as error:
            raise InputError(_crowding_text(costs, error, maximize)) from None
        items = dict(zip(pairs[0].tolist(), pairs[1].tolist(), strict=True))
        self.rows: list[dict[str, Any]] = [
            {"bidder": name, "item": None, "cost": None} for name in costs.pairs.bidders
        ]
        for bidder, item in items.items():
            self.rows[bidder] |= {"item": costs.items[item], "cost": costs.of(bidder, item)}
        taken = set(items.values())
        self.unused = [item for at, item in enumerate(costs.items) if at not in taken]
        self.matched = [row for row in self.rows if row["cost"] is not None]
        self.total = sum((row["cost"] for row in self.matched), Fraction(0))

    def document(self) -> dict[str, object]:
        return {
            "maximize": self.maximize,
            "limit": self._limit,
            "total": self.total,
            "bidders": self.rows,
            "items_left": self.unused,
        }

    def frame(self) -> pl.DataFrame:
        rows = [*self.rows, *({"item": item} for item in self.unused)]
        return frame_of(rows, ("bidder", "item", "cost"))

    def sheets(self) -> dict[str, pl.DataFrame]:
        totals = {
            "Total": self.total,
            "Matched": Fraction(len(self.matched)),
            "Without an item": Fraction(len(self.rows) - len(self.matched)),
            "Items left": Fraction(len(self.unused)),
        }
        return {"Assignment": self.frame(), TOTALS_SHEET: frame_of([totals], totals, totals)}


def _crowding_text(costs: Costs, error: CrowdingError, maximize: bool) -> str:
    sides = costs.pairs.bidders, costs.items
    crowd, partners = (
        listing(with_places((sides[axis][at] for at in members), quoted))
        for axis, members in ((error.axis, error.crowd), (1 - error.axis, error.partners))
    )
    fault = f"only {partners} can go with {crowd}" if partners else f"no cell is filled for {crowd}"
    return (
        f"{costs.name}: {fault}, so not {('everyone', 'every item')[error.axis]} can be matched. "
        f"Fill in more cells, or add a --limit far {'below' if maximize else 'above'} every cell "
        "to match as many as can be."
    )


def with_places(names: Iterable[Hashable], write: Callable[[Hashable], str]) -> list[str]:
    """As in `Early (2 places)`, for an item's copies."""
    return [write(x) + f" ({n:,} places)" * (n > 1) for x, n in Counter(names).items()]
