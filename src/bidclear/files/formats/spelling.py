"""What a cell looks like: an amount, or a header with a unit. Finding the header needs both."""

import re
import unicodedata
from functools import lru_cache

import polars as pl

# Workbooks and JSON hold true numbers beside text. This noncharacter in front of a cell says
# that its point is a decimal point, whatever the text cells use.
TRUE_NUMBER = "\ufdd0"

_SIGNS = "$€£¥₹₩₽₺₪₫₱₴₦฿¢￥"
_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KRW "
    "MXN MYR NGN NOK NZD PHP PKR PLN RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_WORDS = r"kr\.?|zł|Kč|Fr\.|Ft|lei|Rs\.?|руб\.?|円|元|원"
CURRENCY = rf"[A-Z]{{0,3}}\$|[{_SIGNS}]|{_CODES.replace(' ', '|')}|{_WORDS}"
SPACE = "[ '’\u00a0\u202f\u2009]"
NUMBER_PARTS = (
    rf"^(?P<open>\()?(?P<sign>[-+−])?\s*(?P<before>{CURRENCY})?\s*(?P<inner>[-+−])?"
    rf"(?P<body>[0-9.,](?:{SPACE}?[0-9.,])*)(?P<exponent>[eE][-+]?[0-9]+)?"
    rf"\s*(?P<after>{CURRENCY}|%)?(?P<close>\))?$"
)
_NUMBER = re.compile(f"(?=.*[0-9]){NUMBER_PARTS[1:]}")
_WORD = re.compile(r"[^\W\d_]+|\d+|#")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")
_UNIT = re.compile(rf"(?i)[\s_(\[]+(?:in[\s_])?({CURRENCY}|%|percent|pct)[)\]]?$|(%)$")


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


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """A header without its case, spaces, punctuation and unit: `Max. CPC ($)` is `maxcpc`."""
    bare = _UNIT.sub("", header.strip()[:200]) or header
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", bare).casefold()))


def unit(header: str) -> str | None:
    """The currency or `%` that ends a header."""
    found = _UNIT.search(header.strip()[:200])
    if found is None:
        return None
    text = found[1] or found[2]
    return "%" if text.lower() in ("percent", "pct") else text


def words(label: str) -> list[str]:
    """In lower case, and without a unit: `SpendLimit (EUR)` is spend, limit."""
    label = label[:200]
    if stated := unit(label):
        label = label.rpartition(stated)[0] or label
    return _WORD.findall(_CAMEL_CASE.sub(" ", label).casefold())
