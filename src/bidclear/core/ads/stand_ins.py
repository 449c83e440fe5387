"""Lower stand-in bids, such as 999999999, which would leave the others too few digits of a tick.

Once a bid is so high that no price could outweigh the smallest gain in clicks, its advertiser ranks
the slots by clicks first and by price second. Any higher bid ranks them alike, at all prices that
can arise, and so gives the same winners and prices. The bill still has the bid as it was stated.
"""

import cython
from cython import bint, cfunc, exceptval, nogil, void

if not cython.compiled:
    from bidclear.core.ads.entries import (
        MOST_STEPS,
        clicks_of,
        factor_of,
        reserve_of,
        steepness_of,
        top_rate_of,
    )
    from bidclear.core.ads.model import Ads, Survivors, wants_position
    from bidclear.core.c import INFINITY, Int, Wide, ceil
    from bidclear.core.constants import EQUILIBRIUM, VCG
    from bidclear.core.wide import decade_of, gap_between, ten_to

# A bid that is fewer times its cap, or the next score, costs too few digits to be worth lowering.
_FAR_ABOVE = cython.declare(cython.const[cython.double], 100.0)


@cfunc
@nogil
@exceptval(check=False)
def _round_above(steps: float) -> float:
    """Safely more, with two digits, so that short amounts stay short."""
    unit = ten_to(max(decade_of(steps) - 1, 0))
    return ceil(1.01 * steps / unit + 0.5) * unit


@cfunc
@nogil
@exceptval(check=False)
def _share_an_owner(ads: Ads, survivors: Survivors, s: Int, other: Int) -> bint:
    if not (ads.owners and 0 <= other < survivors.count):
        return False
    return ads.owners[survivors.rows[s]] == ads.owners[survivors.rows[other]]


@cfunc
@nogil
@exceptval(check=False)
def _lower_capped(ads: Ads, survivors: Survivors) -> void:
    """An ad pays at most its cap. With a sibling, its bid would also be weighed against theirs."""
    steepness = 0.0
    for s in range(survivors.count):
        value, cap = survivors.values[s], survivors.caps[s] + 1
        if value <= _FAR_ABOVE * cap:
            continue
        if _share_an_owner(ads, survivors, s, s - 1) or _share_an_owner(ads, survivors, s, s + 1):
            continue
        if ads.rates.per_ad or not steepness:
            steepness = steepness_of(ads, survivors, s)
        survivors.values[s] = min(value, _round_above(cap * steepness))


@cfunc
@nogil
@exceptval(check=False)
def _least_lead(ads: Ads, survivors: Survivors, s: Int) -> float:
    """The lead in clicks of an ad's best slots over the next, or over none.

    It is no more than its fewest clicks, unless the ad is sure to get one of its best.
    """
    gets_best: bint = ads.mechanism in (EQUILIBRIUM, VCG)
    gets_best &= not wants_position(ads, survivors.rows[s])
    best: Wide = 0.0, 0.0
    for j in range(ads.k):
        clicks = clicks_of(ads, survivors, s, j)
        best = clicks if gap_between(clicks, best) > 0 else best
    least = best[0]
    for j in range(ads.k):
        clicks = clicks_of(ads, survivors, s, j)
        if clicks[0] > 0 and gap_between(best, clicks) > 0:
            least = min(least, least if gets_best else clicks[0], gap_between(best, clicks))
    return least


@cfunc
@nogil
@exceptval(check=False)
def _lower_highest(ads: Ads, survivors: Survivors) -> void:
    """The highest offer pays at most what another offers, or its own floor."""
    top: Int = 0
    first = second = 0.0
    for s in range(survivors.count):
        score = survivors.offers[s] * factor_of(survivors.quality, ads.quality, s, 0)[0]
        top = s if score > first else top
        first, second = max(first, score), max(second, min(first, score))
    lead = _least_lead(ads, survivors, top) if first > _FAR_ABOVE * second else 0.0
    if not lead:
        return
    rivalry = 0.0  # per impression: the highest price, or the most that a sibling could gain
    for j in range(ads.k):
        rivalry = max(rivalry, reserve_of(ads, survivors, top, j)[0])
    for s in range(survivors.count):
        is_sibling: bint = _share_an_owner(ads, survivors, top, s)
        steps = survivors.values[s] if is_sibling else survivors.offers[s]
        steps = survivors.floors[s] if s == top else steps
        quality = factor_of(survivors.quality, ads.quality, s, 0)[0]
        rivalry = max(rivalry, steps * quality * top_rate_of(ads, survivors, s))
    enough = _round_above(2 * rivalry / lead)
    if enough < survivors.offers[top]:
        survivors.caps[top] = enough if survivors.caps[top] <= survivors.values[top] else INFINITY
        survivors.values[top] = enough


@cfunc
@nogil
@exceptval(check=False)
def lower_stand_ins(ads: Ads, survivors: Survivors) -> bint:
    """Returns whether floats now hold the steps of every value and floor."""
    _lower_capped(ads, survivors)
    _lower_highest(ads, survivors)
    most = 0.0
    for s in range(survivors.count):
        most = max(most, survivors.values[s], survivors.floors[s])
    return most < MOST_STEPS
