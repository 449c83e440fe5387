"""Settle what a wide table's rows and columns are, before any amount is read."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from bidclear.files.formats.cells import Source
from bidclear.files.formats.spelling import key
from bidclear.files.layouts import items_in_rows
from bidclear.files.layouts.choices import Choices, has_choices, read_choices
from bidclear.files.layouts.lookalikes import identifiers
from bidclear.files.layouts.lookalikes.doubts import is_skipped
from bidclear.files.layouts.lookalikes.labels import words, worth_a_look
from bidclear.files.layouts.lookalikes.terms import TermJudge
from bidclear.files.layouts.market_columns import (
    AMONG_BIDDERS,
    BESIDE_ITEMS,
    MARKET,
    ONE_MARKET,
    SLOPE,
)
from bidclear.files.layouts.sheet import Sheet, no_bids, read_sheet
from bidclear.files.layouts.wide_columns import WideColumns, refuse_missing_header, sort_columns
from bidclear.files.layouts.wide_names import guess_names
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.tables.columns import ColumnReader
from bidclear.files.tables.schemas import known_keys, match_columns
from bidclear.files.tables.totals import STARTS_AS_TOTAL


@dataclass(frozen=True)
class Roles:
    """A sheet with the bidders in rows, and without the rows that are known to be left out."""

    sheet: Sheet
    columns: WideColumns
    labels: pl.Series  # of each row
    terms: pl.Series  # for each row the items' term that it holds, or null for a bidder
    choices: Choices
    judge: TermJudge


def split_mapping(mapped: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """What --column says about columns, and about the items' terms, which are rows here."""
    names = known_keys(AMONG_BIDDERS)
    rows = {names[key(name)]: label for name, label in mapped.items() if key(name) in names}
    return {name: text for name, text in mapped.items() if key(name) not in names}, rows


def find_roles(
    source: Source, reader: ColumnReader, options: ReadOptions, found: Mapping[str, int | None]
) -> Roles:
    """`found` has the positions of the source's `item` and `bidder` columns, if any."""
    sheet, choices = _oriented(read_sheet(source), reader, options, found)
    mapped, mapped_rows = split_mapping(options.columns)
    settled = {known_keys(ONE_MARKET)[key(name)] for name in options.columns}
    if sheet.is_turned:
        beside = known_keys(BESIDE_ITEMS)
        mapped = {name: text for name, text in mapped.items() if key(name) in beside}
    if SLOPE.name not in settled:  # it could be an item
        mapped[SLOPE.name] = ""
    schema = BESIDE_ITEMS if sheet.is_turned else MARKET
    found = match_columns(sheet.header_place, choices.unknown(sheet.header), schema, mapped)
    side = {each: at for each in BESIDE_ITEMS if (at := found.get(each.name)) is not None}
    names = 0 if sheet.is_turned else _names(sheet, reader, choices, found, {*side.values()})

    labels = _labels(sheet, reader, names)
    if has_choices(options):
        items = [title for at, title in enumerate(sheet.header) if at != names]
        choices.check(sheet.name, items, labels.drop_nulls().to_list())
    wanted = ~labels.is_in(_left_out(sheet, reader, choices, labels, names)).fill_null(False)
    if not wanted.any():
        raise no_bids(sheet.name)
    sheet, labels = sheet.with_rows(wanted), labels.filter(wanted)

    terms = _terms(labels, mapped_rows, choices)
    present = {*(each.name for each in side), *terms.drop_nulls()}
    judge = TermJudge(present=present, settled=settled, is_turned=sheet.is_turned)
    columns = sort_columns(sheet, reader, choices, judge, names, side)
    if SLOPE.name not in settled:
        _note_slopes([sheet.header[at] for at in columns.items], sheet, choices)
    is_labelled = sheet.is_turned or "bidder" in settled or choices.items
    if source.header_row is not None and not is_labelled:
        refuse_missing_header(sheet, columns, labels.filter(terms.is_null()))
    return Roles(
        sheet=sheet, columns=columns, labels=labels, terms=terms, choices=choices, judge=judge
    )


def _note_slopes(items: list[str], sheet: Sheet, choices: Choices) -> None:
    for title in items:
        if (
            "slope" in title.lower()
            and key(title) in known_keys([SLOPE])
            and title not in choices.kept | choices.items
        ):
            flag = shlex.quote(f"slope={title}")
            notify(
                sheet.name, f"{quoted(title)} is an item. If it is the slope, add --column {flag}."
            )


def _oriented(
    sheet: Sheet, reader: ColumnReader, options: ReadOptions, found: Mapping[str, int | None]
) -> tuple[Sheet, Choices]:
    item, bidder = found.get("item"), found.get("bidder")
    labels = items_in_rows.row_labels(sheet, reader, [item, bidder]) if has_choices(options) else {}
    choices = read_choices(options, {*sheet.header}.union(*labels.values()))
    if not found.keys() & {"item", "bidder"} and sheet.header[0] not in choices.ignored:
        item = items_in_rows.numbered_items(sheet.header)
    at = items_in_rows.item_labels(sheet, reader, choices, labels, item)
    if at is None:
        return sheet, choices
    sheet.refuse_other_currencies(range(len(sheet.header)), reader)
    return items_in_rows.turn(sheet, reader, choices, at), choices


def _names(
    sheet: Sheet,
    reader: ColumnReader,
    choices: Choices,
    found: Mapping[str, int | None],
    side: set[int],
) -> int | None:
    if "bidder" in found:
        return found["bidder"]
    shown = [at for at, title in enumerate(sheet.header) if title not in choices.ignored]
    sold = choices.items | choices.kept
    free = [at for at in shown if at not in side and sheet.header[at] not in sold]
    return guess_names(sheet, reader, free, shown[0]) if free else None


def _labels(sheet: Sheet, reader: ColumnReader, names: int | None) -> pl.Series:
    if names is None:
        return pl.repeat(None, len(sheet.row_numbers), dtype=pl.String, eager=True)
    labels = reader.clean(sheet.columns[names], is_name=True)
    if names and labels.has_nulls():  # a row of totals has its label in the first column
        first = reader.clean(sheet.columns[0], is_name=True)
        is_total = labels.is_null() & first.str.contains(STARTS_AS_TOTAL).fill_null(False)
        return first.zip_with(is_total, labels)
    return labels


def _left_out(
    sheet: Sheet, reader: ColumnReader, choices: Choices, labels: pl.Series, names: int | None
) -> list[str]:
    """The labels of the rows to ignore, and of those that hold ids or the like."""
    left_out, texts = list(choices.ignored), labels.fill_null("").to_list()
    for row in worth_a_look(texts, identifiers.WORDS):
        label = texts[row]
        if label in choices.ignored | choices.kept or identifiers.WORDS.isdisjoint(words(label)):
            continue
        cells = sheet.row_start(row, names, reader)
        doubt = identifiers.judge_identifiers(label, cells, in_column=sheet.is_turned)
        if is_skipped(sheet.name, sheet.row_place(row), label, "bidder", doubt):
            left_out.append(label)
    return left_out


def _terms(labels: pl.Series, mapped: Mapping[str, str], choices: Choices) -> pl.Series:
    known = known_keys([each for each in AMONG_BIDDERS if each.name not in mapped])
    known |= {key(label): name for name, label in mapped.items() if label}
    # `key` is too slow for a million bidders, so plain labels without a known name are passed over.
    bare = labels.str.to_lowercase().str.replace_all("[^a-z0-9]", "")
    is_plain = labels.str.len_bytes() == labels.str.len_chars()
    suspects = choices.unknown(labels.filter(bare.str.contains("|".join(known)) | ~is_plain))
    terms = {label: known[key(label)] for label in suspects if label and key(label) in known}
    if not terms:
        return labels.clear(len(labels))
    return labels.replace_strict(terms, default=None, return_dtype=pl.String)
