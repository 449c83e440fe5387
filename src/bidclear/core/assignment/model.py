"""What the steps of an assignment work on."""

from typing import Any

import cython
from cython import (
    bint,
    cast,
    cclass,
    cfunc,
    exceptval,
    final,
    freelist,
    inline,
    no_gc,
    nogil,
    pointer,
    typeof,
    void,
)

if not cython.compiled:
    from bidclear.core.c import Bytes, Cost, Int, Ints, Links, Reals, Size, Stop

SHORTLIST = cython.declare(cython.const[Int], 24)  # the most columns on one
SHORTLISTS_FROM = cython.declare(cython.const[Int], 400)  # columns. Fewer are as quickly read.
BLOCK_OF_COLUMNS = cython.declare(cython.const[Int], 64)
_CACHED = cython.declare(cython.const[Int], 100_000)  # entries that stay in the cache
_TURNED_TOGETHER = cython.declare(cython.const[Int], 16)  # rows, which then share a cache line


@final
@freelist(4)
@no_gc
@cclass
class Problem:
    """One matrix, and the arrays for its result."""

    matrix: object
    entries: Bytes
    is_narrow: bint  # they are float32
    n: Size
    m: Size
    is_tall: bint  # our rows are the caller's columns
    is_turned: bint
    verdict: Int
    count: Size  # of the pairs, or of the rows that have too few columns
    pairs: tuple[Any, ...]  # these two hold the memory of the five below
    floats: Any
    rows: Ints  # these three have an entry for each pair, in the caller's terms
    columns: Ints
    paid: Reals
    row_duals: Reals
    duals: Reals


@final
@freelist(4)
@cclass
class Matcher:
    """The state of one problem at a time, in scratch that is long enough for all of a call's."""

    sign: float
    limit: float  # what a row pays to stay unmatched
    stop: Stop
    effort: Int  # entries read since the last look for Ctrl-C
    next_row: Size  # 0 until the problem has been started

    column_of: Ints
    cost_of: Reals  # at the row's column. With none, a bound on `cost - dual`; or the limit.
    row_of: Ints
    first_free: Size  # no column before it is
    minima: Reals  # scratch

    readings: Ints  # how often the search has read each row in full
    bounds: Reals  # of each row's shortlist, or -inf if it has none
    listed_count: Ints
    listed: Ints  # these two have `SHORTLIST` entries for each row
    listed_costs: Reals

    distance: Reals
    nearest: Ints  # for each block of columns, the bits of the least distance
    tree: Ints  # the rows that the search has reached, in order
    reached_at: Reals  # for each of those, its distance
    held_duals: Reals  # likewise, its column's dual
    offsets: Reals  # likewise, its distance less its u
    unread_from: Reals  # likewise, a bound on distances off its shortlist; NaN once all is read

    copies: Links  # in a turned matrix, each row's entries, once they have been needed
    spare: Bytes
    copied: Size


@cfunc
@inline
@nogil
@exceptval(check=False)
def pair_up(work: Matcher, row: Size, column: Size, cost: float) -> void:
    work.column_of[row], work.cost_of[row] = column, cost
    work.row_of[column] = row


@cfunc
@nogil
@exceptval(check=False)
def row_at(work: Matcher, problem: Problem, entries: pointer[Cost], row: Size) -> pointer[Cost]:
    """A row's entries, side by side. Most rows of most turned matrices are never asked for."""
    n, m = problem.n, problem.m
    if not problem.is_turned:
        return entries + row * m
    if not work.copies[row]:
        together: Size = _TURNED_TOGETHER if work.copied > n // 4 and n * m > _CACHED else 1
        first = row - row % together
        last = min(first + together, n)
        for start in range(0, m, 128):
            for each in range(first, last):
                if not start and not work.copies[each]:
                    work.copies[each] = cast(typeof(entries), work.spare) + work.copied * m
                    work.copied += 1
                copy = cast(typeof(entries), work.copies[each])
                for column in range(start, min(start + 128, m)):
                    copy[column] = entries[column * n + each]
    return cast(typeof(entries), work.copies[row])
