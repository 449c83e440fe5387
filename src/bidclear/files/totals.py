"""Tell a row of totals from a bidder who is called Total."""

import re
from collections.abc import Sequence

import polars as pl

from bidclear.errors import InputError
from bidclear.files.options import notify, quoted

MOST_TOTALS = 20  # reports end with several rows of totals

_WORDS = "(?:grand |sub-?)?totals?|sum|summe|gesamt|gesamtsumme|totaal|totale|totalt|suma|合计|合計"
STARTS_AS_TOTAL = rf"(?i)^(?:{_WORDS})\b"  # as "Total Energies" does
_ONLY_TOTAL = re.compile(rf"(?i)(?:{_WORDS})\s*(?::.*|\(.*\)| - .*)?")


def says_total(label: str) -> bool:
    """Whether a label is `Total`, `Total: all bids` or the like, and no more."""
    return _ONLY_TOTAL.fullmatch(label) is not None


def is_total(
    name: str, row: int, label: str, columns: Sequence[pl.Series], at: int, *, refuse_doubt: bool
) -> bool:
    """Whether the entry `at` of these columns is the sum of those above it, and labelled so."""
    if not re.match(STARTS_AS_TOTAL, label):
        return False
    filled = [column.cast(pl.Float64) for column in columns if column[at] is not None]
    # Sums are often rounded for display. Beside one bidder, a sum looks like a second bidder.
    adds_up = (
        (at > 1 or says_total(label))
        and bool(filled)
        and all(abs(column[:at].sum() - column[at]) <= 1e-3 * abs(column[at]) for column in filled)
    )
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
