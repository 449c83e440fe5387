"""The reading: what each column and special row of a table means, and how we know.

`proposals` fill it in, and `layouts` apply it. It can be saved, edited and used again.
"""

import shlex
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from bidclear.errors import Faults

Basis = Literal["stated", "known", "guessed"]

# Roles, beside the names of known columns.
BIDS = "bids"  # a bidder or an item, whose cells are bids
IGNORED = "ignored"  # left out for a reason
UNUSED = "unused"  # left out because nothing gave it a meaning
LEFT_OUT = (IGNORED, UNUSED)

LONG, WIDE, TURNED = "long", "wide", "items in rows"
MAIN = "main"  # the aim of a command's first table


class Entry(NamedTuple):
    """A column or a row and its role, or a setting and its value."""

    label: str
    role: str
    basis: Basis = "known"
    stating: tuple[str, str] | None = None  # the option that would state it, while that is open
    why: str = ""  # the evidence, and what to do if it misled
    note: str = ""  # the same as a sentence, where Python should warn of it
    at: int = 0  # a row's number in the file
    item: str = ""  # the name under which its item is sold, if that is not the label

    @property
    def is_marked(self) -> bool:
        """Whether people should check it."""
        return self.stating is not None or bool(self.why)

    @property
    def roles(self) -> list[str]:
        """A log's column can serve twice, as in "ad, campaign"."""
        return self.role.split(", ")


@dataclass
class TableReading:
    """One table's.

    Attributes:
        aim: `MAIN`, or what a table beside the main one is for, such as "budgets".
        saved: What a saved reading says of it, if one is used.
        size: What came of it, such as "3 bidders and 2 items".
    """

    name: str = ""
    aim: str = MAIN
    settings: dict[str, Entry] = field(default_factory=dict)
    columns: list[Entry] = field(default_factory=list)
    rows: list[Entry] = field(default_factory=list)
    saved: "TableReading | None" = None
    size: str = ""

    def settle(self, name: str, value: str, basis: Basis = "known") -> None:
        self.settings.setdefault(name, Entry(name, value, basis))

    def guess(self, name: str, value: str, stating: tuple[str, str], why: str, note: str) -> None:
        self.settings.setdefault(name, Entry(name, value, "guessed", stating, why, note))

    def position(self, role: str) -> int | None:
        return next((at for at, entry in enumerate(self.columns) if entry.role == role), None)

    def entries(self) -> Iterator[tuple[str, Entry]]:
        """Each with its kind: "setting", "column" or "row"."""
        kinds = {"setting": self.settings.values(), "column": self.columns, "row": self.rows}
        return ((kind, entry) for kind, entries in kinds.items() for entry in entries)

    def options(self) -> list[str]:
        """The options that would state whatever is open."""
        values: dict[str, dict[str, None]] = defaultdict(dict)
        for _, entry in self.entries():
            if entry.stating is not None:
                values[entry.stating[0]][entry.stating[1]] = None
        for option in values.keys() & {"items", "ignore", "keep"}:
            values[option] = {",".join(values[option]): None}
        aim = "" if self.aim == MAIN else f"{self.aim}:"
        return [
            f"--{option} {shlex.quote(value if option == 'item-table' else aim + value)}"
            for option, own in values.items()
            for value in own
        ]


@dataclass
class Reading:
    """Those of all the tables of one command."""

    tables: dict[tuple[str, str], TableReading] = field(default_factory=dict)

    def add(self, table: TableReading) -> None:
        """A file that is read again takes the place of its earlier reading."""
        if (earlier := self.tables.get((table.aim, table.name))) is not None:
            earlier.settings.update(table.settings | earlier.settings)
            table.settings = earlier.settings
        self.tables[table.aim, table.name] = table

    def merged(self) -> list[TableReading]:
        """The main table first. A log's files with one header count as one table."""
        alike: dict[tuple[str, ...], list[TableReading]] = defaultdict(list)
        for table in sorted(self.tables.values(), key=lambda table: table.aim != MAIN):
            alike[table.aim, *(entry.label for entry in table.columns)].append(table)
        return [_as_one(tables) if tables[1:] else tables[0] for tables in alike.values()]

    def refuse_open(self) -> None:
        """For --strict."""
        faults, options = [], list[str]()
        for table in self.merged():
            for kind, (label, role, _, stating, *_) in table.entries():
                if stating is not None:
                    what = label if kind == "setting" else f"{kind} {label!r:.60}"
                    fate = "is not used" if role == UNUSED else f"is guessed ({role})"
                    faults.append(f"{table.name}: {what} {fate}.")
            options += table.options()
        if faults:
            cure = f"To state this reading, add {' '.join(dict.fromkeys(options))}"
            raise Faults(faults, f"--strict takes no guess and no unused column. {cure}")


def _as_one(tables: list[TableReading]) -> TableReading:
    """A setting on which the files differ is left to each."""
    first = tables[0]
    whole = TableReading(f"{first.name} and {len(tables) - 1:,} more", first.aim)
    values = defaultdict(set)
    for table in tables:
        for name, entry in table.settings.items():
            values[name].add(entry.role)
            if entry.stating or name not in whole.settings:
                whole.settings[name] = entry
    for name in [name for name, own in values.items() if len(own) > 1]:
        whole.settings[name] = whole.settings[name]._replace(role="")
    whole.columns = first.columns
    whole.rows = list({entry.label: entry for table in tables for entry in table.rows}.values())
    return whole
