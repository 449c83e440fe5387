"""Apply a reading to a wide table: a row for each bidder and a column for each item, or turned."""

import shlex
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.layouts.finishing import (
    MarketFile,
    faults_in,
    in_order,
    note_twins,
    ranked,
    with_surnames,
)
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.reading import BIDS, LEFT_OUT, TURNED
from bidclear.files.tables.columns import refuse_problems
from bidclear.files.tables.currencies import only_currencies
from bidclear.files.tables.market_columns import (
    ABOUT_ROWS,
    AMONG_BIDDERS,
    BESIDE_ITEMS,
    QUANTITY,
    STATUS,
    note_odd_budgets,
    with_overspend_problems,
)
from bidclear.files.tables.repeats import ORDER, one_row
from bidclear.files.tables.schemas import CURRENCIES, CURRENCY, Column, known_keys
from bidclear.files.tables.sheet import Sheet, no_bids
from bidclear.files.tables.special_rows import withdrawn
from bidclear.headers import key, unit
from bidclear.model.amounts import Indices
from bidclear.model.arguments import TABLE_OPTIONS, VALUES, Argument, read_argument
from bidclear.model.copies import copy_counts, with_copies
from bidclear.model.pairs import Pairs
from bidclear.model.statement import Statement
from bidclear.model.unpacking import column_cells
from bidclear.model.wording import counted

_INDEX = "index"  # a row's position within each item's cells
_TERMS = [column.name for column in AMONG_BIDDERS]


class WideTable:
    """A sheet with the bidders in rows, without the lines that its reading leaves out."""

    def __init__(self, file: Sheet, options: ReadOptions) -> None:
        reading, self._file, self._options = file.reading, file, options
        columns = {at + 1: entry.role for at, entry in enumerate(reading.columns)}
        rows = {entry.at: entry.role for entry in reading.rows}
        if reading.settings["layout"].role == TURNED:
            lines = [at for at, x in enumerate(reading.columns) if x.role in (BIDS, *_TERMS)]
            sheet, down = file.turned(reading.position("item"), lines), columns
            across = ["bidder", *(rows.get(row, BIDS) for row in file.row_numbers)]
        else:
            sheet = replace(file, header=[x.item or x.label for x in reading.columns])
            across, down = list(columns.values()), rows
        self._at = {role: at for at, role in enumerate(across)}
        self._items = [at for at, role in enumerate(across) if role == BIDS]
        is_gone = sheet.row_numbers.is_in([row for row, role in down.items() if role in LEFT_OUT])
        if (status := self._at.get(STATUS.name)) is not None:
            is_gone |= withdrawn(sheet.header[status], sheet.labels(status))
        self._sheet, self._name = sheet.without_rows(is_gone.arg_true().to_list()), sheet.name
        self._rows, self._names = self._sheet.row_numbers, self._at.get("bidder")
        terms = {row: role for row, role in down.items() if role in _TERMS}
        self._terms = self._rows.replace_strict(terms, default=None, return_dtype=pl.String)
        self._across = across

    def file(self) -> MarketFile:
        if not (len(self._rows) and self._items):
            raise no_bids(self._name)
        rows, values = self._parse()
        rows = self._named(rows)
        term_rows, rows = rows.drop_nulls("term"), rows.filter(pl.col("term").is_null())
        if rows.is_empty():
            raise no_bids(self._name)
        remarks = self._remarks(rows) if self._options.keeps_remarks else None
        terms = self._item_terms(term_rows)
        if rows["bidder"].is_duplicated().any():
            rows, bids = self._without_repeats(rows, values)
        else:
            bids = self._in_rows(values, rows[_INDEX])
        if "priority" in rows.columns:
            rows = ranked(self._name, rows, self._sheet.row_word)
        rows = refuse_problems(with_overspend_problems(self._name, rows))
        note_odd_budgets(self._name, rows, self._sheet.row_word)
        note_twins(self._name, "bidder", rows["bidder"])
        note_twins(self._name, "item", pl.Series(self._titles()))
        terms |= {each.name: rows[each.name] for each in BESIDE_ITEMS if each.name in rows.columns}
        counts = self._copy_counts(terms.get(QUANTITY.name), term_rows)
        with faults_in(self._name):
            stated = _dense(Pairs(tuple(rows["bidder"]), tuple(self._titles())), bids, terms)
            return MarketFile(self._name, with_copies(stated, counts), self._sheet.reader, remarks)

    def _titles(self) -> list[str]:
        return [self._sheet.header[at] for at in self._items]

    def _in_rows(self, values: pl.Series, indices: pl.Series) -> pl.Series:
        """The stacked amounts of the given rows, row after row."""
        starts = np.arange(len(self._items)) * len(self._rows)
        return values.gather((indices.to_numpy()[:, None] + starts).ravel())

    def _parse(self) -> tuple[pl.DataFrame, pl.Series]:
        """A frame with each row's number, label and side columns, and the stacked amounts."""
        sheet, labels = self._sheet, self._sheet.names(self._names)
        side = {column: self._at[column.name] for column in BESIDE_ITEMS if column.name in self._at}
        values, *beside = sheet.amounts(self._items, side, labels)
        self._refuse_other_currencies()
        filled = values.is_not_null().to_numpy().reshape(-1, len(self._rows)).any(axis=0)
        rows = pl.DataFrame(
            {ROW: self._rows, "filled": filled, "bidder": labels, "term": self._terms}
        )
        for column, amounts in zip(side, beside, strict=True):
            rows = rows.with_columns(
                pl.col("filled") | amounts.is_not_null(), amounts.alias(column.name)
            )
        about = (
            sheet.labels(self._at[x.name]).alias(x.name) for x in ABOUT_ROWS if x.name in self._at
        )
        return with_surnames(rows.with_columns(about).with_row_index(_INDEX)), values

    def _refuse_other_currencies(self) -> None:
        """Currencies can stand in the headers of bids, or in a column of their own."""
        file, sheet = self._file, self._sheet
        titles = [*self._titles(), *(sheet.labels(0) if sheet.is_turned else ())]
        units = pl.Series([unit(title or "") for title in titles], dtype=pl.String)
        if (faults := file.reader.currency_faults(units.replace("%", None))) is not None:
            raise InputError(f"{file.header_place}: {faults.drop_nulls()[0]}")
        for at, entry in enumerate(file.reading.columns):
            cells = file.cleaned(at) if entry.role in CURRENCIES else None
            if cells is not None:
                cells = cells if entry.role == CURRENCY else only_currencies(cells)
                if (faults := file.reader.currency_faults(cells)) is not None:
                    row = faults.is_not_null().arg_true()[0]
                    raise InputError(f"{file.cell_place(file.row_numbers[row], at)}: {faults[row]}")

    def _named(self, rows: pl.DataFrame) -> pl.DataFrame:
        at, word = self._names, self._sheet.row_word
        if at is None:
            numbers = pl.int_range(1, pl.len() + 1).cast(pl.String)
            return rows.filter("filled").with_columns(bidder=numbers)
        nameless = rows.filter(pl.col("filled") & pl.col("bidder").is_null())
        if nameless.height and not (self._options.missing and rows["bidder"].count()):
            cure = f"Fill the cell or remove the {word}, or skip such {word}s with --missing ''."
            if not rows["bidder"].count():
                cure = "The whole column is empty. Name another with --column bidder=HEADER."
            raise InputError(
                f"{self._sheet.cell_place(nameless[ROW][0], at)}: there is no bidder. {cure}"
            )
        if nameless.height:
            notify(self._name, f"skipped {counted(nameless.height, word)} with no bidder.")
        return rows.drop_nulls("bidder")

    def _remarks(self, rows: pl.DataFrame) -> pl.DataFrame:
        """As in `MarketFile`."""
        sheet, asides = self._sheet, (*LEFT_OUT, *(column.name for column in ABOUT_ROWS))
        if self._options.repeats == "last":
            rows = in_order(self._name, rows, sheet.reader, ["bidder"])
        if ORDER in rows:
            rows = rows.sort(ORDER, nulls_last=True, maintain_order=True)
        others = {sheet.header[at]: at for at, role in enumerate(self._across) if role in asides}
        cells = {title: sheet.labels(at)[rows[_INDEX]] for title, at in others.items() if title}
        return pl.DataFrame({"": rows["bidder"]} | cells)

    def _item_terms(self, rows: pl.DataFrame) -> dict[str, pl.Series]:
        terms, word = {}, self._sheet.row_word
        for column in AMONG_BIDDERS:
            if (own := rows.filter(pl.col("term") == column.name)).height:
                terms[column.name] = self._item_term(column, own)
                continue
            for name, label in self._options.columns.items():
                if label and key(name) in known_keys([column]):
                    raise InputError(
                        f"{self._name}: no {word} is labelled {quoted(label)} for --column "
                        f"{column.name}. With a {self._sheet.column_word} for each item, it takes "
                        f"a {word}. Name that {word}, or add one."
                    )
        return terms

    def _item_term(self, column: Column, rows: pl.DataFrame) -> pl.Series:
        word = self._sheet.row_word
        if rows.height > 1 and self._options.repeats is None:
            raise InputError(
                f"{self._name}, {word} {rows[ROW][1]}: {column.name} is repeated from {word} "
                f"{rows[ROW][0]}. Keep one, or say which counts with --repeats highest or last."
            )
        for side in [each for each in BESIDE_ITEMS if each.name in rows.columns]:
            if (filled := rows.drop_nulls(side.name)).height:
                label = filled["bidder"][0]
                raise InputError(
                    f"{self._name}, {word} {filled[ROW][0]}: {quoted(label)} means {column.name}, "
                    f"yet has a {side.name}. Empty that cell, or if this is a bidder, add "
                    f"--keep {shlex.quote(label)}."
                )
        stated = []
        for at, index in enumerate(rows[_INDEX]):
            row = self._sheet.row(index)
            (parsed,) = row.reader.parse([(column, row.stacked(self._items), None)])
            row.refuse_faults([(parsed, self._items)])
            stated.append(parsed.values.alias(str(at)))
        choose = pl.max_horizontal if self._options.repeats == "highest" else pl.coalesce
        return pl.select(choose(stated[::-1])).to_series()

    def _copy_counts(self, quantities: pl.Series | None, term_rows: pl.DataFrame) -> Indices:
        if quantities is None:
            return np.ones(len(self._items), np.int64)
        row = term_rows.filter(term=QUANTITY.name)[ROW][-1]
        return copy_counts(
            quantities.cast(pl.Float64).to_numpy(),
            lambda at: self._sheet.cell_place(row, self._items[at]),
        )

    def _without_repeats(
        self, rows: pl.DataFrame, values: pl.Series
    ) -> tuple[pl.DataFrame, pl.Series]:
        """A bidder's last row takes the place of the others, or the highest of each cell counts."""
        repeats, width = self._options.repeats, len(self._items)
        if repeats is None and self._sheet.is_turned:
            twice = rows.filter(pl.col("bidder").is_duplicated())["bidder"][0]
            raise InputError(
                f"{self._name}: the bidder {quoted(twice)} has two columns. Rename one, or say "
                "which bids count with --repeats highest or --repeats last."
            )
        if repeats is None:
            refuse_problems(one_row(self._name, rows, ["bidder"], None))
        if repeats == "last":
            rows = one_row(
                self._name,
                in_order(self._name, rows, self._sheet.reader, ["bidder"]),
                ["bidder"],
                repeats,
            )
            return rows, self._in_rows(values, rows[_INDEX])
        bids = self._in_rows(values, rows[_INDEX])
        cell = pl.int_range(len(bids), eager=True)
        cells = pl.DataFrame(
            {"bidder": rows["bidder"].gather(cell // width), "item": cell % width, "value": bids}
        )
        return (
            rows.group_by("bidder", maintain_order=True).max(),
            cells.group_by("bidder", "item", maintain_order=True).max()["value"],
        )


def _dense(pairs: Pairs, bids: pl.Series, terms: dict[str, pl.Series]) -> Statement:
    """From one flat column of values, which is far quicker than a frame of many."""
    place = partial(pairs.pair_cell, VALUES.argument)
    values = column_cells(VALUES.argument, bids).read(VALUES.missing, place)
    options = {
        x: read_argument(x, terms[x.column], pairs) for x in TABLE_OPTIONS if x.column in terms
    }
    return Statement({VALUES: Argument(VALUES, named=(pairs, values)), **options})
