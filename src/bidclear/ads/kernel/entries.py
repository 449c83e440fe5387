"""Read the survivors' terms exactly. The twin of `exact.read_candidates`."""

from __future__ import annotations

import math

import numpy as np

from bidclear.ads.kernel.model import FACTOR, Ads, Survivors, Term, as_entered
from bidclear.ads.kernel.shortlist import SLACK
from bidclear.ads.kernel.wide import Wide, decade_of, over, plus
from bidclear.ads.lineup import FLOAT, FRACTION, HELD_BACK, NARROW, PACED
from bidclear.model.amounts import Floats, Indices
from bidclear.model.rounding import DIGITS, POWERS_OF_TEN
from bidclear.solvers.compiled.compiling import fused_multiply_add, inlined, routine

LONG = -1.0  # as a factor's digits: it has more than 12

# Between these, the power of ten that brings 12 digits before the point is exact as a float.
_LEAST, _MOST = 1e-11, 1e12
_MOST_STEPS = 1e15  # so that a float holds a CPC, and gives its steps back
_MOST_SPARE_DIGITS = 18


@inlined
def as_printed(narrow: float) -> float:
    """The shortest decimal that gives this float32, as in `amounts.read_numbers`."""
    for digits in range(6, 10 if _LEAST <= narrow < _MOST else 0):
        power = digits - 1 - decade_of(narrow)
        up, down = POWERS_OF_TEN[max(power, 0)], POWERS_OF_TEN[max(-power, 0)]
        short = np.rint(narrow * up / down) * down / up
        if np.float32(short) == narrow:
            return float(short)
    return narrow


@routine
def _read(term: Term, at: int) -> tuple[float, int, float]:
    """An entry as `(digits + rest) / 10**decimals`, with 12 digits. NaN if it is out of reach."""
    number = term.floats[at]
    if number == 0:
        return 0.0, 0, 0.0
    if not _LEAST <= number < _MOST or term.form == FRACTION:
        return math.nan, 0, 0.0
    if term.form == NARROW:
        number = as_printed(number)
    decimals = min(max(DIGITS - 1 - decade_of(number), 0), 22)
    scaled = number * POWERS_OF_TEN[decimals]
    digits = np.rint(scaled)
    if abs(scaled - digits) == 0.5:  # the product may have been rounded onto the half
        error = fused_multiply_add(number, POWERS_OF_TEN[decimals], -scaled)
        digits = digits if error == 0 else scaled + math.copysign(0.5, error)
    spare = term.form - decimals
    if spare <= 0:
        return digits, decimals, 0.0
    if spare > _MOST_SPARE_DIGITS:
        return math.nan, 0, 0.0
    # What the 12 digits miss fits 64 bits, so the low bits of the exact number give it.
    known = np.uint64(digits) * np.uint64(POWERS_OF_TEN[spare])
    return digits, decimals, np.int64(np.uint64(term.low_bits[at]) - known) / POWERS_OF_TEN[spare]


@routine
def _exact_steps(term: Term, at: int, cpc_decimals: int) -> tuple[float, float]:
    digits, decimals, rest = _read(term, at)
    if decimals < cpc_decimals:
        steps = digits * POWERS_OF_TEN[cpc_decimals - decimals]
        steps = steps if rest == 0 and steps < _MOST_STEPS else math.nan
        return steps, steps
    step = POWERS_OF_TEN[decimals - cpc_decimals]
    steps = np.floor(digits / step)
    is_whole = steps * step == digits
    return steps - (is_whole & (rest < 0)), steps + ((not is_whole) | (rest > 0))


@inlined
def steps_of(term: Term, ad: int, cpc_decimals: int) -> tuple[float, float]:
    """An amount per click in steps, rounded down and up. Most need no exact reading for that."""
    steps = term.floats[ad * term.per_ad] * POWERS_OF_TEN[cpc_decimals]
    nearest = np.rint(steps)
    gap = abs(steps - nearest)
    if term.form == FLOAT and gap <= steps * 4e-13 and steps < 10.0 ** (DIGITS - 1):
        return nearest, nearest
    if gap > steps * (SLACK if term.form == NARROW else 10.0 ** (1 - DIGITS)):
        return np.floor(steps), np.ceil(steps)
    return _exact_steps(term, ad * term.per_ad, cpc_decimals)


@routine
def _to_digits(term: Term, ad: int) -> float:
    """An amount to 12 digits."""
    digits, decimals, _ = _read(term, ad * term.per_ad)
    return float(digits / POWERS_OF_TEN[decimals])


@inlined
def read_amounts(ads: Ads, survivors: Survivors, count: int, by_offer: bool) -> bool:
    """Fill in the amounts per click. Returns False if one is out of reach."""
    total, step = 0.0, POWERS_OF_TEN[-ads.decimals]
    for s in range(count):
        ad = survivors.rows[s]
        changes = int(ads.changes[ad]) if ads.has_budgets else 0
        bids = as_entered(ads.bids, ads.entered_bids, changes & PACED > 0)
        caps = as_entered(ads.caps, ads.entered_caps, changes & HELD_BACK > 0)
        bid, floor = steps_of(bids, ad, ads.decimals)[0], steps_of(ads.floors, ad, ads.decimals)[1]
        is_capped = caps.floats[ad * caps.per_ad] < (bid + 2) * step * (1 + SLACK)
        cap = steps_of(caps, ad, ads.decimals)[0] if is_capped else bid + 1
        own = _exact_steps(ads.bids, ad, ads.decimals)[0] if changes & PACED and bid else bid
        total += bid + cap + floor + own
        offer = min(bid, cap)
        if floor > offer > 0:  # rounding must not part a bid from a floor that it equals
            stated, least = _to_digits(bids, ad), _to_digits(ads.floors, ad)
            limit = _to_digits(caps, ad) if is_capped else stated
            floor = offer if min(stated, limit) == least else floor
            total += stated + least + limit
        survivors.bids[s], survivors.values[s] = own, bid
        survivors.caps[s], survivors.floors[s] = cap, floor
        if by_offer:
            survivors.values[s], survivors.caps[s] = offer, offer + 1
        elif ads.positions[ad * ads.positions_per_ad]:
            survivors.values[s] = survivors.caps[s] = offer
    return total == total


@inlined
def _wide(digits: float, decimals: int, rest: float) -> Wide:
    return over(plus((digits, 0.0), (rest, 0.0)), (POWERS_OF_TEN[decimals], 0.0))


@routine
def factor_at(term: Term, at: int) -> Wide:
    """One entry; NaN if it is out of reach."""
    digits, decimals, rest = _read(term, at)
    return _wide(digits, decimals, rest)


@routine
def read_factors(term: Term, rows: Indices, count: int, width: int, factors: Floats) -> bool:
    """Read `width` entries for each survivor, or once if all share them. False if one is NaN."""
    total, at = 0.0, 0
    for s in range(count if term.per_ad else 1):
        for j in range(width):
            digits, decimals, rest = _read(term, rows[s] * term.per_ad + j * term.per_slot)
            number = _wide(digits, decimals, rest)
            total += digits
            if np.rint(digits * 0.1) * 10 == digits:
                for zeros in (8, 4, 2, 1):
                    shorter = np.rint(digits * POWERS_OF_TEN[-zeros])
                    fits = shorter * POWERS_OF_TEN[zeros] == digits
                    digits, decimals = shorter if fits else digits, decimals - zeros * fits
            factors[at], factors[at + 1] = number
            factors[at + 2], factors[at + 3] = LONG if rest else digits, decimals
            at += FACTOR
    return total == total


@inlined
def factor_of(factors: Floats, term: Term, survivor: int, slot: int) -> Wide:
    at = FACTOR * (survivor * term.per_ad + slot)
    return factors[at], factors[at + 1]
