"""The last steps of every layout: make a market of a file's numbers, and say how it was read."""

import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import polars as pl

from bidclear.core.constants import ROOM
from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.formats.spelling import key
from bidclear.files.layouts.market_columns import SCALES
from bidclear.files.options import notify, quoted
from bidclear.market import Market, ticks_of
from bidclear.model.wording import counted


class MarketFile(NamedTuple):
    market: Market
    # What the other columns say of the bidders, whose names come first. A name may be repeated.
    remarks: pl.DataFrame | None = None


def fitted_market(
    name: str, build: Callable[[dict[str, Any]], Market], terms: Mapping[str, Any]
) -> Market:
    """`build(terms)`: exact where that fits 64 bits, and otherwise with money as floats.

    The keys of `terms` are `Market`'s arguments or the columns of a table of bids.
    """
    unscaled = {
        key: term
        for key, term in terms.items()
        if not key.startswith((*SCALES, "slope", "overspend_slope", "kinks"))
    }
    try:
        market = None if _too_fine(terms.get("value")) else build(dict(terms))
        if market is not None and not ticks_of(market).grid.fits and not terms.get("exact"):
            # Fractions that come from scales and slopes are the model's own, and stay exact.
            by_scales = len(unscaled) < len(terms) and ticks_of(build(unscaled)).grid.fits
            market = market if by_scales else None
        if market is None:
            rounded = {key: _floats(term) for key, term in unscaled.items() if _is_money(key)}
            if isinstance(kinks := terms.get("kinks"), list):
                rounded["kinks"] = [
                    x | _floats({key: x[key] for key in {"price", "fee"} & {*x}}) for x in kinks
                ]
            market = build({**terms, **rounded})
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if market.rounded:
        notify(name, "amounts were rounded to 12 significant digits of the largest one.")
    if not ticks_of(market).grid.values.max(initial=0) > 0 and not market.rounded:
        notify(
            name,
            "no value is above zero, so nothing sells. Values are what bidders would pay, not "
            "costs. To find the cheapest matching, use a large amount less each cost as its value.",
        )
    return market


def ranked(name: str, bids: pl.DataFrame, line: str = "row") -> pl.DataFrame:
    """Rows in which every bidder has a priority, or else without that column."""
    unranked = bids.filter(pl.col("priority").is_null())
    if unranked.height == bids.height:
        return bids.drop("priority")
    if unranked.height:
        raise InputError(
            f"{name}, {line} {unranked[ROW][0]}: bidder {quoted(unranked['bidder'][0])} has no "
            "priority, and others have. Give every bidder one."
        )
    return bids


def describe(name: str, layout: str, market: Market, parts: Mapping[str, Sequence[str]]) -> None:
    """Tell the user how a table was read. `parts` says what each "column" and each "row" is."""
    bidders, items = market.shape
    size = f"{counted(bidders, 'bidder')} and {counted(items, 'item')}"
    lists = (f" {line.title()}s: {', '.join(each)}." for line, each in parts.items() if each)
    notify(name, f"read as a {layout} table of {size}.{''.join(lists)}")


def meanings(labels: Mapping[str, str]) -> list[str]:
    """Known columns, each with its label in the file where that is another."""
    return [
        name if key(label) in ("", key(name)) else f"{name} ({quoted(label)})"
        for name, label in labels.items()
    ]


def _too_fine(values: object) -> bool:
    """Whether the exact attempt is bound to fail, as for floats written with 17 digits."""
    if not isinstance(values, pl.Series) or not values.dtype.is_decimal():
        return False
    units = values.filter(values > 0).to_physical()
    # The market's tick divides what any of its values share.
    return any(top > ROOM * math.gcd(*units.head(1000)) for top in units.top_k(1))


def _is_money(key: str) -> bool:
    others = ("value", "outside_option", "soft_budget", "overspend_fee")
    return "_price" in key or key.startswith(others)


def _floats(term: Any) -> Any:
    if isinstance(term, pl.Series | pl.DataFrame):
        return term.cast(pl.Float64)
    if isinstance(term, dict):
        return {key: _floats(member) for key, member in term.items()}
    if isinstance(term, list):
        return [_floats(member) for member in term]
    return float(term) if isinstance(term, int | Decimal | Fraction) else term
