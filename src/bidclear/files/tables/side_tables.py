"""A small table beside the main one. Where its headers are unknown, its cells tell its columns."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import PROBLEM, ROW, tidy_name
from bidclear.files.formats.spelling import key, looks_like_number
from bidclear.files.options import FileNotice, ReadOptions
from bidclear.files.tables.columns import NO_AMOUNT, gather
from bidclear.files.tables.schemas import (
    CURRENCY,
    Schema,
    currency_columns,
    known_keys,
    match_columns,
)
from bidclear.files.tables.table import Table, open_rows
from bidclear.files.tables.totals import note_skipped, says_total

COUNT = re.compile(r"[0-9]+|[1-9][0-9]{0,2}(\D[0-9]{3})+")

_SEEN_ROWS = 2000
_SUMMARY = re.compile(r"(?i)all( \w+)?|avg\.?|average|mean|overall")


class SideTable:
    """Open it, choose or guess some columns, and then take its `table`.

    Attributes:
        found: The known columns' positions. None for those that the user has denied.
        cells: By position, the first cells that are not empty, except in rows of totals.
    """

    def __init__(self, given: object, schema: Schema, options: ReadOptions) -> None:
        self.source = open_rows(given, schema, options)
        self.header, self._schema, self._options = self.source.header, list(schema), options
        self.found = match_columns(self.source.header_place, self.header, schema, options.columns)
        self.cells: dict[int, list[str]] = {}
        self._totals: list[int] = []
        self._raw: pl.DataFrame | None = None
        try:
            self._raw = gather(self.source, self.source.batches(range(len(self.header))))
        except InputError:  # perhaps for a column that is not needed
            if isinstance(given, str) and given == "-":
                raise
            with warnings.catch_warnings(action="ignore", category=FileNotice):
                self.source = open_rows(given, schema, options)
        else:
            self._look(self._raw.head(_SEEN_ROWS))

    def _look(self, raw: pl.DataFrame) -> None:
        empty = {"", *NO_AMOUNT, *self._options.missing}
        texts = {
            int(x.name): [tidy_name(None if cell is None else str(cell)) for cell in x]
            for x in raw.drop(ROW, PROBLEM, strict=False)
        }
        totals, first = set[int](), texts.get(0, [])
        notes = {row for row, cell in enumerate(first) if cell.startswith("©")}
        for cells in texts.values():
            rows = [row for row, x in enumerate(cells) if says_total(x) or _SUMMARY.fullmatch(x)]
            is_rare = len(rows) == 1 or 4 * len(rows) <= len(cells)
            totals.update(rows if is_rare and len(cells) > 1 else ())
        unlabelled = [row for row, cell in enumerate(first) if cell in empty]
        totals.update(unlabelled if unlabelled in ([0], [len(first) - 1]) and first[2:] else ())
        self._totals = [raw[ROW][row] for row in sorted(totals)]
        self._drop([raw[ROW][row] for row in notes])
        gone = totals | notes
        for at, cells in texts.items():
            self.cells[at] = [
                x for row, x in enumerate(cells) if x not in empty and row not in gone
            ]

    def _drop(self, rows: Sequence[int]) -> None:
        if self._raw is not None:
            self._raw = self._raw.filter(~pl.col(ROW).is_in(rows))

    def free(self, fits: Callable[[int], object] = lambda _: True) -> list[int]:
        """The columns that have cells and no meaning yet. None where the header is data."""
        if any(map(looks_like_number, self.header)) and not self.found:
            return []
        taken = {*self.found.values(), *currency_columns(self.source, self._schema, self.found)}
        if not self.header[0] and self.header[2:] and self.counts_up(0, start=0):  # pandas' index
            taken.add(0)
        return [at for at, cells in self.cells.items() if cells and at not in taken and fits(at)]

    def counts_up(self, at: int, start: int = 1) -> bool:
        """Whether a column only numbers the rows."""
        return all(cell == str(row) for row, cell in enumerate(self.cells.get(at, ()), start))

    def has_numbers(self, at: int) -> bool:
        return 2 * sum(map(looks_like_number, self.cells[at])) >= len(self.cells[at])

    def guess(self, name: str, candidates: Sequence[int]) -> None:
        """If that column is missing and just one could be it, read that one, with a notice."""
        if name not in self.found and len(candidates) == 1:
            self.found[name] = candidates[0]
            self.change(name, guesses=(self.header[candidates[0]],), aliases=(), required=True)

    def choose(self, name: str, at: int | None) -> None:
        """As --column would, unless the user has."""
        if not self.is_named(name):
            self.found[name] = at
            text = "" if at is None else self.header[at] or str(at + 1)
            self._options = replace(self._options, columns={**self._options.columns, name: text})

    def is_named(self, name: str) -> bool:
        names = known_keys(self._schema) | {CURRENCY: CURRENCY}
        return name in map(names.get, map(key, self._options.columns))

    def change(self, name: str, **fields: object) -> None:
        self._schema = [replace(x, **fields) if x.name == name else x for x in self._schema]  # type: ignore[arg-type]

    def drop_totals(self) -> None:
        """Wherever they stand, for a table in which nothing is called Total."""
        for row in self._totals:
            note_skipped(self.source.name, row)
        self._drop(self._totals)

    def read_as_counts(self, *positions: int) -> None:
        """In columns of whole numbers, a mark before three digits can only separate thousands."""
        cells = (cell for at in positions for cell in self.cells.get(at, ()))
        if self._raw is not None and all(map(COUNT.fullmatch, cells)):
            texts = [str(at) for at in positions if self._raw.schema[str(at)] == pl.String]
            self._raw = self._raw.with_columns(pl.col(texts).str.replace_all("[.,]", ""))

    def table(self) -> Table:
        def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
            assert self._raw is not None
            yield self._raw.drop(str(at) for at in self.cells if at not in positions)

        source = self.source if self._raw is None else replace(self.source, batches=batches)
        return Table(source, self._schema, self._options)
