"""What a user can tell the reader, and how the reader answers."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bidclear.errors import InputError, check_choice
from bidclear.model.wording import counted

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


class FileNotice(UserWarning):
    """The reader left something out of a file, or assumed something about it."""


@dataclass(frozen=True)
class ReadOptions:
    """The options for reading a file, such as --column and --sheet."""

    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    repeats: str | None = None
    missing: tuple[str, ...] = ()
    items: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    aimed: Mapping[str, "ReadOptions"] = field(default_factory=dict)  # at second files, by role
    role: str = ""  # if these are for such a file
    item_table: str | None = None  # a sheet or file with the items' reserves and quantities
    keeps_remarks: bool = (
        False  # whether to gather what a market's other columns say of each bidder
    )
    says_layout: bool = False  # whether a notice tells how a market's table was read

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping) or not all(
            isinstance(text, str) for pair in self.columns.items() for text in pair
        ):
            raise InputError("columns: map names to headers, as in {'value': 'bid'}.")
        if not all(isinstance(marker, str) for marker in self.missing):
            raise InputError("missing: give markers as text, as in 'NA'.")
        for option in ("items", "ignore", "keep"):
            if not all(isinstance(name, str) and name.strip() for name in getattr(self, option)):
                raise InputError(f"{option}: give headers or labels as text, as in 'Attic'.")
        if self.decimal is not None:
            check_choice("decimal", self.decimal, tuple(_MARKS))
        if self.repeats is not None:
            check_choice("repeats", self.repeats, ("highest", "last"))
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"encoding: {self.encoding!r} is unknown. Use one such as utf-8 or cp1252."
                ) from None

    @classmethod
    def from_keywords(
        cls,
        columns: Mapping[str, str] | None = None,
        sheet: str | int | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        repeats: str | None = None,
        missing: str | Iterable[str] | None = None,
        *,
        items: str | Iterable[str] | None = None,
        ignore: str | Iterable[str] | None = None,
        keep: str | Iterable[str] | None = None,
    ) -> "ReadOptions":
        """Options from the keywords of a public function."""
        return cls(
            columns=columns or {},
            sheet=sheet,
            decimal=decimal,
            encoding=encoding,
            repeats=repeats,
            missing=several(missing),
            items=several(items),
            ignore=several(ignore),
            keep=several(keep),
        )

    @property
    def decimal_mark(self) -> str | None:
        return None if self.decimal is None else _MARKS[self.decimal]

    def for_side_file(self, role: str) -> "ReadOptions":
        """The options for a second file, such as the budgets: those aimed at it, and the marks."""
        aimed = self.aimed.get(role, ReadOptions())
        return replace(
            aimed,
            decimal=aimed.decimal or self.decimal,
            encoding=aimed.encoding or self.encoding,
            role=role,
        )

    def flag(self, name: str) -> str:
        """An option for a message, up to its value."""
        return f"--{name} {self.role}:" if self.role else f"--{name} "


def several(given: str | Iterable[str] | None) -> tuple[str, ...]:
    """The entries of a keyword that takes none, one or many."""
    if given is None:
        return ()
    return (given,) if isinstance(given, str | int | float) else tuple(given)


def notify(name: str, message: str) -> None:
    """Tell the user something about the file `name`. Commands print it on standard error."""
    warnings.warn(f"{name}: {message}", FileNotice, stacklevel=2)


def note_unused(name: str, noun: str, titles: Collection[str]) -> None:
    """Name the columns, rows or keys that were left out, if there are any."""
    if titles:
        notify(name, f"{counted(len(titles), noun)} not used: {listed(titles)}.")


def quoted(cell: object) -> str:
    """A cell for a message: in quotes, and cut if it is long."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(cells: Iterable[Any], most: int = 12, name: Callable[[Any], str] = quoted) -> str:
    """Several cells for a message."""
    cells = list(cells)
    more = f" and {len(cells) - most:,} more" if len(cells) > most else ""
    return ", ".join(name(cell) for cell in cells[:most]) + more
