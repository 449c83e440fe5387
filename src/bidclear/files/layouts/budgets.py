"""Tables of daily budgets, and of the traffic in each hour."""

import os
from collections.abc import Hashable, Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np
import polars as pl

from bidclear.ads.budgets import read_amount, read_daily
from bidclear.ads.days import HOURS_A_DAY, read_traffic
from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW, tidy_name
from bidclear.files.layouts.ad_columns import ADVERTISER
from bidclear.files.layouts.ads import read_list
from bidclear.files.options import ReadOptions, quoted
from bidclear.files.tables.schemas import Column
from bidclear.files.tables.table import open_table
from bidclear.model.amounts import Floats
from bidclear.model.unpacking import ArrayLike

DAILY_BUDGET = Column(
    "daily_budget",
    "cap",
    ("budget", "daily", "day budget", "budget per day", "daily cap", "daily limit", "amount"),
    required=True,
    sign="not negative",
)
_WEEKDAY = Column("weekday", "number", ("day", "day of week", "dow"), empty="refused")
_HOUR = Column("hour", "number", ("hour of day",), empty="refused")
_SHARE = Column(
    "share",
    "number",
    ("traffic", "traffic share", "auctions", "requests", "impressions", "searches", "weight"),
    required=True,
    empty="refused",
    sign="not negative",
)

Daily = dict[str, Fraction]  # by `name_key`


def name_key(name: Hashable) -> str:
    """An advertiser's name as a file would give it, so that 7 and "7" are one advertiser."""
    return tidy_name(str(name))


def read_budgets(given: ArrayLike | os.PathLike[str], options: ReadOptions) -> Daily:
    """Budgets from a mapping, a file or a data frame."""
    if hasattr(given, "items") and not hasattr(given, "columns"):
        daily = read_daily(given, "budgets")
        by_key = {name_key(name): amount for name, amount in daily.items()}
        if len(by_key) < len(daily):
            keys = [name_key(name) for name in daily]
            twice = next(name for at, name in enumerate(keys) if name in keys[:at])
            raise InputError(f"budgets: {quoted(twice)} has two. Give each advertiser one budget.")
        return by_key
    schema = replace(ADVERTISER, empty="refused"), DAILY_BUDGET
    table = open_table(given, schema, options.for_side_file())
    rows = table.read().select("advertiser", "daily_budget", ROW).drop_nulls().rows()
    return one_budget_each((name, amount, f"{table.name}, row {row}") for name, amount, row in rows)


def one_budget_each(stated: Iterable[tuple[Hashable, object, str]]) -> Daily:
    """Check rows of an advertiser, a budget and the place that states it, and gather them."""
    firsts: dict[str, tuple[object, str]] = {}
    for name, amount, place in stated:
        first, where = firsts.setdefault(name_key(name), (amount, place))
        if first != amount:
            raise InputError(
                f"{place}: {quoted(name)} has the budget {amount} here, but {first} in {where}. "
                "Give each advertiser one budget."
            )
    return {name: read_amount(place, amount) for name, (amount, place) in firsts.items()}


def read_hours(given: ArrayLike | os.PathLike[str], options: ReadOptions) -> Floats:
    """Each hour's traffic from numbers, a list as text, a file or a data frame."""
    is_file = isinstance(given, str | os.PathLike)
    if isinstance(given, str) and "," in given and not os.path.exists(given):  # noqa: PTH110
        return read_traffic(read_list("--traffic", given))
    if not (is_file or hasattr(given, "columns")):
        return read_traffic(given)
    table = open_table(given, (_WEEKDAY, _HOUR, _SHARE), options.for_side_file())
    rows = table.read().cast(dict.fromkeys(table.headers, pl.Float64))
    if "hour" in table.headers:
        days = rows["weekday"].to_numpy() - 1 if "weekday" in table.headers else 0
        hours = days * HOURS_A_DAY + rows["hour"].to_numpy()
        if not np.array_equal(np.sort(hours), np.arange(rows.height)):
            raise InputError(
                f"{table.name}: give each hour from 0 to 23 once; with a column weekday, once for "
                "each day from 1 (Monday) to 7."
            )
        rows = rows[np.argsort(hours)]
    return read_traffic(rows["share"].to_numpy())
