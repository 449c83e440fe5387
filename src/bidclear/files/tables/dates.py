"""Dates, weekdays and hours as people write them. The order of day and month is never guessed."""

import re
from collections.abc import Iterable

from bidclear.headers import key

_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTHS = "|".join(_NAMES)
_MONTH, _DAY = f"(?i:{MONTHS})[A-Za-z]*[.]?", "[0-9]{1,2}(?:st|nd|rd|th|[.])?"
_YEAR = "(?:[0-9]{4}|[0-9]{2})"
YEAR_LAST = f"[0-9]{{1,2}}[-/.][0-9]{{1,2}}[-/.]{_YEAR}"
DATE = (
    f"[0-9]{{4}}[-/.][0-9]{{1,2}}[-/.][0-9]{{1,2}}|{YEAR_LAST}"
    f"|(?:{_DAY}[-/ ]{_MONTH}|{_MONTH} {_DAY}),?[-/ ]{_YEAR}"
)
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HOUR = re.compile(  # then perhaps a word such as Uhr, or the hour's end
    r"(?i)(?:18\d\d-\d\d-\d\d )?(\d{1,3})(?:[:.h]0+)*\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:(?:[-–]|to).*|uhr|h|時)?"
)


def hour_in(cell: str) -> int | None:
    if (found := _HOUR.fullmatch(cell)) is None:
        return None
    hour, half = int(found[1]), (found[2] or "").lower()
    return hour % 12 + 12 * (half == "p") if half else hour


def first_weekday(header: str) -> tuple[int, int] | None:
    """A number and its day, from 0 for Monday, in a header such as `day (1=Sunday)`."""
    day = "(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
    if found := re.search(
        rf"([0-7]) ?(?:=|is|for|:) ?{day}|{day} ?(?:=|is|:) ?([0-7])", header.lower()
    ):
        return int(found[1] or found[4]), [x[:3] for x in DAYS].index(found[2] or found[3])
    return None


def weekday_in(cell: str, header: str = "") -> int | None:
    """From 0 for Monday: by a name, or a number as the header says. By default 1 is Monday."""
    number, day = (stated := first_weekday(header)) or (1, 0)
    if re.fullmatch(r"0?[0-7](\.0*)?", cell):
        return (int(float(cell)) - number + day) % len(DAYS) if stated or float(cell) else None
    name = key(cell)
    return next((at for at, day in enumerate(DAYS) if name[1:] and day.startswith(name)), None)


def orders_in(dates: Iterable[str]) -> set[str]:
    """Those that the dates prove. 25/03/26 proves none: it could have the year first."""
    orders = set()
    for date in filter(re.compile(YEAR_LAST).fullmatch, dates):
        first, second, year = map(int, re.findall("[0-9]+", date))
        if first <= 12 < second:
            orders.add("month-first")
        elif second <= 12 < first and year > 99:
            orders.add("day-first")
    return orders


def in_iso(date: str, order: str | None) -> str | None:
    """For one that matches `DATE`. None if it needs an order."""
    numbers = re.findall("[0-9]+", date)
    if name := re.search(MONTHS, date.lower()):
        month, (day, year) = str(_NAMES.index(name[0]) + 1), numbers
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    elif order is None and not (int(numbers[0]) == int(numbers[1]) and len(numbers[2]) == 4):
        return None
    else:
        month, day, year = numbers if order == "month-first" else (*numbers[1::-1], numbers[2])
    century = "" if len(year) == 4 else "20" if year < "70" else "19"
    return f"{century}{year}-{month:0>2}-{day:0>2}"
