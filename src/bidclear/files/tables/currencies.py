"""One currency for all amounts, however a table states it: in cells, headers or a column."""

from collections.abc import Mapping, Sequence

import polars as pl

from bidclear.files.formats.spelling import CURRENCY, key

SAME = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "￥": "¥", "INR": "₹"}

# Headers that can mean nothing else, and those that count only where their cells agree.
SURE_KEYS = ("currency", "currencycode")
_OF_BIDS = ("bid", "price", "value", "amount", "account", "campaign", "advertiser", "response", "")
_OF_FLOORS = ("bidfloor", "impbidfloor", "floor", "floorprice", "reserve", "reserveprice")
_WORDS = ("cur", "curr", "ccy", "currencyiso", "currencyisocode", *SURE_KEYS)
_BID_KEYS = frozenset(owner + word for owner in _OF_BIDS for word in _WORDS)
_FLOOR_KEYS = frozenset(owner + word for owner in _OF_FLOORS for word in _WORDS)
_LOOK = rf"^(?:(?i:{CURRENCY})|[A-Z]{{3}})$"


class Currency:
    """The first currency that was met. A log's files share one of these."""

    def __init__(self, owner: str = "file") -> None:
        self._owner = owner
        self._stated: str | None = None

    def others(self, stated: pl.Series) -> pl.Series | None:
        """Which of these currencies are not the one; None if none is."""
        self._stated = self._stated or next(iter(stated.drop_nulls().head(1)), None)
        if self._stated is None:
            return None
        own = SAME.get(self._stated.upper(), self._stated.upper())
        differs = stated.str.to_uppercase().replace(SAME) != own
        return differs if differs.any() else None

    @property
    def fault(self) -> str:
        return f"another currency than the {self._owner}'s {self._stated}. Convert all to one."


def currency_columns(header: Sequence[str]) -> Mapping[int, bool]:
    """The positions whose header speaks of a currency, and whether each is the floor's."""
    keys = {at: key(text) for at, text in enumerate(header)}
    return {at: k in _FLOOR_KEYS for at, k in keys.items() if k in _FLOOR_KEYS or k in _BID_KEYS}


def only_currencies(cells: pl.Series) -> pl.Series:
    """Null for cells that name no currency: `cur` may be short for something else."""
    if cells.dtype == pl.List(pl.String):  # OpenRTB's requests hold a list
        cells = cells.list.join(",")
    if cells.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return pl.repeat(None, len(cells), dtype=pl.String, eager=True).alias(cells.name)
    text = cells.cast(pl.String)
    distinct = text.unique().drop_nulls()
    bare = distinct.str.strip_chars(" \t[]'\"")
    named = bare.str.contains(_LOOK)
    return text.replace_strict(
        distinct.filter(named), bare.filter(named), default=None, return_dtype=pl.String
    )
