"""From prices per impression to costs per click. The twin of `ExactAuction.charges`."""

import cython
from cython import (
    bint,
    cast,
    cclass,
    cfunc,
    double,
    exceptval,
    final,
    freelist,
    nogil,
    pointer,
)

from bidclear.core.records import Charges

if not cython.compiled:
    from bidclear.core.ads.entries import MOST_STEPS, clicks_of, reserve_of
    from bidclear.core.ads.model import Ads, Survivors
    from bidclear.core.ads.ticks import amounts_of
    from bidclear.core.c import NAN, Int, Ints, Reals, Totals, Wide, Wides
    from bidclear.core.constants import FIRST_PRICE, NOBODY
    from bidclear.core.market.model import State
    from bidclear.core.memory import Memory, fields_of, wides, writable_ints, writable_reals
    from bidclear.core.wide import gap_between, over, plus, split, ten_to, times

_WIDE_NOISE = cython.declare(cython.const[cython.double], 1e-27)  # of a quotient of wide numbers


@final
@freelist(8)
@cclass
class Bill:
    """Pointers into `Charges`, and one auction's part of them."""

    winners: Ints
    costs: Wides  # each slot's
    spends: bint  # whether winners are charged their expected costs
    all_winners: Ints  # the rest are NULL for a trial
    totals: pointer[Totals]
    all_totals: pointer[Totals]
    cpc: Reals  # these four have an entry for each row of the lineup
    clicks: Reals
    cost: Reals
    value: Reals


@cfunc
def bill_for(charges: Charges, ads: Ads, auctions: Int, memory: Memory) -> Bill:
    bill, (winners, amounts, _, _) = Bill(), fields_of(charges)
    bill.all_winners, bill.costs = writable_ints(winners, auctions * ads.k), wides(memory, ads.k)
    bill.cpc = writable_reals(amounts, 4 * ads.rows + 2 * auctions)
    bill.clicks, bill.cost = bill.cpc + ads.rows, bill.cpc + 2 * ads.rows
    bill.value = bill.cpc + 3 * ads.rows
    bill.all_totals = cast(pointer[Totals], bill.value + ads.rows)
    return bill


@cfunc
@nogil
@exceptval(check=False)
def _amount_at(ads: Ads, survivors: Survivors, slot: Int, scale: Wide, price: Wide) -> Wide:
    """The unrounded amount that a price is, if it is one ad's own and no sum. Else zero."""
    for s in range(survivors.count):
        amounts_of(ads, survivors, s, slot, scale, survivors.seen)
        for at in range(4):
            amount: Wide = survivors.seen[at]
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
        value = times(per_step, survivors.bids[s])
        if not cpc < MOST_STEPS:
            return False
        revenue, welfare = plus(revenue, cost), plus(welfare, value)
        bill.winners[j], bill.costs[j] = survivors.rows[s], cost
        if bill.cpc:
            row = ads.row + survivors.rows[s]
            bill.cpc[row], bill.clicks[row] = cpc / per_unit[0], clicks[0]
            bill.cost[row], bill.value[row] = _nearest(cost), _nearest(value)
    if bill.totals:
        bill.totals[0].revenue, bill.totals[0].welfare = _nearest(revenue), _nearest(welfare)
    return True
