"""The wide layout: a row for each bidder and a column for each item."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import PROBLEM, ROW, Source
from bidclear.files.formats.spelling import key, unit
from bidclear.files.layouts.exact_or_rounded import fitted_market, ranked
from bidclear.files.layouts.market_columns import MARKET, OF_ITEM, VALUE
from bidclear.files.layouts.wide_columns import SIDE_COLUMNS, sort_columns
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.tables.columns import ColumnReader, Parsed, gather, located, refuse_problems
from bidclear.files.tables.repeats import one_row
from bidclear.files.tables.schemas import (
    Column,
    currency_column,
    known_keys,
    match_columns,
    refuse_misspelling,
)
from bidclear.files.tables.totals import STARTS_AS_TOTAL, is_total, says_statistic
from bidclear.market import Market, market_of
from bidclear.model.arguments import OPTIONS, VALUES, Term, read_option
from bidclear.model.pairs import Pairs
from bidclear.model.tick_market import from_terms
from bidclear.model.unpacking import column_cells
from bidclear.model.wording import counted

_INDEX = "index"  # a row's position within each item's cells
_EDGE_ROWS = 3  # a misspelt row of reserves is looked for among these first and last rows


def split_mapping(mapped: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """What --column says about columns, and about the items' terms, which are rows here."""
    names = known_keys(OF_ITEM)
    rows = {names[key(name)]: label for name, label in mapped.items() if key(name) in names}
    return {name: text for name, text in mapped.items() if key(name) not in names}, rows


def wide_market(source: Source, options: ReadOptions) -> Market:
    return _WideTable(source, options).market()


class _WideTable:
    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._source, self._name, self._options = source, source.name, options
        self._reader = ColumnReader(source, options)
        mapped, self._labels = split_mapping(options.columns)
        found = match_columns(source.header_place, source.header, MARKET, mapped)
        self._settled = {known_keys(MARKET)[key(name)] for name in options.columns}
        self._terms = known_keys([each for each in OF_ITEM if each.name not in self._labels])
        self._terms |= {key(label): name for name, label in self._labels.items() if label}

        raw = gather(source, source.batches(range(len(source.header))))
        if PROBLEM in raw.columns:
            refuse_problems(raw.select(located(self._name, None, pl.col(PROBLEM)).alias(PROBLEM)))
        self._rows = raw[ROW]
        self._raw = raw.get_columns()[: len(source.header)]
        if raw.is_empty():
            raise self._no_bids()
        self._columns = sort_columns(source, self._raw, self._reader, found, self._settled)

    def market(self) -> Market:
        rows, values = self._parse()
        rows = self._named(rows)
        labels = [self._terms.get(key(label)) for label in rows["bidder"]]
        rows = self._without_totals(
            rows.with_columns(term=pl.Series(labels, dtype=pl.String)), values
        )
        terms = self._item_terms(rows.drop_nulls("term"), values)
        rows = rows.filter(pl.col("term").is_null())
        if rows.is_empty():
            raise self._no_bids()
        self._refuse_lookalikes(rows)
        bids = self._in_rows(values, rows[_INDEX])
        if rows["bidder"].is_duplicated().any():
            rows, bids = self._without_repeats(rows, bids)
        if "priority" in rows.columns:
            rows = ranked(self._name, rows)
        terms |= {each.name: rows[each.name] for each in SIDE_COLUMNS if each.name in rows.columns}
        items = tuple(self._source.header[at] for at in self._columns.items)
        build = partial(_dense_market, Pairs(tuple(rows["bidder"]), items))
        return fitted_market(self._name, build, {"value": bids, **terms})

    def _no_bids(self) -> InputError:
        return InputError(f"{self._name}: there are no bids below the header. Add a row for each.")

    def _in_rows(self, values: pl.Series, indices: pl.Series) -> pl.Series:
        """The stacked amounts of the given rows, row after row."""
        starts = np.arange(len(self._columns.items)) * len(self._rows)
        return values.gather((indices.to_numpy()[:, None] + starts).ravel())

    def _parse(self) -> tuple[pl.DataFrame, pl.Series]:
        """A frame with each row's number, name and side columns, and the stacked amounts."""
        columns, clean = self._columns, self._reader.clean
        side = [
            (column, clean(self._raw[at], is_name=False), unit(self._source.header[at]))
            for column, at in columns.side.items()
        ]
        values, *beside = self._reader.parse([(VALUE, columns.cells, None), *side])
        self._refuse_faults(values, columns.items, self._rows)
        self._refuse_other_currencies()
        filled = columns.cells.is_not_null().to_numpy().reshape(-1, len(self._rows)).any(axis=0)
        rows = pl.DataFrame({ROW: self._rows, "filled": filled}).with_row_index(_INDEX)
        for (column, at), parsed in zip(columns.side.items(), beside, strict=True):
            self._refuse_faults(parsed, [at], self._rows)
            rows = rows.with_columns(
                pl.col("filled") | parsed.values.is_not_null(), parsed.values.alias(column.name)
            )
        return rows, values.values

    def _refuse_other_currencies(self) -> None:
        """Currencies can also stand in the items' headers, or in a column of their own."""
        header, items = self._source.header, self._columns.items
        units = pl.Series([unit(header[at]) for at in items], dtype=pl.String).replace("%", None)
        if (faults := self._reader.currency_faults(units)) is not None:
            raise InputError(f"{self._source.header_place}: {faults.drop_nulls()[0]}")
        if (at := currency_column(header)) is not None and at not in items:
            stated = self._raw[at]
            self._refuse_faults(
                Parsed(stated, self._reader.currency_faults(stated)), [at], self._rows
            )

    def _refuse_faults(self, parsed: Parsed, positions: Sequence[int], rows: pl.Series) -> None:
        if parsed.faults is not None:
            faulty = parsed.faults.is_not_null().arg_true()
            index = faulty[(faulty % len(rows)).arg_min() or 0]
            column, row = divmod(index, len(rows))
            raise InputError(
                f"{self._name}, row {rows[row]}, column {self._source.title(positions[column])}: "
                f"{parsed.faults[index]}"
            )

    def _named(self, rows: pl.DataFrame) -> pl.DataFrame:
        at = self._columns.names
        if at is None:
            notify(self._name, "no column names the bidders, so they are numbered from 1.")
            numbers = pl.int_range(1, pl.len() + 1).cast(pl.String)
            return rows.filter("filled").with_columns(bidder=numbers)
        rows = rows.with_columns(bidder=self._reader.clean(self._raw[at], is_name=True))
        nameless = rows.filter(pl.col("filled") & pl.col("bidder").is_null())
        if nameless.height and not self._options.missing:
            raise InputError(
                f"{self._name}, row {nameless[ROW][0]}, column {self._source.title(at)}: there is "
                "no bidder. Fill the cell or remove the row, or skip such rows with --missing ''."
            )
        if nameless.height:
            notify(self._name, f"skipped {counted(nameless.height, 'row')} with no bidder.")
        return rows.drop_nulls("bidder")

    def _without_totals(self, rows: pl.DataFrame, values: pl.Series) -> pl.DataFrame:
        suspects = rows.filter(pl.col("bidder").str.contains(STARTS_AS_TOTAL))
        for index, row, label in suspects.select(_INDEX, ROW, "bidder").tail(100).iter_rows():
            above = rows.filter(pl.col(_INDEX) <= index)
            # A sum may or may not take in the row of reserves.
            for summed, last in ((above, False), (above.filter(pl.col("term").is_null()), True)):
                amounts = self._in_rows(values, summed[_INDEX])
                if is_total(self._name, row, label, amounts, summed.height, refuse_doubt=last):
                    rows = rows.filter(pl.col(_INDEX) != index)
                    break
        return rows

    def _item_terms(self, rows: pl.DataFrame, values: pl.Series) -> dict[str, Any]:
        terms = {}
        for column in OF_ITEM:
            own = rows.filter(pl.col("term") == column.name)
            if own.height:
                terms[column.name] = self._item_term(column, own, values)
            elif label := self._labels.get(column.name):
                raise InputError(
                    f"{self._name}: no row is labelled {quoted(label)} for --column {column.name}. "
                    "With a column for each item, it takes a row. Name that row, or add one."
                )
        return terms

    def _item_term(self, column: Column, rows: pl.DataFrame, values: pl.Series) -> pl.Series:
        if rows.height > 1 and self._options.repeats is None:
            raise InputError(
                f"{self._name}, row {rows[ROW][1]}: {column.name} is repeated from row "
                f"{rows[ROW][0]}. Keep one, or say which counts with --repeats highest or last."
            )
        for side in self._columns.side:
            if (filled := rows.drop_nulls(side.name)).height:
                raise InputError(
                    f"{self._name}, row {filled[ROW][0]}: {quoted(filled['bidder'][0])} means "
                    f"{column.name}, yet has a {side.name}. Empty that cell, or if this is a "
                    f"bidder, add --column {column.name}=."
                )
        stated = []
        for at, row in enumerate(rows.iter_slices(1)):
            (parsed,) = self._reader.parse([(column, self._in_rows(values, row[_INDEX]), None)])
            self._refuse_faults(parsed, self._columns.items, row[ROW])
            stated.append(parsed.values.alias(str(at)))
        choose = pl.max_horizontal if self._options.repeats == "highest" else pl.coalesce
        return pl.select(choose(stated[::-1])).to_series()

    def _refuse_lookalikes(self, rows: pl.DataFrame) -> None:
        """A row of budgets, of averages or of misspelt reserves would bid like anybody else."""
        unsettled = [column for column in MARKET if column.name not in self._settled]
        per_bidder = known_keys([column for column in unsettled if column in SIDE_COLUMNS])
        per_item = [column for column in unsettled if column in OF_ITEM]
        edges = pl.concat([rows.head(_EDGE_ROWS), rows.tail(_EDGE_ROWS)])
        for row, label in edges.select(ROW, "bidder").iter_rows():
            place = f"{self._name}, row {row}"
            refuse_misspelling(f"{place}: the label", [label], per_item, shortest=6)
            if says_statistic(label):
                raise InputError(
                    f"{place}: {quoted(label)} looks like a summary of the other rows. "
                    "Remove the row, or if it is a bidder, give it a longer name."
                )
            if name := per_bidder.get(key(label)):
                raise InputError(
                    f"{place}: {quoted(label)} could be a bidder, or mean {name}. Bidders go in "
                    f"rows and {name} in a column; if this is a bidder, add "
                    f"--column {name}=HEADER, or --column {name}= where there is no such column."
                )

    def _without_repeats(
        self, rows: pl.DataFrame, bids: pl.Series
    ) -> tuple[pl.DataFrame, pl.Series]:
        """Merge a bidder's rows, cell by cell."""
        repeats, width = self._options.repeats, len(self._columns.items)
        if repeats is None:
            refuse_problems(one_row(self._name, rows, ["bidder"], None, highest=()))
        chosen = pl.all().max() if repeats == "highest" else pl.all().drop_nulls().last()
        cell = pl.int_range(len(bids), eager=True)
        cells = pl.DataFrame(
            {"bidder": rows["bidder"].gather(cell // width), "item": cell % width, "value": bids}
        )
        return (
            rows.group_by("bidder", maintain_order=True).agg(chosen),
            cells.group_by("bidder", "item", maintain_order=True).agg(chosen)["value"],
        )


def _dense_market(pairs: Pairs, terms: dict[str, Any]) -> Market:
    """A market from one flat column of values, which is far quicker than a frame of many."""
    place = partial(pairs.pair_cell, VALUES.argument)
    values = column_cells(VALUES.argument, terms["value"]).read(VALUES.missing, place)
    options = {
        field: read_option(field, terms[field.column], pairs)
        for field in OPTIONS
        if field.column in terms
    }
    return market_of(from_terms(pairs, Term(VALUES, "pair", values), options))
