"""The steps of `core/assignment/` in NumPy, with the same results, for where there is no core."""

import math

import numpy as np

from bidclear.core.constants import LARGEST_COST, NOBODY
from bidclear.core.records import Assignment, Floats, Indices, Unsettled, assignment_of
from bidclear.model.amounts import AnyArray


def assign_each(
    matrices: list[AnyArray], sign: float, limit: float, stop: Indices
) -> list[Unsettled]:
    """As `core.assign_each`, but every result is left for a look at its stand-ins."""
    with np.errstate(all="ignore"):
        results = [_assign(matrix, sign, limit, stop) for matrix in matrices]
    return [] if stop[0] else results


def _assign(matrix: AnyArray, sign: float, limit: float, stop: Indices) -> Unsettled:
    is_tall = matrix.shape[0] > matrix.shape[1]
    work = _Matcher(np.array(matrix.T if is_tall else matrix, np.float64, order="C") * sign, limit)
    if not work.start():
        return Unsettled(None)
    for row in np.flatnonzero((work.column_of == NOBODY) & (work.cost_of < limit)).tolist():
        if stop[0] or not work.add_row(row):
            return Unsettled(None, np.array(work.tree, np.int64))
    return Unsettled(work.result(sign, is_tall))


class _Matcher:
    """The names are those of the core."""

    def __init__(self, costs: Floats, limit: float) -> None:
        (n, m), self.costs, self.limit = costs.shape, costs, limit
        self.column_of, self.row_of = np.full(n, NOBODY), np.full(m, NOBODY)
        self.cost_of, self.duals = np.zeros(n), np.zeros(m)
        self.tree: list[int] = []

    def pair(self, row: int, column: int) -> None:
        self.column_of[row], self.row_of[column] = column, row
        self.cost_of[row] = self.costs[row, column]

    def start(self) -> bool:
        if not self.costs.size:
            return True
        by_columns = len(self.cost_of) == len(self.duals) and self.limit == math.inf
        lines, least = (self.costs.T, self.duals) if by_columns else (self.costs, self.cost_of)
        least[:] = lines.min(axis=1) + 0.0
        for chooser, choice in enumerate(lines.argmin(axis=1).tolist()):
            if math.inf > self.limit <= least[chooser]:
                continue
            if not abs(least[chooser]) < LARGEST_COST:
                return False
            row, column = (choice, chooser) if by_columns else (chooser, choice)
            if self.column_of[row] == self.row_of[column] == NOBODY:
                self.pair(row, column)
        return True

    def add_row(self, root: int) -> bool:
        duals, distance = self.duals.copy(), np.full(len(self.duals), math.inf)
        bits, by = distance.view(np.int64), np.zeros(len(duals), np.int64)
        self.tree, reached_at = [root], []
        offset, leaving_at, leaver = 0.0 - self.cost_of[root], math.inf, root
        while True:
            row = self.tree[-1]
            if self.limit + offset < leaving_at:
                leaver, leaving_at = row, self.limit + offset
            new = self.costs[row] - duals + offset
            by[(new <= distance) & (new < math.inf)] = row
            np.copyto(distance, new, where=new < distance)
            nearest = np.flatnonzero(bits == bits.min())
            column = nearest[np.argmin(self.row_of[nearest] != NOBODY)]
            if not abs(at := min(distance[column], leaving_at)) < LARGEST_COST:
                return False
            if at == leaving_at or (row := self.row_of[column]) == NOBODY:
                break
            self.tree.append(row)
            reached_at.append(at)
            offset = at - (self.cost_of[row] - duals[column])
            duals[column], distance[column] = -math.inf, math.inf

        self.duals[self.column_of[self.tree[1:]]] -= np.maximum(at - np.array(reached_at), 0)
        if at == leaving_at:
            column, self.column_of[leaver] = self.column_of[leaver], NOBODY
        while column != NOBODY:
            row, former = by[column], self.column_of[by[column]]
            self.pair(row, column)
            column = former
        return True

    def result(self, sign: float, is_tall: bool) -> Assignment:
        partners = self.row_of if is_tall else self.column_of
        rows = np.flatnonzero(partners != NOBODY)
        paid = self.cost_of[partners[rows] if is_tall else rows] * sign
        own = self.cost_of - self.duals[self.column_of]
        if self.limit < math.inf:
            own = np.where(self.column_of == NOBODY, 0, np.minimum(own - self.limit, 0))
        duals = own * sign + 0.0, self.duals * sign + 0.0
        return assignment_of((rows, partners[rows]), paid, *(duals[::-1] if is_tall else duals))
