"""Tell which entries of an array are equal, whatever its type, without leaving compiled code.

Hashing, looking up and comparing are three loops over a tile of names. In one loop, each would
wait for the others.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidclear.model.amounts import Indices
from bidclear.solvers.compiled.compiling import inlined, kernel, pointer, prefetch
from bidclear.solvers.compiled.word_rows import CHUNK, copy_and_hash, rows_differ

Words = NDArray[np.uint32]

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_LINE = 16  # words in a line of the cache
_TILE = 128  # names, which stay in the first cache
_EMPTY = 2**32 - 1  # no row: callers pass far fewer at a time
_LEAST_TABLE = 2**11  # so that small groups seldom collide
_FIRST_ROOM = 2**13  # a long column has few names, as a rule, and a small table stays in the cache


@inlined
def _two(words: Words) -> Any:
    return np.uint64(words[0]) | np.uint64(words[1]) << _HALF


@inlined
def _look_up(
    names: Words, kept: Words, width: int, count: int, start: int, room: int,
    table: Words, size: int, firsts: Indices,
) -> int:  # fmt: skip
    """Fill in one group's `firsts`, and count its names; or -1 if there are more than `room`."""
    found, codes = 0, pointer(table, size) if width > 2 else names
    mask = np.uint64(size - 1)
    for tile in range(0, count, _TILE):
        end = min(tile + _TILE, count)
        for row in range(tile, end if width > 2 else 0):
            words = pointer(names, row * width)
            prefetch(words, _TILE * width)
            prefetch(words, _TILE * width + _LINE)
            code = copy_and_hash(words, pointer(kept, row * width), width)
            codes[2 * row], codes[2 * row + 1] = code, code >> _HALF
        for row in range(tile, end):
            code = _two(pointer(codes, 2 * row))
            firsts[row] = (code ^ code >> _HALF) * _MIXER >> _HALF & mask
        for row in range(tile, end):
            place, code = np.uint64(firsts[row]), _two(pointer(codes, 2 * row))
            while True:
                # An empty place, or a row of an earlier group, gives this row, with no branch.
                first: Any = np.int64(min(np.uint32(table[place] - start), np.uint32(row)))
                if _two(pointer(codes, 2 * first)) == code:
                    break
                place = (place + np.uint64(1)) & mask
            table[place], firsts[row], found = start + first, first, found + (first == row)
        for row in range(tile, end if width > 2 else 0):
            words = pointer(kept, row * width)
            while rows_differ(words, pointer(kept, firsts[row] * width), width):  # one code for two
                firsts[row] += 1
                found += firsts[row] == row
        if found > room:
            return -1
    return found


@kernel("const word[2], const int[1], word[1], word[1], int[1]")
def find_firsts(names: Words, starts: Indices, kept: Words, table: Words, firsts: Indices) -> int:
    """For each row of words, the first equal one in its group, counted from the group's start.

    Returns how many rows are the first of their kind. Rows have two words, or else at least a
    `CHUNK`, and are then copied to `kept`.
    """
    width, distinct, cleared = names.shape[1], 0, 0
    for group in range(starts.size - 1):
        start, count = starts[group], starts[group + 1] - starts[group]
        found, room = -1, min(count, _FIRST_ROOM)
        while found < 0:
            size = _LEAST_TABLE
            while size < 4 * room:
                size *= 2
            for at in range(cleared, size):
                table[at] = _EMPTY
            found = _look_up(
                pointer(names, start * width), pointer(kept, start * width), width, count, start,
                room, pointer(table, 0), size, pointer(firsts, start),
            )  # fmt: skip
            room, cleared = min(count, 8 * room), 0 if found < 0 else max(cleared, size)
        distinct += found
    return distinct


class Firsts(NamedTuple):
    rows: Indices  # for each name, the first equal one, counted from its group's start
    distinct: int  # over all groups
    texts: NDArray[Any]  # a copy of the names, if they are text: it costs next to nothing here


def first_of_equals(names: NDArray[Any], starts: Indices, most: int) -> Firsts:
    """`find_firsts` for a flat array of texts or integers, in groups of at most `most`."""
    count, is_text = names.size, names.dtype.kind == "U"
    if names.itemsize < (4 * CHUNK if is_text else 8):
        names = names.astype(f"U{CHUNK}" if is_text else np.int64)
    words = np.ascontiguousarray(names).view(np.uint32).reshape(count, names.itemsize // 4)
    texts, rows = np.empty(count * is_text, names.dtype), np.empty(count, np.int64)
    table = np.empty(10 * most + _LEAST_TABLE, np.uint32)
    return Firsts(rows, find_firsts(words, starts, texts.view(np.uint32), table, rows), texts)
