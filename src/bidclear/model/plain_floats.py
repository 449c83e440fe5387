"""A short cut for clean arrays of floats, where reading would take longer than solving."""

from typing import Any

import numpy as np

from bidclear import core
from bidclear.core.constants import INVALID, LOSSY, VANISHED
from bidclear.model.amounts import Floats, Numbers, as_printed
from bidclear.model.arguments import CAPS, OUTSIDE, RESERVES, VALUES, Field, Term
from bidclear.model.grid import NO_FLOATS, Grid, grid_of_floats
from bidclear.model.pairs import Pairs
from bidclear.model.statement import Statement, statement_of
from bidclear.model.tick_market import TickMarket

_FLOATS = {np.dtype(np.float64), np.dtype(np.float32)}


def from_floats(values: Any, outside: Any, caps: Any, reserves: Any) -> TickMarket | None:
    if type(values) is not np.ndarray or values.dtype not in _FLOATS or values.ndim != 2:
        return None
    if not core.is_built():
        return None
    n, k = shape = values.shape
    floats = [(values if values.itemsize == 8 else as_printed(values)).ravel()]
    kept: list[tuple[Field, bool, Floats]] = []
    for field, option, length in ((OUTSIDE, outside, n), (CAPS, caps, n), (RESERVES, reserves, k)):
        if option is None:
            floats.append(NO_FLOATS)
            continue
        if type(option) is not np.ndarray or option.dtype not in _FLOATS:
            return None
        floats.append(
            own := option.flatten() if option.itemsize == 8 else as_printed(option).ravel()
        )
        if option.shape == (length,):
            kept.append((field, False, own))
        elif option.shape == shape and field.per_pair and (field is CAPS or own.any()):
            kept.append((field, True, own))
        else:
            return None
    pair_caps, floors = (
        caps is not None and caps.ndim == 2,
        reserves is not None and reserves.ndim == 2,
    )
    grid = grid_of_floats(n, k, floats, pair_caps, floors, True)
    if grid.findings & (INVALID | VANISHED):
        return None  # the long way names the cell
    if grid.findings & LOSSY:
        is_callers = np.may_share_memory(floats[0], values)
        kept.append((VALUES, True, floats[0].copy() if is_callers else floats[0]))
    pairs = Pairs(range(n), range(k))
    return TickMarket(pairs, grid, _Record(pairs, grid, kept))


class _Record:
    """Makes the statement when it is first needed. Ticks that lose nothing stand for the values."""

    def __init__(self, pairs: Pairs, grid: Grid, kept: list[tuple[Field, bool, Floats]]) -> None:
        self._parts = pairs, grid, kept
        self._made: Statement | None = None

    def __call__(self) -> Statement:
        if self._made is None:
            pairs, grid, kept = self._parts
            if not grid.findings & LOSSY:
                values = np.where(grid.values < 0, -np.inf, grid.values / float(1 / grid.tick))
                kept = [*kept, (VALUES, True, values)]
            terms = (
                Term(x, "pair" if by_pair else x.axis, Numbers(own)) for x, by_pair, own in kept
            )
            self._made = statement_of(pairs, {term.field: term for term in terms})
        return self._made
