"""Count each hour's auctions, and learn from them what a day will look like."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from bidclear.budgets.days import HOURS_A_DAY
from bidclear.model.amounts import Floats
from bidclear.service.ledger.database import Database

_DAYS = 28
_PRIOR_AUCTIONS, _PRIOR_SHARE = 10, 0.02  # for every hour, so that none is planned to be empty

_ADD = sa.text("""
    INSERT INTO bidclear_traffic VALUES (:day, :hour, :auctions, :slots, :filled)
    ON CONFLICT (day, hour) DO UPDATE SET
        auctions = bidclear_traffic.auctions + excluded.auctions,
        slots = bidclear_traffic.slots + excluded.slots,
        filled = bidclear_traffic.filled + excluded.filled
""")
_BETWEEN = sa.text("SELECT * FROM bidclear_traffic WHERE day >= :first AND day <= :last")


class Counts(NamedTuple):
    auctions: int = 0
    slots: int = 0
    filled: int = 0

    def plus(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(self, other, strict=True)))


Hourly = Mapping[tuple[dt.date, int], Counts]


def add(database: Database, hourly: Hourly) -> None:
    with database.writing() as db:
        for (day, hour), counts in sorted(hourly.items()):
            db.execute(_ADD, {"day": day.isoformat(), "hour": hour} | counts._asdict())


def read(db: sa.Connection, first: dt.date, last: dt.date) -> Hourly:
    rows = db.execute(_BETWEEN, {"first": first.isoformat(), "last": last.isoformat()})
    return {(dt.date.fromisoformat(day), hour): Counts(*counts) for day, hour, *counts in rows}


def forecast(db: sa.Connection, day: dt.date) -> Floats:
    """A weight for each hour: the mean earlier day, plus each earlier one of this weekday.

    The earliest day on record may have begun at noon, so it counts only if its first hour does.
    """
    days: dict[dt.date, Floats] = {}
    for (date, hour), counts in read(db, day - dt.timedelta(_DAYS), day - dt.timedelta(1)).items():
        days.setdefault(date, np.zeros(HOURS_A_DAY))[hour] = counts.auctions
    if days and not days[min(days)][0]:
        del days[min(days)]
    weights = np.zeros(HOURS_A_DAY)
    for date, auctions in days.items():
        weights += auctions * (1 / len(days) + (date.weekday() == day.weekday()))
    return weights + float(max(_PRIOR_AUCTIONS, _PRIOR_SHARE * weights.mean()))
