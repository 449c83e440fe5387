"""Match an auction's names with each other, and with the advertisers who have a budget.

Python's own sets and dicts would take longer over this than all the rest of the auction. Names
come as lines of UTF-8, and a table holds their numbers, each at or after the place of its hash.
"""

from __future__ import annotations

import functools
import secrets
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidclear.model.amounts import Indices
from bidclear.solvers.compiled.compiling import inlined, kernel, loaded, pointer, routine

Text = NDArray[np.uint8]

# What was found, as bits: a name that needs a closer look, and two ads of one name.
UNUSUAL, REPEATED = 1, 2

_NEWLINE, _SPACE, _DASH, _SLASH, _TILDE = b"\n -/~"
_MIXER = secrets.randbits(62) * 2 + 1  # secret, so that nobody can choose names that collide


@routine
def _split(text: Text, size: int, count: int, mixer: int, starts: Indices, codes: Indices) -> int:
    """Find where each name starts, and its hash. Say if any could be one that is refused."""
    line, code, is_unusual, starts[0] = 0, 0, False, 0
    for at in range(size):
        letter = text[at]
        if letter != _NEWLINE:
            code = (code ^ letter) * mixer
            is_unusual |= (letter < _SPACE) | (letter > _TILDE)
        elif line < count:
            first, last = text[starts[line]], text[max(at - 1, 0)]
            is_unusual |= (first == _SPACE) | (last == _SPACE) | (first == _DASH) | (last == _SLASH)
            codes[line], starts[line + 1] = (code ^ code >> 32) * mixer >> 32, at + 1
            line, code = line + 1, 0
        else:
            return UNUSUAL
    return UNUSUAL * is_unusual


@inlined
def _place(
    table: Indices, size: int, text: Text, starts: Indices, name: Text, length: int, code: int
) -> Any:
    """Where a name is in a table of other names, or else where it would go."""
    place = code & (size - 1)
    while table[place] >= 0:
        start = starts[table[place]]
        differs = starts[table[place] + 1] - start - length
        for at in range(0 if differs else length):
            differs |= text[start + at] ^ name[at]
        if not differs:
            break
        place = (place + 1) & (size - 1)
    return place


@routine
def _enter(
    table: Indices, size: int, text: Text, starts: Indices, codes: Indices, count: int,
    firsts: Indices,
) -> int:  # fmt: skip
    """Make a table of these names, note each one's first equal, and count the repeats."""
    repeats = 0
    for place in range(size):
        table[place] = -1
    for line in range(count):
        name, length = pointer(text, starts[line]), starts[line + 1] - starts[line]
        place = _place(table, size, text, starts, name, length, codes[line])
        repeats += table[place] >= 0
        firsts[line] = table[place] = table[place] if table[place] >= 0 else line
    return repeats


@kernel("const byte[1], int, int[1], int[1], int[1]")
def _index(text: Text, mixer: int, starts: Indices, table: Indices, codes: Indices) -> None:
    letters, begins, hashes = pointer(text, 0), pointer(starts, 0), pointer(codes, 0)
    _split(letters, text.size, codes.size, mixer, begins, hashes)
    _enter(pointer(table, 0), table.size, letters, begins, hashes, codes.size, hashes)


@kernel("const byte[1], int, const byte[1], int[1], int[1], int[1], int[1], int[1]", is_brief=True)
def _match(
    text: Text, mixer: int, known: Text, known_starts: Indices, known_table: Indices,
    scratch: Indices, owners: Indices, accounts: Indices,
) -> int:  # fmt: skip
    n, letters = owners.size, pointer(text, 0)
    starts, codes = pointer(scratch, 0), pointer(scratch, 2 * n + 1)
    table, size = pointer(scratch, 4 * n + 1), scratch.size - 4 * n - 1
    found = _split(letters, text.size, 2 * n, mixer, starts, codes)
    if _enter(table, size, letters, starts, codes, n, pointer(owners, 0)):
        found |= REPEATED
    starts, codes = pointer(starts, n), pointer(codes, n)
    _enter(table, size, letters, starts, codes, n, pointer(owners, 0))
    for ad in range(n):
        place = _place(
            pointer(known_table, 0), known_table.size, pointer(known, 0), pointer(known_starts, 0),
            pointer(letters, starts[ad]), starts[ad + 1] - starts[ad], codes[ad],
        )  # fmt: skip
        accounts[ad] = known_table[place]
    return found


def as_lines(names: Sequence[str]) -> Text:
    return np.frombuffer(("\n".join(names) + "\n").encode(), np.uint8)


def _table_size(count: int) -> int:
    return 4 << count.bit_length()


@functools.lru_cache(maxsize=64)
def _scratch(n: int) -> Indices:
    """Only a worker's own thread matches names, so its calls can share this."""
    return np.empty(4 * n + 1 + _table_size(n), np.int64)


@functools.cache
def _matcher() -> Callable[..., int]:
    return loaded(_match)


class Directory(NamedTuple):
    """The advertisers who have a budget."""

    text: Text
    starts: Indices
    table: Indices

    @classmethod
    def of(cls, names: Sequence[str]) -> Directory:
        n, text = len(names), as_lines(names)
        starts, table = np.empty(n + 1, np.int64), np.empty(_table_size(n), np.int64)
        _index(text, _MIXER, starts, table, np.empty(n, np.int64))
        return cls(text, starts, table)

    def match(self, lines: Text, n: int) -> tuple[int, Indices, Indices]:
        """Match the names of n ads, which those of their advertisers follow.

        Returns what was found; each ad's advertiser by their first ad; and their account, or -1.
        """
        firsts, accounts, scratch = np.empty(n, np.int64), np.empty(n, np.int64), _scratch(n)
        found = _matcher()(lines, _MIXER, *self, scratch, firsts, accounts)
        return found, firsts, accounts


def load() -> None:
    """Compile the kernels, or load them from the cache."""
    Directory.of(()).match(as_lines(["ad", "advertiser"]), 1)
