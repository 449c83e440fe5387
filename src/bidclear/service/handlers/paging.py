"""A page's last key as opaque text, with which the next one is asked for."""

import base64
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import msgspec

from bidclear.service.refusals import invalid

USUAL_PAGE = 1_000

Row = TypeVar("Row")


def read_after(after: str, kinds: Sequence[type]) -> Sequence[Any]:
    """Empty for the first page."""
    if not after:
        return ()
    try:
        key = msgspec.json.decode(base64.urlsafe_b64decode(after + "=="), type=list[Any])
        if list(map(type, key)) == list(kinds) and all(map(_fits, key)):
            return key
    except (msgspec.DecodeError, ValueError, RecursionError):
        pass
    raise invalid("after", "pass the `next` of the page before, with the same other parameters.")


def _fits(part: str | int) -> bool:
    return "\0" not in part if isinstance(part, str) else 0 <= part < 2**31


def page_of(
    rows: Sequence[Row], size: int, key: Callable[[Row], Sequence[Any]]
) -> tuple[Sequence[Row], str | None]:
    """From rows that were read with room for one more."""
    if len(rows) <= size:
        return rows, None
    last = msgspec.json.encode(key(rows[size - 1]))
    return rows[:size], base64.urlsafe_b64encode(last).decode().rstrip("=")
