"""`assign` and `assign_batch`: the plain assignment problem, as SciPy poses it."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bidclear import core
from bidclear.core.records import Assignment, Indices, Unsettled
from bidclear.model.amounts import AnyArray
from bidclear.solvers.assignment import plain, reading, refusals, stand_ins
from bidclear.solvers.threads import NEVER_STOP, in_chunks, thread_count

_WORK_PER_CHUNK = 2_000_000  # a millisecond or two. Less would not repay the start of a thread.
_PASSES = 10  # about so often, a search reads a square matrix


def assign(cost: ArrayLike, maximize: bool = False, *, limit: float | None = None) -> Assignment:
    """Match rows to columns at the least total cost, as SciPy's `linear_sum_assignment` does.

    Args:
        cost: A matrix. Its shorter side is matched in full. `inf` forbids a pair, and so does a
            mask.
        maximize: Find the highest total. `-inf` then forbids a pair.
        limit: Match a pair only where that lowers the sum of `cost - limit`, as with lapx's
            `cost_limit`. With `maximize`, a pair must be worth more than this.

    Returns:
        The tuple `rows, columns`, so that `cost[result]` has the matched costs. It also has
        `total`, and the `duals` that prove it.

    Raises:
        InputError: It names a cell that is NaN, or rows that have too few columns between them.
    """
    sign = -1.0 if maximize else 1.0
    matrix = reading.matrix_of(cost, "cost", sign)
    ceiling = math.inf if limit is None else reading.limit_of(limit, sign)
    solve = core.assign_each if core.is_built() else plain.assign_each
    found: Assignment | Unsettled = solve([matrix], sign, ceiling, NEVER_STOP)[0]
    if type(found) is Assignment:
        return found
    return _settled(found, matrix, sign, ceiling, "cost")


def assign_batch(
    costs: ArrayLike | Iterable[ArrayLike],
    maximize: bool = False,
    *,
    limit: float | None = None,
    threads: int | None = None,
) -> list[Assignment]:
    """`assign` for each matrix of a 3-D array, or of a list in which their shapes may differ.

    `threads` is the most to use. The default is one for each available core.
    """
    sign = -1.0 if maximize else 1.0
    matrices = reading.matrices_of(costs, sign)
    ceiling = math.inf if limit is None else reading.limit_of(limit, sign)
    solve = core.assign_each if core.is_built() else plain.assign_each
    count, stop = len(matrices), np.zeros(1, np.int64)
    results: list[Any] = [None] * count

    def solve_chunk(first: int, last: int) -> None:
        for at, found in enumerate(solve(matrices[first:last], sign, ceiling, stop), first):
            if type(found) is not Assignment:
                found = _settled(found, matrices[at], sign, ceiling, f"costs[{at}]", stop)
            results[at] = found

    work = sum(matrix.size + _PASSES * min(matrix.shape) ** 2 for matrix in matrices)
    chunks = work // _WORK_PER_CHUNK + 1
    try:
        in_chunks(solve_chunk, count, math.ceil(count / chunks) or 1, thread_count(threads))
    finally:
        stop[0] = 1  # after Ctrl-C, the threads give up too
    return results


def _settled(
    found: Assignment | Unsettled,
    matrix: AnyArray,
    sign: float,
    limit: float,
    name: str,
    stop: Indices = NEVER_STOP,
) -> Assignment:
    """The engine's result, a better one where amounts are extreme, or the reason for none."""
    if isinstance(found, Assignment):
        return found

    def solve(other: AnyArray, other_limit: float) -> Assignment:
        engine = core.assign_each if core.is_built() else plain.assign_each
        for result in engine([other], sign, other_limit, stop):
            return _settled(result, other, sign, other_limit, name, stop)
        raise InterruptedError  # on a thread for which nobody waits any more

    wide = matrix.astype(np.float64, copy=False)
    if found.best is not None:
        return stand_ins.refined(found.best, wide, sign, limit, solve)
    refusals.check_entries(wide, sign, name)
    if stand_ins.could_overflow(wide, limit):
        return stand_ins.scaled_down(wide, limit, solve)
    raise refusals.crowding(wide, found.crowd, name)
