"""Turn the arguments of `assign` into what the engines take."""

import math
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy import ndarray

from bidclear.errors import InputError
from bidclear.model.amounts import AnyArray

_FLOATS = {np.dtype(np.float64), np.dtype(np.float32)}
_NUMBERS = (Real, Decimal, np.bool_)


def matrix_of(cost: Any, name: str, sign: float) -> AnyArray:
    """A matrix of real numbers, which may be the caller's own."""
    if type(cost) is ndarray and cost.ndim == 2 and cost.dtype in _FLOATS:
        return cost
    matrix = _array_of(cost, name)
    if matrix.ndim != 2:
        if matrix.shape != (0,):
            batch = " For several matrices, use assign_batch." * (matrix.ndim == 3)
            raise InputError(
                f"{name} has shape {matrix.shape}. It needs two axes: rows and columns.{batch}"
            )
        matrix = matrix.reshape(0, 0)
    if matrix.dtype.kind not in "fiub":
        matrix = _floats_of(matrix, name)
    if np.ma.is_masked(cost):
        return np.where(cost.mask, np.float64(sign * math.inf), matrix)
    return matrix


def matrices_of(costs: Any, sign: float) -> list[AnyArray]:
    if hasattr(costs, "__array__") or _is_sparse(costs) or not isinstance(costs, Iterable):
        whole = _array_of(costs, "costs")
        if whole.ndim != 3 and not (whole.ndim == 1 and (whole.dtype == object or not whole.size)):
            raise InputError(
                f"costs has shape {whole.shape}. Give an array with three axes, or a list of "
                "matrices. For one matrix, use assign."
            )
        costs = costs if np.ma.is_masked(costs) else whole
    return [matrix_of(cost, f"costs[{at}]", sign) for at, cost in enumerate(costs)]


def limit_of(limit: Any, sign: float) -> float:
    """The limit as a cost. As in lapx, an infinite one is none."""
    try:
        if not isinstance(limit, str | bytes | bool) and (cost := float(limit) * sign) > -math.inf:
            return cost
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"limit is {limit!r:.60}. Use one finite number, or None for no limit.")


def _is_sparse(given: Any) -> bool:
    return hasattr(type(given), "tocoo")


def _array_of(given: Any, name: str) -> AnyArray:
    if _is_sparse(given):
        raise InputError(
            f"{name} is a sparse matrix, whose absent entries could be free or forbidden. Give a "
            "dense one, with inf for each forbidden pair. For the highest total of a large sparse "
            "matrix of positive values, use bidclear.solve(bidclear.Market(values)).assignment."
        )
    try:
        return np.asarray(given)
    except ValueError as error:
        raise InputError(
            f"{name} is not a matrix: {error} Give every row the same length, with inf for each "
            "forbidden pair."
        ) from None


def _floats_of(matrix: AnyArray, name: str) -> AnyArray:
    if matrix.dtype != object and matrix.size:
        raise InputError(f"{name} holds {matrix.dtype.name}. Give real numbers.")
    floats = np.empty(matrix.shape)
    for (row, column), cell in np.ndenumerate(matrix):
        try:
            if not isinstance(cell, _NUMBERS):
                raise TypeError
            floats[row, column] = cell
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{name}[{row}, {column}] is {cell!r:.60}. Use a number that a float can hold, or "
                "an infinite cost to forbid the pair."
            ) from None
    return floats
