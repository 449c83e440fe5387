"""What a user can tell the reader, and how the reader answers."""

import contextlib
import shlex
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

from bidclear.errors import InputError, check_choice
from bidclear.model.wording import counted

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_ROLES = ("budgets", "traffic", "click-rates", "items")  # of the files beside the main one
_role = ContextVar("role", default="")  # of the file that is being read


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
    item_table: str | None = None  # a sheet or file with the items' reserves and quantities
    keeps_remarks: bool = False  # whether to gather what other columns say of each bidder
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
        sheet: str | int | Iterable[str] | None = None,
        decimal: str | Iterable[str] | None = None,
        encoding: str | Iterable[str] | None = None,
        repeats: str | None = None,
        missing: str | Iterable[str] | None = None,
        *,
        items: str | Iterable[str] | None = None,
        ignore: str | Iterable[str] | None = None,
        keep: str | Iterable[str] | None = None,
    ) -> "ReadOptions":
        """From a command's options or a function's keywords, which may be aimed: `budgets:NA`."""
        by_role: dict[str, dict[str, Any]] = defaultdict(lambda: {"columns": {}, "missing": ()})
        for name, header in cls(columns or {}).columns.items():
            role, name = _aim(name)
            by_role[role]["columns"][name] = header
        for role, marker in map(_aim, several(missing)):
            by_role[role]["missing"] += (marker,)
        for option, given in (("sheet", sheet), ("decimal", decimal), ("encoding", encoding)):
            for role, entry in map(_aim, several(given)):
                by_role[role][option] = entry
        return cls(
            **by_role.pop("", {}),
            aimed={role: cls(**own) for role, own in by_role.items()},
            repeats=repeats,
            items=several(items),
            ignore=several(ignore),
            keep=several(keep),
        )

    @property
    def decimal_mark(self) -> str | None:
        return None if self.decimal is None else _MARKS[self.decimal]

    @contextlib.contextmanager
    def aimed_at(self, role: str) -> Iterator["ReadOptions"]:
        """The options for a second file. While it is read, the cures in messages aim at it too."""
        own, token = self.aimed.get(role, ReadOptions()), _role.set(role)
        try:
            yield replace(
                own, decimal=own.decimal or self.decimal, encoding=own.encoding or self.encoding
            )
        finally:
            _role.reset(token)


def _aim(entry: Any) -> tuple[str, Any]:
    role, colon, rest = str(entry).partition(":")
    return (role, rest) if colon and (role := role.replace("_", "-")) in _ROLES else ("", entry)


def flag(option: str, entry: str | None = None) -> str:
    """An option for a message, as it must be typed to reach the file that is being read."""
    if role():
        entry = f"{role()}:{'NAME' if entry is None else entry}"
    return f"--{option}" if entry is None else f"--{option} {shlex.quote(entry)}"


def role() -> str:
    """That of the file that is being read, or "" for the main one."""
    return _role.get()


def several(given: str | int | Iterable[str] | None) -> tuple[Any, ...]:
    """The entries of a keyword that takes none, one or many."""
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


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
