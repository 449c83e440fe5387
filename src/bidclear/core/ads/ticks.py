"""Choose a tick, and count in it what each advertiser enters for each slot."""

import cython
from cython import bint, cast, cfunc, exceptval, nogil, pointer, void

if not cython.compiled:
    from bidclear.core.ads.entries import (
        LONG,
        clicks_of,
        factor_of,
        reserve_of,
        top_rate_of,
    )
    from bidclear.core.ads.model import Ads, Survivors, is_eligible, wants_position
    from bidclear.core.c import Factor, Int, Wide, Wides, floor, fma, rint
    from bidclear.core.constants import DIGITS, NO_BID, ROOM
    from bidclear.core.market.model import BookView
    from bidclear.core.wide import decade_of, over, split, ten_to, times, wide_ten_to

# Ticks. Wide numbers this close are equal, but for their own rounding.
SAME = cython.declare(cython.const[cython.double], 1e-9)
# Amounts often end in exactly half a tick. No amount ends in this, so equal ones round alike.
_ROUND_UP_FROM = cython.declare(cython.const[cython.double], 0.4972813)
_ENDLESS = cython.declare(cython.const[Int], 100)  # decimals
_WHOLE_FLOATS = cython.declare(cython.const[cython.double], 9007199254740992.0)  # 2**53

# How ticks hold the amounts. Short ones are exact, and few enough for a plain float product.
_INEXACT = cython.declare(cython.const[Int], 0)
_EXACT = cython.declare(cython.const[Int], 1)
_SHORT = cython.declare(cython.const[Int], 2)


@cfunc
@nogil
@exceptval(check=False)
def has_reserves(ads: Ads) -> bint:
    return ads.reserves.per_slot > 0 or ads.reserves.floats[0] > 0


@cfunc
@nogil
@exceptval(check=False)
def amounts_of(
    ads: Ads, survivors: Survivors, s: Int, slot: Int, scale: Wide, amounts: Wides
) -> void:
    """A survivor's value, cap, floor and reserve for a slot, as wide ticks; 0 for none."""
    per_step = times(clicks_of(ads, survivors, s, slot), scale)
    value, cap = survivors.values[s], survivors.caps[s]
    amounts[0] = times((value, 0.0), per_step)
    amounts[1] = times((cap if cap < value else 0.0, 0.0), per_step)
    amounts[2] = times((survivors.floors[s], 0.0), per_step)
    amounts[3] = times(reserve_of(ads, survivors, s, slot), scale)


@cfunc
@nogil
@exceptval(check=False)
def _gcd(a: float, b: float, least: float) -> float:
    """The greatest common divisor of two whole floats, or 0 once it is sure to be below `least`."""
    if b == 1:
        return b if least <= 1 else 0.0
    while b >= least:
        a, b = b, abs(fma(-rint(a / b), b, a))
    return 0.0 if b else a


@cfunc
@nogil
@exceptval(check=False)
def _finest(factors: pointer[Factor], count: Int) -> Int:
    """The most decimals of any of these factors; very many if one is long."""
    finest = -DIGITS
    for at in range(count):
        digits, decimals = factors[at].digits, factors[at].decimals
        finest = max(finest, _ENDLESS if digits == LONG else decimals)
    return finest


@cfunc
@nogil
@exceptval(check=False)
def _common_digits(factors: pointer[Factor], count: Int, finest: Int, least: float) -> float:
    """The factors' greatest common divisor in units of their last decimal, as `_gcd` gives it."""
    common = 0.0
    for at in range(count):
        digits, decimals = factors[at].digits, factors[at].decimals
        if digits:
            whole = digits * ten_to(finest - decimals)
            common = _gcd(whole, common, least) if whole < _WHOLE_FLOATS else 0.0
            if common < least:
                return 0.0
    return common


@cfunc
@nogil
@exceptval(check=False)
def choose_scale(ads: Ads, survivors: Survivors, shift: Int) -> tuple[Wide, Int]:
    """The ticks in one step per impression, and how well they hold the bids, caps and floors.

    They are as many as leave the solver its room. A power of ten serves amounts of few digits,
    and keeps those exact beside long ones. Long ones may still fit once common factors are out.
    """
    count, top, rungs, rate = survivors.count, 0.0, 1.0, 0.0
    for s in range(count):
        if s == 0 or ads.rates.per_ad:
            rate = top_rate_of(ads, survivors, s)
        quality = factor_of(survivors.quality, ads.quality, s, 0)[0]
        top = max(top, survivors.values[s] * quality * rate)
        rungs = ads.k + 1 if wants_position(ads, survivors.rows[s]) else rungs
    most = 0.999 * (ROOM >> shift) / (top * rungs) if top else 1e40
    rates, scores = ads.k * (count if ads.rates.per_ad else 1), count if ads.quality.per_ad else 1
    rate_decimals = _finest(survivors.rates, rates)
    score_decimals = _finest(survivors.quality, scores)
    decimals, plain = rate_decimals + score_decimals, decade_of(most)
    if decimals <= plain and top * ten_to(decimals) < _WHOLE_FLOATS / 16 and not has_reserves(ads):
        return wide_ten_to(decimals), _SHORT
    if decimals <= plain or decimals >= _ENDLESS - DIGITS:
        return wide_ten_to(plain), _EXACT if decimals <= plain else _INEXACT

    steps = 0.0
    for s in range(count):
        cap = survivors.caps[s] if survivors.caps[s] < survivors.values[s] else 0.0
        steps = _gcd(survivors.floors[s], _gcd(survivors.values[s], steps, 1.0), 1.0)
        steps = _gcd(cap, steps, 1.0)
    needed = ten_to(decimals) / (most * max(steps, 1.0))
    by_rate = _common_digits(survivors.rates, rates, rate_decimals, 1.0)
    least = max(needed / max(by_rate, 1.0), 1.0)
    by_score = _common_digits(survivors.quality, scores, score_decimals, least)
    if by_score * by_rate < needed:
        return wide_ten_to(plain), _INEXACT
    common = times(times((by_score, 0.0), (by_rate, 0.0)), (max(steps, 1.0), 0.0))
    return over(wide_ten_to(decimals + decade_of(by_score * by_rate / needed)), common), _EXACT


@cfunc
@nogil
@exceptval(check=False)
def _count(a: Wide, b: Wide, fit: Int) -> Int:
    """A product in whole ticks."""
    high = a[0] * b[0]
    if fit == _SHORT:
        return cast(Int, high + 0.5)
    whole = floor(high)
    low = fma(a[0], b[0], -high) + (a[0] * b[1] + a[1] * b[0])
    return cast(Int, whole) + cast(Int, floor((high - whole) + (low + (1 - _ROUND_UP_FROM))))


@cfunc
@nogil
@exceptval(check=False)
def fill_book(ads: Ads, survivors: Survivors, scale: Wide, fit: Int, book: BookView) -> bint:
    """Enter each advertiser's best ad for each slot. Returns whether an amount may be rounded."""
    k, no_cap, rows = ads.k, (ROOM >> book.shift) - 1, survivors.rows
    n: Int = 0
    rounded: bint = fit == _INEXACT
    reserved: bint = has_reserves(ads)
    for s in range(survivors.count):
        if s == 0 or not ads.owners or ads.owners[rows[s]] != ads.owners[rows[s - 1]]:
            book.outside[n], book.order[n] = 0, n
            for pair in range(n * k, (n + 1) * k):
                book.values[pair], book.caps[pair], book.reserves[pair] = NO_BID, no_cap, 0
            n += 1
        bid, limit, least = survivors.values[s], survivors.caps[s], survivors.floors[s]
        if survivors.bids[s][0] == 0 or least > min(bid, limit):
            continue
        weight = times(factor_of(survivors.quality, ads.quality, s, 0), scale)
        by_bid, by_cap = times(weight, (bid, 0.0)), times(weight, (limit, 0.0))
        by_floor = times(weight, (least, 0.0))
        for j in range(k):
            rate = factor_of(survivors.rates, ads.rates, s, j)
            reserve: Int = 0
            if rate[0] == 0 or not is_eligible(ads, rows[s], j):
                continue
            if reserved:
                stated = times(reserve_of(ads, survivors, s, j), scale)
                if stated[0] >= no_cap:
                    continue
                reserve, rest = split(stated, _ROUND_UP_FROM)
                rounded |= abs(rest) > SAME
            value = _count(by_bid, rate, fit)
            cap = _count(by_cap, rate, fit) if limit <= bid else no_cap
            pair, offer = (n - 1) * k + j, min(value, cap)
            if offer >= reserve and offer > min(book.values[pair], book.caps[pair]):
                book.values[pair], book.caps[pair], survivors.entered[pair] = value, cap, s
                book.reserves[pair] = (
                    max(_count(by_floor, rate, fit), reserve) if least else reserve
                )
    book.n = n
    return rounded


@cfunc
@nogil
@exceptval(check=False)
def add_position_goals(ads: Ads, survivors: Survivors, book: BookView) -> void:
    """The twin of `ads.mechanisms.with_position_goals`."""
    rung: Int = 0
    for climbs in (False, True):
        for pair in range(book.n * ads.k):
            if book.values[pair] >= 0:
                ad = survivors.rows[survivors.entered[pair]]
                if wants_position(ads, ad):
                    if climbs:
                        book.values[pair] = rung * (ads.k - pair % ads.k)
                    rung = max(rung, book.caps[pair] + 1)
