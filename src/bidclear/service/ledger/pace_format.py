"""How `bidclear_paces` stores an account's pacing. docs/service-reference.md states the same.

These layouts belong to the database's version, and change only with a migration. The records in
memory are free to change: they are filled and read by their fields' names.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SUMS = ("entered", "expected", "forgone", "charged", "all_expected", "all_charged")
PACE = np.dtype(
    [("day", "<i8"), ("start", "<i8"), *((name, "<f8") for name in (*_SUMS, "gain", "sign"))]
)
HABIT = np.dtype([(name, "<f4", 24) for name in ("entered", "traffic", "ratios")])


def unpack(layout: np.dtype[Any], stored: Iterable[bytes | None]) -> NDArray[Any]:
    """An account with no record gets zeros."""
    return np.frombuffer(b"".join(each or bytes(layout.itemsize) for each in stored), layout)


def pack(layout: np.dtype[Any], records: NDArray[Any]) -> list[bytes]:
    packed = np.zeros(len(records), layout)
    copy_fields(records, packed)
    return [each.tobytes() for each in packed]


def copy_fields(source: NDArray[Any], target: NDArray[Any]) -> None:
    """A field that the source lacks is an error, so that a new one cannot go unstored."""
    for name in {*(source.dtype.names or ()), *(target.dtype.names or ())}:
        target[name] = source[name]
