"""Tell which entries of an array are equal, whatever its type, without leaving compiled code.

Hashing, looking up and comparing are each a loop over a tile of names. In one loop, each would wait
for the others.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidclear.ads.arguments import Letters
from bidclear.model.amounts import Indices
from bidclear.model.pairs import NO_INDICES
from bidclear.solvers.compiled.byte_rows import CHUNK, hash_row, rows_differ
from bidclear.solvers.compiled.compiling import inlined, kernel, pointer

Bytes = NDArray[np.uint8]
Words = NDArray[np.uint32]

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_TILE = 128  # names, which stay in the first cache
_RUN = 2**12  # letters that are copied before a look at whether they fit
_NO_TEXTS = np.zeros(0, np.uint8)
_SPARE = np.zeros(CHUNK, np.uint32)
_EMPTY = 2**32 - 1  # no row: callers pass far fewer at a time
_LEAST_TABLE = 2**11  # so that small groups seldom collide
_FIRST_ROOM = 2**13  # a long column has few names, as a rule, and a small table stays in the cache


@inlined
def _clear(table: Words, count: int) -> None:
    for at in range(count):
        table[at] = _EMPTY


@inlined
def _look_up(
    texts: Bytes, width: int, codes: Indices, count: int, start: int, room: int,
    table: Words, size: int, firsts: Indices,
) -> int:  # fmt: skip
    """Fill in one group's `firsts`, and count its names; or -1 if there are more than `room`."""
    found, mask = 0, np.uint64(size - 1)
    for tile in range(0, count, _TILE):
        end = min(tile + _TILE, count)
        for row in range(tile, end if width else 0):
            codes[row] = hash_row(pointer(texts, row * width), width)
        for row in range(tile, end):
            code = np.uint64(codes[row])
            firsts[row] = (code ^ code >> _HALF) * _MIXER >> _HALF & mask
        for row in range(tile, end):
            place, own = np.uint64(firsts[row]), codes[row]
            while True:
                # An empty place, or a row of an earlier group, gives this row, with no branch.
                first: Any = np.int64(min(np.uint32(table[place] - start), np.uint32(row)))
                if codes[first] == own:
                    break
                place = (place + np.uint64(1)) & mask
            table[place], firsts[row], found = start + first, first, found + (first == row)
        for row in range(tile, end if width else 0):
            name = pointer(texts, row * width)
            while rows_differ(name, pointer(texts, firsts[row] * width), width):  # one code for two
                firsts[row] += 1
                found += firsts[row] == row
        if found > room:
            return -1
    return found


@kernel("const byte[1], int, const int[1], const int[1], int[1], word[1], int[1]")
def find_firsts(
    texts: Bytes, width: int, numbers: Indices, starts: Indices,
    codes: Indices, table: Words, firsts: Indices,
) -> int:  # fmt: skip
    """For each name, the first equal one in its group, counted from the group's start.

    Returns how many are the first of their kind. Names are rows of `texts`. If those have no width
    they are `numbers`, which serve as their own codes.
    """
    distinct, cleared = 0, 0
    for group in range(starts.size - 1):
        start, count = starts[group], starts[group + 1] - starts[group]
        found, room = -1, min(count, _FIRST_ROOM)
        while found < 0:
            size = _LEAST_TABLE
            while size < 4 * room:
                size *= 2
            _clear(pointer(table, cleared), size - cleared)
            found = _look_up(
                pointer(texts, start * width), width,
                pointer(codes, 0) if width else pointer(numbers, start), count, start,
                room, pointer(table, 0), size, pointer(firsts, start),
            )  # fmt: skip
            room, cleared = min(count, 8 * room), 0 if found < 0 else max(cleared, size)
        distinct += found
    return distinct


@inlined
def _narrow(letters: Words, count: int, narrow: Bytes) -> bool:
    bits = np.uint32(0)
    for at in range(count):
        narrow[at], bits = np.uint8(letters[at]), np.uint32(bits | letters[at])
    return bool(bits < 2**8)


@kernel("const word[1], byte[1]")
def copy_as_bytes(letters: Words, narrow: Bytes) -> bool:
    """False unless each letter fits a byte. NumPy gives it four, which makes all else slower."""
    for start in range(0, letters.size, _RUN):
        count = min(_RUN, letters.size - start)
        if not _narrow(pointer(letters, start), count, pointer(narrow, start)):
            return False
    return True


class Firsts(NamedTuple):
    rows: Indices  # for each name, the first equal one, counted from its group's start
    distinct: int  # over all groups
    letters: Letters | None  # a copy of the names, if they are text


def first_of_equals(names: NDArray[Any], starts: Indices, most: int) -> Firsts:
    """`find_firsts` for a flat array of texts or integers, in groups of at most `most`."""
    count, rows = names.size, np.empty(names.size, np.int64)
    table = np.empty(8 * most + _LEAST_TABLE, np.uint32)
    if names.dtype.kind != "U":
        numbers = np.ascontiguousarray(names, np.int64)
        return Firsts(rows, find_firsts(_NO_TEXTS, 0, numbers, starts, rows, table, rows), None)
    names = np.ascontiguousarray(names if names.itemsize else np.full(count, ""))
    width, letters = names.itemsize // 4, names.view(np.uint32)
    kept: NDArray[Any] = np.empty(letters.size + CHUNK, np.uint8)
    if not copy_as_bytes(letters, kept):
        kept = np.concatenate([letters, _SPARE])
    distinct = find_firsts(
        kept.view(np.uint8), width * kept.itemsize, NO_INDICES, starts,
        np.empty(most, np.int64), table, rows,
    )  # fmt: skip
    return Firsts(rows, distinct, Letters(kept[: letters.size], names.dtype))
