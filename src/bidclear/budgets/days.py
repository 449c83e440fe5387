"""Calendar days in a time zone, in steps of five minutes, and each hour's traffic."""

from __future__ import annotations

import datetime as dt
import math
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from bidclear.errors import InputError
from bidclear.model.amounts import Floats, Indices

STEP_SECONDS = 300
HOURS_A_DAY, HOURS_A_WEEK = 24, 168

_LAST_SECOND = 200_000_000_000  # in the year 8307; milliseconds since 1976 lie beyond it


class Day(NamedTuple):
    """One day, of 23, 24 or 25 hours. Steps are counted from 1970."""

    date: dt.date
    first_step: int
    hours: Indices  # of the clock, for each of its steps
    passed: Floats  # before each step and at the end, how many of each hour's steps have passed
    traffic: Floats  # the site's, in each hour of the clock

    def holds(self, step: int) -> bool:
        return 0 <= step - self.first_step < self.hours.size

    def hour_at(self, step: int) -> int:
        return int(self.hours[step - self.first_step])

    def end_of_hour(self, step: int) -> int:
        hour = self.hour_at(step)
        return step + int(self.passed[-1, hour] - self.passed[step - self.first_step, hour])


def read_zone(timezone: Any) -> ZoneInfo:
    try:
        return timezone if isinstance(timezone, ZoneInfo) else ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise InputError(
            f"timezone (--timezone): {timezone!r:.60} is unknown. "
            "Use a name such as UTC, Europe/Berlin or America/New_York."
        ) from None


def read_traffic(traffic: Any, place: str = "traffic (--traffic)") -> Floats:
    """Shares for each hour of the week, from Monday 00:00. None is flat."""
    try:
        shares = np.ones(HOURS_A_DAY) if traffic is None else np.array(traffic, dtype=np.float64)
    except (TypeError, ValueError):
        shares = np.zeros(0)
    if shares.shape not in ((HOURS_A_DAY,), (HOURS_A_WEEK,), (7, HOURS_A_DAY)):
        raise InputError(
            f"{place}: give a number for each of a day's 24 hours, or for each of a "
            "week's 168, from Monday 00:00."
        )
    if not ((shares >= 0) & (shares < math.inf)).all() or not shares.any():
        raise InputError(f"{place}: use finite numbers of zero or more, not all zero.")
    return np.resize(shares, HOURS_A_WEEK)


def step_of(time: Any, zone: ZoneInfo) -> int:
    """The step that holds a datetime, or seconds since 1970. One with no zone is in `zone`."""
    if isinstance(time, dt.datetime) and time == time:
        time = (time if time.tzinfo else time.replace(tzinfo=zone)).timestamp()
    is_number = isinstance(time, int | float | np.integer | np.floating) and type(time) is not bool
    if not (is_number and 0 <= time < _LAST_SECOND):
        raise InputError(
            f"time is {time!r:.60}. Give a datetime, or seconds since 1970 as time.time() does."
        )
    return int(time // STEP_SECONDS)


def local_time(step: int, zone: ZoneInfo) -> dt.datetime:
    return dt.datetime.fromtimestamp(step * STEP_SECONDS, zone)


def hour_of_week(step: int, zone: ZoneInfo) -> int:
    time = local_time(step, zone)
    return time.weekday() * HOURS_A_DAY + time.hour


def day_of(step: int, zone: ZoneInfo, traffic: Floats) -> Day:
    date = local_time(step, zone).date()
    midnights = (dt.datetime.combine(date + dt.timedelta(days), dt.time(), zone) for days in (0, 1))
    first, end = (int(midnight.timestamp() // STEP_SECONDS) for midnight in midnights)
    hours = np.array([local_time(each, zone).hour for each in range(first, end)])
    passed = np.vstack([np.zeros(HOURS_A_DAY), np.eye(HOURS_A_DAY)[hours].cumsum(axis=0)])
    return Day(date, first, hours, passed, on_date(traffic, date))


def on_date(week: Floats, date: dt.date) -> Floats:
    """One day's 24 of a week's hours."""
    return week[date.weekday() * HOURS_A_DAY :][:HOURS_A_DAY]
