"""One currency for all amounts, however a table states it: in cells, headers or a column."""

from collections.abc import Iterable

import polars as pl

from bidclear.files.formats.cells import TEXT_TYPES
from bidclear.files.formats.spelling import CURRENCY

SAME = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "￥": "¥", "INR": "₹"}

# Headers that can mean nothing else, and those that count only where their cells agree.
SURE_KEYS = ("currency", "currencycode")
_OF_BIDS = ("bid", "price", "value", "amount", "account", "campaign", "advertiser", "response", "")
_OF_FLOORS = ("bidfloor", "impbidfloor", "floor", "floorprice", "reserve", "reserveprice")
_WORDS = ("cur", "curr", "ccy", "currencyiso", "currencyisocode", *SURE_KEYS)
_LOOK = rf"^(?:(?i:{CURRENCY})|[A-Z]{{3}})$"


def keys_for(owners: Iterable[str]) -> frozenset[str]:
    return frozenset(owner + word for owner in owners for word in _WORDS)


BID_KEYS, FLOOR_KEYS = keys_for(_OF_BIDS), keys_for(_OF_FLOORS)


class Currency:
    """The first currency that was met. A log's files share one of these."""

    def __init__(self, owner: str = "file") -> None:
        self._owner = owner
        self._stated: str | None = None
        self._other = ""  # the last that differed

    @property
    def is_met(self) -> bool:
        return self._stated is not None

    def others(self, stated: pl.Series) -> pl.Series | None:
        """Which of these currencies differ from the first one met. None if all agree."""
        self._stated = self._stated or next(iter(stated.drop_nulls().head(1)), None)
        if self._stated is None:
            return None
        own = SAME.get(self._stated.upper(), self._stated.upper())
        differs = stated.str.to_uppercase().replace(SAME) != own
        if not differs.any():
            return None
        self._other = stated.filter(differs)[0]
        return differs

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
        own, other = (x.upper() if x.isascii() else x for x in (self._stated or "", self._other))
        return (
            f"another currency than the {self._owner}'s {own}. Convert all to {own} or to {other}."
        )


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
