"""Tell which entries of an array are equal, whatever its type, without leaving compiled code."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidclear.model.amounts import Indices
from bidclear.solvers.compiled.compiling import inlined, kernel, pointer

_MIXERS = np.random.default_rng(0).integers(2**63, size=64, dtype=np.uint64) * 2 + 1
_FIRST_ROOM = 2**13  # a long column has few names, as a rule, and a small table stays in the cache


@inlined
def _hash(words: NDArray[Any], width: int) -> Any:
    mixers = pointer(_MIXERS, 0)
    code = np.uint64(words[0]) * mixers[2] + np.uint64(words[min(width, 2) - 1]) * mixers[3]
    for first in range(2, width, _MIXERS.size):
        code *= mixers[0]
        for word in range(min(width - first, _MIXERS.size)):
            code += np.uint64(words[first + word]) * mixers[word]
    return (code ^ code >> np.uint64(32)) * mixers[1] >> np.uint64(32)


@inlined
def _equal(a: NDArray[Any], b: NDArray[Any], width: int) -> bool:
    second = min(width, 2) - 1  # a 64-bit number needs no loop
    differences = np.uint32(a[0] ^ b[0] | a[second] ^ b[second])
    for word in range(2, width):
        differences = np.uint32(differences | a[word] ^ b[word])
    return not differences


@kernel("const word[2], const int[1], int[1], int[1]")
def find_firsts(names: NDArray[Any], starts: Indices, table: Indices, firsts: Indices) -> int:
    """For each row of words, the first equal one in its group, counted from the group's start.

    Returns how many rows are the first of their kind. `table` is scratch, of eight times the
    largest group.
    """
    width, distinct = names.shape[1], 0
    for group in range(starts.size - 1):
        start, end = starts[group], starts[group + 1]
        found, room = -1, min(end - start, _FIRST_ROOM)
        while found < 0:
            size = 1
            while size < 4 * room:
                size *= 2
            for at in range(size):
                table[at] = -1
            mask, found = np.uint64(size - 1), 0
            for row in range(start, end):
                words = pointer(names, row * width)
                place = _hash(words, width) & mask
                while table[place] >= 0 and not _equal(
                    words, pointer(names, table[place] * width), width
                ):
                    place = (place + np.uint64(1)) & mask
                first = table[place] = row if table[place] < 0 else table[place]
                firsts[row], found = first - start, found + (first == row)
                if found > room:
                    found, room = -1, min(end - start, 8 * room)
                    break
        distinct += found
    return distinct


def first_of_equals(names: NDArray[Any], starts: Indices, most: int) -> tuple[Indices, int]:
    """`find_firsts` for a flat array of texts or integers, in groups of at most `most`."""
    firsts, table = np.empty(names.size, np.int64), np.empty(8 * most + 1, np.int64)
    words = names.view(np.uint32).reshape(names.size, names.itemsize // 4)
    return firsts, find_firsts(words, starts, table, firsts)
