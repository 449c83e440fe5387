"""Settle what a wide table's rows and columns are, before any amount is read."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from bidclear.files.formats.cells import Source
from bidclear.files.formats.spelling import key
from bidclear.files.layouts.choices import Choices, has_choices
from bidclear.files.layouts.items_in_rows import oriented
from bidclear.files.layouts.lookalikes.doubts import Lines
from bidclear.files.layouts.lookalikes.identifiers import skipped_identifiers
from bidclear.files.layouts.lookalikes.terms import TermJudge
from bidclear.files.layouts.market_columns import (
    AMONG_BIDDERS,
    BESIDE_ITEMS,
    MARKET,
    ONE_MARKET,
    SLOPE,
)
from bidclear.files.layouts.sheet import Sheet, no_bids, read_sheet
from bidclear.files.layouts.wide_columns import find_items, guess_names, refuse_missing_header
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.tables.schemas import CURRENCY, Column, known_keys, match_columns, naming
from bidclear.files.tables.totals import STARTS_AS_TOTAL


@dataclass(frozen=True)
class Roles:
    """A sheet with the bidders in rows, and without the rows that are known to be left out."""

    sheet: Sheet
    names: int | None  # the column of the rows' labels
    side: Mapping[Column, int]  # the columns beside the items, such as caps
    items: list[int]
    cells: pl.Series  # of the items, end to end
    labels: pl.Series  # of each row
    terms: pl.Series  # for each row the items' term that it holds, or null for a bidder
    judge: TermJudge

    def remarks(self) -> pl.DataFrame:
        """As in `MarketFile`."""
        used, header = {self.names, *self.side.values(), *self.items}, self.sheet.header
        others = {title: at for at, title in enumerate(header) if title and at not in used}
        return pl.DataFrame(
            {"": self.labels} | {x: self.sheet.labels(at) for x, at in others.items()}
        )


def split_mapping(mapped: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """What --column says about columns, and about the items' terms, which are rows here."""
    names = known_keys(AMONG_BIDDERS)
    rows = {names[key(name)]: label for name, label in mapped.items() if key(name) in names}
    return {name: text for name, text in mapped.items() if key(name) not in names}, rows


def find_roles(source: Source, options: ReadOptions, found: Mapping[str, int | None]) -> Roles:
    """`found` has the positions of the source's known columns, such as `item` and `bidder`."""
    sheet = read_sheet(source, options)
    if CURRENCY in found:
        sheet = sheet.without_currencies(found[CURRENCY])
    sheet = oriented(sheet, options, found)
    columns = {name: text for name, text in options.columns.items() if key(name) != CURRENCY}
    choices, (mapped, mapped_rows) = sheet.choices, split_mapping(columns)
    settled = {known_keys(ONE_MARKET)[key(name)] for name in columns}
    if sheet.is_turned:
        beside = known_keys(BESIDE_ITEMS)
        mapped = {name: text for name, text in mapped.items() if key(name) in beside}
    if SLOPE.name not in settled:  # it could be an item
        mapped[SLOPE.name] = ""
    schema = BESIDE_ITEMS if sheet.is_turned else MARKET
    found = match_columns(sheet.header_place, choices.unknown(sheet.header), schema, mapped)
    side = {each: at for each in BESIDE_ITEMS if (at := found.get(each.name)) is not None}
    names = 0 if sheet.is_turned else found.get("bidder")
    if not sheet.is_turned and "bidder" not in found:
        names = guess_names(sheet, side.values())

    labels = _labels(sheet, names)
    if has_choices(options):
        titles = [title for at, title in enumerate(sheet.header) if at != names]
        choices.check(sheet.name, titles, labels.drop_nulls().to_list())
    wanted = ~labels.is_in(_left_out(sheet, labels, names)).fill_null(False)
    if not wanted.any():
        raise no_bids(sheet.name)
    sheet, labels = sheet.with_rows(wanted), labels.filter(wanted)

    terms = _terms(labels, mapped_rows, choices)
    present = {*(each.name for each in side), *terms.drop_nulls()}
    judge = TermJudge(present=present, settled=settled, is_turned=sheet.is_turned)
    items, cells = find_items(sheet, judge, {names, *side.values()})
    if SLOPE.name not in settled:
        _note_slopes(sheet, [sheet.header[at] for at in items])
    is_labelled = sheet.is_turned or "bidder" in settled or choices.items or side
    if source.header_row is not None and not is_labelled:
        refuse_missing_header(sheet, items, names, labels.filter(terms.is_null()))
    return Roles(sheet, names, side, items, cells, labels, terms, judge)


def _note_slopes(sheet: Sheet, items: list[str]) -> None:
    for title in items:
        is_slope = "slope" in title.lower() and key(title) == SLOPE.name
        if is_slope and title not in sheet.choices.kept | sheet.choices.items:
            cure = naming(SLOPE.name, [title])
            notify(sheet.name, f"{quoted(title)} is an item. If it is the slope, {cure}.")


def _labels(sheet: Sheet, names: int | None) -> pl.Series:
    if names is None:
        return pl.repeat(None, len(sheet.row_numbers), dtype=pl.String, eager=True)
    labels = sheet.labels(names)
    if names and labels.has_nulls():  # a row of totals has its label in the first column
        first = sheet.labels(0)
        is_total = labels.is_null() & first.str.contains(STARTS_AS_TOTAL).fill_null(False)
        return first.zip_with(is_total, labels)
    return labels


def _left_out(sheet: Sheet, labels: pl.Series, names: int | None) -> list[str]:
    """The labels of the rows to ignore, and of those that hold ids or the like."""
    ignored, texts = sheet.choices.ignored, labels.fill_null("").to_list()
    lines = Lines(sheet.name, "bidder", texts, sheet.row_place, ignored | sheet.choices.kept)
    rows = skipped_identifiers(
        lines, lambda row: sheet.row_start(row, names), in_columns=sheet.is_turned
    )
    return [*ignored, *(texts[row] for row in rows)]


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
