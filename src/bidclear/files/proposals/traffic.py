"""Propose the reading of a table of the traffic in each hour."""

import re
from collections import Counter

from bidclear.budgets.days import HOURS_A_DAY
from bidclear.files.options import ReadOptions, quoted
from bidclear.files.proposals.columns import Proposal
from bidclear.files.tables.dates import DAYS, first_weekday, hour_in, weekday_in
from bidclear.files.tables.schemas import Column, mapping
from bidclear.files.tables.table import Table
from bidclear.files.tables.times import says_utc
from bidclear.headers import key, words

_SCHEMA = (
    Column("weekday", "name", ("day", "day of week", "dow"), empty="refused"),
    Column("hour", "name", ("hour of day",), empty="refused"),
    Column(
        "share",
        "number",
        ("traffic", "traffic share", "auctions", "requests", "impressions", "searches", "weight"),
        guesses=("impr",),
        required=True,
        empty="refused",
        sign="not negative",
    ),
)
_MOST_HOURS = 22  # of a day's: a column with so many is one of hours, with a slip or two


def propose_traffic(given: object, options: ReadOptions) -> Table:
    side = Proposal.of(given, _SCHEMA, options)

    def are_hours(at: int) -> bool:
        """Or nearly so, or text that tells rows apart as hours would. Those are then refused."""
        cells, title = set(side.cells[at]), set(words(side.header[at]))
        if len(cells) < _MOST_HOURS or side.counts_up(at):
            return False
        hours = set(map(hour_in, cells))
        is_said = {"hour", "time"} & title and not {"avg", "on", "per"} & title
        is_text = not side.has_numbers(at) and all(re.search("[0-9]", cell) for cell in cells)
        is_run = len(hours.intersection(range(len(cells) + 1))) >= max(len(cells) - 2, _MOST_HOURS)
        return bool(is_said or is_text or is_run)

    def are_days(at: int) -> bool:
        is_even = [*Counter(side.cells[at]).values()] == [HOURS_A_DAY] * len(DAYS)
        return is_even and (
            not side.has_numbers(at)
            or None not in (weekday_in(x, side.header[at]) for x in side.cells[at])
        )

    side.leave_out_asides(totals=True)
    hours, days = side.free(are_hours), side.free(are_days)
    hours.sort(key=lambda at: (says_utc(side.header[at]), "hour" not in key(side.header[at])))
    side.guess("hour", hours[:1])
    names = [
        at for at in days if not side.has_numbers(at) and weekday_in(side.cells[at][0]) is not None
    ]
    if names and "weekday" in side.found:  # since systems differ in which day is 1
        side.choose("weekday", names[0])
    side.guess("weekday", (names or days)[:1])
    numbers = side.free(lambda at: side.has_numbers(at) and at not in (*hours, *days))
    numbers = [at for at in numbers if not side.counts_up(at)] or numbers
    if "impr" not in map(key, side.header):
        side.guess("share", numbers[-1:] if len(side.header) == 2 else numbers)
    table, day = side.table(), side.found.get("weekday")
    title = "" if day is None or not side.has_numbers(day) else side.header[day]
    if key(title) not in ("", "weekday") and not (first_weekday(title) or side.is_named("weekday")):
        why = "If it is not, write names."
        note = f"in {quoted(title)}, 1 counts as Monday. {why}"
        side.reading.guess("day 1", "Monday", ("column", f"weekday={title}"), why, note)
    if "hour" not in table.headers and table.unused and not side.is_named("hour"):
        why = f"If not, add {mapping('hour')}."
        side.reading.guess(
            "hours",
            "rows from 00:00",
            ("column", "hour="),
            why,
            f"its rows count as hours from 00:00. {why}",
        )
    return table
