"""Fit a saved reading to a table that may have changed since."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from bidclear.errors import InputError
from bidclear.files.options import ReadOptions, flag, listed, quoted
from bidclear.files.reading import LEFT_OUT, Entry, TableReading
from bidclear.files.tables.choices import read_choices
from bidclear.files.tables.schemas import CURRENCIES, mapping, positions_of

_AFRESH = "or read the file afresh, without --reading."


def saved_for(header: Sequence[str], options: ReadOptions) -> TableReading | None:
    """Of those for a log's files, the one whose header is most like this."""
    return min(
        options.saved, key=lambda x: len({*header} ^ {y.label for y in x.columns}), default=None
    )


def restored(
    reading: TableReading, header: Sequence[str], options: ReadOptions, roles: Collection[str]
) -> dict[int, Entry]:
    """The saved entry of each column, by position. A new column must be named by an option."""
    if (saved := saved_for(header, options)) is None:
        return {}
    reading.saved, waiting = saved, defaultdict(list)
    known = [*roles, *CURRENCIES, *LEFT_OUT]
    for entry in saved.columns:
        waiting[entry.label].append(entry)
    for entry in (*saved.columns, *saved.rows):
        if not set(entry.roles) <= set(known):
            raise InputError(
                f"{saved.name}: {quoted(entry.label)} has the role {quoted(entry.role)}, which "
                f"{reading.name} cannot have. Use one of {', '.join(known)}."
            )
    entries = {at: waiting[title].pop(0) for at, title in enumerate(header) if waiting[title]}
    if gone := [
        x.label for own in waiting.values() for x in own if x.label or x.role not in LEFT_OUT
    ]:
        raise InputError(
            f"{reading.name}: the reading {saved.name} has {listed(gone)}, and the table has no "
            f"such column. Restore it, take it out of the reading, {_AFRESH}"
        )
    choices = read_choices(options, header)
    named = {at for text in options.columns.values() for at in positions_of(header, text)}
    for at, title in enumerate(header):
        if at not in entries and at not in named and choices.unknown([title]) != [""]:
            raise InputError(
                f"{reading.name}: the column {quoted(title)} is not in the reading {saved.name}. "
                f"Leave it out with {flag('ignore', title)}, give it a role with "
                f"{mapping('NAME', title)}, {_AFRESH}"
            )
    return entries


def refuse_doubled(
    reading: TableReading, entries: dict[int, Entry], roles: Collection[str]
) -> None:
    """An edited reading may give two columns a role that only one can have."""
    for role in roles:
        if reading.saved and len(own := [x.label for x in entries.values() if role in x.roles]) > 1:
            raise InputError(f"{reading.saved.name}: {listed(own)} are both {role}. Keep one.")
