"""How a command read its tables, on standard error and before the result."""

import sys
from collections.abc import Iterator
from typing import NamedTuple

from bidclear.cli.terminal import notice, print_aside, table
from bidclear.files.options import quoted
from bidclear.files.reading import (
    BIDS,
    IGNORED,
    LEFT_OUT,
    LONG,
    MAIN,
    TURNED,
    UNUSED,
    WIDE,
    Entry,
    Reading,
    TableReading,
)
from bidclear.headers import key

_MOST_LINES, _MOST_COLUMNS, _MOST_ROWS, _WIDEST = 20, 12, 3, 44
_TITLES = "In the file", "Read as", "Check"
_KINDS = {LONG: "a long table", WIDE: "a wide table", TURNED: "a table with the items in rows"}
_AIMS = {
    "items": "the item table",
    "click-rates": "the click rates",
    "budgets": "the budgets",
    "traffic": "the traffic",
    "responds": "the behaviours",
}


class _Line(NamedTuple):
    parts: list[str]  # of the file
    role: str
    mark: str = ""


def show_reading(reading: Reading) -> None:
    for each in reading.merged():
        layout = each.settings["layout"].role if "layout" in each.settings else ""
        kind = _KINDS.get(layout) if each.aim == MAIN else _AIMS[each.aim]
        what = " of ".join(filter(None, (kind, each.size)))
        heading, lines = f"{each.name} as {what}" if what else each.name, [*_lines(each, layout)]
        if any(line.mark for line in lines):
            notice(f"{heading}:", label="Read")
            print_aside(table(_TITLES, _rows(lines), fit=sys.stderr.isatty()))
        else:
            parts = (f"{', '.join(x.parts)} as {x.role.removeprefix('as ')}" for x in lines)
            notice(f"{heading}, with no guess: {'; '.join(parts)}.", label="Read")


def _lines(reading: TableReading, layout: str) -> Iterator[_Line]:
    for entry in reading.settings.values():
        if entry.stating:
            value = entry.role or "differs by file"
            yield _Line([entry.label.replace("_", " ")], value, _mark(entry))
    columns = (x._replace(at=at) for at, x in enumerate(reading.columns, 1))
    for noun, entries in (("column", columns), ("row", reading.rows)):
        groups: dict[tuple[str, str], list[str]] = {}
        for entry in (x for x in entries if x.label or x.role not in LEFT_OUT):
            is_own = key(entry.label) == key(entry.role) and not _mark(entry) and noun == "column"
            role = "as headed" if is_own else entry.role
            groups.setdefault((role, _mark(entry)), []).append(_part(entry, noun))
        are_items = layout == (WIDE if noun == "column" else TURNED)
        for (role, mark), parts in groups.items():
            bids = ("item" if are_items else "bidder") + "s" * (len(parts) > 1)
            most = _MOST_ROWS if noun == "row" else _MOST_COLUMNS
            if role == BIDS and noun == "column" and len(parts) > 3:
                parts = [f"{parts[0]} to {parts[-1]}"]
            elif len(parts) > most:
                parts = [*parts[:most], f"{len(parts) - most:,} more"]
            yield _Line(
                parts, {BIDS: bids, IGNORED: "left out", UNUSED: "not used"}.get(role, role), mark
            )


def _part(entry: Entry, noun: str) -> str:
    place = f"{noun} {entry.at}"
    if entry.label in ("", place):
        return place
    return f"{place} ({quoted(entry.label)})" if noun == "row" else quoted(entry.label)


def _rows(lines: list[_Line]) -> Iterator[tuple[str, str, str]]:
    """A long list of parts goes on in further rows. Of too many lines, marked ones stay first."""
    kept = sorted(lines, key=lambda line: not line.mark)[:_MOST_LINES]
    for parts, role, mark in filter(kept.__contains__, lines):
        text = ""
        for part in parts:
            if text and len(text + part) > _WIDEST:
                yield text.rstrip(), role, mark
                text = role = mark = ""
            text += f"{part}, "
        yield text.removesuffix(", "), role, mark
    if len(lines) > len(kept):
        yield f"{len(lines) - len(kept):,} more", "", "--save-reading lists them all"


def _mark(entry: Entry) -> str:
    if not entry.is_marked:
        return ""
    mark = "UNUSED" if entry.role == UNUSED else "GUESSED"
    return f"{mark}: {entry.why}" if entry.why else mark
