"""The columns that a command knows, and how a file's headers are matched to them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from bidclear.errors import InputError
from bidclear.files.options import flag, listed, quoted
from bidclear.headers import BRACKETED, key

CURRENCY = "currency"  # in no schema, but --column can name it
# Columns such as `cur`, of whose cells only those count that look like a currency.
LIKELY_CURRENCY, FLOOR_CURRENCY = "likely_currency", "floor_currency"
CURRENCIES = (CURRENCY, LIKELY_CURRENCY, FLOOR_CURRENCY)

# `Bid+`, `Bid %` and `# Bids` are spelled as the bid is, but say something else about it.
_QUALIFIED = re.compile(r"[+±?%#]")

_OF_A_NAME = re.compile("(id|no|number|code|name|title)$")
FLOORS = ("min_cpc", "bidder_reserve_price", "reserve_price")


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
    # Headers that count where no other does, the likeliest first. They are marked.
    guesses: tuple[str, ...] = ()
    # Its name is an everyday word, so "scope" is no misspelling, and a "slope" may hold text.
    is_like_other_words: bool = False
    cues: frozenset[str] = frozenset()  # words for which an unused header is asked about
    is_by_header: bool = True  # else only the user or a look at the cells gives it
    takes_times: bool = False  # as numbers in their order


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
        if column.name in found or not column.is_by_header:
            continue
        known = known_keys([column])
        hits = [at for at, each in enumerate(keys) if each in known and at not in taken]
        if column.kind in ("amount", "cap"):
            hits = [at for at in hits if not _QUALIFIED.search(header[at])] or hits
        if hits := [at for at in hits if keys[at] == key(column.name)] or hits:
            found[column.name] = only(place, header, hits, column.name)
            taken.add(hits[0])
    return found


def unheaded(schema: Schema) -> Schema:
    """The same columns, to be found only where the user names them."""
    return [replace(column, is_by_header=False) for column in schema]


def varies_name(header: str, column: Column) -> bool:
    """Whether a header is one of a column's names and a word such as `id`, as `lot_id` is."""
    known = known_keys([column])
    return key(header) not in known and _OF_A_NAME.sub("", key(header)) in known


def misspelling(
    texts: Iterable[str], columns: Schema, *, shortest: int = 4
) -> tuple[str, str] | None:
    """The first text that nearly names a column, or adds an unknown unit to it; and that name."""
    names = known_keys(
        [column for column in columns if column.is_by_header and not column.is_like_other_words]
    )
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
