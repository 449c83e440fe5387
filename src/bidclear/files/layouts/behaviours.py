"""How advertisers respond to a new rule: one behaviour for all, or each one's own."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.layouts.budgets import name_key
from bidclear.files.options import ReadOptions, quoted
from bidclear.files.proposals.behaviours import BEHAVIOURS, propose_behaviours
from bidclear.files.tables.table import Table
from bidclear.model.wording import counted

_CHOICES = ", ".join(BEHAVIOURS)
_UNKNOWN = ("", "None", "nan", "<NA>")  # an empty cell, as Python and pandas write it


class Labels(NamedTuple):
    """The behaviours that the user has stated."""

    name: str = "responds"  # of their source
    by_advertiser: Mapping[str, str] = {}  # by `name_key`
    for_all: str | None = None


def read_behaviours(given: object, options: ReadOptions) -> Labels:
    """From a behaviour, a mapping of them by advertiser, a file or a data frame."""
    if isinstance(given, str) and given.lower() in BEHAVIOURS:
        return Labels(for_all=given.lower())
    if hasattr(given, "items") and not hasattr(given, "columns"):
        return _labels("responds", ((f"responds[{x!r}]", x, own) for x, own in given.items()))
    is_file = isinstance(given, str | os.PathLike) and (given == "-" or Path(given).exists())
    if not (is_file or hasattr(given, "columns")):
        raise InputError(
            f"responds (--responds): {quoted(given)} is neither a behaviour nor a file. Give one "
            f"of {_CHOICES}, or a table with the columns advertiser and responds."
        )
    with options.aimed_at("responds") as own:
        table = propose_behaviours(given, own)
        labels = _labels(table.name, _rows(table))
    table.source.reading.size = counted(len(labels.by_advertiser), "advertiser")
    return labels


def _rows(table: Table) -> Iterator[tuple[str, Hashable, object]]:
    for row, advertiser, behaviour in table.read().select(ROW, "advertiser", "responds").rows():
        place = f"{table.name}, row {row}"
        if advertiser is None and behaviour is not None:
            raise InputError(f"{place}: there is no advertiser. Fill the cell or remove the row.")
        yield place, advertiser, behaviour


def _labels(name: str, entries: Iterable[tuple[str, Hashable, object]]) -> Labels:
    """Each entry is a place, an advertiser, and their behaviour if it is known."""
    found: dict[str, str] = {}
    for place, advertiser, given in entries:
        if str(given) in _UNKNOWN:
            continue
        if (behaviour := str(given).lower()) not in BEHAVIOURS:
            raise InputError(
                f"{place}: {quoted(given)} is no behaviour. Write one of {_CHOICES}, or leave "
                "the advertiser out."
            )
        if (earlier := found.setdefault(name_key(advertiser), behaviour)) != behaviour:
            raise InputError(
                f"{place}: {quoted(advertiser)} has both {earlier} and {behaviour}. An advertiser "
                "scales all their bids by one factor, so keep one."
            )
    return Labels(name, found)
