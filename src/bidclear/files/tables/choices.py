"""The rows and columns that --items, --ignore and --keep name."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from bidclear.errors import InputError
from bidclear.files.formats.cells import tidy_name
from bidclear.files.options import ReadOptions, listed, quoted

IN_ROWS = "rows"


@dataclass(frozen=True)
class Choices:
    """Headers and labels, spelt as the table spells them."""

    items: frozenset[str] = frozenset()
    ignored: frozenset[str] = frozenset()
    kept: frozenset[str] = frozenset()
    in_rows: bool = False

    def unknown(self, labels: Iterable[str]) -> list[str]:
        """The labels, with "" for each that an option names, so that it matches no known column."""
        chosen = self.items | self.ignored | self.kept
        return ["" if label in chosen else label for label in labels]

    def check(self, place: str, items: Sequence[str], others: Sequence[str] = ()) -> None:
        """Refuse a name that is not among the labels of possible `items`, or the `others`."""
        for flag, names, labels in (
            ("--items", self.items, items),
            ("--ignore", self.ignored, [*items, *others]),
            ("--keep", self.kept, [*items, *others]),
        ):
            if names and (absent := sorted(names.difference(labels))):
                raise InputError(
                    f"{place}: there is no {quoted(absent[0])} for {flag}. "
                    f"Choose from {listed(filter(None, labels))}."
                )
        if both := sorted(self.ignored & (self.items | self.kept)):
            raise InputError(f"{place}: {quoted(both[0])} is both ignored and wanted. Drop one.")


def has_choices(options: ReadOptions) -> bool:
    return bool(options.items or options.ignore or options.keep)


def read_choices(
    options: ReadOptions, labels: Collection[str], aliases: Mapping[str, str] | None = None
) -> Choices:
    """Match the options to a table's `labels`, or to other names for them.

    What matches none stays as it was given.
    """
    if not has_choices(options):
        return Choices()
    exact = {**(aliases or {}), **{label: label for label in labels}}
    spellings = {text.casefold(): label for text, label in exact.items()} | exact
    items, ignored, kept = (
        frozenset(name for entry in entries for name in _names(entry, spellings))
        for entries in (options.items, options.ignore, options.keep)
    )
    in_rows = IN_ROWS in items and IN_ROWS not in labels
    return Choices(items - {IN_ROWS} if in_rows else items, ignored, kept, in_rows)


def _names(entry: str, spellings: Mapping[str, str]) -> Iterator[str]:
    """Split an entry at commas. A label may hold commas too, so take the longest that fits."""
    parts, start = entry.split(","), 0
    longest = 1 + max((label.count(",") for label in spellings), default=0) if parts[1:] else 1
    while start < len(parts):
        for end in range(min(start + longest, len(parts)), start, -1):
            text = tidy_name(",".join(parts[start:end]))
            forms = (text, text.casefold(), text.strip('"'))
            if label := next((spellings[form] for form in forms if form in spellings), None):
                break
        if label or text:
            yield label or text
        start = end
