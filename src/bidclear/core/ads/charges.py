"""From prices per impression to costs per click. The twin of `ExactAuction.charges`."""

import cython
from cython import bint, cast, cclass, cfunc, double, exceptval, final, nogil

if not cython.compiled:
    from bidclear.core.ads.entries import MOST_STEPS, clicks_of, reserve_of
    from bidclear.core.ads.model import Ads, Survivors
    from bidclear.core.ads.ticks import amounts_of
    from bidclear.core.c import NAN, Int, Ints, Reals, Wide
    from bidclear.core.constants import CLICKS, COST, CPC, FIRST_PRICE, NOBODY, VALUE
    from bidclear.core.market.model import State
    from bidclear.core.wide import gap_between, over, plus, split, ten_to, times

_WIDE_NOISE = cython.declare(cython.const[cython.double], 1e-27)  # of a quotient of wide numbers


@final
@cclass
class Bill:
    """One auction's part of `Charges`."""

    winners: Ints
    all_winners: Ints
    spends: bint  # whether winners are charged their expected costs
    amounts: Reals  # each row of them is as long as the lineup; NULL for a trial
    totals: Reals
    costs: Reals  # scratch: each slot's, as a wide number


@cfunc
@nogil
@exceptval(check=False)
def _amount_at(ads: Ads, survivors: Survivors, slot: Int, scale: Wide, price: Wide) -> Wide:
    """The unrounded amount that a price is, if it is one ad's own and no sum. Else zero."""
    for s in range(survivors.count):
        amounts_of(ads, survivors, s, slot, scale, survivors.seen)
        for at in range(4):
            amount: Wide = survivors.seen[2 * at], survivors.seen[2 * at + 1]
            if abs(gap_between(amount, price)) < 1:
                return amount
    return 0.0, 0.0


@cfunc
@nogil
@exceptval(check=False)
def _from_half(steps: Wide) -> tuple[Int, float]:
    """The whole steps, and by how much the rest passes a half, which may be very little."""
    whole = split(steps, 1.0)[0]
    return whole, gap_between(steps, (whole + 0.5, 0.0))


@cfunc
@nogil
@exceptval(check=False)
def _steps_paid(
    ads: Ads, survivors: Survivors, s: Int, slot: Int, price: Int, scale: Wide, error: Int
) -> float:
    """The CPC in steps. NaN if a price that is `error` ticks off could give another."""
    clicks = clicks_of(ads, survivors, s, slot)
    per_step = times(clicks, scale)
    paid: Wide = cast(double, price), cast(double, price - cast(Int, cast(double, price)))
    steps, past_half = _from_half(over(paid, per_step))
    if error and abs(past_half) * per_step[0] <= error:
        paid = _amount_at(ads, survivors, slot, scale, paid)
        if paid[0] == 0:
            return NAN
        steps, past_half = _from_half(over(paid, per_step))
    if abs(past_half) <= (steps + 1) * _WIDE_NOISE:
        past_half = steps & 1  # halves go to the even step
    cpc: float = max(cast(double, steps + (past_half > 0)), survivors.floors[s])
    reserve = reserve_of(ads, survivors, s, slot)
    if reserve[0]:  # unlike a floor per click, it need not lie on a step
        exact = over(reserve, clicks)
        steps, rest = split(exact, 0.5)
        cpc = max(cpc, cast(double, steps + (rest > exact[0] * _WIDE_NOISE)))
    return cpc


@cfunc
@nogil
@exceptval(check=False)
def _nearest(amount: Wide) -> float:
    """Stand-ins give values midway between two floats, as 1e23 is. Those go to the even one."""
    other = amount[0] + amount[1] * (1 + 1e16 * _WIDE_NOISE)
    return amount[0] + (other - amount[0]) / 2


@cfunc
@nogil
@exceptval(check=False)
def charge(
    ads: Ads, survivors: Survivors, state: State, scale: Wide, error: Int, bill: Bill
) -> bint:
    """Fill in the bill. Returns False if prices `error` ticks off could give another."""
    per_unit: Wide = ten_to(ads.decimals), 0.0
    revenue: Wide = 0.0, 0.0
    welfare: Wide = 0.0, 0.0
    for j in range(ads.k):
        bill.winners[j] = NOBODY
        if state.holder[j] < 0:
            continue
        s = survivors.entered[state.holder[j] * ads.k + j]
        cpc = survivors.offers[s]
        if ads.mechanism != FIRST_PRICE:
            cpc = _steps_paid(ads, survivors, s, j, state.price[j], scale, error)
        clicks = clicks_of(ads, survivors, s, j)
        per_step = over(clicks, per_unit)
        cost = times(per_step, (cpc, 0.0))
        value = times(per_step, (survivors.bids[2 * s], survivors.bids[2 * s + 1]))
        if not cpc < MOST_STEPS:
            return False
        revenue, welfare = plus(revenue, cost), plus(welfare, value)
        bill.winners[j] = survivors.rows[s]
        bill.costs[2 * j], bill.costs[2 * j + 1] = cost
        if not bill.amounts:
            continue
        amounts = bill.amounts + ads.row + survivors.rows[s]
        amounts[CPC * ads.rows], amounts[CLICKS * ads.rows] = cpc / per_unit[0], clicks[0]
        amounts[COST * ads.rows], amounts[VALUE * ads.rows] = _nearest(cost), _nearest(value)
    bill.totals[0], bill.totals[1] = _nearest(revenue), _nearest(welfare)
    return True
