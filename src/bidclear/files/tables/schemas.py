"""The columns that a command knows, and how a file's headers are matched to them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import Source
from bidclear.files.formats.spelling import is_number, key, unit
from bidclear.files.options import flag, listed, note_unused, notify, quoted
from bidclear.files.tables.currencies import BID_KEYS, FLOOR_KEYS, SURE_KEYS, keys_for
from bidclear.headers import BRACKETED, says_bid, suggests

CURRENCY = "currency"  # in no schema, but --column can name it

# `Bid+`, `Bid %` and `# Bids` are spelled as the bid is, but say something else about it.
_QUALIFIED = re.compile(r"[+±?%#]")

_UNNAMED = re.compile(r"|Unnamed: 0")  # pandas writes its index under the one, and reads the other
_FLOORS = ("min_cpc", "bidder_reserve_price", "reserve_price")


@dataclass(frozen=True)
class Column:
    """One known column.

    Kinds: a "name" is text, kept as typed. An "amount" is money, and a "cap" is an amount for
    which `inf` means none. A "number" is no money, but a rate, a score or a rank.
    """

    name: str
    kind: Literal["name", "amount", "cap", "number"]
    aliases: tuple[str, ...] = ()
    required: bool = False  # the file must have this column
    # An empty cell that "skips the row" does so only under --missing, and is refused otherwise.
    empty: Literal["allowed", "refused", "skips the row"] = "allowed"
    sign: Literal["any", "not negative", "positive"] = "any"
    # Headers that count where no other does, the likeliest first. The user is told.
    guesses: tuple[str, ...] = ()
    # Its name is an everyday word, so "scope" is no misspelling, and a "slope" may hold text.
    is_like_other_words: bool = False
    cues: frozenset[str] = frozenset()  # words for which an unused header is asked about


Schema = Sequence[Column]


def known_keys(schema: Schema, mapped: Mapping[str, str] | None = None) -> dict[str, str]:
    """Each column's name, by the key of every header that can mean it."""
    keys = {key(alias): column.name for column in schema for alias in column.aliases}
    keys |= {key(column.name): column.name for column in schema}
    return keys | {key(header): name for name, header in (mapped or {}).items() if key(header)}


def match_columns(
    place: str, header: Sequence[str], schema: Schema, mapped: Mapping[str, str]
) -> dict[str, int | None]:
    """Each column's position; None where the user said that there is no such column.

    `--column` wins over a column's own name, and that over its aliases.
    """
    keys = [key(text) for text in header]
    names = {CURRENCY: CURRENCY} | known_keys(schema)
    found: dict[str, int | None] = {}
    for given, text in mapped.items():
        name = names.get(key(given))
        if name is None:
            raise InputError(
                f"{flag('column', f'{given}={text}')}: there is no column {quoted(given)}. "
                f"Write NAME=HEADER, where NAME is one of {', '.join(x.name for x in schema)}."
            )
        found[name] = _find_mapped(place, header, name, text) if text else None
    taken = set(found.values())
    for column in schema:
        if column.name in found:
            continue
        known = known_keys([column])
        hits = [at for at, each in enumerate(keys) if each in known and at not in taken]
        if column.kind in ("amount", "cap"):
            hits = [at for at in hits if not _QUALIFIED.search(header[at])] or hits
        if hits := [at for at in hits if keys[at] == key(column.name)] or hits:
            found[column.name] = only(place, header, hits, column.name)
            taken.add(hits[0])
    return found


def misspelling(
    texts: Iterable[str], columns: Schema, *, shortest: int = 4
) -> tuple[str, str] | None:
    """The first text that nearly names a column, or adds an unknown unit to it; and that name."""
    names = known_keys([column for column in columns if not column.is_like_other_words])
    spellings = [
        (known, set(known), 2 if len(known) >= 12 else 1)
        for known in names
        if len(known) >= shortest
    ]
    for text in texts:
        given = key(text)
        if given in names:
            continue
        if (bare := key(BRACKETED.sub("", text))) in names:
            return text, names[bare]
        for known, letters, slips in spellings:
            close = abs(len(known) - len(given)) <= slips >= len(letters.difference(given))
            if close and _within(given, known, slips):
                return text, names[known]
    return None


def refuse_misspelling(
    what: str, texts: Iterable[str], columns: Schema, *, shortest: int = 4
) -> None:
    """Refuse a header that was probably meant as one of `columns`, which the file lacks."""
    if found := misspelling(texts, columns, shortest=shortest):
        text, name = found
        raise InputError(
            f"{what} {quoted(text)} looks like a misspelt {name}. Correct it or add "
            f"{mapping(name, text)}; if it is something else, add {mapping(name, '')}."
        )


def mapping(name: str, header: str = "HEADER") -> str:
    """The option that reads a column from a header, or from none."""
    return flag("column", f"{name}={header}")


def naming(name: str, headers: Sequence[str]) -> str:
    """Advice to read the column `name` from one of these headers."""
    if len(headers) == 1:
        return f"add {mapping(name, headers[0])}"
    return f"add {mapping(name)} with one of {listed(headers)}"


def positions_of(header: Sequence[str], text: str) -> list[int]:
    """The columns that a user may mean by `text`: those spelt just so, or else much like it."""
    hits = [at for at, each in enumerate(header) if each == text.strip()]
    return hits or [at for at, each in enumerate(map(key, header)) if each and each == key(text)]


def _find_mapped(place: str, header: Sequence[str], name: str, text: str) -> int:
    hits = positions_of(header, text)
    # A column without a header goes by its number.
    hits = hits or [at for at, each in enumerate(header) if not each and str(at + 1) == text]
    if not hits:
        raise InputError(
            f"{place}: there is no header {quoted(text)} for {flag('column', name)}. "
            f"Choose one of {listed(header)}."
        )
    return only(place, header, hits, name)


def only(place: str, header: Sequence[str], hits: Sequence[int], name: str) -> int:
    if len(hits) > 1:
        first, second = (header[at] for at in hits[:2])
        cure = "Rename one." if first == second else f"Choose with {mapping(name)}."
        raise InputError(
            f"{place}: the columns {quoted(first)} and {quoted(second)} "
            f"could both be {name}. {cure}"
        )
    return hits[0]


def _within(a: str, b: str, slips: int) -> bool:
    """Whether so many dropped, added, changed or swapped letters turn `a` into `b`."""
    if abs(len(a) - len(b)) > slips:
        return False
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    if max(len(a), len(b)) <= slips:
        return True
    if not slips:
        return False
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])]
    if a[:2] == b[:2][::-1]:
        rests.append((a[2:], b[2:]))
    return any(_within(x, y, slips - 1) for x, y in rests)


class CurrencyColumn(NamedTuple):
    is_sure: bool  # every cell states a currency, whatever it looks like
    floor_at: int | None  # the floors that it speaks of; None if it speaks of the whole row


def match_header(
    source: Source, schema: Schema, mapped: Mapping[str, str], carried: Collection[str] = ()
) -> tuple[dict[Column, int], dict[int, CurrencyColumn], list[str]]:
    """A long table's known columns, its columns of currencies, and its unused headers.

    The user is told what was guessed or left out. `carried` are headers that the caller reads too.
    """
    found = match_columns(source.header_place, source.header, schema, mapped)
    currencies = currency_columns(source, schema, found)
    taken = {*found.values(), *currencies}
    free = {at: text for at, text in enumerate(source.header) if at not in taken}
    absent = [column for column in schema if column.name not in found]
    guessed = _guesses(absent, free)
    free = {at: text for at, text in free.items() if text not in carried}
    refuse_misspelling(f"{source.header_place}: the column", filter(None, free.values()), absent)
    chosen = {name: source.header[at] for name, at in (found | guessed).items() if at is not None}
    _refuse_likelier(source, schema, chosen, set(found) - {*chosen}, [*free.values()], mapped)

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
        notify(source.name, f"read {title} as {name}. If it is not, add {mapping(name, other)}.")
    unused = [text for text in free.values() if text]
    note_unused(source.name, "column", unused)
    return columns, currencies, unused


def _refuse_likelier(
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


def _guesses(absent: Schema, free: dict[int, str]) -> dict[str, int]:
    """The likeliest of the `free` headers for each absent column. It is removed from `free`."""
    guessed = {}
    for column in absent:
        positions = {key(text): at for at, text in reversed(free.items())}
        if hits := [positions[k] for k in map(key, column.guesses) if k in positions]:
            guessed[column.name] = hits[0]
            del free[hits[0]]
    # An unnamed first column holds the rows' names, unless another unused column could.
    lacking = [each for each in absent if each.required and each.name not in guessed]
    only_first = 0 in free and _UNNAMED.fullmatch(free[0]) and not any([*free.values()][1:])
    if only_first and [each.empty for each in lacking] == ["skips the row"] and lacking[0].guesses:
        guessed[lacking[0].name] = 0
        del free[0]
    return guessed


def currency_columns(
    source: Source, schema: Schema, found: Mapping[str, int | None]
) -> dict[int, CurrencyColumn]:
    if CURRENCY in found:
        at = found[CURRENCY]
        return {} if at is None else {at: CurrencyColumn(is_sure=True, floor_at=None)}
    header = source.header
    keys = {at: key(text) for at, text in enumerate(header)}
    caps = [x for x in schema if x.kind == "cap" and found.get(x.name) is not None]
    known = BID_KEYS | FLOOR_KEYS | keys_for(known_keys(caps))
    named = {at: k in FLOOR_KEYS for at, k in keys.items() if k in known}
    floor_at = next((at for name in _FLOORS if (at := found.get(name)) is not None), None)
    bid_at = next((found.get(x.name) for x in schema if x.required and x.kind == "amount"), None)
    columns = {}
    for at, is_floors in named.items():
        is_sure = keys[at] in SURE_KEYS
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
    cure = f"Add one, or name it: {mapping(column.name)}."
    if number := next((at + 1 for at, text in free.items() if not text), None):
        named = mapping(column.name, str(number))
        cure += f" If it is column {number}, which has no header, add {named}."
    return InputError(f"{place}: there is no {column.name} column among {listed(header)}. {cure}")
