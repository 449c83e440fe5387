"""Why a matrix has no assignment."""

from collections.abc import Sequence

import numpy as np

from bidclear.errors import InputError
from bidclear.model.amounts import Floats, Indices
from bidclear.model.wording import listing


class CrowdingError(InputError):
    """Some rows have too few allowed columns between them, or some columns too few rows."""

    axis: int  # of the crowd
    crowd: list[int]
    partners: list[int]


def check_entries(matrix: Floats, sign: float, name: str) -> None:
    if (wrong := np.argwhere(~(matrix * sign > -np.inf))).size:
        row, column = wrong[0]
        raise InputError(
            f"{name}[{row}, {column}] is {matrix[row, column]}. Use a finite number, or "
            f"{'-inf' if sign < 0 else 'inf'} to forbid the pair."
        )


def crowding(matrix: Floats, crowd: Indices, name: str) -> InputError:
    """The error for the engine's crowd. It names none where some row or column allows nothing."""
    allowed, axis = np.isfinite(matrix), int(matrix.shape[0] > matrix.shape[1])
    if not crowd.size:
        axis = axis if not allowed.any(axis=1 - axis).all() else 1
        crowd = np.flatnonzero(~allowed.any(axis=1 - axis))
    members = sorted(crowd.tolist())
    partners = np.flatnonzero(allowed.take(members, axis).any(axis=axis)).tolist()
    if len(partners) >= len(members):
        return InputError(f"{name} changed during the call. Pass a copy of it.")
    side, other = ("row", "column") if axis == 0 else ("column", "row")
    error = CrowdingError(
        f"{name}: {crowded(side, list(map(str, members)), other, list(map(str, partners)))}, so "
        f"not every {side} can be matched. Allow more pairs, or give a limit, which lets some stay "
        "unmatched."
    )
    error.axis, error.crowd, error.partners = axis, members, partners
    return error


def crowded(side: str, crowd: Sequence[str], other: str, partners: Sequence[str]) -> str:
    """As in "rows 0 and 2 have only column 1 between them"."""
    who = f"{side}s {listing(crowd)} have" if len(crowd) > 1 else f"{side} {crowd[0]} has"
    if not partners:
        return f"{who} no allowed {other}"
    return f"{who} only {other}{'s' * (len(partners) > 1)} {listing(partners)} between them"
