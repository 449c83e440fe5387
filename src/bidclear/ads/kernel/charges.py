"""From prices per impression to costs per click. The twin of `ExactAuction.charges`."""

from __future__ import annotations

from typing import NamedTuple

from bidclear.ads.kernel.model import Ads, Survivors, Table
from bidclear.ads.kernel.ticks import amounts_of, clicks_of, reserve_of
from bidclear.ads.kernel.wide import Wide, over, plus, split, times
from bidclear.model.amounts import Floats, Indices
from bidclear.model.rounding import POWERS_OF_TEN
from bidclear.solvers.compiled.compiling import inlined, routine
from bidclear.solvers.compiled.model import NOBODY, State

_NOISE = 1e-27  # of a quotient of wide numbers


class Bill(NamedTuple):
    """One auction's part of `Charges`."""

    winners: Indices
    cpc: Floats
    clicks: Floats
    cost: Floats
    value: Floats
    totals: Floats
    cost_rests: Floats  # scratch: the rest of each cost, as a wide number


@routine
def _amount_at(
    ads: Ads, survivors: Survivors, count: int, slot: int, scale: Wide, price: Wide
) -> Wide:
    """The unrounded amount that a price is, if it is one ad's own and no sum. Else zero."""
    for s in range(count):
        for amount in amounts_of(ads, survivors, s, slot, scale):
            if abs((amount[0] - price[0]) + (amount[1] - price[1])) < 1:
                return amount
    return 0.0, 0.0


@inlined
def charge(
    ads: Ads,
    survivors: Survivors,
    count: int,
    table: Table,
    state: State,
    scale: Wide,
    error: int,
    bill: Bill,
) -> bool:
    """Fill in the bill. Returns False if prices `error` ticks off could give another."""
    per_unit, revenue, welfare = (POWERS_OF_TEN[ads.decimals], 0.0), (0.0, 0.0), (0.0, 0.0)
    for j in range(ads.k):
        bill.winners[j] = NOBODY
        if state.holder[j] < 0:
            continue
        pair = state.holder[j] * ads.k + j
        s, price = table.entered[pair], state.price[j]
        clicks = clicks_of(ads, survivors, s, j)
        per_step = times(clicks, scale)
        paid = float(price), float(price - int(float(price)))
        steps, rest = split(over(paid, per_step), 1.0)
        if error and abs(rest - 0.5) * per_step[0] <= error:
            paid = _amount_at(ads, survivors, count, j, scale, paid)
            if paid[0] == 0:
                return False
            steps, rest = split(over(paid, per_step), 1.0)
        if abs(rest - 0.5) <= (steps + 1) * _NOISE:
            rest = steps & 1  # halves go to the even step
        cpc = max(float(steps + (rest > 0.5)), survivors.floors[s])
        reserve = reserve_of(ads, survivors, s, j)
        if reserve[0]:  # unlike a floor per click, it need not lie on a step
            exact = over(reserve, clicks)
            steps, rest = split(exact, 0.5)
            cpc = max(cpc, float(steps + (rest > exact[0] * _NOISE)))
        per_click = over(clicks, per_unit)
        cost, value = times(per_click, (cpc, 0.0)), times(per_click, (survivors.bids[s], 0.0))
        revenue, welfare = plus(revenue, cost), plus(welfare, value)
        ad = bill.winners[j] = survivors.rows[s]
        bill.cpc[ad], bill.clicks[ad] = cpc / per_unit[0], clicks[0]
        bill.cost[ad], bill.cost_rests[ad], bill.value[ad] = cost[0], cost[1], value[0]
    bill.totals[0], bill.totals[1] = revenue[0], welfare[0]
    return True
