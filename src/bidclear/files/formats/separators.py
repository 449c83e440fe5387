"""Tell which character separates the cells of a text table."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

from bidclear.files import limits
from bidclear.files.formats.headers import Header, find_header
from bidclear.files.formats.quotes import unpadded

if TYPE_CHECKING:
    from _csv import Reader

_DECLARED = re.compile(r'(?i)"?sep=([ -~\t])"?\n')
_USUAL = "\t;,|"
_RARE = "^~\x01\x1f"  # of logs and data warehouses
_IN_PROSE = ": "


@dataclass(frozen=True)
class Split:
    """The start of a file, as one delimiter cuts it."""

    sample: str
    delimiter: str
    first_rows: list[list[str]]
    header: Header | None

    @property
    def merit(self) -> tuple[int, int]:
        """How many known columns it shows, then how many rows have the header's length."""
        if self.header is None:
            return -1, -1
        width, rows = len(self.header.cells), self.first_rows[self.header.index :]
        return self.header.known, sum(len(row) == width > 1 for row in rows)

    def rows(self) -> Iterator[list[str]]:
        return _rows(self.sample, self.delimiter)


def likely_splits(sample: str, known: Mapping[str, str]) -> list[Split]:
    """Cut by the delimiter that the file declares, or else by each that it may use, best first."""

    def split(delimiter: str) -> Split:
        rows = list(islice(_rows(sample, delimiter), limits.HEADER_ROWS))
        return Split(sample, delimiter, rows, find_header(rows, known))

    if declared := _DECLARED.match(sample):
        sample = sample[declared.end() - 1 :]
        return [split(declared[1])]
    splits = [split(each) for each in _USUAL if each in sample] or [split(",")]
    if not any(each.header and each.header.known for each in splits):
        splits += [split(each) for each in _RARE if each in sample]
        if all(each.header and len(each.header.cells) == 1 for each in splits):
            splits += [each for each in map(split, _IN_PROSE) if each.merit[0] > 1]
    return splits if len(splits) == 1 else sorted(splits, key=lambda each: each.merit, reverse=True)


def row_reader(text: str, delimiter: str, *, strict: bool) -> "Reader":
    """The `csv` module's reader of these lines."""
    lines = io.StringIO(unpadded(text, delimiter) if '"' in text else text, newline="\n")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(sample: str, delimiter: str) -> Iterator[list[str]]:
    with suppress(csv.Error):  # a runaway cell: the wrong delimiter, or a fault that parsing names
        yield from row_reader(sample, delimiter, strict=False)
