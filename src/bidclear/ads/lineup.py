"""Build a `Lineup` from checked terms, and read its entries back exactly."""

import math
import sys
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bidclear.core.constants import (
    BIDS,
    CAPS,
    DIGITS,
    EXTREME,
    FRACTION,
    HELD_BACK,
    NARROW,
    OUT,
    PACED,
    RATES,
)
from bidclear.core.records import (
    ALL_ELIGIBLE,
    MISSING,
    NO_INDICES,
    NO_LIMITS,
    PROFIT_ONLY,
    Flags,
    Form,
    Lineup,
)
from bidclear.model.amounts import (
    Floats,
    Indices,
    Numbers,
    decimal_ratio,
    is_decimal,
    read_numbers,
    to_float,
)

Ratio = tuple[int, int]

_LEAST, _MOST = 1e-100, 1e100


class Stated(NamedTuple):
    """One term of a lineup."""

    floats: Floats
    form: Form = Form()


DEFAULTS = tuple(Stated(np.array([x])) for x in MISSING)


def build_lineup(
    starts: Indices,
    k: int,
    cpc_decimals: int,
    terms: Sequence[Stated],
    owners: Indices = NO_INDICES,
    positions: Flags = PROFIT_ONLY,
    eligible: Flags = ALL_ELIGIBLE,
    advertisers: Sequence[Hashable] | None = None,
) -> Lineup:
    floats, forms = [term.floats for term in terms], [term.form for term in terms]
    return Lineup(
        starts, k, cpc_decimals, floats, forms, owners, positions, eligible, advertisers,
        is_extreme=any(form.reading == EXTREME for form in forms),
    )  # fmt: skip


def stated(numbers: Numbers, *, per_auction: bool = False) -> Stated:
    """Checked numbers as a term of their own, which shares no memory with them."""
    numbers, form = numbers.flat(), Form(per_auction=per_auction)
    if (floats := numbers.as_floats()) is not None:
        return Stated(floats.copy(), form)
    exact = numbers.as_exact(DIGITS).apply(np.copy)
    assert exact.units is not None
    units, denominator = exact.units.tolist(), exact.denominator
    try:
        nearest = np.array([whole / denominator for whole in units], dtype=np.float64)
    except OverflowError:
        nearest = np.array([to_float(Fraction(whole, denominator)) for whole in units])
    in_range = ((nearest > _LEAST) & (nearest < _MOST) | (exact.units == 0)).all()
    nearest = nearest if exact.floats is None else nearest + exact.floats
    if not in_range or not is_decimal(Fraction(1, denominator)):
        return Stated(
            nearest, form._replace(reading=FRACTION if in_range else EXTREME, exact=exact)
        )
    decimals = next(d for d in range(denominator.bit_length()) if 10**d % denominator == 0)
    low_bits = [whole * (10**decimals // denominator) % 2**64 for whole in units]
    bits = np.array(low_bits, np.uint64).view(np.int64)
    return Stated(nearest, form._replace(reading=decimals, low_bits=bits, exact=exact))


def free_of_limits(lineup: Lineup) -> Lineup:
    """A lineup that has been cleared, with the bids and caps that entered as its own."""
    if not (entered := lineup.limits.entered).bids.size:
        return lineup
    floats = [entered.bids, entered.caps, *lineup.floats[2:]]
    forms = [Form(), Form(), *lineup.forms[2:]]
    return lineup._replace(floats=floats, forms=forms, limits=NO_LIMITS)


def with_bids(lineup: Lineup, factors: Floats) -> Lineup:
    """Each row's bid times its factor, as a float."""
    with np.errstate(over="ignore"):
        bids = np.minimum(lineup.floats[BIDS] * factors, sys.float_info.max)
    return lineup._replace(floats=[bids, *lineup.floats[1:]], forms=[Form(), *lineup.forms[1:]])


def take(lineup: Lineup, rows: Indices, auctions: Indices, starts: Indices) -> Lineup:
    """New auctions, each of some rows of one of `auctions`. Their own terms become floats."""
    count, terms = lineup.floats[BIDS].size, []
    for at, (floats, form) in enumerate(zip(lineup.floats, lineup.forms, strict=True)):
        width = lineup.k if at >= RATES else 1
        if form.per_auction or floats.size == count * width:
            floats = floats.reshape(-1, width)[auctions if form.per_auction else rows].ravel()
            form = Form(per_auction=form.per_auction)
        terms.append(Stated(floats, form))
    owners, positions, eligible = lineup.owners, lineup.positions, lineup.eligible
    return build_lineup(
        starts,
        lineup.k,
        lineup.cpc_decimals,
        terms,
        owners=owners[rows] if owners.size else owners,
        positions=positions[rows] if positions.size > 1 else positions,
        eligible=eligible.reshape(-1, lineup.k)[rows].ravel() if eligible.size else eligible,
    )


def cells_of(lineup: Lineup, term: int, auction: int, rows: Indices) -> Indices:
    """Where a term's entries for some rows lie. The result broadcasts to (rows, k)."""
    size, width = lineup.floats[term].size, lineup.k if term >= RATES else 1
    if lineup.forms[term].per_auction:
        return np.arange(auction * width, (auction + 1) * width)[None]
    if 0 < size <= width:
        return np.arange(size)[None]
    return rows[:, None] * width + np.arange(width) if term >= RATES else rows[:, None]


def ratios_at(lineup: Lineup, term: int, cells: Indices) -> list[Ratio | None]:
    """Some of a term's entries, exactly. No bid is zero, and no cap is None."""
    form, cells = lineup.forms[term], cells.ravel()
    if form.exact is not None:
        return _ratios(form.exact.take(cells))
    floats = lineup.floats[term][cells]
    if form.reading == NARROW:
        return _ratios(read_numbers(floats.astype(np.float32), math.nan, str))
    return [_ratio(x) for x in floats.tolist()]


def entered_ratios(lineup: Lineup, term: int, auction: int, rows: Indices) -> list[Ratio | None]:
    """An amount per click for each of these rows, after any budgets."""
    ratios = ratios_at(lineup, term, cells_of(lineup, term, auction, rows))
    ratios *= rows.size if len(ratios) == 1 else 1
    if term <= CAPS and (entered := lineup.limits.entered).bids.size:
        changes = entered.changes[rows] & (HELD_BACK if term == CAPS else PACED | OUT)
        for at in np.flatnonzero(changes).tolist():
            ratios[at] = _ratio((entered.caps if term == CAPS else entered.bids)[rows[at]])
    return ratios


def _ratio(amount: float) -> Ratio | None:
    return None if amount == math.inf else decimal_ratio(amount, DIGITS) if amount > 0 else (0, 1)


def _ratios(numbers: Numbers) -> list[Ratio | None]:
    floats, units = ([0] * numbers.shape[0] if x is None else x.tolist() for x in numbers[:2])
    return [
        _ratio(number) if number else (exact.numerator, exact.denominator * numbers.denominator)
        for number, exact in zip(floats, units, strict=True)
    ]
