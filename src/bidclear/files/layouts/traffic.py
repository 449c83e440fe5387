"""A table of the traffic in each hour."""

import os

import numpy as np
import polars as pl

from bidclear.budgets.days import HOURS_A_DAY, read_traffic
from bidclear.errors import InputError
from bidclear.files.layouts.ads import read_list
from bidclear.files.options import ReadOptions
from bidclear.files.tables.schemas import Column
from bidclear.files.tables.table import open_table
from bidclear.model.amounts import Floats
from bidclear.model.unpacking import ArrayLike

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


def read_hours(given: ArrayLike | os.PathLike[str], options: ReadOptions) -> Floats:
    """Each hour's traffic from numbers, a list as text, a file or a data frame."""
    is_file = isinstance(given, str | os.PathLike)
    if isinstance(given, str) and "," in given and not os.path.exists(given):  # noqa: PTH110
        return read_traffic(read_list("--traffic", given))
    if not (is_file or hasattr(given, "columns")):
        return read_traffic(given)
    table = open_table(given, (_WEEKDAY, _HOUR, _SHARE), options.for_side_file("traffic"))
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
