"""Check every ad, and drop those that can neither win nor set a price.

If k + 1 other advertisers offer more for a slot, each above their own floor, one of them wins
nothing and holds its price above the weaker offer. An ad goes if that is so for all its slots.
Floats only bound the amounts, so near-ties stay for the integers to settle.
"""

from __future__ import annotations

import math

import numpy as np

from bidclear.ads.kernel.model import TILE, Ads, Sieve, Term
from bidclear.model.amounts import Indices
from bidclear.model.rounding import POWERS_OF_TEN
from bidclear.solvers.compiled.compiling import inlined, routine

SLACK = 1e-6  # more than the reading of a float32 can change a product
_FEW = 8
_LARGEST_BITS = 0x7FEFFFFFFFFFFFFF  # of the largest finite float
_LEAST, _MOST = 1e-150, 1e150  # past these, a score times a rate could leave the floats' range


@inlined
def _bits(amount: float) -> int:
    """Floats of zero or more sort as their bits do, and loops over those vectorise better."""
    return int(np.float64(amount).view(np.int64))


@inlined
def _from_bits(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


@routine
def all_valid(term: Term, rows: int, auctions: int, width: int, missing: float) -> bool:
    """Whether a term is `missing`, or finite and not negative, for so many rows and auctions."""
    count = rows * term.per_ad or auctions * term.per_auction or (width if term.per_slot else 1)
    signs, wrong = 0, False
    for at in range(count):
        signs |= _bits(term.floats[at]) | _LARGEST_BITS - _bits(term.floats[at])
    for at in range(count if signs < 0 else 0):
        x = term.floats[at]
        wrong |= not ((x >= 0) & (x < math.inf) | (x == missing))
    return not wrong


@inlined
def bound_scores(ads: Ads, sieve: Sieve) -> None:
    """`low` is 0 unless the offer is surely above its floor, and `high` -1 if it is surely not."""
    n, low, high, step = ads.n, sieve.low, sieve.high, POWERS_OF_TEN[-ads.decimals]
    bids = ads.entered_bids if ads.has_budgets else ads.bids.floats
    caps = ads.entered_caps if ads.has_budgets else ads.caps.floats
    own_caps = ads.has_budgets or ads.caps.per_ad > 0
    floors, quality = ads.floors.floats, ads.quality.floats
    for i in range(n):
        offer = min(bids[i], caps[i] if own_caps else caps[0])
        floor = floors[i] if ads.floors.per_ad else floors[0]
        least, most = offer * (1 - SLACK) - step, offer * (1 + SLACK)
        low[i] = least if least > floor + step else 0.0
        high[i] = most if (most >= floor) & (bids[i] > 0) else -1.0
    for i in range(n):
        factor = quality[i] if ads.quality.per_ad else quality[0]
        least = min(low[i] * factor, _MOST)
        low[i] = least if least > _LEAST else 0.0
        high[i] = max(high[i] * factor, _LEAST) if (high[i] >= 0) & (factor > 0) else -1.0


@routine
def _admit(sieve: Sieve, lane: int, size: int, offer: float, owner: int) -> None:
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


@inlined
def _weight(ads: Ads, ad: int, slot: int) -> float:
    """The click rate; 0 where the ad is kept out."""
    rate = ads.rates.floats[ad * ads.rates.per_ad + slot]
    return float(rate if not ads.has_eligible or ads.eligible[ad * ads.k + slot] else 0.0)


@inlined
def _reaches_a_bar(ads: Ads, sieve: Sieve, ad: int) -> bool:
    reaches, high = False, sieve.high[ad]
    for j in range(ads.k):
        weight = _weight(ads, ad, j)
        reaches |= (high * weight >= sieve.bars[j]) & (weight > 0) & (high > 0)
    return reaches


@inlined
def _find_top_rates(ads: Ads, sieve: Sieve) -> None:
    """Each slot's highest rate. Several rows at a time make the loop long enough to vectorise."""
    rates, top, k = ads.rates.floats, sieve.top_rates, ads.k
    size, width = k * (ads.n if ads.rates.per_ad else 1), TILE * k
    for at in range(width):
        top[at] = 0.0
    first = 0
    while first < size:  # two tiles at a time, which keeps LLVM from masking the stores
        second = first + width if first + 2 * width <= size else first
        for at in range(min(width, size - first)):
            most = max(_bits(top[at]), _bits(rates[first + at]))
            top[at] = _from_bits(max(most, _bits(rates[second + at])))
        first = second + width
    for at in range(width - 1, k - 1, -1):
        top[at - k] = max(top[at - k], top[at])


@inlined
def _high_score(ads: Ads, sieve: Sieve, size: int) -> float:
    """A score that at least `size` ads reach, and as a rule not many more."""
    lowest, length = _LARGEST_BITS, ads.n // size
    for part in range(size if length > _FEW else 0):
        top = 0
        for i in range(part * length, (part + 1) * length):
            top = max(top, _bits(sieve.high[i]))
        lowest = min(lowest, top)
    return _from_bits(lowest)


@inlined
def _sift_slot_by_slot(ads: Ads, sieve: Sieve, size: int) -> int:
    """Each slot has its own leaders. The highest scores go first, which spares most changes."""
    _find_top_rates(ads, sieve)
    reserves, high_score = ads.reserves, _high_score(ads, sieve, size)
    count, least = 0, 0.0  # no lower score reaches any bar
    for is_early in (True, False):
        count, bar = 0, high_score if is_early else least
        for i in range(ads.n):
            if sieve.high[i] >= bar and _reaches_a_bar(ads, sieve, i):
                sieve.rows[count], count = i, count + 1
                if is_early or sieve.high[i] < high_score:
                    least = math.inf
                    for j in range(ads.k):
                        offer = sieve.low[i] * _weight(ads, i, j)
                        reserve = reserves.floats[i * reserves.per_ad + j * reserves.per_slot]
                        if max(sieve.bars[j], reserve, _LEAST) < offer < math.inf:
                            _admit(sieve, j, size, offer, ads.owners[i] if ads.has_owners else -1)
                        if sieve.top_rates[j]:
                            least = min(least, sieve.bars[j] / sieve.top_rates[j])
                    bar = max(bar, least)
    kept = 0
    for at in range(count):
        sieve.rows[kept] = sieve.rows[at]
        kept += _reaches_a_bar(ads, sieve, sieve.rows[at])
    return kept


@inlined
def _sift_by_score(ads: Ads, sieve: Sieve, size: int, by_owner: bool) -> int:
    """All slots rank the ads alike, and an ad below one that misses a reserve misses it too."""
    leaders, count = sieve.leaders, 0
    # The first ads often lead for a while, and branches that guess wrong cost more than work.
    early = 0 if by_owner or size > 2 * _FEW else min(ads.n, _FEW * size)
    for i in range(early):
        sieve.rows[i], offer, count = i, sieve.low[i], i + 1
        for at in range(size):
            leaders[at], offer = max(leaders[at], offer), min(leaders[at], offer)
    bar = leaders[size - 1]
    for i in range(early, ads.n):
        if sieve.high[i] >= bar:
            sieve.rows[count], count = i, count + 1
            if sieve.low[i] > bar:
                owner = ads.owners[i] if by_owner else -1
                _admit(sieve, size - size, size, sieve.low[i], owner)
                bar = sieve.bars[0]
    kept = 0
    for at in range(count):
        sieve.rows[kept] = sieve.rows[at]
        kept += sieve.high[sieve.rows[at]] >= bar
    return kept


@inlined
def _strike_false_leaders(ads: Ads, sieve: Sieve, count: int, size: int, alike: bool) -> bool:
    """A leader holds no price if they enter another ad instead, which may be at its floor."""
    struck, reserves = False, ads.reserves
    for at in range(count):
        ad, leads = sieve.rows[at], False
        for j in range(1 if alike else ads.k):
            weight = 1.0 if alike else _weight(ads, ad, j)
            reserve = (
                0.0 if alike else reserves.floats[ad * reserves.per_ad + j * reserves.per_slot]
            )
            if sieve.low[ad] * weight <= reserve <= sieve.high[ad] * weight and weight > 0:
                for leader in range(j * size, (j + 1) * size if sieve.bars[j] else 0):
                    leads |= sieve.leader_owners[leader] == ads.owners[ad]
        for i in range(ads.n if leads else 0):
            sieve.low[i] = 0.0 if ads.owners[i] == ads.owners[ad] else sieve.low[i]
        struck |= leads
    return struck


@inlined
def _owners_differ(ads: Ads, sieve: Sieve, count: int) -> bool:
    repeats = False
    for at in range(count):
        for other in range(at):
            repeats |= ads.owners[sieve.rows[other]] == ads.owners[sieve.rows[at]]
    return not repeats


@routine
def shortlist(ads: Ads, sieve: Sieve, stop: Indices) -> int:
    """Put the survivors' rows in `sieve.rows`, and return how many there are."""
    size, count = ads.k + 1, 0
    if ads.n <= size:
        for i in range(ads.n):
            sieve.rows[count] = i
            count += sieve.high[i] >= 0
        return count
    alike = not (ads.has_eligible or ads.rates.per_ad or ads.reserves.per_ad)
    by_owner = ads.has_owners and not alike  # owners matter only if one has two of the survivors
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
            if not ads.has_owners or (count <= 2 * size and _owners_differ(ads, sieve, count)):
                return count
            by_owner = True
        elif stop[0] or not _strike_false_leaders(ads, sieve, count, size, alike):
            return count
