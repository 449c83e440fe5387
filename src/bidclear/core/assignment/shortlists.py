"""A row's shortlist: its few best columns, and a bound on `cost - dual` at all the others.

Duals only fall, so the bound stays true. The search reads the rest of a row once its distances
could matter, and thus makes the very choices that it would make with no shortlists.
"""

import cython
from cython import cfunc, exceptval, nogil, pointer, void

if not cython.compiled:
    from bidclear.core.assignment.model import SHORTLIST, Matcher, Problem, row_at
    from bidclear.core.c import INFINITY, Cost, Int, Size

_GROUPS = cython.declare(cython.const[Int], 32)
_RANK = cython.declare(cython.const[Int], 12)  # about 14 columns then lie below the bound


@cfunc
@nogil
@exceptval(check=False)
def _draw_shortlist(work: Matcher, problem: Problem, line: pointer[Cost], row: Size) -> void:
    """The columns are dealt into groups, and the bound is one of the groups' minima."""
    m, sign, duals, reduced, minima = (
        problem.m,
        work.sign,
        problem.duals,
        work.distance,
        work.minima,
    )
    for column in range(m):
        reduced[column] = line[column] * sign - duals[column]
    for group in range(_GROUPS):
        minima[group] = reduced[m - _GROUPS + group]
    for deal in range(m // _GROUPS):
        for group in range(_GROUPS):
            minima[group] = min(minima[group], reduced[deal * _GROUPS + group])
    bound = -INFINITY
    for group in range(_GROUPS):
        lower: Int = 0
        for other in range(_GROUPS):
            lower += minima[other] < minima[group]
        bound = max(bound, minima[group] if lower < _RANK else -INFINITY)

    listed, costs = work.listed + row * SHORTLIST, work.listed_costs + row * SHORTLIST
    count: Size = 0
    for column in range(m):
        if reduced[column] < bound:
            if count == SHORTLIST:
                bound = reduced[column]
            else:
                listed[count], costs[count] = column, line[column] * sign
                count += 1
    work.listed_count[row], work.bounds[row] = count, bound


@cfunc
@nogil
@exceptval(check=False)
def renew_shortlists(work: Matcher, problem: Problem, entries: pointer[Cost], size: Size) -> void:
    """After a search: at the 2nd, 4th, 8th... reading of a whole row, since lists may not help."""
    for place in range(size):
        if work.unread_from[place] != work.unread_from[place]:
            row = work.tree[place]
            work.readings[row] = count = work.readings[row] + 1
            if count > 1 and not count & (count - 1):
                _draw_shortlist(work, problem, row_at(work, problem, entries, row), row)
