"""One currency for all amounts, however a table states it: in cells, headers or a column."""

import re
from collections.abc import Iterable

import polars as pl

from bidclear.files.formats.cells import TEXT_TYPES, Source
from bidclear.files.reading import BIDS
from bidclear.headers import CURRENCY

SAME = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "￥": "¥", "INR": "₹"}
_SIGNS = {r"(^|[^S])\$": "D$|MXN|BRL|ARS|CLP|COP", "¥": "CNY|RMB", r"^KR\b": "K$", "ZŁ": "PLN"}

# Headers that can mean nothing else, and those that count only where their cells agree.
SURE_KEYS = ("currency", "currencycode")
_OF_BIDS = ("bid", "price", "value", "amount", "account", "campaign", "advertiser", "response", "")
_OF_FLOORS = ("bidfloor", "impbidfloor", "floor", "floorprice", "reserve", "reserveprice")
_WORDS = ("cur", "curr", "ccy", "currencyiso", "currencyisocode", *SURE_KEYS)
_IN_WORDS = {
    "euros?": "€", "dollars?": "$", "pounds|sterling": "£", "yen": "¥", "rupees?": "₹",
    "kron(a|e|or|er)": "kr", "francs?": "CHF", "yuan": "CNY", "z[lł]oty": "zł",
}  # fmt: skip
_SO = r"(?:\bin |currency:? |\()"
_LOOK = rf"^(?:(?i:{CURRENCY})|[A-Z]{{3}})$"
_OF_MONEY = (BIDS, "value", "max_price", "reserve_price")
_FEET = re.compile(r"(?i)\d\s*ft\b")  # and not forints
_ALSO_WORDS = ("try", "rub", "cop", "ron")  # and so no currency, unless in capitals
_OTHER_UNIT = re.compile(
    r"(?i)\b(in|of) (cents|pence|micros)|thousands|millions|\((cents|pence)|\b000s?\)"
)


def keys_for(owners: Iterable[str]) -> frozenset[str]:
    return frozenset(owner + word for owner in owners for word in _WORDS)


BID_KEYS, FLOOR_KEYS = keys_for(_OF_BIDS), keys_for(_OF_FLOORS)


class Currency:
    """The first currency that was met. A log's files share one of these."""

    def __init__(self, owner: str = "file") -> None:
        self._owner = owner
        self.stated: str | None = None

    def others(self, stated: pl.Series) -> pl.Series | None:
        """Which of these currencies differ from the first one met. None if all agree."""
        self.stated = self.stated or next(iter(stated.drop_nulls().head(1)), None)
        if self.stated is None:
            return None
        own = SAME.get(self.stated.upper(), self.stated.upper())
        differs = stated.str.to_uppercase().replace(SAME) != own
        return differs if differs.any() else None

    def faults(self, stated: pl.Series) -> pl.Series | None:
        """`others` as sentences, for currencies that stand apart from their amounts."""
        distinct = stated.unique(maintain_order=True)
        if (differs := self.others(distinct)) is None:
            return None
        is_other = stated.is_in(distinct.filter(differs).implode())
        fault = pl.concat_str(pl.lit("'"), stated, pl.lit(f"' is {self.fault}"))
        return pl.select(pl.when(is_other).then(fault)).to_series()

    @property
    def fault(self) -> str:
        return f"another currency than the {self._owner}'s {self.stated}. Convert all to one."


def named_in(text: str, *, is_header: bool) -> str | None:
    """The currency that a header or a title names. A title must say so, as in `Amounts in SEK`."""
    for name, sign in _IN_WORDS.items():
        if re.search(rf"(?i){'' if is_header else _SO}(?<![^\W_])({name})(?![^\W_])", text):
            return sign
    pattern = (
        rf"(?i)(?<![^\W_])({CURRENCY})(?![^\W_])" if is_header else rf"(?i:{_SO})({CURRENCY})(?!\w)"
    )
    return found[1] if (found := re.search(pattern, text)) else None


def as_written(sign: str) -> str:
    """A known code in capitals, and anything else as it is."""
    return sign.upper() if re.fullmatch(CURRENCY, sign.upper()) else sign


def to_print(source: Source, stated: str | None) -> str | None:
    """The currency of a market's table: as `stated` by its cells, or by formats or a title."""
    money = [at for at, x in enumerate(source.reading.columns) if x.role in _OF_MONEY]
    texts = [*(source.header[at] for at in money), *source.titles]
    if any(map(_OTHER_UNIT.search, texts)):
        return None
    if stated and stated.lower() == "ft" and any(map(_FEET.search, texts)):
        return None
    # The reader of cells turns kr and Kč into capitals.
    for spelling in (stated, stated.lower(), stated.capitalize()) if stated else ():
        if re.fullmatch(CURRENCY, spelling):
            return spelling
    if stated and re.fullmatch("[A-Za-z]{3}", stated):
        is_word = not stated.isupper() and stated.lower() in _ALSO_WORDS
        return None if is_word else stated.upper()
    shown = {sign for at in money for sign in source.currencies(at)}
    found = shown or {x for text in texts if (x := named_in(text, is_header=False))}
    return found.pop() if len(found) == 1 else None


def may_be_one(*stated: str) -> bool:
    """For two files, of which one may have a code and the other a sign that several share."""
    sign, code = sorted(map(str.upper, stated), key=lambda x: len(x) == 3 and x.isalpha())
    is_shared = any(re.search(x, sign) and re.search(codes, code) for x, codes in _SIGNS.items())
    return is_shared or SAME.get(sign, sign) == SAME.get(code, code)


def only_currencies(cells: pl.Series) -> pl.Series:
    """Null for cells that name no currency: `cur` may be short for something else."""
    if cells.dtype == pl.List(pl.String):  # OpenRTB's requests hold a list
        cells = cells.list.join(",")
    if cells.dtype not in TEXT_TYPES:
        return pl.repeat(None, len(cells), dtype=pl.String, eager=True).alias(cells.name)
    text = cells.cast(pl.String)
    distinct = text.unique().drop_nulls()
    bare = distinct.str.strip_chars(" \t[]'\"")
    named = bare.str.contains(_LOOK)
    return text.replace_strict(
        distinct.filter(named), bare.filter(named), default=None, return_dtype=pl.String
    )
