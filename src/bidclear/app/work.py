"""What a person has entered so far: a job, its files, and a command's options."""

import itertools
import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from bidclear.files.options import Option
from bidclear.files.uploads import Upload
from bidclear.jobs.request import FOR_READING, as_typed

SELL, SPLIT, MATCH = "solve", "split", "assign"  # each is a command
BIDS, ITEMS, SETTLED, READING = "bids", "item-table", "settled", "reading"  # the files
TYPED = "table.txt"  # as .csv, a spreadsheet would run any formula in it
SWITCHES = ("allow-negative", "maximize")  # options that take no text

# Of these, a later one takes the place of an earlier one.
_SINGLE = (
    "sheet", "decimal", "encoding", "header-rows", "time-format", "repeats", "total", "currency",
    "limit", *SWITCHES,
)  # fmt: skip
_BY_NAME = ("column", "reserve", "quantity", "cap", "bid")
_WRITTEN_BY = {"workbook": "output", "letters": "letters", "report": "report"}
_PAPERWORK = {
    SELL: ("sale", (*_WRITTEN_BY,)),
    SPLIT: ("split", (*_WRITTEN_BY,)),
    MATCH: ("matching", ("workbook",)),
}


@dataclass(frozen=True, eq=False)
class Work:
    """It is never changed, so a page and its downloads always agree, and Back is an undo.

    Attributes:
        start: The key of the first page from which it came.
        options: What was stated about the table, and its terms.
        changes: What is being tried on top of those.
        is_checked: Whether the person has seen this reading, and gone on.
    """

    job: str
    files: Mapping[str, Upload]
    start: str
    options: tuple[Option, ...] = ()
    changes: tuple[Option, ...] = ()
    is_checked: bool = False

    def stating(self, options: Iterable[Option]) -> "Work":
        """Each takes the place of any change that was tried in the same matter."""
        stated = tuple(options)
        changes = (x for x in self.changes if subject(x) not in map(subject, stated))
        return replace(self, options=merged(self.options, stated), changes=tuple(changes))

    def dropping(self, is_gone: Callable[[Option], bool]) -> "Work":
        options, changes = (
            tuple(itertools.filterfalse(is_gone, own)) for own in (self.options, self.changes)
        )
        return replace(self, options=options, changes=changes)

    @property
    def in_force(self) -> tuple[Option, ...]:
        return merged(self.options, self.changes)

    def reads_as(self, other: "Work") -> bool:
        own, others = ([x for x in each.options if x[0] in FOR_READING] for each in (self, other))
        return (self.job, self.files, own) == (other.job, other.files, others)

    @property
    def is_typed(self) -> bool:
        """Whether the table was pasted or typed in."""
        return self.files[BIDS].name == TYPED

    def downloads(self) -> dict[str, str]:
        """Each one's file name. A resale's have the next number, and none is an input's."""
        stem, kinds = _PAPERWORK[self.job]
        number = 1
        if SETTLED in self.files:
            earlier = re.search(r"-(\d{1,4})\.xlsx$", self.files[SETTLED].name)
            number = int(earlier[1]) + 1 if earlier else 2
        taken = {file.name.casefold() for file in self.files.values()}
        while True:
            mark = f"-{number}" * (number > 1)
            names = f"{stem}{mark}.xlsx", f"letters{mark}.xlsx", f"report{mark}.html"
            if taken.isdisjoint(names):
                return dict(zip(kinds, names, strict=False))
            number += 1

    def command(self) -> str:
        """It writes the same files, if it is run in the folder that holds the inputs."""
        paths = {x: "./" * file.name.startswith("-") + file.name for x, file in self.files.items()}
        start = ["bidclear", self.job, shlex.quote(paths.pop(BIDS))]
        options = [*paths.items(), *self.in_force, *[("ties", "priority")] * (self.job == SELL)]
        options += ((_WRITTEN_BY[kind], name) for kind, name in self.downloads().items())
        words = (f"--{x[0]}" if x[0] in SWITCHES else as_typed([x]) for x in options)
        return " ".join([*start, *words])


def merged(earlier: Iterable[Option], later: Iterable[Option]) -> tuple[Option, ...]:
    """In order, without those that a later one replaces."""
    kept: dict[Option, Option] = {}
    for option in (*earlier, *later):
        kept.pop(about := subject(option), None)
        kept[about] = option
    return tuple(kept.values())


def subject(option: Option) -> Option:
    """What an option is about, without what it says of that."""
    name, text = option
    if name in _SINGLE:
        return name, "items:" * text.startswith("items:")
    if name in _BY_NAME:
        return name, text.partition("=")[0] if name == "column" else text.rpartition("=")[0]
    return option


def is_aimed(option: Option) -> bool:
    """Whether it says how to read the table of items."""
    return option[0] in FOR_READING and option[1].startswith("items:")
