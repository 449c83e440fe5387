"""From a market's terms to its `Grid`: round the floats, remove the scales, and find a tick."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bidclear import core
from bidclear.core.constants import BEYOND, DIGITS, INVALID, NO_BID, NOISE, ROOM, ROUNDED, VANISHED
from bidclear.errors import RoundingWarning
from bidclear.model.amounts import (
    COMMON_BITS,
    WHOLE_FLOATS,
    Flags,
    Indices,
    Integers,
    Numbers,
    decimal_ratio,
    has_fractions,
    made_whole,
    multiply,
)
from bidclear.model.arguments import CAPS, OUTSIDE, RESERVES, Field, Term, check
from bidclear.model.grid import NO_FLOATS, Grid, Scales, decimal_tick, grid_of_floats
from bidclear.model.infinitesimals import Exact
from bidclear.model.pairs import Pairs


def build_grid(
    pairs: Pairs,
    values: Term,
    options: dict[Field, Term],
    bidder_scales: Scales,
    item_scales: Scales,
    exact: bool,
    least_slope: Fraction | None = None,
) -> Grid:
    """Check a market's terms, round its floats unless `exact`, and put all on one tick."""
    stated = [options.get(field) for field in (OUTSIDE, CAPS, RESERVES)]
    given = [term for term in (values, *stated) if term is not None]
    grid = None
    if not (exact or bidder_scales or item_scales or least_slope) and core.is_built():
        grid = _try_floats(pairs, values, stated)
    if grid is None:
        for term in given:
            check(term.field, term.numbers, term.place(pairs))
        n, k = len(pairs.bidders), len(pairs.items)
        defaults = (
            Term(OUTSIDE, "bidder", Numbers(None, np.zeros(n, np.int64))),
            Term(CAPS, "bidder", Numbers(np.full(n, math.inf))),
            Term(RESERVES, "item", Numbers(None, np.zeros(k, np.int64))),
        )
        terms = [values, *(t or default for t, default in zip(stated, defaults, strict=True))]
        if exact:
            terms = [term._replace(numbers=term.numbers.without_floats()) for term in terms]
        grid = _exact_grid(pairs, terms, bidder_scales, item_scales, least_slope or Fraction(1))
    if grid.findings & VANISHED:
        _warn_of_vanished(pairs, grid, given)
    return grid


def _try_floats(pairs: Pairs, values: Term, stated: list[Term | None]) -> Grid | None:
    """The quick way, for valid floats beside integers that the floats' tick holds exactly."""
    if values.numbers.units is not None and not _has_floats(values):
        return None
    terms = [values, *stated]
    arrays = [NO_FLOATS if term is None else term.numbers.as_floats() for term in terms]
    flat = [np.ascontiguousarray(array) for array in arrays if array is not None]
    if len(flat) < len(arrays):
        return None
    pair_caps, floors = (term is not None and term.axis == "pair" for term in stated[1:])
    grid = grid_of_floats(len(pairs.bidders), len(pairs.items), flat, pair_caps, floors)
    has_integers = any(term and term.numbers.units is not None for term in terms)
    return None if grid.findings & INVALID or (has_integers and grid.tick > 1) else grid


def _has_floats(term: Term) -> bool:
    floats = term.numbers.floats
    return floats is not None and bool((np.isfinite(floats) & (floats != 0)).any())


def _warn_of_vanished(pairs: Pairs, grid: Grid, given: Iterable[Term]) -> None:
    ticks_of = {OUTSIDE: grid.outside, CAPS: grid.caps, RESERVES: grid.reserves}
    for term in given:
        floats, ticks = term.numbers.floats, ticks_of.get(term.field, grid.values)
        if floats is None:
            continue
        gone = np.flatnonzero(ticks == 0)
        if ticks.size != floats.size:  # item scales spread a bidder's cap over their pairs
            gone = pairs.bidder_of(gone)
        for index in gone[floats[gone] > 0][:1]:
            message = (
                f"{term.place(pairs)(int(index))} is {floats[index]}, which rounds to 0 at "
                f"{DIGITS} significant digits of the market's largest amount. "
                "To keep it, use exact=True, or exact numbers that 64 bits hold."
            )
            warnings.warn(message, RoundingWarning, stacklevel=5)
            return


class _Exact(NamedTuple):
    units: Integers
    denominator: int

    def times(self, factors: Sequence[Fraction], which: Indices) -> _Exact:
        units, denominator = made_whole(factors)
        return _Exact(multiply(self.units, units[which]), self.denominator * denominator)

    def largest(self) -> Fraction:
        return Fraction(self.units.max(initial=0, keepdims=True).item(), self.denominator)

    def over(self, denominator: int) -> Integers:
        return multiply(self.units, denominator // self.denominator)


def decimals_for(largest: Fraction) -> int:
    """The decimals that keep 12 significant digits of the largest amount."""
    if largest == 0:
        return 0
    decade = math.floor(math.log10(largest.numerator) - math.log10(largest.denominator))
    decade += (largest >= Fraction(10) ** (decade + 1)) - (largest < Fraction(10) ** decade)
    return DIGITS - 1 - decade


def _largest(numbers: Numbers) -> Fraction:
    largest = Fraction(0)
    for part in (numbers.floats, numbers.units):
        if part is not None and part.size:
            largest = max(largest, numbers.at(int(np.argmax(part))) or Fraction(0))
    return largest


def _round(numbers: Numbers, skip: Flags, largest: Fraction) -> tuple[_Exact, int]:
    """Round the floats among `numbers`, and zero the entries to `skip`."""
    floats, units, denominator = numbers
    whole = np.zeros(skip.size, np.int64) if units is None else np.where(skip, 0, units)
    if floats is None or not (floats := np.where(skip, 0.0, floats)).any():
        return _Exact(whole, denominator), 0
    decimals = min(decimals_for(largest), 600)  # finer than any float
    tick = decimal_tick(decimals)
    with np.errstate(over="ignore"):
        exact = floats * 10.0 ** min(decimals, 300) * 10.0 ** max(decimals - 300, 0)
    vast = exact >= WHOLE_FLOATS  # a fee, or a price under a tiny slope
    exact[vast] = 0
    ticks = np.rint(exact)
    findings = ROUNDED * (abs(exact - ticks) > NOISE * (largest // tick)).any()
    findings |= VANISHED * ((floats > 0) & (ticks == 0) & ~vast).any()
    counts: Integers = ticks.astype(np.int64)
    if vast.any():
        counts = counts.astype(object)
        counts[vast] = [round(Fraction(repr(x)) / tick) for x in floats[vast].tolist()]
    common = math.lcm(denominator, tick.denominator)
    rounded = multiply(counts, tick.numerator * common // tick.denominator)
    return _Exact(rounded + multiply(whole, common // denominator), common), int(findings)


def largest_amount(values: Term, outside: Term | None) -> Fraction:
    """The one of which floats keep 12 digits."""
    return max(_largest(term.numbers) for term in (values, outside) if term is not None)


def rounded_amounts(numbers: Numbers, largest: Fraction, tick: Fraction) -> tuple[list[Exact], int]:
    """More of a market's money, rounded as the rest is, and what that found. It is in ticks."""
    (units, denominator), findings = _round(numbers, np.zeros(numbers.shape, dtype=bool), largest)
    per_unit = 1 / (tick * denominator)
    factor = per_unit.numerator if per_unit.denominator == 1 else per_unit
    return [each * factor for each in units.tolist()], findings


def _floats_above(numbers: Numbers, limits: Sequence[Fraction], which: Indices) -> Flags:
    """Floats clearly above their limit. Closer calls are settled exactly, after rounding."""
    if numbers.floats is None:
        return np.zeros(numbers.shape, dtype=bool)
    bounds = np.array([float(min(limit, Fraction(10**308))) * 1.001 for limit in limits])
    return np.asarray(numbers.floats > bounds[which])


def _exact_grid(
    pairs: Pairs,
    terms: list[Term],
    bidder_scales: Scales,
    item_scales: Scales,
    least_slope: Fraction,
) -> Grid:
    n, k = len(pairs.bidders), len(pairs.items)
    values, outside, caps, reserves = terms
    largest = largest_amount(values, outside)
    no_bid = values.numbers.signs() < 0
    worth, findings = _round(values.numbers, no_bid, largest)
    fallback, found = _round(outside.numbers, np.zeros(n, dtype=bool), largest)
    findings |= found
    if bidder_scales:
        inverses = [1 / scale for scale in bidder_scales]
        worth = worth.times(inverses, pairs.coordinates()[0])
        fallback = fallback.times(inverses, np.arange(n))
    top = max(worth.largest(), fallback.largest())
    if least_slope < 1:  # prices can pass every value
        top = Fraction(math.ceil(top / least_slope * worth.denominator), worth.denominator)

    if item_scales and caps.axis == "bidder":
        caps = Term(CAPS, "pair", caps.numbers.take(pairs.coordinates()[0]))
    limits = [top / scale for scale in item_scales] if item_scales else [top]
    prices = []
    for term in (caps, reserves):
        if not item_scales:
            items = np.zeros(1, np.int64)
        else:
            items = pairs.coordinates()[1] if term.axis == "pair" else np.arange(k)
        beyond = _floats_above(term.numbers, limits, items)
        if (bidder_scales or item_scales) and term.numbers.floats is not None:
            # Prices are now in another unit than values, so each has its own largest amount.
            largest = _largest(Numbers(np.where(beyond, 0.0, term.numbers.floats)))
        price, found = _round(term.numbers, beyond, largest)
        price = price.times(item_scales, items) if item_scales else price
        beyond |= price.units > _in_units(top * price.denominator, has_fractions(price.units))
        finite = np.isfinite(term.numbers.signs())
        findings |= found | BEYOND * bool((beyond & finite).any())
        prices.append((_Exact(np.where(beyond, 0, price.units), price.denominator), beyond))

    common = math.lcm(worth.denominator, fallback.denominator, *(p.denominator for p, _ in prices))
    is_whole = not any(has_fractions(x.units) for x in (worth, fallback, *(p for p, _ in prices)))
    top_ticks = _in_units(top * common, not is_whole)
    kind = np.int64 if is_whole and top_ticks + 2 <= ROOM else object
    # None of these shares memory with the terms: `_round` has copied them.
    ticks = [np.asarray(amounts.over(common), dtype=kind) for amounts in (worth, fallback)]
    ticks[0][no_bid] = NO_BID
    for price, beyond in prices:
        ticks.append(np.asarray(price.over(common), dtype=kind))
        ticks[-1][beyond] = top_ticks + 1
    grid = Grid(
        values=ticks[0],
        outside=ticks[1],
        caps=ticks[2],
        reserves=ticks[3],
        pair_caps=caps.axis == "pair",
        floors=reserves.axis == "pair",
        top=top_ticks,
        tick=Fraction(1, common),
        findings=findings,
        is_whole=is_whole,
    )
    if not is_whole:  # the unlike denominators may have cancelled
        return grid.made_whole(COMMON_BITS)
    return grid if grid.fits else grid.coarsened()


def _in_units(limit: Fraction, among_fractions: bool) -> Exact:
    """A limit that whole amounts can be compared with quickly."""
    return limit if among_fractions else math.floor(limit)


class Factors(NamedTuple):
    """Scales or slopes. They are not money, so each keeps 12 digits of its own."""

    entries: Integers  # fractions, and None for infinity
    distinct: list[Fraction]
    is_rounded: bool  # whether any changed by more than float noise


def read_factors(numbers: Numbers, exact: bool) -> Factors:
    floats, units, denominator = numbers
    absent = [0] * numbers.shape[0]
    cells = list(zip(*(absent if x is None else x.tolist() for x in (floats, units)), strict=True))
    read: dict[tuple[float, int], Fraction | None] = {}
    digits, is_rounded = None if exact else DIGITS, False
    for cell in set(cells):
        if not (number := cell[0]):
            read[cell] = Fraction(cell[1], denominator)
        elif math.isinf(number):
            read[cell] = None
        else:
            top, bottom = decimal_ratio(number, digits)
            read[cell] = Fraction(top, bottom)
            is_rounded |= abs(top / bottom / number - 1) > NOISE
    entries = np.fromiter(map(read.__getitem__, cells), dtype=object, count=len(cells))
    return Factors(entries, [each for each in read.values() if each], is_rounded)
