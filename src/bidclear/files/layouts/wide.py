"""The wide layout: a row for each bidder and a column for each item."""

import shlex
from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.formats.spelling import unit
from bidclear.files.layouts.finishing import describe, faults_in, meanings, ranked
from bidclear.files.layouts.lookalikes.by_amounts import real_lines
from bidclear.files.layouts.lookalikes.doubts import Lines
from bidclear.files.layouts.market_columns import (
    AMONG_BIDDERS,
    BESIDE_ITEMS,
    QUANTITY,
    VALUE,
    note_odd_budgets,
    with_overspend_problems,
)
from bidclear.files.layouts.sheet import no_bids
from bidclear.files.layouts.wide_columns import holds_text, item_lines
from bidclear.files.layouts.wide_roles import Roles, split_mapping
from bidclear.files.options import ReadOptions, listed, notify, quoted
from bidclear.files.tables.columns import refuse_problems
from bidclear.files.tables.numbers import Parsed
from bidclear.files.tables.repeats import one_row
from bidclear.files.tables.schemas import Column, refuse_misspelling
from bidclear.model.amounts import Indices
from bidclear.model.arguments import TABLE_OPTIONS, VALUES, Argument, read_argument
from bidclear.model.copies import copy_counts, with_copies
from bidclear.model.pairs import Pairs
from bidclear.model.statement import Statement
from bidclear.model.unpacking import column_cells
from bidclear.model.wording import counted

_INDEX = "index"  # a row's position within each item's cells
_EDGE_ROWS = 3  # a misspelt row of reserves is looked for among these first and last rows


class WideTable:
    """Reads the amounts of a sheet whose `roles` are settled."""

    def __init__(self, roles: Roles, options: ReadOptions) -> None:
        self._roles, self._options, self._items = roles, options, roles.items
        self._sheet, self._name, self._rows = roles.sheet, roles.sheet.name, roles.sheet.row_numbers

    def statement(self) -> Statement:
        rows, values = self._parse()
        rows = self._named(rows)
        term_rows, rows = rows.drop_nulls("term"), rows.filter(pl.col("term").is_null())
        if rows.is_empty():
            raise no_bids(self._name)
        rows, values = self._without_lookalikes(rows, term_rows, values)
        terms = self._item_terms(term_rows, values)
        self._refuse_misspelt_terms(rows)
        bids = self._in_rows(values, rows[_INDEX])
        if rows["bidder"].is_duplicated().any():
            rows, bids = self._without_repeats(rows, bids)
        if "priority" in rows.columns:
            rows = ranked(self._name, rows, self._sheet.row_word)
        rows = refuse_problems(with_overspend_problems(self._name, rows))
        note_odd_budgets(self._name, rows, self._sheet.row_word)
        terms |= {each.name: rows[each.name] for each in BESIDE_ITEMS if each.name in rows.columns}
        counts = self._copy_counts(terms.get(QUANTITY.name), term_rows)
        with faults_in(self._name):
            stated = _dense(Pairs(tuple(rows["bidder"]), tuple(self._titles())), bids, terms)
            stated = with_copies(stated, counts)
        if self._options.says_layout:
            self._describe(stated, term_rows)
        return stated

    def _titles(self) -> list[str]:
        return [self._sheet.header[at] for at in self._items]

    def _in_rows(self, values: pl.Series, indices: pl.Series) -> pl.Series:
        """The stacked amounts of the given rows, row after row."""
        starts = np.arange(len(self._items)) * len(self._rows)
        return values.gather((indices.to_numpy()[:, None] + starts).ravel())

    def _parse(self) -> tuple[pl.DataFrame, pl.Series]:
        """A frame with each row's number, label and side columns, and the stacked amounts."""
        sheet, roles = self._sheet, self._roles
        side = [(x, sheet.cleaned(at), unit(sheet.header[at])) for x, at in roles.side.items()]
        values, *beside = sheet.reader.parse([(VALUE, roles.cells, None), *side])
        self._refuse_faults(values, self._items, self._rows, are_bids=True)
        sheet.refuse_other_currencies(self._items)
        filled = roles.cells.is_not_null().to_numpy().reshape(-1, len(self._rows)).any(axis=0)
        labels = {"bidder": roles.labels, "term": roles.terms}
        rows = pl.DataFrame({ROW: self._rows, "filled": filled, **labels}).with_row_index(_INDEX)
        for (column, at), parsed in zip(roles.side.items(), beside, strict=True):
            self._refuse_faults(parsed, [at], self._rows)
            rows = rows.with_columns(
                pl.col("filled") | parsed.values.is_not_null(), parsed.values.alias(column.name)
            )
        return rows, values.values

    def _refuse_faults(
        self, parsed: Parsed, positions: Sequence[int], rows: pl.Series, *, are_bids: bool = False
    ) -> None:
        if parsed.faults is not None:
            faulty = parsed.faults.is_not_null().arg_true()
            index = faulty[(faulty % len(rows)).arg_min() or 0]
            column, row = divmod(index, len(rows))
            place = self._sheet.cell_place(rows[row], positions[column])
            cure = self._cure_for_text(row, column) if are_bids else ""
            raise InputError(f"{place}: {parsed.faults[index]}{cure}")

    def _cure_for_text(self, row: int, column: int) -> str:
        """A line that is mostly text, such as addresses, is better left out than mended."""
        cells, height, sheet = self._roles.cells, len(self._rows), self._sheet
        for line, label, word in (
            (cells.slice(column * height, height), self._titles()[column], sheet.column_word),
            (cells.gather_every(height, row), self._roles.labels[row], sheet.row_word),
        ):
            if label and line.count() > 1 and holds_text(line.drop_nulls()):
                return f" To leave the whole {word} out, add --ignore {shlex.quote(label)}."
        return ""

    def _named(self, rows: pl.DataFrame) -> pl.DataFrame:
        at, word = self._roles.names, self._sheet.row_word
        if at is None:
            notify(self._name, "no column names the bidders, so they are numbered from 1.")
            numbers = pl.int_range(1, pl.len() + 1).cast(pl.String)
            return rows.filter("filled").with_columns(bidder=numbers)
        nameless = rows.filter(pl.col("filled") & pl.col("bidder").is_null())
        if nameless.height and not self._options.missing:
            raise InputError(
                f"{self._sheet.cell_place(nameless[ROW][0], at)}: there is no bidder. Fill the "
                f"cell or remove the {word}, or skip such {word}s with --missing ''."
            )
        if nameless.height:
            notify(self._name, f"skipped {counted(nameless.height, word)} with no bidder.")
        return rows.drop_nulls("bidder")

    def _without_lookalikes(
        self, rows: pl.DataFrame, term_rows: pl.DataFrame, values: pl.Series
    ) -> tuple[pl.DataFrame, pl.Series]:
        """Drop summaries from the rows, the values and the items, and ask about terms."""
        sheet, items = self._sheet, self._items
        height, indices = len(self._rows), rows[_INDEX].to_numpy()
        amounts = values.cast(pl.Float64).to_numpy().reshape(-1, height).T
        labels, kept = rows["bidder"].to_list(), sheet.choices.kept
        real_rows, real_items = real_lines(
            Lines(self._name, "bidder", labels, lambda at: sheet.row_place(int(indices[at])), kept),
            item_lines(sheet, items),
            bids=amounts if len(indices) == height else amounts[indices],
            reserves=amounts[term_rows[_INDEX].to_numpy()],
            judge=self._roles.judge,
        )
        if not real_rows.size or not real_items.size:
            raise no_bids(self._name)
        if len(real_items) < len(items):
            self._items = [items[at] for at in real_items]
            values = values.gather((real_items[:, None] * height + np.arange(height)).ravel())
        return rows[real_rows], values

    def _item_terms(self, rows: pl.DataFrame, values: pl.Series) -> dict[str, pl.Series]:
        terms, word = {}, self._sheet.row_word
        for column in AMONG_BIDDERS:
            own = rows.filter(pl.col("term") == column.name)
            if own.height:
                terms[column.name] = self._item_term(column, own, values)
            elif label := split_mapping(self._options.columns)[1].get(column.name):
                raise InputError(
                    f"{self._name}: no {word} is labelled {quoted(label)} for --column "
                    f"{column.name}. With a {self._sheet.column_word} for each item, it takes a "
                    f"{word}. Name that {word}, or add one."
                )
        return terms

    def _item_term(self, column: Column, rows: pl.DataFrame, values: pl.Series) -> pl.Series:
        word = self._sheet.row_word
        if rows.height > 1 and self._options.repeats is None:
            raise InputError(
                f"{self._name}, {word} {rows[ROW][1]}: {column.name} is repeated from {word} "
                f"{rows[ROW][0]}. Keep one, or say which counts with --repeats highest or last."
            )
        for side in self._roles.side:
            if (filled := rows.drop_nulls(side.name)).height:
                label = filled["bidder"][0]
                raise InputError(
                    f"{self._name}, {word} {filled[ROW][0]}: {quoted(label)} means {column.name}, "
                    f"yet has a {side.name}. Empty that cell, or if this is a bidder, add "
                    f"--keep {shlex.quote(label)}."
                )
        stated = []
        for at, row in enumerate(rows.iter_slices(1)):
            cells = self._in_rows(values, row[_INDEX])
            (parsed,) = self._sheet.reader.parse([(column, cells, None)])
            self._refuse_faults(parsed, self._items, row[ROW])
            stated.append(parsed.values.alias(str(at)))
        choose = pl.max_horizontal if self._options.repeats == "highest" else pl.coalesce
        return pl.select(choose(stated[::-1])).to_series()

    def _refuse_misspelt_terms(self, rows: pl.DataFrame) -> None:
        """A misspelt row of reserves would bid like anybody else."""
        unsettled = [each for each in AMONG_BIDDERS if each.name not in self._roles.judge.settled]
        edges = pl.concat([rows.head(_EDGE_ROWS), rows.tail(_EDGE_ROWS)])
        for row, label in edges.select(ROW, "bidder").iter_rows():
            if label not in self._sheet.choices.kept:
                place = f"{self._name}, {self._sheet.row_word} {row}"
                refuse_misspelling(f"{place}: the label", [label], unsettled, shortest=6)

    def _copy_counts(self, quantities: pl.Series | None, term_rows: pl.DataFrame) -> Indices:
        if quantities is None:
            return np.ones(len(self._items), np.int64)
        row = term_rows.filter(term=QUANTITY.name)[ROW][-1]
        return copy_counts(
            quantities.cast(pl.Float64).to_numpy(),
            lambda at: self._sheet.cell_place(row, self._items[at]),
        )

    def _describe(self, stated: Statement, term_rows: pl.DataFrame) -> None:
        sheet, names = self._sheet, self._roles.names
        beside = {column.name: sheet.header[at] for column, at in self._roles.side.items()}
        items = self._titles()
        shown = listed(items) if len(items) <= 5 else f"{quoted(items[0])} to {quoted(items[-1])}"
        columns = [f"items ({shown})", *meanings(beside)]
        rows = meanings(dict(term_rows.select("term", "bidder").iter_rows()))
        if sheet.is_turned:
            rows.insert(0, "bidders")
        elif names is not None:
            columns[:0] = meanings({"bidder": sheet.header[names]})
        describe(self._name, "wide", stated, {sheet.column_word: columns, sheet.row_word: rows})

    def _without_repeats(
        self, rows: pl.DataFrame, bids: pl.Series
    ) -> tuple[pl.DataFrame, pl.Series]:
        """Merge a bidder's rows, cell by cell."""
        repeats, width = self._options.repeats, len(self._items)
        if repeats is None and self._sheet.is_turned:
            twice = rows.filter(pl.col("bidder").is_duplicated())["bidder"][0]
            raise InputError(
                f"{self._name}: the bidder {quoted(twice)} has two columns. Rename one, or say "
                "which bids count with --repeats highest or --repeats last."
            )
        if repeats is None:
            refuse_problems(one_row(self._name, rows, ["bidder"], None))
        chosen = pl.all().max() if repeats == "highest" else pl.all().drop_nulls().last()
        cell = pl.int_range(len(bids), eager=True)
        cells = pl.DataFrame(
            {"bidder": rows["bidder"].gather(cell // width), "item": cell % width, "value": bids}
        )
        return (
            rows.group_by("bidder", maintain_order=True).agg(chosen),
            cells.group_by("bidder", "item", maintain_order=True).agg(chosen)["value"],
        )


def _dense(pairs: Pairs, bids: pl.Series, terms: dict[str, pl.Series]) -> Statement:
    """From one flat column of values, which is far quicker than a frame of many."""
    place = partial(pairs.pair_cell, VALUES.argument)
    values = column_cells(VALUES.argument, bids).read(VALUES.missing, place)
    options = {
        x: read_argument(x, terms[x.column], pairs) for x in TABLE_OPTIONS if x.column in terms
    }
    return Statement({VALUES: Argument(VALUES, named=(pairs, values)), **options})
