"""Which columns of a wide table are items, as far as that shows before amounts are read."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.spelling import is_number, key
from bidclear.files.layouts.choices import Choices
from bidclear.files.layouts.lookalikes import identifiers
from bidclear.files.layouts.lookalikes.doubts import Doubt, is_skipped
from bidclear.files.layouts.lookalikes.labels import words, worth_a_look
from bidclear.files.layouts.lookalikes.terms import TermJudge
from bidclear.files.layouts.market_columns import BESIDE_ITEMS, BIDDER, OF_ITEM
from bidclear.files.layouts.sheet import Sheet, contents
from bidclear.files.options import listed, notify, quoted
from bidclear.files.tables.columns import NO_NAME, ColumnReader
from bidclear.files.tables.schemas import Column, known_keys, refuse_misspelling
from bidclear.files.tables.totals import says_total
from bidclear.model.wording import counted

_ROW_NUMBERS = ("id", "no", "nr", "index", "row", "unnamed0")
# `Max` is too common a name to be among these.
_STATISTICS = ("average", "avg", "mean", "median", "maximum", "minimum", "highest", "count")
_CODE = re.compile(r"[^(\[]*\d{3}")  # too far from any known name to be a slip


@dataclass(frozen=True)
class WideColumns:
    """Positions of columns, and the items' cells end to end."""

    names: int | None
    side: Mapping[Column, int]
    items: list[int]
    cells: pl.Series


def sort_columns(
    sheet: Sheet,
    reader: ColumnReader,
    choices: Choices,
    judge: TermJudge,
    names: int | None,
    side: Mapping[Column, int],
) -> WideColumns:
    """Find the items among the columns that are neither `names` nor `side` columns."""
    header, taken = sheet.header, {names, *side.values()}
    others = [
        at for at, title in enumerate(header) if at not in taken and title not in choices.ignored
    ]
    wanted = [at for at in others if header[at] in choices.items] if choices.items else others
    cells = sheet.stacked(wanted, reader)
    items, unused = wanted, [header[at] for at in sorted({*others} - {*wanted}) if header[at]]
    if not choices.items:
        items, unused = _items_and_remarks(sheet, wanted, cells, choices.kept)
        titles = [*(header[at] for at in items), *unused]
        _refuse_known_names(sheet, [each for each in titles if each not in choices.kept], judge)
        items = _without_identifiers(sheet, reader, items, choices.kept)
    _check_items(sheet, [header[at] for at in items])
    if unused:
        count = counted(len(unused), sheet.column_word)
        notify(sheet.name, f"{count} not used: {listed(unused)}.")
    return WideColumns(
        names, side, items, cells if items == wanted else sheet.stacked(items, reader)
    )


def refuse_missing_header(sheet: Sheet, columns: WideColumns, bidders: pl.Series) -> None:
    """A header of numbers is the first bidder's row, unless its corner is unlike the names."""
    titles = pl.Series([sheet.header[at] for at in columns.items], dtype=pl.String)
    if columns.side or not is_number(titles).all():
        return
    if columns.names is not None:
        corner = sheet.header[columns.names]
        is_label = key(corner) in ("", "id", *known_keys([BIDDER]))
        is_label |= identifiers.says_id(corner) or identifiers.PEOPLE.issuperset(words(corner))
        are_coded = bidders.str.contains(r"\d").all() and not any(map(str.isdigit, corner))
        if is_label or are_coded:
            return
    raise InputError(
        f"{sheet.header_place}: this row holds amounts, so the header seems to be missing. Add a "
        "row that names the items. If these are their names, add --column bidder=HEADER, or "
        "--column bidder= where no column names the bidders."
    )


def _items_and_remarks(
    sheet: Sheet, positions: Sequence[int], cells: pl.Series, kept: Collection[str]
) -> tuple[list[int], list[str]]:
    items, unused = [], []
    for at, (filled, has_amounts) in zip(positions, contents(cells, len(positions)), strict=True):
        title = sheet.header[at]
        counts_rows = title == "#" or key(title) in _ROW_NUMBERS or (at == 0 and not title)
        is_remark = filled and (counts_rows or not has_amounts)
        if (
            is_remark or says_total(title) or title.casefold() in _STATISTICS
        ) and title not in kept:
            unused.append(title)
        elif title not in ("", NO_NAME):
            items.append(at)
        elif filled:
            raise InputError(
                f"{sheet.header_place}, {sheet.column_word} {sheet.column_numbers[at]}: there are "
                f"amounts, but no {'label' if sheet.is_turned else 'header'}. Name the item, or "
                f"remove the {sheet.column_word}, or list the others with --items."
            )
    return items, unused


def _refuse_known_names(sheet: Sheet, titles: Sequence[str], judge: TermJudge) -> None:
    titles = [title for title in titles if not _CODE.match(title)]
    for title in titles:
        if doubt := judge.by_name(title, "item"):
            is_skipped(
                sheet.name, sheet.column_place(sheet.header.index(title)), title, "item", doubt
            )
    absent = [each for each in BESIDE_ITEMS if each.name not in judge.present]
    unsettled = [each for each in (*absent, *OF_ITEM) if each.name not in judge.settled]
    refuse_misspelling(
        f"{sheet.header_place}: the {sheet.column_word}", titles, unsettled, shortest=6
    )


def _without_identifiers(
    sheet: Sheet, reader: ColumnReader, items: Sequence[int], kept: Collection[str]
) -> list[int]:
    titles, skipped = [sheet.header[at] for at in items], set()
    for index in worth_a_look(titles, identifiers.WORDS):
        at, title = items[index], titles[index]
        doubt: Doubt | None = None
        if title not in kept and identifiers.WORDS.intersection(words(title)):
            cells = reader.clean(sheet.columns[at], is_name=False)
            doubt = identifiers.judge_identifiers(title, cells, in_column=not sheet.is_turned)
        if is_skipped(sheet.name, sheet.column_place(at), title, "item", doubt):
            skipped.add(at)
    return [at for at in items if at not in skipped]


def _check_items(sheet: Sheet, items: list[str]) -> None:
    place, titles = sheet.header_place, pl.Series(items, dtype=pl.String)
    if not items:
        raise InputError(
            f"{place}: no {sheet.column_word} among {listed(sheet.header)} holds bids. Give the "
            "columns bidder, item and value (--column value=HEADER maps a header), or one for "
            "each item."
        )
    if len(twice := titles.filter(titles.is_duplicated())):
        raise InputError(
            f"{place}: the item {quoted(twice[0])} has two {sheet.column_word}s. Rename one."
        )
