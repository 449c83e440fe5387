"""Choose a tick, and count in it what each advertiser enters for each slot."""

from __future__ import annotations

import numpy as np

from bidclear.ads.kernel.entries import LONG, factor_of
from bidclear.ads.kernel.model import FACTOR, Ads, Survivors, Table
from bidclear.ads.kernel.wide import Wide, decade_of, over, power_of_ten, split, times
from bidclear.model.amounts import Floats
from bidclear.model.grid import ROOM
from bidclear.model.rounding import DIGITS, NO_BID, POWERS_OF_TEN
from bidclear.solvers.compiled.compiling import fused_multiply_add, inlined, routine

SAME = 1e-9  # ticks: wide numbers this close are equal, but for their own rounding

# Amounts often end in exactly half a tick. No amount ends in this, so equal ones round alike.
_ROUND_UP_FROM = 0.4972813
_ENDLESS = 100.0  # decimals
_WHOLE_FLOATS = 2.0**53
_SHORT_TICKS = 2.0**49

# How ticks hold the amounts. Short ones are exact, and few enough for a plain float product.
ROUNDED, EXACT, SHORT = range(3)


@inlined
def has_reserves(ads: Ads) -> bool:
    return ads.reserves.per_slot > 0 or ads.reserves.floats[0] > 0


@inlined
def clicks_of(ads: Ads, survivors: Survivors, s: int, slot: int) -> Wide:
    """A survivor's chance of a click in a slot; 0 where it is kept out."""
    if ads.has_eligible and not ads.eligible[survivors.rows[s] * ads.k + slot]:
        return 0.0, 0.0
    quality = factor_of(survivors.quality, ads.quality, s, slot - slot)
    return times(quality, factor_of(survivors.rates, ads.rates, s, slot))


@inlined
def reserve_of(ads: Ads, survivors: Survivors, s: int, slot: int) -> Wide:
    """The reserve per impression, in steps."""
    reserve = factor_of(survivors.reserves, ads.reserves, s, slot)
    return times(reserve, (POWERS_OF_TEN[ads.decimals], 0.0))


@inlined
def amounts_of(
    ads: Ads, survivors: Survivors, s: int, slot: int, scale: Wide
) -> tuple[Wide, Wide, Wide, Wide]:
    """A survivor's value, cap, floor and reserve for a slot, in ticks but unrounded; 0 for none."""
    per_step = times(clicks_of(ads, survivors, s, slot), scale)
    value, cap = survivors.values[s], survivors.caps[s]
    return (
        times((value, 0.0), per_step),
        times((cap if cap < value else 0.0, 0.0), per_step),
        times((survivors.floors[s], 0.0), per_step),
        times(reserve_of(ads, survivors, s, slot), scale),
    )


@routine
def _gcd(a: float, b: float, least: float) -> float:
    """The greatest common divisor of two whole floats, or 0 once it is sure to be below `least`."""
    if b == 1:
        return b if least <= 1 else 0.0
    while b >= least:
        a, b = b, abs(fused_multiply_add(-np.rint(a / b), b, a))
    return 0.0 if b else a


@inlined
def _finest(factors: Floats, count: int) -> int:
    """The most decimals of any of these factors; very many if one is long."""
    finest = -float(DIGITS)
    for at in range(0, FACTOR * count, FACTOR):
        finest = max(finest, _ENDLESS if factors[at + 2] == LONG else factors[at + 3])
    return int(finest)


@routine
def _common_digits(factors: Floats, count: int, finest: int, least: float) -> float:
    """The factors' greatest common divisor in units of their last decimal, as `_gcd` gives it."""
    common = 0.0
    for at in range(0, FACTOR * count, FACTOR):
        if factors[at + 2]:
            whole = factors[at + 2] * POWERS_OF_TEN[finest - int(factors[at + 3])]
            common = _gcd(whole, common, least) if whole < _WHOLE_FLOATS else 0.0
            if common < least:
                return 0.0
    return common


@inlined
def choose_scale(ads: Ads, survivors: Survivors, count: int, shift: int) -> tuple[Wide, int]:
    """The ticks in one step per impression, and how well they hold the bids, caps and floors.

    They are as many as leave the solver its room. A power of ten serves amounts of few digits,
    and keeps those exact beside long ones. Long ones may still fit once common factors are out.
    """
    top, rungs, rate = 0.0, 1, 0.0
    for s in range(count):
        if s == 0 or ads.rates.per_ad:
            rate = 0.0
            for j in range(ads.k):
                rate = max(rate, factor_of(survivors.rates, ads.rates, s, j)[0])
        quality = factor_of(survivors.quality, ads.quality, s, s - s)[0]
        top = max(top, survivors.values[s] * quality * rate)
        rungs = ads.k + 1 if ads.positions[survivors.rows[s] * ads.positions_per_ad] else rungs
    most = 0.999 * (ROOM >> shift) / (top * rungs) if top else 1e40
    rates, scores = ads.k * (count if ads.rates.per_ad else 1), count if ads.quality.per_ad else 1
    rate_decimals, score_decimals = (
        _finest(survivors.rates, rates),
        _finest(survivors.quality, scores),
    )
    decimals, plain = rate_decimals + score_decimals, decade_of(most)
    if decimals <= plain and top * POWERS_OF_TEN[decimals] < _SHORT_TICKS and not has_reserves(ads):
        return power_of_ten(decimals), SHORT
    if decimals <= plain or decimals >= _ENDLESS - DIGITS:
        return power_of_ten(plain), EXACT if decimals <= plain else ROUNDED

    steps = 0.0
    for s in range(count):
        cap = survivors.caps[s] if survivors.caps[s] < survivors.values[s] else 0.0
        steps = _gcd(
            cap, _gcd(survivors.floors[s], _gcd(survivors.values[s], steps, 1.0), 1.0), 1.0
        )
    needed = POWERS_OF_TEN[decimals] / (most * max(steps, 1.0))
    by_rate = _common_digits(survivors.rates, rates, rate_decimals, 1.0)
    least = max(needed / max(by_rate, 1.0), 1.0)
    by_score = _common_digits(survivors.quality, scores, score_decimals, least)
    if by_score * by_rate < needed:
        return power_of_ten(plain), ROUNDED
    common = times(times((by_score, 0.0), (by_rate, 0.0)), (max(steps, 1.0), 0.0))
    return over(power_of_ten(decimals + decade_of(by_score * by_rate / needed)), common), EXACT


@inlined
def _count(a: Wide, b: Wide, fit: int) -> int:
    """A product in whole ticks."""
    high = a[0] * b[0]
    if fit == SHORT:
        return int(high + 0.5)
    whole = np.floor(high)
    low = fused_multiply_add(a[0], b[0], -high) + (a[0] * b[1] + a[1] * b[0])
    return int(whole) + int(np.floor((high - whole) + (low + (1 - _ROUND_UP_FROM))))


@inlined
def fill_table(
    ads: Ads, survivors: Survivors, count: int, scale: Wide, fit: int, shift: int, table: Table
) -> tuple[int, bool]:
    """Enter each advertiser's best ad for each slot.

    Returns how many advertisers there are, and whether an amount may have been rounded.
    """
    k, n, rounded, no_cap, rows = ads.k, 0, fit == ROUNDED, (ROOM >> shift) - 1, survivors.rows
    reserved = has_reserves(ads)
    for s in range(count):
        if s == 0 or not ads.has_owners or ads.owners[rows[s]] != ads.owners[rows[s - 1]]:
            table.zeros[n], table.order[n] = 0, n
            for pair in range(n * k, (n + 1) * k):
                table.values[pair], table.caps[pair], table.floors[pair] = NO_BID, no_cap, 0
            n += 1
        bid, limit, least = survivors.values[s], survivors.caps[s], survivors.floors[s]
        if survivors.bids[s] == 0 or least > min(bid, limit):
            continue
        weight = times(factor_of(survivors.quality, ads.quality, s, s - s), scale)
        by_bid, by_cap = times(weight, (bid, 0.0)), times(weight, (limit, 0.0))
        by_floor = times(weight, (least, 0.0))
        for j in range(k):
            rate, reserve = factor_of(survivors.rates, ads.rates, s, j), 0
            if rate[0] == 0 or (ads.has_eligible and not ads.eligible[rows[s] * k + j]):
                continue
            if reserved:
                stated = times(reserve_of(ads, survivors, s, j), scale)
                if stated[0] >= no_cap:
                    continue
                reserve, rest = split(stated, _ROUND_UP_FROM)
                rounded |= abs(rest) > SAME
            value, cap = (
                _count(by_bid, rate, fit),
                _count(by_cap, rate, fit) if limit <= bid else no_cap,
            )
            pair, offer = (n - 1) * k + j, min(value, cap)
            if offer >= reserve and offer > min(table.values[pair], table.caps[pair]):
                table.values[pair], table.caps[pair], table.entered[pair] = value, cap, s
                table.floors[pair] = max(_count(by_floor, rate, fit), reserve) if least else reserve
    return n, rounded


@routine
def add_position_goals(ads: Ads, survivors: Survivors, n: int, table: Table) -> None:
    """The twin of `mechanisms.with_position_goals`."""
    rung = 0
    for climbs in (False, True):
        for pair in range(n * ads.k):
            if table.values[pair] >= 0:
                ad = survivors.rows[table.entered[pair]]
                if ads.positions[ad * ads.positions_per_ad]:
                    if climbs:
                        table.values[pair] = rung * (ads.k - pair % ads.k)
                    rung = max(rung, table.caps[pair] + 1)
