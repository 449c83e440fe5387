"""Which columns of a wide table are items. Any header can be one, so doubt is refused."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import Source
from bidclear.files.formats.spelling import is_number, key, true_numbers
from bidclear.files.layouts.market_columns import BIDDER, MARKET, MAX_PRICE, OF_BIDDER, OF_ITEM
from bidclear.files.options import listed, notify, quoted
from bidclear.files.tables.columns import NO_NAME, ColumnReader
from bidclear.files.tables.schemas import Column, known_keys, refuse_misspelling
from bidclear.files.tables.totals import says_statistic, says_total
from bidclear.model.wording import counted

SIDE_COLUMNS = (MAX_PRICE, *OF_BIDDER)

_ROW_NUMBERS = ("id", "no", "nr", "index", "row", "unnamed0")
_LIKE_A_CAP = re.compile(r"(?i)^max(imum)?[\W_]|budget")
# "5k" and #REF! are failed amounts, where "checked" and 2027-03-01 are remarks.
_LIKE_AN_AMOUNT = r"^\W{0,3}\d|^#"
_DATE = r"^[0-9]{1,4}[-/.][0-9]{1,2}[-/.](?:[0-9]{1,2}|[0-9]{4})(?:[ T][0-9]{1,2}:.*)?$"


@dataclass(frozen=True)
class WideColumns:
    """Positions of columns, and the items' cells end to end: there may be 100,000 items."""

    names: int | None
    side: dict[Column, int]
    items: list[int]
    cells: pl.Series


def sort_columns(
    source: Source,
    raw: Sequence[pl.Series],
    reader: ColumnReader,
    found: Mapping[str, int | None],
    settled: Collection[str],
) -> WideColumns:
    """`found` is from `match_columns`. What --column has `settled` is not suspected again."""
    header = source.header
    side = {column: at for column in SIDE_COLUMNS if (at := found.get(column.name)) is not None}
    names = found.get("bidder")
    if "bidder" not in found and 0 not in side.values() and _holds_names(source, raw[0], reader):
        names = 0
    others = [at for at in range(len(header)) if at != names and at not in side.values()]
    cells = _stack([raw[at] for at in others], reader)

    items, unused = [], []
    for at, (filled, has_amounts) in zip(others, _contents(cells, len(others)), strict=True):
        title = header[at]
        counts_rows = title == "#" or key(title) in _ROW_NUMBERS or (at == 0 and not title)
        if (
            (filled and (counts_rows or not has_amounts))
            or says_total(title)
            or says_statistic(title)
        ):
            unused.append(title)
        elif title not in ("", NO_NAME):
            items.append(at)
        elif filled:
            raise InputError(
                f"{source.header_place}, column {at + 1}: there are amounts below, but no header. "
                "Name the item, or remove the column."
            )
    titles = [header[at] for at in items]
    _refuse_lookalikes(source.header_place, titles, unused, side, settled)
    if names is None and "bidder" not in settled and unused:
        raise InputError(
            f"{source.header_place}: the column {quoted(unused[0])} may hold the bidders' names. "
            "If so, add --column bidder=HEADER; if no column does, add --column bidder=."
        )
    corner = None if names is None else key(header[names])
    is_labelled = bool(side) or "bidder" in settled or corner in ("", "id", *known_keys([BIDDER]))
    _check_items(source, titles, is_labelled)
    if unused:
        notify(source.name, f"{counted(len(unused), 'column')} not used: {listed(unused)}.")
    if items != others:
        cells = _stack([raw[at] for at in items], reader)
    return WideColumns(names, side, items, cells)


def _holds_names(source: Source, first: pl.Series, reader: ColumnReader) -> bool:
    """The first column holds names if it has no header, or is mostly text."""
    cells, title = reader.clean(first, is_name=False).drop_nulls(), source.header[0]
    if len(source.header) < 2 or cells.is_empty():
        return False
    if key(title) in ("", "id"):
        return True
    if cells.dtype != pl.String or 2 * _like_amounts(cells).sum() >= len(cells):
        return False
    notify(source.name, f"took the bidders' names from the column {quoted(title)}.")
    return True


def _stack(columns: list[pl.Series], reader: ColumnReader) -> pl.Series:
    if len({column.dtype for column in columns}) > 1:
        columns = [reader.clean(column, is_name=False) for column in columns]
        if all(each.dtype.is_numeric() and each.dtype != pl.Float32 for each in columns):
            frames = [column.to_frame("cells") for column in columns]
            return pl.concat(frames, how="vertical_relaxed").to_series().rechunk()
        columns = [each if each.dtype == pl.String else true_numbers(each) for each in columns]
    stacked = pl.concat(columns, rechunk=True) if columns else pl.Series(dtype=pl.String)
    return reader.clean(stacked, is_name=False)


def _like_amounts(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells.is_not_null()
    like = cells.str.contains(_LIKE_AN_AMOUNT)
    if not like.all():
        like |= is_number(cells)
    return (like & ~cells.str.contains(_DATE)).fill_null(False)


def _contents(cells: pl.Series, width: int) -> list[tuple[bool, bool]]:
    """For each stacked column, whether it has any cell filled, and any with an amount."""
    shape = (width, len(cells) // max(width, 1))
    filled, has_amounts = (
        np.ravel(flags.to_numpy().reshape(shape).any(axis=1)).tolist()
        for flags in (cells.is_not_null(), _like_amounts(cells))
    )
    return list(zip(filled, has_amounts, strict=True))


def _refuse_lookalikes(
    place: str,
    items: Sequence[str],
    unused: Sequence[str],
    side: Collection[Column],
    settled: Collection[str],
) -> None:
    unsettled = [each for each in MARKET if each.name not in settled and each is not BIDDER]
    meanings = known_keys(unsettled)
    absent = [column for column in unsettled if column in SIDE_COLUMNS and column not in side]
    per_item = [column for column in unsettled if column in OF_ITEM]
    for text in (*items, *unused):
        meaning = meanings.get(key(text))
        if meaning is None and MAX_PRICE in absent and _LIKE_A_CAP.search(text):
            meaning = MAX_PRICE.name
        if meaning is not None:
            cure = f"name the column that holds it, with --column {meaning}=HEADER"
            if "reserve" in meaning or "scale" in meaning:
                cure = "give it in a row of its own, or use the columns bidder, item and value"
            raise InputError(
                f"{place}: the column {quoted(text)} could be an item, or mean {meaning}. If it is "
                f"an item, add --column {meaning}=. If not, {cure}."
            )
    refuse_misspelling(f"{place}: the column", (*items, *unused), [*absent, *per_item], shortest=6)


def _check_items(source: Source, items: list[str], is_labelled: bool) -> None:
    place, titles = source.header_place, pl.Series(items, dtype=pl.String)
    if not items:
        raise InputError(
            f"{place}: no column among {listed(source.header)} holds bids. Give the columns "
            "bidder, item and value (--column value=HEADER maps a header), or one for each item."
        )
    if len(twice := titles.filter(titles.is_duplicated())):
        raise InputError(f"{place}: the item {quoted(twice[0])} has two columns. Rename one.")
    if source.header_row is not None and not is_labelled and is_number(titles).all():
        raise InputError(
            f"{place}: this row holds amounts, so the header seems to be missing. Add a row that "
            "names the items. If these are their names, add --column bidder=HEADER, or "
            "--column bidder= where no column names the bidders."
        )
