"""Huge costs that stand in for "forbidden", where the best matching cannot avoid them.

The search never adds a cost that it does not need. But once it has added 1e18, it can no longer
tell 0.1 from 0.9, and the largest floats even overflow.
"""

import math
from collections.abc import Callable

import numpy as np

from bidclear.core.constants import LARGEST_COST, LEAST_STAND_IN, STAND_IN_RATIO
from bidclear.core.records import Assignment, Floats, assignment_of

Solve = Callable[[Floats, float], Assignment]  # takes a matrix and a limit

_SCALE = 2.0**128


def refined(
    found: Assignment, matrix: Floats, sign: float, limit: float, solve: Solve
) -> Assignment:
    """Solve again with a smaller stand-in, if one amount dwarfs every other.

    Any stand-in above the widest gap between two sums of other costs gives the same matchings: the
    fewest stand-ins first, and then the least of the rest. The first duals remain, since they are
    as near as floats of their size can be.
    """
    costs, n = matrix * sign, min(matrix.shape)
    paid = costs[found].tolist() + [limit] * (len(found[0]) < n)
    stand_in = max(paid, key=abs, default=0.0)
    if abs(stand_in) < LEAST_STAND_IN:
        return found
    costs[costs >= limit] = math.inf
    if limit > abs(stand_in):  # it left no row unmatched
        limit = math.inf
    is_stand_in, others = costs == stand_in, np.abs(costs)
    others[is_stand_in | (costs == math.inf)] = 0
    other = max(float(others.max()), 0 if limit in (stand_in, math.inf) else abs(limit))
    if not 0 < other * STAND_IN_RATIO < abs(stand_in):
        return found
    costs[is_stand_in] = enough = math.copysign(4 * n * other, stand_in)
    pairs = solve(costs * sign, enough if limit == stand_in else limit)
    return assignment_of(pairs, matrix[pairs], *found.duals)


def could_overflow(matrix: Floats, limit: float) -> bool:
    amounts = np.abs(np.append(matrix, limit))
    return bool(amounts.max(where=amounts < math.inf, initial=0) > LARGEST_COST / 2.0**48)


def scaled_down(matrix: Floats, limit: float, solve: Solve) -> Assignment:
    """Solve in a larger unit. It is a power of two, so no cost above 1e-269 loses a digit."""
    with np.errstate(over="ignore", under="ignore"):
        pairs = solve(matrix / _SCALE, limit / _SCALE)
        return assignment_of(pairs, matrix[pairs], *(dual * _SCALE for dual in pairs.duals))
