"""Tell which names are equal, from a 64-bit code for each. Look them up, and screen them."""

from collections.abc import Sequence
from typing import Any

import cython
from cython import bint, cast, cfunc, nogil

from bidclear.core.records import Indices

if not cython.compiled:
    from bidclear.core.c import Int, Ints, Unsigned, cnp
    from bidclear.core.memory import (
        Memory,
        fill,
        ints,
        longest_run,
        new_array,
        size_of,
        writable_ints,
    )

MIXER = cython.declare(cython.const[Unsigned], 0x2545F4914F6CDD1D)
_SPARSE_TABLE = cython.declare(cython.const[Int], 2048)  # places, where small groups seldom collide


@cfunc
@nogil
def find_firsts(codes: Ints, starts: Ints, groups: Int, firsts: Ints, memory: Memory) -> Int:
    """Note each code's first equal in its group, from the group's start. Count the distinct."""
    most: Int = 0
    for group in range(groups):
        most = max(most, starts[group + 1] - starts[group])
    size: Int = 2
    shift: Int = 63
    while size < max(2 * most, min(8 * (starts[groups] - starts[0]), _SPARSE_TABLE)):
        size, shift = 2 * size, shift - 1
    table = ints(memory, size)  # rows; one of an earlier group counts as an empty place
    fill(table, size, -1)
    distinct: Int = 0
    first: Int
    for group in range(groups):
        start = starts[group]
        for row in range(start, starts[group + 1]):
            code = codes[row]
            place = cast(Int, cast(Unsigned, code ^ code >> 32) * MIXER >> shift)
            first = min(cast(Unsigned, table[place] - start), cast(Unsigned, row - start))
            while codes[start + first] != code and table[place] >= start:
                place = (place + 1) & (size - 1)
                first = min(cast(Unsigned, table[place] - start), cast(Unsigned, row - start))
            table[place], firsts[row] = start + first, first
            distinct += table[place] == row
    return distinct


def first_of_equals(codes: Indices, starts: Indices) -> tuple[Any, Int]:
    """`find_firsts` for groups that begin at `starts`. Nobody else may hold the codes."""
    memory, count, groups = Memory(), size_of(codes), size_of(starts) - 1
    code_row, start_row = memory.read_ints(codes, count), memory.read_ints(starts, max(groups, 1))
    longest_run(start_row, groups, count)
    firsts = new_array(count, cnp.NPY_INT64)
    first_row = writable_ints(firsts, count)
    with nogil:
        distinct = find_firsts(code_row, start_row, groups, first_row, memory)
    return firsts, distinct


def look_up(names: Sequence[Any], numbers: dict[Any, int]) -> Any:
    """Each name's number, or 0."""
    own = tuple(names)
    found = new_array(len(own), cnp.NPY_INT64)
    row = writable_ints(found, len(own))
    for at, name in enumerate(own):
        row[at] = numbers.get(name, 0)
    return found


def are_plain(names: list[str]) -> bool:
    """Whether all are printable ASCII, with no space, dash or slash at either end."""
    name: str
    odd: bint = False
    for name in names:
        odd |= not name or name[0] in " -/" or name[-1] in " -/"
        for letter in name:
            odd |= not 32 <= ord(letter) < 127
    return not odd
