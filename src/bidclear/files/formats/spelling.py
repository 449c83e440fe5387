"""What a cell looks like: an amount, or a header with a unit. Finding the header needs both."""

import re

import polars as pl

from bidclear.headers import CURRENCY

# Workbooks and JSON hold true numbers beside text. This noncharacter in front of a cell says
# that its point is a decimal point, whatever the text cells use.
TRUE_NUMBER = "\ufdd0"

SPACE = "[ '’\u00a0\u202f\u2009]"
NUMBER_PARTS = (
    rf"^(?P<open>\()?(?P<sign>[-+−])?\s*(?P<before>{CURRENCY})?\s*(?P<inner>[-+−])?"
    rf"(?P<body>[0-9.,](?:{SPACE}?[0-9.,])*)(?P<exponent>[eE][-+]?[0-9]+)?"
    rf"\s*(?P<after>{CURRENCY}|%)?(?P<close>\))?$"
)
_NUMBER = re.compile(f"(?=.*[0-9]){NUMBER_PARTS[1:]}")
_DATE = r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.](?:[0-9]{1,2}|[0-9]{4})"
_DATE_IN_WORDS = r"[0-9]{1,2}\.?[- ][^\W\d_]{3,9}\.?[- ][0-9]{2,4}"
DATE_OR_TIME = rf"^(?:{_DATE}|{_DATE_IN_WORDS})(?:,?[ T][0-9]{{1,2}}:.*)?$|^[0-9]{{1,2}}:[0-9]{{2}}"


def is_number(text: pl.Series) -> pl.Series:
    """Which trimmed cells have the look of an amount."""
    has_digits = text.str.contains("[0-9]")
    return text.str.strip_prefix(TRUE_NUMBER).str.contains(NUMBER_PARTS) & has_digits


def looks_like_number(cell: str) -> bool:
    """`is_number` for one cell."""
    return _NUMBER.match(cell.removeprefix(TRUE_NUMBER)) is not None


def true_numbers(numbers: pl.Series) -> pl.Series:
    """Typed numbers as text cells."""
    return numbers.cast(pl.String).str.replace("^", TRUE_NUMBER)
