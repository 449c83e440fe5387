"""Match one more row, along a shortest path from it to a free column."""

import cython
from cython import bint, cast, cfunc, exceptval, inline, nogil, pointer, void

if not cython.compiled:
    from bidclear.core.assignment.model import (
        BLOCK_OF_COLUMNS,
        SHORTLIST,
        SHORTLISTS_FROM,
        Matcher,
        Problem,
        pair_up,
        row_at,
    )
    from bidclear.core.assignment.shortlists import renew_shortlists
    from bidclear.core.c import (
        INFINITY,
        NAN,
        Cost,
        Int,
        Ints,
        Reals,
        Size,
        Unsigned,
        bits_of,
        from_bits,
        trailing_zeros,
    )
    from bidclear.core.constants import LARGEST_COST, NOBODY
    from bidclear.core.memory import Memory, ints

_BITS_MEMORY = cython.declare(Memory, Memory())
_BITS = cython.declare(Ints, ints(_BITS_MEMORY, BLOCK_OF_COLUMNS))  # SSE2 has no shift by lanes
for _bit in range(BLOCK_OF_COLUMNS):
    _BITS[_bit] = cast(Unsigned, 1) << cast(Int, _bit)


@cfunc
@inline
@nogil
@exceptval(check=False)
def _relax_block(
    line: pointer[Cost], duals: Reals, distance: Reals, count: Size, sign: float, offset: float
) -> Int:
    """A column in the tree has the dual -inf, so it needs no branch.

    Distances are not negative but for rounding, so they sort as their bits do, and gcc vectorises a
    minimum of those.
    """
    nearest = bits_of(INFINITY)
    for column in range(count):
        new: float = line[column] * sign - duals[column] + offset
        old = distance[column]
        distance[column] = new = new if new < old else old
        nearest = min(nearest, bits_of(new))
    return nearest


@cfunc
@nogil
@exceptval(check=False)
def _relax(work: Matcher, problem: Problem, line: pointer[Cost], offset: float) -> Int:
    """Shorten distances by way of one row, and return the bits of the least."""
    left, sign, duals, distance = problem.m, work.sign, problem.duals, work.distance
    nearest, least = work.nearest, bits_of(INFINITY)
    while left > BLOCK_OF_COLUMNS:  # a constant length lets gcc unroll the loop
        nearest[0] = _relax_block(line, duals, distance, BLOCK_OF_COLUMNS, sign, offset)
        least, nearest, left = min(least, nearest[0]), nearest + 1, left - BLOCK_OF_COLUMNS
        line += BLOCK_OF_COLUMNS
        duals, distance = duals + BLOCK_OF_COLUMNS, distance + BLOCK_OF_COLUMNS
    nearest[0] = _relax_block(line, duals, distance, left, sign, offset)
    return min(least, nearest[0])


@cfunc
@inline
@nogil
@exceptval(check=False)
def _relax_listed(work: Matcher, problem: Problem, row: Size, offset: float) -> Int:
    """`_relax` for the shortlist of a row whose column has just left its block."""
    m, duals, distance, nearest = problem.m, problem.duals, work.distance, work.nearest
    block: Size = work.column_of[row] // BLOCK_OF_COLUMNS
    first: Size = block * BLOCK_OF_COLUMNS
    least = bits_of(INFINITY)
    for column in range(first, min(first + BLOCK_OF_COLUMNS, m)):
        least = min(least, bits_of(distance[column]))
    nearest[block] = least
    for at in range(row * SHORTLIST, row * SHORTLIST + work.listed_count[row]):
        column = work.listed[at]
        new, old = work.listed_costs[at] - duals[column] + offset, distance[column]
        distance[column] = new = new if new < old else old
        block = cast(Unsigned, column) // BLOCK_OF_COLUMNS
        nearest[block] = min(nearest[block], bits_of(new))
    for block in range((m - 1) // BLOCK_OF_COLUMNS + 1):
        least = min(least, nearest[block])
    return least


@cfunc
@inline
@nogil
@exceptval(check=False)
def _column_at(work: Matcher, m: Size, least: Int) -> Size:
    """The first free column at the least distance, or else the first taken one."""
    distance, row_of, taken = work.distance, work.row_of, m - 1
    for block in range((m - 1) // BLOCK_OF_COLUMNS + 1):
        if work.nearest[block] != least:
            continue
        first: Size = block * BLOCK_OF_COLUMNS
        found: Unsigned = 0
        for at in range(min(BLOCK_OF_COLUMNS, m - first)):
            found |= _BITS[at] & -cast(Int, bits_of(distance[first + at]) == least)
        while found:
            column: Size = first + trailing_zeros(found)
            if row_of[column] == NOBODY:
                return column
            taken, found = min(taken, column), found & (found - 1)
    return taken


@cfunc
@nogil
@exceptval(check=False)
def _shift(
    work: Matcher, problem: Problem, entries: pointer[Cost], last: Size, column: Size, at: float
) -> void:
    """Hand `column`, whose distance is `at`, to a row of the tree up to `last`, and so on back.

    The search notes no predecessors. Each is found again as the latest row that gives the same
    distance, so one walk back through the tree finds the whole path.
    """
    dual = problem.duals[column] if work.row_of[column] == NOBODY else work.held_duals[last + 1]
    for place in range(last, -1, -1):
        row = work.tree[place]
        cost: float = row_at(work, problem, entries, row)[column] * work.sign
        if place == 0 or cost - dual + work.offsets[place] == at:
            former = work.column_of[row]
            pair_up(work, row, column, cost)
            column, dual, at = former, work.held_duals[place], work.reached_at[place]


@cfunc
@inline
@nogil
@exceptval(check=False)
def takes_first_free(work: Matcher, problem: Problem, entries: pointer[Cost], row: Size) -> bint:
    """Do what a search would if that column is as good as any, as for a row of equal costs."""
    while work.row_of[work.first_free] != NOBODY:  # it ends, since this row has no column yet
        work.first_free += 1
    column = work.first_free
    at = column * problem.n + row if problem.is_turned else row * problem.m + column
    cost: float = entries[at] * work.sign
    if cost - problem.duals[column] != work.cost_of[row]:
        return False
    pair_up(work, row, column, cost)
    return True


@cfunc
@nogil
@exceptval(check=False)
def add_row(work: Matcher, problem: Problem, entries: pointer[Cost], root: Size) -> bint:
    """Returns whether there is a path of a safe length. If not, `problem.count` rows were reached.

    Under a limit, the path may also end with a row that gives up its column and pays the limit.
    That wins a tie, so no pair is made that gains nothing.
    """
    m, duals, distance = problem.m, problem.duals, work.distance
    for column in range(m):
        distance[column] = INFINITY
    row, offset, leaving_at = root, 0.0 - work.cost_of[root], INFINITY  # never -0.0
    at: float = 0
    first_unread: float = INFINITY
    size: Size = 0
    leaver: Size = 0
    while True:
        work.tree[size], work.offsets[size] = row, offset
        if work.limit + offset < leaving_at:
            leaver, leaving_at = size, work.limit + offset
        unread = work.bounds[row] + offset
        if size and unread > max(at, 0.0):
            least = _relax_listed(work, problem, row, offset)
            work.unread_from[size], first_unread = unread, min(first_unread, unread)
        else:
            least = _relax(work, problem, row_at(work, problem, entries, row), offset)
            work.unread_from[size] = NAN
        size += 1
        if first_unread <= min(from_bits(least), leaving_at):
            first_unread = INFINITY
            for place in range(size):
                if work.unread_from[place] <= min(from_bits(least), leaving_at):
                    line = row_at(work, problem, entries, work.tree[place])
                    least = _relax(work, problem, line, work.offsets[place])
                    work.unread_from[place] = NAN
                first_unread = min(first_unread, work.unread_from[place])
        at = min(from_bits(least), leaving_at)
        if not abs(at) < LARGEST_COST:
            problem.count = size
            return False
        if at == leaving_at:
            column = NOBODY
            break
        column = _column_at(work, m, least)
        row = work.row_of[column]
        if row == NOBODY:
            break
        work.reached_at[size], work.held_duals[size] = at, duals[column]
        offset = at - (work.cost_of[row] - duals[column])
        duals[column], distance[column] = -INFINITY, INFINITY

    work.effort += size * m
    for place in range(1, size):
        drop = max(at - work.reached_at[place], 0.0)
        duals[work.column_of[work.tree[place]]] = work.held_duals[place] - drop
    if column != NOBODY:
        _shift(work, problem, entries, size - 1, column, at)
    elif leaver:
        row = work.tree[leaver]
        column, work.column_of[row], work.cost_of[row] = work.column_of[row], NOBODY, work.limit
        _shift(work, problem, entries, leaver - 1, column, work.reached_at[leaver])
    if m >= SHORTLISTS_FROM:
        renew_shortlists(work, problem, entries, size)
    return True
