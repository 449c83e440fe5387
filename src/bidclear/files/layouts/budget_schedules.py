"""Apply the columns `from`, `until` and `paused` of a table of budgets."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.options import quoted
from bidclear.files.tables import dates
from bidclear.files.tables.budget_columns import IS_PAUSED
from bidclear.files.tables.schemas import mapping
from bidclear.headers import key

_DAY = re.compile(rf"({dates.DATE})([ T]00:00(:00(\.0+)?)?)?")
_NO_DAY = ("", "none", "never", "ongoing", "noenddate", "na")


def read_schedules(name: str, rows: pl.DataFrame) -> Iterator[dict[str, Any]]:
    """For each row, the fields of a `Schedule` that it states."""
    days = (cell for x in ("from", "until") if x in rows for cell in rows[x].drop_nulls())
    orders = dates.orders_in(found[1] for found in map(_DAY.match, days) if found)
    order = orders.pop() if len(orders) == 1 else None
    for row in rows.iter_rows(named=True):
        place = f"{name}, row {row[ROW]}"
        yield {
            "first": _read_day(place, "from", row.get("from") or "", order),
            "until": _read_day(place, "until", row.get("until") or "", order),
            "paused": _read_paused(place, row.get("paused")),
        }


def _read_day(place: str, term: str, text: str, order: str | None) -> dt.date | None:
    if key(text) in _NO_DAY:
        return None
    why = "is not a day"
    if found := _DAY.fullmatch(text):
        with contextlib.suppress(ValueError):
            if iso := dates.in_iso(found[1], order):
                return dt.date.fromisoformat(iso)
            why = "could have the day or the month first"
    raise InputError(
        f"{place}: {quoted(text)} {why}. Write {term} as in 2026-03-10. To leave the column out, "
        f"add {mapping(term, '')}."
    )


def _read_paused(place: str, text: str | None) -> bool | None:
    if text is not None and text.lower() not in IS_PAUSED:
        raise InputError(
            f"{place}: {quoted(text)} does not say whether it is paused. Write yes or no. To "
            f"leave the column out, add {mapping('paused', '')}."
        )
    return None if text is None else IS_PAUSED[text.lower()]
