"""Drop the ads that can neither win nor set a price.

If k + 1 other advertisers offer more for a slot, each above their own floor, one of them wins
nothing and holds its price above the weaker offer. An ad goes if that is so for all its slots.
Floats only bound the amounts, so near-ties stay for the integers to settle.
"""

import cython
from cython import bint, cclass, cfunc, exceptval, final, freelist, nogil, void

if not cython.compiled:
    from bidclear.core.ads.model import Ads, entry_of, is_eligible
    from bidclear.core.c import INFINITY, Int, Ints, Reals, bits_of, from_bits
    from bidclear.core.memory import Memory, ints, reals
    from bidclear.core.rounding import LARGEST_BITS, highest_bits
    from bidclear.core.wide import ten_to

# More than the reading of a float32 can change a product.
SLACK = cython.declare(cython.const[cython.double], 1e-6)
_FEW = cython.declare(cython.const[Int], 8)
_TILE = cython.declare(cython.const[Int], 16)
# Past these, a score times a rate could leave the floats' range.
_LEAST_SCORE = cython.declare(cython.const[cython.double], 1e-150)
_MOST_SCORE = cython.declare(cython.const[cython.double], 1e150)


@final
@freelist(8)
@cclass
class Sieve:
    """Scratch for the shortlist."""

    size: Int  # how many leaders set a bar; k + 1 to clear an auction
    reach: float  # an ad stays if this multiple of its offer would; 1 to clear an auction
    rows: Ints  # the survivors' rows
    low: Reals  # for each ad, bounds on its score
    high: Reals
    bars: Reals  # for each slot, the lowest of its leaders
    leaders: Reals  # for each slot, the `size` highest offers of different advertisers
    leader_owners: Ints
    top_rates: Reals  # `_TILE` rows of k


@cfunc
def sieve_for(ads: Ads, size: Int, reach: float, memory: Memory) -> Sieve:
    sieve, n, k = Sieve(), ads.most, ads.k
    sieve.size, sieve.reach = max(size, 1), reach
    leaders = k * sieve.size if n > sieve.size else 0
    sieve.rows, sieve.low, sieve.high = ints(memory, n), reals(memory, n), reals(memory, n)
    sieve.bars, sieve.top_rates = reals(memory, k), reals(memory, _TILE * k)
    sieve.leaders, sieve.leader_owners = reals(memory, leaders), ints(memory, leaders)
    return sieve


@cfunc
@nogil
@exceptval(check=False)
def _bound_scores(ads: Ads, sieve: Sieve) -> void:
    """`low` is 0 unless the offer is surely above its floor, and `high` -1 if it is surely not."""
    n, low, high, step = ads.n, sieve.low, sieve.high, ten_to(-ads.decimals)
    bids = ads.entered_bids if ads.entered_bids else ads.bids.floats
    caps = ads.entered_caps if ads.entered_bids else ads.caps.floats
    own_caps: bint = ads.entered_bids != cython.NULL or ads.caps.per_ad > 0
    own_floors: bint = ads.floors.per_ad > 0
    own_quality: bint = ads.quality.per_ad > 0
    floors, quality = ads.floors.floats, ads.quality.floats
    usual_cap, usual_floor, usual_quality = caps[0], floors[0], quality[0]
    reach = sieve.reach * (1 + SLACK)
    for i in range(n):
        offer = min(bids[i], caps[i] if own_caps else usual_cap)
        reserve = floors[i] if own_floors else usual_floor
        least, most = offer * (1 - SLACK) - step, offer * reach if bids[i] > 0 else -1.0
        low[i] = least if least > reserve + step else 0.0
        high[i] = most if most >= reserve else -1.0
    for i in range(n):
        factor = quality[i] if own_quality else usual_quality
        least, most = min(low[i] * factor, _MOST_SCORE), max(high[i] * factor, _LEAST_SCORE)
        low[i] = least if least > _LEAST_SCORE else 0.0
        high[i] = most if (high[i] if factor > 0 else -1.0) >= 0 else -1.0


@cfunc
@nogil
@exceptval(check=False)
def _admit(sieve: Sieve, lane: Int, size: Int, offer: float, owner: Int) -> void:
    """Put an offer that is above a lane's bar among its leaders, who are in falling order."""
    leaders, owners, first = sieve.leaders, sieve.leader_owners, lane * size
    at = last = first + size - 1
    if owner >= 0:
        for other in range(first, last):
            at = other if owners[other] == owner else at
        if leaders[at] >= offer:
            return
    while at > first and leaders[at - 1] < offer:
        leaders[at], owners[at] = leaders[at - 1], owners[at - 1]
        at -= 1
    leaders[at], owners[at] = offer, owner
    sieve.bars[lane] = leaders[last]


@cfunc
@nogil
@exceptval(check=False)
def _weight(ads: Ads, ad: Int, slot: Int) -> float:
    """The click rate; 0 where the ad is kept out."""
    rate = ads.rates.floats[ad * ads.rates.per_ad + slot]
    return rate if is_eligible(ads, ad, slot) else 0.0


@cfunc
@nogil
@exceptval(check=False)
def _reaches_a_bar(ads: Ads, sieve: Sieve, ad: Int) -> bint:
    high = sieve.high[ad]
    reaches: bint = False
    for j in range(ads.k):
        weight = _weight(ads, ad, j)
        reaches |= (high * weight >= sieve.bars[j]) & (weight > 0) & (high > 0)
    return reaches


@cfunc
@nogil
@exceptval(check=False)
def _find_top_rates(ads: Ads, sieve: Sieve) -> void:
    """Each slot's highest rate. Several rows at a time make the loop long enough to vectorise."""
    rates, top, k = ads.rates.floats, sieve.top_rates, ads.k
    size, width = k * (ads.n if ads.rates.per_ad else 1), _TILE * k
    for at in range(width):
        top[at] = 0.0
    first: Int = 0
    while first < size:
        for at in range(min(width, size - first)):
            top[at] = from_bits(max(bits_of(top[at]), bits_of(rates[first + at])))
        first += width
    for at in range(width - 1, k - 1, -1):
        top[at - k] = max(top[at - k], top[at])


@cfunc
@nogil
@exceptval(check=False)
def _high_score(ads: Ads, sieve: Sieve, size: Int) -> float:
    """A score that at least `size` ads reach, and as a rule not many more."""
    lowest, length = LARGEST_BITS, ads.n // size
    for part in range(size if length > _FEW else 0):
        lowest = min(lowest, highest_bits(sieve.high + part * length, length))
    return from_bits(lowest)


@cfunc
@nogil
@exceptval(check=False)
def _sift_slot_by_slot(ads: Ads, sieve: Sieve, size: Int) -> Int:
    """Each slot has its own leaders. The highest scores go first, which spares most changes."""
    _find_top_rates(ads, sieve)
    high_score = _high_score(ads, sieve, size)
    count: Int = 0
    least = 0.0  # no lower score reaches any bar
    for is_early in (True, False):
        count, bar = 0, high_score if is_early else least
        for i in range(ads.n):
            if sieve.high[i] >= bar and _reaches_a_bar(ads, sieve, i):
                sieve.rows[count], count = i, count + 1
                if is_early or sieve.high[i] < high_score:
                    least = INFINITY
                    for j in range(ads.k):
                        offer = sieve.low[i] * _weight(ads, i, j)
                        reserve = entry_of(ads.reserves, i, j).number
                        if max(sieve.bars[j], reserve, _LEAST_SCORE) < offer < INFINITY:
                            _admit(sieve, j, size, offer, ads.owners[i] if ads.owners else -1)
                        if sieve.top_rates[j]:
                            least = min(least, sieve.bars[j] / sieve.top_rates[j])
                    bar = max(bar, least)
    kept: Int = 0
    for at in range(count):
        sieve.rows[kept] = sieve.rows[at]
        kept += _reaches_a_bar(ads, sieve, sieve.rows[at])
    return kept


@cfunc
@nogil
@exceptval(check=False)
def _sift_by_score(ads: Ads, sieve: Sieve, size: Int, by_owner: bint) -> Int:
    """All slots rank the ads alike, and an ad below one that misses a reserve misses it too."""
    leaders, high = sieve.leaders, sieve.high
    count: Int = 0
    # The first ads often lead for a while, and branches that guess wrong cost more than work.
    early = 0 if by_owner or size > 2 * _FEW else min(ads.n, _FEW * size)
    for i in range(early):
        sieve.rows[i], offer, count = i, sieve.low[i], i + 1
        for at in range(size):
            leaders[at], offer = max(leaders[at], offer), min(leaders[at], offer)
    bar = leaders[size - 1]
    for i in range(early, ads.n):
        if high[i] >= bar:
            sieve.rows[count], count = i, count + 1
            if sieve.low[i] > bar:
                owner = ads.owners[i] if by_owner else -1
                _admit(sieve, 0, size, sieve.low[i], owner)
                bar = sieve.bars[0]
    kept: Int = 0
    for at in range(count):
        sieve.rows[kept] = sieve.rows[at]
        kept += sieve.high[sieve.rows[at]] >= bar
    return kept


@cfunc
@nogil
@exceptval(check=False)
def _strike_false_leaders(ads: Ads, sieve: Sieve, count: Int, size: Int, alike: bint) -> bint:
    """A leader holds no price if they enter another ad instead, which may be at its floor."""
    struck: bint = False
    for at in range(count):
        ad = sieve.rows[at]
        leads: bint = False
        for j in range(1 if alike else ads.k):
            weight = 1.0 if alike else _weight(ads, ad, j)
            reserve = 0.0 if alike else entry_of(ads.reserves, ad, j).number
            if sieve.low[ad] * weight <= reserve <= sieve.high[ad] * weight and weight > 0:
                for leader in range(j * size, (j + 1) * size if sieve.bars[j] else 0):
                    leads |= sieve.leader_owners[leader] == ads.owners[ad]
        for i in range(ads.n if leads else 0):
            sieve.low[i] = 0.0 if ads.owners[i] == ads.owners[ad] else sieve.low[i]
        struck |= leads
    return struck


@cfunc
@nogil
@exceptval(check=False)
def _owners_differ(ads: Ads, sieve: Sieve, count: Int) -> bint:
    repeats: bint = False
    for at in range(count):
        for other in range(at):
            repeats |= ads.owners[sieve.rows[other]] == ads.owners[sieve.rows[at]]
    return not repeats


@cfunc
@nogil
@exceptval(check=False)
def shortlist(ads: Ads, sieve: Sieve) -> Int:
    """Put the survivors' rows in `sieve.rows`, and return how many there are."""
    _bound_scores(ads, sieve)
    size = sieve.size
    count: Int = 0
    if ads.n <= size:
        for i in range(ads.n):
            sieve.rows[count] = i
            count += sieve.high[i] >= 0
        return count
    alike: bint = not (ads.eligible or ads.rates.per_ad or ads.reserves.per_ad)
    # Where all slots rank the ads alike, owners matter only if one has two of the survivors.
    by_owner: bint = ads.owners != cython.NULL and not alike
    while True:
        for lane in range(1 if alike else ads.k):
            sieve.bars[lane] = 0.0
            for at in range(lane * size, (lane + 1) * size):
                sieve.leaders[at], sieve.leader_owners[at] = 0.0, -1
        if alike:
            count = _sift_by_score(ads, sieve, size, by_owner)
        else:
            count = _sift_slot_by_slot(ads, sieve, size)
        if not by_owner:
            if not ads.owners or (count <= 2 * size and _owners_differ(ads, sieve, count)):
                return count
            by_owner = True
        elif ads.stop[0] or not _strike_false_leaders(ads, sieve, count, size, alike):
            return count
