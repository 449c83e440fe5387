"""The rows of a long table that are no bids: totals, comments, and those that the user names.

A log streams past, so these are settled as the rows are parsed, and entered in the reading then.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from bidclear.files.formats.cells import PADDING, PROBLEM, ROW, Source, tidy_name
from bidclear.files.options import ReadOptions
from bidclear.files.reading import BIDS, IGNORED, LEFT_OUT, MAIN, Entry
from bidclear.files.tables.choices import read_choices
from bidclear.files.tables.doubts import Doubt, Lines
from bidclear.files.tables.schemas import Column
from bidclear.files.tables.summaries import (
    STARTS_AS_TOTAL,
    judge_labelled,
    judge_last,
    names_summary,
    says_summary,
    says_total,
)

MOST_TOTALS = 20  # reports end with several rows of totals
COMMENT = Doubt("skip", "is a comment")

_TOTALS = Doubt("skip", "holds totals")
_WITHDRAWN = "retracted|withdrawn|cancell?ed|void(ed)?|rejected|disqualified|removed|deleted"


def may_say_total(raw: pl.DataFrame) -> pl.Series:
    """Which rows have a text cell that starts as a label of totals does."""
    starts = pl.col(pl.String).str.strip_chars(PADDING).str.contains(STARTS_AS_TOTAL)
    return raw.select(pl.any_horizontal(starts).fill_null(False)).to_series()


def withdrawn(header: str, cells: pl.Series) -> pl.Series:
    """Which cells of a column of statuses say that their row no longer counts."""
    is_flag = re.fullmatch(f"(?i)(is[ _]?)?({_WITHDRAWN})[?]?", header)
    said = "true|yes|y|x|1" if is_flag else _WITHDRAWN
    return cells.cast(pl.String).str.contains(rf"(?i)^\s*({said})\s*$").fill_null(False)


def comments(first: pl.Series) -> list[int]:
    """The positions of the few cells of a first column that begin as a comment does."""
    if first.dtype != pl.String:
        return []
    found = first.str.contains(r"^#(\s|[0-9]{4}-)").arg_true().to_list()
    return found if 2 * len(found) < len(first) else []


class SpecialRows:
    """Those of one file. Each method returns the frame without the rows that it leaves out."""

    def __init__(self, source: Source, columns: Sequence[Column], options: ReadOptions) -> None:
        self._source, self._reading, self._options = source, source.reading, options
        self._columns = [column for column in columns if column.is_by_header]
        self._names = [column.name for column in self._columns if column.kind == "name"]
        self._is_log = "auction" in self._names
        self._saved = {x.label: x for x in saved.rows} if (saved := source.reading.saved) else {}
        choices = read_choices(options, source.header)
        self.are_named = bool(self._saved or (choices.ignored | choices.kept) - {*source.header})
        self.labels: set[str] = set()  # those that options name, as far as they have been met

    def without_named(self, frame: pl.DataFrame, first: pl.Series | None) -> pl.DataFrame:
        """`first` is the file's first column, which labels a row as its names do."""
        options, header = self._options, self._source.header
        if self.are_named:
            labels = [frame[name].cast(pl.String) for name in self._names]
            if first is not None:
                own = first.cast(pl.String).str.strip_chars(PADDING).replace("", None)
                labels.append(own.fill_null(frame[ROW].cast(pl.String).str.replace("^", "row ")))
            choices = read_choices(options, {*header, *pl.concat(labels).drop_nulls().unique()})
            stated = self._saved | {
                x: Entry(x, IGNORED, "stated") for x in choices.ignored - {*header}
            }
            stated |= {x: Entry(x, BIDS, "stated") for x in choices.kept}
            for cells in labels:
                at = cells.is_in(list(stated)).fill_null(False)
                self.labels.update(cells.filter(at))
                rows = zip(cells.filter(at), frame[ROW].filter(at), strict=True)
                self._add([stated[label]._replace(at=row) for label, row in rows])
        return self._without_left_out(frame)

    def without_comments(self, frame: pl.DataFrame, raw: pl.DataFrame) -> pl.DataFrame:
        for at in comments(raw["0"]) if self._source.is_delimited else ():
            self.judge(raw[ROW][at], tidy_name(raw["0"][at]), COMMENT)
        return self._without_left_out(frame)

    def without_unfilled_totals(self, frame: pl.DataFrame, raw: pl.DataFrame) -> pl.DataFrame:
        """Last rows that begin with `Total:`, or lack a needed cell and say `Total` anywhere."""
        needed = [column.name for column in self._columns if column.empty != "allowed"]
        texts = raw.drop(PROBLEM, strict=False)
        for row in frame.tail(MOST_TOTALS).reverse().iter_rows(named=True):
            cells = texts.filter(pl.col(ROW) == row[ROW]).drop(ROW).rows()
            first, *others = map(tidy_name, cells[0] if cells else [None])
            labels = [first, *(row[each] or "" for each in self._names), *others]
            if not (row.get(PROBLEM) or any(row[each] is None for each in needed)):
                labels = [label for label in labels[: 1 + bool(self._names)] if ":" in label]
            if not any(map(names_summary, labels)):
                break
            self.judge(
                row[ROW], first or next(filter(None, labels[: 1 + len(self._names)]), ""), _TOTALS
            )
        return self._without_left_out(frame)

    def without_filled_totals(self, frame: pl.DataFrame, raw: pl.DataFrame) -> pl.DataFrame:
        """Last rows that look like any other, if they sum up the rest."""
        amounts = [frame[column.name] for column in self._columns if column.kind != "name"]
        if frame.is_empty() or not self._names or not amounts:
            return frame
        numbers = amounts[0].cast(pl.Float64).to_numpy()[:, None]
        is_of_bids = self._reading.aim == MAIN and not self._is_log
        tail = frame.tail(MOST_TOTALS).reverse().rows(named=True)
        doubted = []
        for row in tail:
            label = row[self._names[0]] or ""
            if not (re.match(STARTS_AS_TOTAL, label) or (is_of_bids and says_summary(label))):
                break
            doubted.append((row, label))
        others = numbers[: frame.height - len(doubted)]
        for above, (row, label) in enumerate(reversed(doubted), len(others)):
            line = numbers[above][~np.isnan(numbers[above])]
            doubt = judge_labelled(label, line, [others, numbers[:above]])
            # With a second name filled in, such as an item, a row that does not add up is a bid.
            is_bare = says_total(label) and all(row[name] is None for name in self._names[1:])
            if is_bare and doubt is None:
                doubt = Doubt("ask", "looks like a summary, but is not the sum of the others")
            if doubt and (is_bare or (doubt.action == "skip" and (line.size or ":" in label))):
                self.judge(row[ROW], label, doubt)
            elif doubt and is_of_bids:
                self.judge(row[ROW], label, replace(doubt, action="note", is_of_summary=True))
        is_plain = is_of_bids and not doubted and not np.isnan(numbers[-1]).any()
        lacks_cells = is_plain and self._lacks_cells(raw)
        if is_plain and (doubt := judge_last(numbers[-1], others[:-1], lacks_cells=lacks_cells)):
            self.judge(tail[0][ROW], tail[0][self._names[0]] or "", doubt)
        return self._without_left_out(frame)

    def _lacks_cells(self, raw: pl.DataFrame) -> bool:
        """Whether the last row alone leaves empty some column of text."""
        ends = raw.tail(MOST_TOTALS).drop(ROW, PROBLEM, strict=False)
        filled = ends.select(pl.all().str.contains(r"\S").fill_null(False))
        is_text = (x.str.contains(r"\p{L}|:").any() for x in ends)
        return any(
            text and x[:-1].all() and not x[-1] for x, text in zip(filled, is_text, strict=True)
        )

    def judge(self, row: int, label: str, doubt: Doubt) -> None:
        """Act on a doubt about one row, unless its role is settled."""
        reading, label = self._reading, label or f"row {row}"
        if any(entry.at == row for entry in reading.rows):
            return
        choices = read_choices(self._options, [label])
        if label in choices.ignored | choices.kept:
            self.labels.add(label)
            entry = Entry(label, BIDS if label in choices.kept else IGNORED, "stated")
        elif (entry := self._saved.get(label)) is None:  # type: ignore[assignment]
            is_new = reading.saved is not None
            can_keep = not self._is_log and reading.aim in (MAIN, "items")
            lines = Lines(
                self._source.name, "bidder", [label], lambda _: f"row {row}", {}, is_new, can_keep
            )
            lines.judge(0, doubt)
            entry = lines.entries[0]
        reading.rows.append(entry._replace(at=row))

    def _add(self, entries: list[Entry]) -> None:
        settled = {entry.at for entry in self._reading.rows}
        self._reading.rows += {x.at: x for x in entries if x.at not in settled}.values()

    def _without_left_out(self, frame: pl.DataFrame) -> pl.DataFrame:
        rows = [entry.at for entry in self._reading.rows if entry.role in LEFT_OUT]
        return frame.filter(~pl.col(ROW).is_in(rows)) if rows else frame
