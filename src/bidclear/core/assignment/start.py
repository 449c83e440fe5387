"""The start, which reads the matrix once, in the order in which it lies in memory.

Each row in turn takes its first cheapest column, if that is free. Where every column must be
matched, the columns choose instead, and their least costs become their duals.

gcc vectorises no minimum along a row of floats, but it does one across several rows.
"""

import cython
from cython import bint, cast, cfunc, exceptval, inline, nogil, pointer, sizeof, typeof, void

if not cython.compiled:
    from bidclear.core.assignment.model import Matcher, Problem, pair_up
    from bidclear.core.c import INFINITY, Cost, Int, Ints, Reals, Size, prefetch
    from bidclear.core.constants import LARGEST_COST, NOBODY


@cfunc
@inline
@nogil
@exceptval(check=False)
def _least_of_four(a: Cost, b: Cost, c: Cost, d: Cost, sign: Cost) -> Cost:
    """As a cost. NaN counts as -inf, so that one check finds both."""
    bottom: Cost = -INFINITY * abs(sign)  # of a constant, gcc makes a comparison and a blend
    a, b, c, d = a * sign, b * sign, c * sign, d * sign
    a, b, c, d = max(bottom, a), max(bottom, b), max(bottom, c), max(bottom, d)
    a, c = min(a, b), min(c, d)
    return min(a, c)


@cfunc
@inline
@nogil
@exceptval(check=False)
def _fold(line: pointer[Cost], count: Size, sign: Cost, folded: pointer[Cost]) -> Size:
    """Lay a line's quarters, which may overlap, on each other. Returns their length."""
    length: Size = (count + 3) // 4
    b, c, d = line + count // 4, line + count // 2, line + (count - length)
    for at in range(length):
        folded[at] = _least_of_four(line[at], b[at], c[at], d[at], sign)
    return length


@cfunc
@inline
@nogil
@exceptval(check=False)
def _fetch(line: pointer[Cost], count: Size) -> void:
    """Ask for what comes next. Processors do not foresee four short runs that are read at once."""
    for word in range(0, min(count * cast(Size, sizeof(line[0])) // 8, 512), 8):
        prefetch(line, word)


@cfunc
@nogil
@exceptval(check=False)
def _first_equal(line: pointer[Cost], count: Size, entry: Cost) -> Size:
    first: Size = 0
    while first + 32 < count:
        met: Int = 0
        for at in range(first, first + 32):
            met += line[at] == entry
        if met:
            break
        first += 32
    while first < count - 1 and line[first] != entry:
        first += 1
    return first


@cfunc
@nogil
@exceptval(check=False)
def _choose_along(
    work: Matcher, entries: pointer[Cost], lines: Size, length: Size, least: Reals, places: Ints
) -> void:
    """Each line's least cost, and the first place that has it."""
    sign: Cost = work.sign
    plus: Cost = abs(sign)
    for line in range(lines):
        _fetch(entries + (line + 1) * length, length)
        folded = cast(typeof(entries), work.minima)
        count = _fold(entries + line * length, length, sign, folded)
        while count > 12:
            count, folded = _fold(folded, count, plus, folded + count), folded + count
        lowest: Cost = folded[0]
        for at in range(1, count):
            lowest = min(lowest, folded[at])
        least[line] = lowest + 0.0  # -0.0 and 0.0 tie, and the layout must not choose
        places[line] = _first_equal(entries + line * length, length, lowest * sign)


@cfunc
@nogil
@exceptval(check=False)
def _choose_across(
    work: Matcher, entries: pointer[Cost], lines: Size, length: Size, least: Reals, places: Ints
) -> void:
    """For each place the least cost in any line, and the first line that has it."""
    sign: Cost = work.sign
    minima, last = cast(typeof(entries), work.minima), lines - 1
    groups = cast(typeof(entries), work.distance)  # of four lines. Floats keep the lanes alike.
    group: Cost = 0  # past 2**24, a float32 falls behind, which only lengthens the walk below
    for at in range(length):
        minima[at], groups[at] = INFINITY, 0
    for first in range(0, lines, 4):
        a, b = entries + first * length, entries + min(first + 1, last) * length
        c, d = entries + min(first + 2, last) * length, entries + min(first + 3, last) * length
        _fetch(d + length, 4 * length)
        for at in range(length):
            new: Cost = _least_of_four(a[at], b[at], c[at], d[at], sign)
            old: Cost = minima[at]
            latest: Cost = group if new < old else 0
            minima[at], groups[at] = min(old, new), max(groups[at], latest)
        group += 1  # noqa: SIM113
    for at in range(length):
        line: Size = 4 * cast(Size, groups[at])
        while line < last and entries[line * length + at] * sign > minima[at]:
            line += 1
        least[at], places[at] = minima[at] + 0.0, line


@cfunc
@nogil
@exceptval(check=False)
def start_matching(work: Matcher, problem: Problem, entries: pointer[Cost]) -> bint:
    """Returns whether every minimum that matters is a number of a safe size."""
    n, m, limit, duals, choices = problem.n, problem.m, work.limit, problem.duals, work.tree
    column_of, cost_of, row_of = work.column_of, work.cost_of, work.row_of
    for row in range(n):
        column_of[row], cost_of[row] = NOBODY, 0
        work.bounds[row], work.readings[row], work.copies[row] = -INFINITY, 0, cython.NULL
    work.copied = work.first_free = 0
    for column in range(m):
        row_of[column], duals[column] = NOBODY, 0
    if not n:
        return True

    by_columns: bint = n == m and limit == INFINITY
    least = duals if by_columns else cost_of
    if by_columns == problem.is_turned:
        _choose_along(work, entries, n, m, least, choices)
    else:
        _choose_across(work, entries, m, n, least, choices)
    for chooser in range(n):
        if least[chooser] >= limit and limit < INFINITY:
            continue
        if not abs(least[chooser]) < LARGEST_COST:
            return False
        row = choices[chooser] if by_columns else chooser
        column = chooser if by_columns else choices[chooser]
        if column_of[row] == NOBODY and row_of[column] == NOBODY:
            pair_up(work, row, column, least[chooser])
    return True
