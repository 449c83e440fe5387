"""The last step of every layout: from a file's numbers to a market."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import polars as pl

from bidclear.core.constants import ROOM
from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.layouts.market_columns import SCALES
from bidclear.files.options import notify, quoted
from bidclear.market import Market, ticks_of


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


def _too_fine(values: object) -> bool:
    """A short cut past the exact attempt, for the 17 digits that programs write for floats."""
    if not isinstance(values, pl.Series) or not values.dtype.is_decimal():
        return False
    units = values.filter(values > 0).to_physical()
    # The market's tick divides what any of its values share.
    return any(top > ROOM * math.gcd(*units.head(1000)) for top in units.top_k(1))


def _is_money(key: str) -> bool:
    return (
        key.startswith(("value", "outside_option", "soft_budget", "overspend_fee"))
        or "_price" in key
    )


def _floats(term: Any) -> Any:
    if isinstance(term, pl.Series | pl.DataFrame):
        return term.cast(pl.Float64)
    if isinstance(term, dict):
        return {key: _floats(member) for key, member in term.items()}
    if isinstance(term, list):
        return [_floats(member) for member in term]
    return float(term) if isinstance(term, int | Decimal | Fraction) else term
