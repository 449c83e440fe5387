"""Tell a row of totals from a bidder who is called Total."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import PROBLEM, ROW, tidy_name
from bidclear.files.options import notify, quoted
from bidclear.files.tables.schemas import Column

MOST_TOTALS = 20  # reports end with several rows of totals

_WORDS = "(?:grand |sub-?)?totals?|sum|summe|gesamt|gesamtsumme|totaal|totale|totalt|suma|合计|合計"
STARTS_AS_TOTAL = rf"(?i)^(?:{_WORDS})\b"  # as "Total Energies" does
_ONLY_TOTAL = re.compile(rf"(?i)(?:{_WORDS})\s*(?::.*|\(.*\)| - .*)?")


def says_total(label: str) -> bool:
    """Whether a label is `Total`, `Total: all bids` or the like, and no more."""
    return _ONLY_TOTAL.fullmatch(label) is not None


def may_say_total(raw: pl.DataFrame) -> pl.Series:
    """Which rows have a text cell that starts as a label of totals does."""
    starts = pl.col(pl.String).str.contains(rf"(?i)^[^\pL\pN]*(?:{_WORDS})\b")
    return raw.select(pl.any_horizontal(starts).fill_null(False)).to_series()


def without_unfilled_totals(
    name: str, frame: pl.DataFrame, raw: pl.DataFrame, columns: Sequence[Column]
) -> pl.DataFrame:
    """Drop last rows that begin with `Total:`, or lack a needed cell and say `Total` anywhere."""
    names = [column.name for column in columns if column.kind == "name"]
    needed = [column.name for column in columns if column.empty != "allowed"]
    texts = raw.drop(PROBLEM, strict=False)
    for row in frame.tail(MOST_TOTALS).reverse().iter_rows(named=True):
        cells = texts.filter(pl.col(ROW) == row[ROW]).drop(ROW).rows()
        first, *others = map(tidy_name, cells[0] if cells else [None])
        labels = [first, *(row[each] or "" for each in names), *others]
        if not (row.get(PROBLEM) or any(row[each] is None for each in needed)):
            labels = [label for label in labels[: 1 + bool(names)] if ":" in label]
        if not any(map(says_total, labels)):
            break
        note_skipped(name, row[ROW])
        frame = frame.head(-1)
    return frame


def without_filled_total(name: str, frame: pl.DataFrame, columns: Sequence[Column]) -> pl.DataFrame:
    """Drop a last row that looks like any other, if it is the sum of the others."""
    names = [column.name for column in columns if column.kind == "name"]
    amounts = [frame[column.name] for column in columns if column.kind != "name"]
    if frame.is_empty() or not names or not amounts:
        return frame
    label, row = frame[names[0]][-1] or "", frame[ROW][-1]
    if not re.match(STARTS_AS_TOTAL, label):
        return frame
    numbers = amounts[0].cast(pl.Float64).to_numpy()
    above, stated = np.nansum(numbers[:-1]), numbers[-1]
    if says_total(label):  # sums are often rounded for display
        is_total = ":" in label or np.isclose(above, stated, rtol=1e-3, atol=0)
    else:  # beside one other bidder, an equal bid is no sum
        is_total = frame.height > 2 and np.isclose(above, stated, rtol=1e-12, atol=0)
    if is_total:
        note_skipped(name, row)
        return frame.head(-1)
    # With a second name filled in, such as an item, a row that does not add up is a bid.
    if says_total(label) and all(frame[each][-1] is None for each in names[1:]):
        raise InputError(
            f"{name}, row {row}: {quoted(label)} looks like a row of totals, but is not the sum of "
            "the rows above. Remove the row, or if it is a bidder, give it a longer name."
        )
    return frame


def note_skipped(name: str, row: int) -> None:
    notify(name, f"skipped row {row}, which holds totals.")
