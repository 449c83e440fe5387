"""The columns `from`, `until` and `paused` of a table of budgets.

An export's start, end and status are those of the day on which it was made, which need not be the
log's. So only these three headers count unasked.
"""

import contextlib
import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.formats.spelling import key
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.tables import dates
from bidclear.files.tables.schemas import Column, mapping
from bidclear.files.tables.side_tables import SideTable

# In a schema they have other names, or a title such as `From,1 March` could pass for the header.
_NAMES = {"from": "from_day", "until": "until_day", "paused": "is_paused"}
SCHEDULE = tuple(Column(name, "name", is_like_other_words=True) for name in _NAMES.values())

_LIKE = {
    "from": re.compile("(campaign|flight)?start(s|date|day|time)?"),
    "until": re.compile("to|(campaign|flight)?(end|stop)(s|date|day|time)?"),
    "paused": re.compile("(campaign)?(status|state)"),
}
_DAY = re.compile(rf"({dates.DATE})([ T]00:00(:00(\.0+)?)?)?")
_LIKE_A_DAY = re.compile(rf"{dates.DATE}|(4\d{{4}}|20\d{{6}})\b")  # also as a number, to be refused
_NO_DAY = ("", "none", "never", "ongoing", "noenddate", "na")
_IS_PAUSED = dict.fromkeys(("true", "yes", "y", "x", "1", "paused", "removed"), True)
_IS_PAUSED |= dict.fromkeys(("false", "no", "n", "0", "-", "active", "enabled", "eligible"), False)


def with_schedule_names(options: ReadOptions) -> ReadOptions:
    return replace(options, columns={_NAMES.get(key(x), x): y for x, y in options.columns.items()})


def find_schedule(side: SideTable) -> None:
    def fits(term: str, cell: str) -> bool:
        return (
            _IS_PAUSED.get(cell.lower(), False)
            if term == "paused"
            else bool(_LIKE_A_DAY.match(cell))
        )

    for term, name in _NAMES.items():
        if name in side.found:
            side.change(name, is_like_other_words=False)
            continue
        # A column `from` may hold towns.
        columns = [at for at in side.free() if any(fits(term, cell) for cell in side.cells[at])]
        if own := [at for at in columns if key(side.header[at]) == term]:
            side.choose(name, own[0])
            side.change(name, is_like_other_words=False)
        elif like := [at for at in columns if _LIKE[term].fullmatch(key(side.header[at]))]:
            cure = f"If it held during the log, add {mapping(term, side.header[like[0]])}."
            notify(side.source.name, f"{side.source.title(like[0])} keeps nobody out. {cure}")


def read_schedules(name: str, rows: pl.DataFrame) -> Iterator[dict[str, Any]]:
    """For each row, the fields of a `Schedule` that it states."""
    days = (cell for x in ("from_day", "until_day") if x in rows for cell in rows[x].drop_nulls())
    orders = dates.orders_in(found[1] for found in map(_DAY.match, days) if found)
    order = orders.pop() if len(orders) == 1 else None
    for row in rows.iter_rows(named=True):
        place = f"{name}, row {row[ROW]}"
        yield {
            "first": _read_day(place, "from", row.get("from_day") or "", order),
            "until": _read_day(place, "until", row.get("until_day") or "", order),
            "paused": _read_paused(place, row.get("is_paused")),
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
    if text is not None and text.lower() not in _IS_PAUSED:
        raise InputError(
            f"{place}: {quoted(text)} does not say whether it is paused. Write yes or no. To "
            f"leave the column out, add {mapping('paused', '')}."
        )
    return None if text is None else _IS_PAUSED[text.lower()]
