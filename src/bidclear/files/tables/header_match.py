"""Decide what each header of a long table means, and tell the user what was assumed or left."""

import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import Source
from bidclear.files.formats.spelling import is_number, key, unit
from bidclear.files.options import listed, notify, quoted
from bidclear.files.tables.currencies import SURE_KEYS, currency_columns
from bidclear.files.tables.schemas import (
    CURRENCY,
    Column,
    Schema,
    match_columns,
    refuse_misspelling,
)
from bidclear.model.wording import counted

_UNNAMED = re.compile(r"|Unnamed: 0")  # pandas writes its index under the one, and reads the other
_FLOORS = ("min_cpc", "bidder_reserve_price", "reserve_price")


class CurrencyColumn(NamedTuple):
    is_sure: bool  # every cell states a currency, whatever it looks like
    floor_at: int | None  # the floors that it speaks of; None if it speaks of the whole row


class HeaderMatch(NamedTuple):
    columns: dict[Column, int]
    currencies: dict[int, CurrencyColumn]  # by position
    unused: list[str]


def match_header(
    source: Source, schema: Schema, mapped: Mapping[str, str], carried: Collection[str] = ()
) -> HeaderMatch:
    """`carried` are headers that the caller reads besides the schema's."""
    found = match_columns(source.header_place, source.header, schema, mapped)
    currencies = _currencies(source, schema, found)
    taken = {*found.values(), *currencies}
    free = {at: text for at, text in enumerate(source.header) if at not in taken}
    guessed = _guesses(schema, found, free)
    free = {at: text for at, text in free.items() if text not in carried}
    absent = [column for column in schema if column.name not in found]
    refuse_misspelling(f"{source.header_place}: the column", filter(None, free.values()), absent)

    columns = {}
    for column in schema:
        if column.name in guessed:  # nobody asked for it, so it may have gaps
            lenient = column if column.required else replace(column, empty="allowed")
            columns[lenient] = guessed[column.name]
        elif (at := found.get(column.name)) is not None:
            columns[column] = at
        elif column.required:
            raise _missing(source, schema, column, free, is_known=bool(found))
    for name, at in guessed.items():
        title = quoted(source.header[at]) if source.header[at] else "the unnamed first column"
        other = "HEADER" * any(each.name == name and each.required for each in schema)
        notify(source.name, f"read {title} as {name}. If it is not, add --column {name}={other}.")
    if unused := [text for text in free.values() if text]:
        notify(source.name, f"{counted(len(unused), 'column')} not used: {listed(unused)}.")
    return HeaderMatch(columns, currencies, unused)


def _guesses(
    schema: Schema, found: Mapping[str, int | None], free: dict[int, str]
) -> dict[str, int]:
    """The likeliest of the `free` headers for each column that is absent. They leave `free`."""
    guessed = {}
    absent = [column for column in schema if column.name not in found]
    for column in absent:
        positions = {key(text): at for at, text in reversed(free.items())}
        for at in [positions[k] for k in map(key, column.guesses) if k in positions][:1]:
            guessed[column.name] = at
            del free[at]
    # The names of a table's rows often have no header. Any other column could hold them too.
    lacking = [each for each in absent if each.required and each.name not in guessed]
    only_first = 0 in free and _UNNAMED.fullmatch(free[0]) and not any([*free.values()][1:])
    if only_first and [each.empty for each in lacking] == ["skips the row"] and lacking[0].guesses:
        guessed[lacking[0].name] = 0
        del free[0]
    return guessed


def _currencies(
    source: Source, schema: Schema, found: Mapping[str, int | None]
) -> dict[int, CurrencyColumn]:
    if CURRENCY in found:
        at = found[CURRENCY]
        return {} if at is None else {at: CurrencyColumn(is_sure=True, floor_at=None)}
    header = source.header
    named = currency_columns(header)
    floor_at = next((at for name in _FLOORS if (at := found.get(name)) is not None), None)
    bid_at = next((found.get(x.name) for x in schema if x.required and x.kind == "amount"), None)
    columns = {}
    for at, is_floors in named.items():
        is_sure = key(header[at]) in SURE_KEYS
        about = floor_at if is_floors else bid_at
        # Beside `bid_usd`, a column `cur` says what the bids were converted from.
        is_converted = not is_sure and about is not None and unit(header[about]) is not None
        has_no_floors = is_floors and floor_at is None and not all(named.values())
        if not (at in found.values() or is_converted or has_no_floors):
            columns[at] = CurrencyColumn(is_sure, floor_at if is_floors else None)
    return columns


def _missing(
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
    cure = f"Add one, or name it: --column {column.name}=HEADER."
    for at in [at for at, text in free.items() if not text][:1]:
        flag = shlex.quote(f"{column.name}={at + 1}")
        cure += f" If it is column {at + 1}, which has no header, add --column {flag}."
    return InputError(f"{place}: there is no {column.name} column among {listed(header)}. {cure}")
