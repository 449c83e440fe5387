"""The days on which an account's ads enter, and each day's share of a total that has an end."""

import contextlib
import datetime as dt
import enum
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bidclear.errors import InputError


class Bar(enum.IntEnum):
    """What keeps an account's ads out, other than money.

    A ledger has it in the place of what is left of the day, so the core needs no rule for it.
    """

    STALE = -1  # its budget could not be read
    PAUSED = -2
    NOT_STARTED = -3
    ENDED = -4
    NO_WALLET = -5


class Schedule(NamedTuple):
    """Both days are included, and None is no bound."""

    first: dt.date | None = None
    until: dt.date | None = None
    paused: bool = False

    def bar_on(self, day: dt.date) -> Bar | None:
        if self.until is not None and day > self.until:
            return Bar.ENDED
        if self.paused:
            return Bar.PAUSED
        return Bar.NOT_STARTED if self.first is not None and day < self.first else None

    def spreads(self, daily: object, total: object) -> bool:
        """Whether pacing divides the total among the days."""
        return daily is None and total is not None and self.until is not None

    def share_on(self, day: dt.date, left: Fraction | int) -> Fraction:
        """A day's part of a total that had so much left when the day began."""
        assert self.until is not None
        return Fraction(left, max((self.until - day).days, 0) + 1)

    def check(self, place: str) -> None:
        if self.first is not None and self.until is not None and self.first > self.until:
            raise InputError(
                f"{place}: from is {self.first}, which is after until, {self.until}. "
                "Change one of them. To keep the ads out, pause them."
            )


ALWAYS = Schedule()


def read_day(place: str, given: Any) -> dt.date:
    """A time of midnight counts as its day, since pandas has no other form for one."""
    with contextlib.suppress(ValueError):
        is_text = isinstance(given, str | np.datetime64)
        day = dt.datetime.fromisoformat(str(given)) if is_text else given
        if isinstance(day, dt.datetime):
            if day.time() == dt.time():
                return day.date()
        elif isinstance(day, dt.date):
            return day
    raise InputError(f'{place} is {given!r:.60}. Give a date, or a day such as "2026-03-10".')


def read_paused(place: str, given: Any) -> bool:
    if given is None or isinstance(given, bool | np.bool_):
        return bool(given)
    raise InputError(f"{place} is {given!r:.60}. Give True or False.")
