"""The questions about a long table's header that cannot be guessed."""

from collections.abc import Collection, Mapping, Sequence

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import Source
from bidclear.files.formats.spelling import is_number
from bidclear.files.options import listed, notify, quoted
from bidclear.files.tables.schemas import Column, Schema, mapping, positions_of
from bidclear.headers import key, says_bid, suggests


def refuse_likelier(
    source: Source,
    schema: Schema,
    chosen: Mapping[str, str],
    denied: Collection[str],
    unused: Sequence[str],
    mapped: Mapping[str, str],
) -> None:
    """Ask about an unused header that suggests a cap or a reserve, or is more like the bid."""
    for column in (each for each in schema if each.name not in denied):
        name, header = column.name, chosen.get(column.name)
        if header is None:
            for text in [text for text in unused if suggests(text, column.cues)][:1]:
                raise InputError(
                    f"{source.header_place}: the column {quoted(text)} could mean {name}. If so, "
                    f"add {mapping(name, text)}. To leave it out, add {mapping(name, '')}."
                )
        elif column.kind == "amount" and column.required and "bid" not in key(header):
            is_named = any(positions_of([header], text) for text in mapped.values())
            for text in [text for text in unused if says_bid(text) and not is_named][:1]:
                doubt = f"{quoted(text)} could be the {name}, in the place of {quoted(header)}."
                if key(header).startswith("valu"):  # which is this project's own word for it
                    notify(source.name, f"{doubt} If so, add {mapping(name, text)}.")
                else:
                    cure = f"Choose with {mapping(name, text)} or {mapping(name, header)}."
                    raise InputError(f"{source.header_place}: {doubt} {cure}")


def missing_column(
    source: Source, schema: Schema, column: Column, free: Mapping[int, str], *, is_known: bool
) -> InputError:
    header, place = source.header, source.header_place
    numbers = is_number(pl.Series(header, dtype=pl.String)).sum()
    if source.header_row is not None and numbers > is_known:
        needed = ", ".join(each.name for each in schema if each.required)
        return InputError(
            f"{place}: the header is missing; this row holds data: {listed(header)}. Add a first "
            f"row that names all {len(header)} columns, with {needed} among them."
        )
    cure = f"Add one, or name it: {mapping(column.name)}."
    if number := next((at + 1 for at, text in free.items() if not text), None):
        named = mapping(column.name, str(number))
        cure += f" If it is column {number}, which has no header, add {named}."
    return InputError(f"{place}: there is no {column.name} column among {listed(header)}. {cure}")
