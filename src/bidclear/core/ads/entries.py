"""Read the survivors' terms exactly. The twin of `ads.exact.read_candidates`."""

import cython
from cython import bint, cast, cfunc, double, exceptval, nogil, pointer

if not cython.compiled:
    from bidclear.core.ads.model import (
        Ads,
        Survivors,
        TermView,
        entry_of,
        is_eligible,
        wants_position,
    )
    from bidclear.core.ads.shortlist import SLACK
    from bidclear.core.c import (
        INFINITY,
        NAN,
        Entry,
        Factor,
        Int,
        Narrow,
        Unsigned,
        Wide,
        ceil,
        copysign,
        floor,
        fma,
        rint,
    )
    from bidclear.core.constants import DIGITS, FLOAT, FRACTION, HELD_BACK, NARROW, PACED
    from bidclear.core.wide import (
        decade_of,
        gap_between,
        over,
        plus,
        split,
        ten_to,
        times,
        wide_ten_to,
    )

LONG = cython.declare(cython.const[cython.double], -1.0)  # as the digits of a factor of over 12
# Below this, a float holds a CPC and gives its steps back. Only a stand-in may have more.
MOST_STEPS = cython.declare(cython.const[cython.double], 1e15)
# From the first on, the power of ten that brings 12 digits before the point is exact as a float.
_LEAST_READ = cython.declare(cython.const[cython.double], 1e-11)
_MOST_READ = cython.declare(cython.const[cython.double], 1e100)
_MOST_SPARE_DIGITS = cython.declare(cython.const[Int], 18)


@cfunc
@nogil
@exceptval(check=False)
def as_printed(narrow: float) -> float:
    """The shortest decimal that gives this float32, as in `amounts.read_numbers`."""
    for digits in range(6, 10 if _LEAST_READ <= narrow < INFINITY else 0):
        power = digits - 1 - decade_of(narrow)
        up, down = ten_to(max(power, 0)), ten_to(max(-power, 0))
        shorter = rint(narrow * up / down) * down / up
        if cast(Narrow, shorter) == narrow:
            return shorter
    return narrow


@cfunc
@nogil
@exceptval(check=False)
def _read(entry: Entry) -> tuple[float, Int, float]:
    """An entry as `(digits + rest) / 10**decimals`, with 12 digits. NaN if it is out of reach."""
    number, reading, low_bits = entry.number, entry.reading, entry.low_bits
    if number == 0:
        return 0.0, 0, 0.0
    if not _LEAST_READ <= number < _MOST_READ or reading == FRACTION:
        return NAN, 0, 0.0
    if reading == NARROW:
        number = as_printed(number)
    decimals = min(DIGITS - 1 - decade_of(number), 22)
    if decimals < 0:  # no float holds this power of ten, so a half is in doubt
        whole, rest = split(times((number, 0.0), wide_ten_to(decimals)), 0.5)
        digits = cast(double, whole) if abs(rest) < 0.5 - 1e-12 else NAN
    else:
        scaled = number * ten_to(decimals)
        digits = rint(scaled)
        if abs(scaled - digits) == 0.5:  # the product may have been rounded onto the half
            error = fma(number, ten_to(decimals), -scaled)
            digits = digits if error == 0 else scaled + copysign(0.5, error)
    spare = reading - decimals
    if reading < 0 or spare <= 0:
        return digits, decimals, 0.0
    if spare > _MOST_SPARE_DIGITS or digits != digits:
        return NAN, 0, 0.0
    # What the 12 digits miss fits 64 bits, so the low bits of the exact number give it.
    known = cast(Unsigned, digits) * cast(Unsigned, ten_to(spare))
    return digits, decimals, cast(Int, cast(Unsigned, low_bits) - known) / ten_to(spare)


@cfunc
@nogil
@exceptval(check=False)
def _wide(digits: float, decimals: Int, rest: float) -> Wide:
    return over(plus((digits, 0.0), (rest, 0.0)), wide_ten_to(decimals))


@cfunc
@nogil
@exceptval(check=False)
def _exact_steps(entry: Entry, cpc_decimals: Int) -> tuple[float, float]:
    digits, decimals, rest = _read(entry)
    if decimals < cpc_decimals:
        is_whole: bint = rest == 0 or entry.reading <= cpc_decimals
        power = ten_to(cpc_decimals - decimals)
        steps = digits * power + rint(rest * power) if is_whole else NAN
        return steps, steps
    step = ten_to(decimals - cpc_decimals)
    steps = floor(digits / step)
    is_whole = steps * step == digits
    return steps - (is_whole & (rest < 0)), steps + ((not is_whole) | (rest > 0))


@cfunc
@nogil
@exceptval(check=False)
def steps_of(entry: Entry, cpc_decimals: Int) -> tuple[float, float]:
    """An amount per click in steps, rounded down and up. Most need no exact reading for that."""
    steps = entry.number * ten_to(cpc_decimals)
    nearest = rint(steps)
    gap = abs(steps - nearest)
    if entry.reading == FLOAT and gap <= steps * 4e-13 and steps < ten_to(DIGITS - 1):
        return nearest, nearest
    if gap > steps * (SLACK if entry.reading == NARROW else ten_to(1 - DIGITS)):
        return floor(steps), ceil(steps)
    return _exact_steps(entry, cpc_decimals)


@cfunc
@nogil
@exceptval(check=False)
def read_wide(entry: Entry, shift: Int) -> Wide:
    """An entry times `10**shift`; NaN if it is out of reach."""
    digits, decimals, rest = _read(entry)
    return _wide(digits, decimals - shift, rest)


@cfunc
@nogil
@exceptval(check=False)
def _to_digits(entry: Entry) -> float:
    """An amount to 12 digits."""
    read = _read(entry)
    return _wide(read[0], read[1], 0.0)[0]


@cfunc
@nogil
@exceptval(check=False)
def read_amounts(ads: Ads, survivors: Survivors, by_offer: bint) -> bint:
    """Fill in the amounts per click. Returns False if one is out of reach."""
    total, decimals, step = 0.0, ads.decimals, ten_to(-ads.decimals)
    for s in range(survivors.count):
        ad = survivors.rows[s]
        own_bid, its_floor = entry_of(ads.bids, ad, 0), entry_of(ads.floors, ad, 0)
        its_bid: Entry = own_bid
        its_cap: Entry = entry_of(ads.caps, ad, 0)
        changes = ads.changes[ad] if ads.entered_bids else 0
        if changes & PACED:
            its_bid = Entry(ads.entered_bids[ad], FLOAT, 0)
        if changes & HELD_BACK:
            its_cap = Entry(ads.entered_caps[ad], FLOAT, 0)
        bid, least = steps_of(its_bid, decimals)[0], steps_of(its_floor, decimals)[1]
        is_capped: bint = its_cap.number < (bid + 2) * step * (1 + SLACK)
        cap = steps_of(its_cap, decimals)[0] if is_capped else INFINITY
        own: Wide = _exact_steps(own_bid, decimals)[0] if changes & PACED and bid else bid, 0.0
        if own[0] >= MOST_STEPS:
            own = read_wide(own_bid, decimals)
        total += bid + cap + least + own[0]
        offer = min(bid, cap)
        if least > offer > 0:  # rounding must not part a bid from a floor that it equals
            stated, stated_floor = _to_digits(its_bid), _to_digits(its_floor)
            limit = _to_digits(its_cap) if is_capped else stated
            least = offer if min(stated, limit) == stated_floor else least
            total += stated + stated_floor + limit
        survivors.bids[s] = own
        survivors.values[s], survivors.caps[s] = bid, cap
        survivors.offers[s], survivors.floors[s] = offer, least
        if by_offer:
            survivors.values[s], survivors.caps[s] = offer, INFINITY
        elif wants_position(ads, ad):
            survivors.values[s] = survivors.caps[s] = offer
    return total == total


@cfunc
@nogil
@exceptval(check=False)
def read_factors(
    term: TermView, survivors: Survivors, width: Int, factors: pointer[Factor]
) -> bint:
    """Read `width` entries for each survivor, or once if all share them. False if one is NaN."""
    in_reach: bint = True
    for s in range(survivors.count if term.per_ad else 1):
        for j in range(width):
            digits, decimals, rest = _read(entry_of(term, survivors.rows[s], j))
            in_reach &= (digits == digits) & (decimals >= 0)
            factors[0].value = _wide(digits, decimals, rest)
            if rint(digits * 0.1) * 10 == digits:
                for halving in range(4):
                    zeros: Int = 8 >> halving
                    shorter = rint(digits * ten_to(-zeros))
                    if shorter * ten_to(zeros) == digits:
                        digits, decimals = shorter, decimals - zeros
            factors[0].digits, factors[0].decimals = LONG if rest else digits, decimals
            factors += 1
    return in_reach


@cfunc
@nogil
@exceptval(check=False)
def factor_of(factors: pointer[Factor], term: TermView, survivor: Int, slot: Int) -> Wide:
    return factors[survivor * term.per_ad + slot].value


@cfunc
@nogil
@exceptval(check=False)
def clicks_of(ads: Ads, survivors: Survivors, s: Int, slot: Int) -> Wide:
    """A survivor's chance of a click in a slot; 0 where it is kept out."""
    if not is_eligible(ads, survivors.rows[s], slot):
        return 0.0, 0.0
    quality = factor_of(survivors.quality, ads.quality, s, 0)
    return times(quality, factor_of(survivors.rates, ads.rates, s, slot))


@cfunc
@nogil
@exceptval(check=False)
def reserve_of(ads: Ads, survivors: Survivors, s: Int, slot: Int) -> Wide:
    """The reserve per impression, in steps."""
    reserve = factor_of(survivors.reserves, ads.reserves, s, slot)
    return times(reserve, (ten_to(ads.decimals), 0.0))


@cfunc
@nogil
@exceptval(check=False)
def top_rate_of(ads: Ads, survivors: Survivors, s: Int) -> float:
    top = 0.0
    for j in range(ads.k):
        top = max(top, factor_of(survivors.rates, ads.rates, s, j)[0])
    return top


@cfunc
@nogil
@exceptval(check=False)
def steepness_of(ads: Ads, survivors: Survivors, s: Int) -> float:
    """The most that a slot's rate can be, as a multiple of its lead over another slot."""
    steepness = 1.0
    for j in range(ads.k):
        rate = factor_of(survivors.rates, ads.rates, s, j)
        for other in range(ads.k):
            lead = gap_between(rate, factor_of(survivors.rates, ads.rates, s, other))
            if lead > 0 and rate[0] > steepness * lead:
                steepness = rate[0] / lead
    return steepness
