"""Match an auction's names with each other, and with the advertisers who have a budget.

Python's own sets and dicts would take longer over this than all the rest of the auction. A list of
names has a row for each, and a table holds their numbers, each at or after the place of its hash.
"""

from __future__ import annotations

import secrets
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from bidclear.model.amounts import Indices
from bidclear.solvers.compiled.compiling import inlined, kernel, pointer
from bidclear.solvers.compiled.objects import byte_at, list_item, utf8_of, word_at

# What was found, as bits: a name that needs a closer look, and two ads of one name.
UNUSUAL, REPEATED = 1, 2
# A name's row: the address and length of its UTF-8, and its hash.
_START, _LENGTH, _CODE, NAME_COLUMNS = range(4)

MIXER = secrets.randbits(62) * 2 + 1  # secret, so that nobody can choose names that collide

_SPACE, _DASH, _SLASH = b" -/"
_WORD, _EACH_BYTE = 8, 0x0101010101010101
_SPACES, _TOP_BITS = _SPACE * _EACH_BYTE, ~(0x7F * _EACH_BYTE)


@inlined
def _word(start: int, length: int, at: int) -> int:
    """Eight bytes of a name. The last word overlaps the one before, or is filled with spaces."""
    if length >= _WORD:
        return word_at(start + min(at, length - _WORD))
    word = _SPACES
    for letter in range(length):
        word = word << 8 | byte_at(start + letter)
    return word


@inlined
def _mixed(code: int, mixer: int) -> int:
    code *= mixer
    return code ^ (code >> 32 & 0xFFFFFFFF)


@inlined
def note(text: int, mixer: int, name: Indices) -> int:
    """Fill in the row of a `str`. Say if it could be a name that is refused."""
    start, length = utf8_of(text)
    code, outside = length, 0
    for at in range(0, length, _WORD):
        word = _word(start, length, at)
        # After one round, a change of the top bit would have the same effect for any mixer.
        code = _mixed(_mixed(code ^ word, mixer), mixer)
        outside |= word | (word - _SPACES) | (word + _EACH_BYTE)  # of " " to "~", in the top bits
    name[_START], name[_LENGTH], name[_CODE] = start, length, code
    if length < 1 or outside & _TOP_BITS:
        return UNUSUAL
    first, last = byte_at(start), byte_at(start + length - 1)
    return UNUSUAL * ((first == _SPACE) | (last == _SPACE) | (first == _DASH) | (last == _SLASH))


@inlined
def _place(table: Indices, size: int, names: Indices, name: Indices) -> Any:
    """Where a name is in a table of other names, or else where it would go."""
    place, length = name[_CODE] & (size - 1), name[_LENGTH]
    while table[place] >= 0:
        other = pointer(names, table[place] * NAME_COLUMNS)
        differs = (other[_CODE] ^ name[_CODE]) | (other[_LENGTH] ^ length)
        for at in range(0, 0 if differs else length, _WORD):
            differs |= _word(other[_START], length, at) ^ _word(name[_START], length, at)
        if not differs:
            break
        place = (place + 1) & (size - 1)
    return place


@inlined
def enter(table: Indices, size: int, names: Indices, count: int, firsts: Indices) -> int:
    """Make a table of these names, note each one's first equal, and count the repeats."""
    repeats = 0
    for place in range(size):
        table[place] = -1
    for row in range(count):
        place = _place(table, size, names, pointer(names, row * NAME_COLUMNS))
        repeats += table[place] >= 0
        firsts[row] = table[place] = table[place] if table[place] >= 0 else row
    return repeats


@inlined
def look_up(
    table: Indices, size: int, known: Indices, names: Indices, count: int, rows: Indices
) -> None:
    """Each name's row among the known ones, or -1."""
    for at in range(count):
        rows[at] = table[_place(table, size, known, pointer(names, at * NAME_COLUMNS))]


@kernel("int, int, int[1], int[1], int[1]", is_brief=True)
def _index(texts: int, mixer: int, names: Indices, table: Indices, firsts: Indices) -> None:
    for row in range(firsts.size):
        note(list_item(texts, row), mixer, pointer(names, row * NAME_COLUMNS))
    enter(pointer(table, 0), table.size, pointer(names, 0), firsts.size, pointer(firsts, 0))


def table_size(count: int) -> int:
    return 4 << count.bit_length()


class Directory(NamedTuple):
    """The advertisers who have a budget."""

    texts: list[str]  # which the rows point into
    names: Indices
    table: Indices

    @classmethod
    def of(cls, advertisers: Iterable[str]) -> Directory:
        n = len(texts := list(advertisers))
        names, table = np.empty(n * NAME_COLUMNS, np.int64), np.empty(table_size(n), np.int64)
        _index(id(texts), MIXER, names, table, np.empty(n, np.int64))
        return cls(texts, names, table)
