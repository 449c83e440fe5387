"""Tell a row of totals from a bidder who is called Total."""

import re

import numpy as np
import polars as pl

from bidclear.errors import InputError
from bidclear.files.options import notify, quoted

MOST_TOTALS = 20  # reports end with several rows of totals

_WORDS = "(?:grand |sub-?)?totals?|sum|summe|gesamt|gesamtsumme|totaal|totale|totalt|suma|合计|合計"
STARTS_AS_TOTAL = rf"(?i)^(?:{_WORDS})\b"  # as "Total Energies" does
_STATISTICS = ("average", "avg", "mean", "median", "maximum", "minimum", "highest", "count")
_ONLY_TOTAL = re.compile(rf"(?i)(?:{_WORDS})\s*(?::.*|\(.*\)| - .*)?")


def says_total(label: str) -> bool:
    """Whether a label is `Total`, `Total: all bids` or the like, and no more."""
    return _ONLY_TOTAL.fullmatch(label) is not None


def says_statistic(label: str) -> bool:
    """Whether a label is `Average` or the like. `Max` is too common a name."""
    return label.casefold() in _STATISTICS


def is_total(
    name: str, row: int, label: str, amounts: pl.Series, height: int, *, refuse_doubt: bool
) -> bool:
    """Whether the last of `height` rows is labelled as the sum of the others, and is that.

    `amounts` holds the rows one after the other.
    """
    if not re.match(STARTS_AS_TOTAL, label):
        return False
    table = amounts.cast(pl.Float64).to_numpy().reshape(height, -1)
    filled = ~np.isnan(table[-1])
    sums, stated = np.nansum(table[:-1], axis=0)[filled], table[-1, filled]
    if says_total(label):  # sums are often rounded for display
        adds_up = filled.any() and np.allclose(sums, stated, rtol=1e-3, atol=0)
    else:  # beside one other bidder, an equal bid is no sum
        adds_up = filled.any() and height > 2 and np.allclose(sums, stated, rtol=1e-12, atol=0)
    if adds_up or (says_total(label) and ":" in label):
        skipped_total(name, row)
        return True
    if says_total(label) and refuse_doubt:
        raise InputError(
            f"{name}, row {row}: {quoted(label)} looks like a row of totals, but is not the sum of "
            "the rows above. Remove the row, or if it is a bidder, give it a longer name."
        )
    return False


def skipped_total(name: str, row: int) -> None:
    notify(name, f"skipped row {row}, which holds totals.")
