"""Find the auctions whose result could hang on the rounding to ticks.

Equal amounts round alike, so ties between scores, and between slots, survive the rounding. What
is left are amounts that differ by very little, and ties between sums.
"""

from __future__ import annotations

from bidclear.ads.kernel.model import Ads, Survivors, Table
from bidclear.ads.kernel.ticks import SAME, amounts_of, has_reserves
from bidclear.ads.kernel.wide import Wide
from bidclear.model.amounts import Floats, Indices
from bidclear.solvers.compiled.compiling import inlined, routine
from bidclear.solvers.compiled.model import State

# Ticks. Two offers this close could tie once they are weighed by the gap between two slots.
_NEAR = 2.0**20


@inlined
def error_bound(k: int) -> int:
    """The ticks by which a price can be off: it is a sum of at most two amounts a slot."""
    return 2 * k + 2


@inlined
def _any_near(highs: Floats, size: int, amount: Wide) -> bool:
    near = False
    for at in range(size):
        gap = abs((highs[2 * at] - amount[0]) + (highs[2 * at + 1] - amount[1]))
        near |= (gap > SAME) & (gap < _NEAR)
    return near


@routine
def amounts_nearly_tie(
    ads: Ads, survivors: Survivors, count: int, scale: Wide, seen: Floats, stop: Indices
) -> bool:
    """Whether two amounts for one slot are very close, and not equal."""
    first, last = 0, ads.k
    if not (
        ads.has_eligible or ads.rates.per_ad or has_reserves(ads)
    ):  # the weakest slot stands for all
        rates = ads.rates.floats
        for j in range(ads.k):
            first = j if rates[j] > 0 and not 0 < rates[first] <= rates[j] else first
        last = first + 1
    for j in range(first, last):
        seen[0], seen[1], size = 0.0, 0.0, count - count + 1
        for s in range(count):
            for amount in amounts_of(ads, survivors, s, j, scale):
                if amount[0] > 0:
                    if stop[0] or _any_near(seen, size, amount):
                        return True
                    seen[2 * size], seen[2 * size + 1], size = amount[0], amount[1], size + 1
    return False


@routine
def prices_nearly_tie(table: Table, n: int, k: int, state: State, shift: int) -> bool:
    """Whether a bidder is all but indifferent to a slot, or a price all but at a cap or floor."""
    near, error = False, error_bound(k)
    for i in range(n):
        utility = -(-state.utility[i] >> shift)
        near |= 0 < utility <= error
        for j in range(k):
            pair, price = i * k + j, state.price[j] >> shift
            gain = table.values[pair] - max(price, table.floors[pair]) - utility
            for gap in (abs(gain), abs(table.caps[pair] - price), abs(table.floors[pair] - price)):
                near |= (gap > 0) & (gap <= error) & (table.values[pair] >= 0)
    return near


@routine
def winners_can_swap(table: Table, k: int, state: State, shift: int) -> bool:
    """Whether winners are indifferent round a cycle. Past 64 slots, `solve` alone places those."""
    left, changed = state.distance, True
    for j in range(k):
        left[j] = state.holder[j] >= 0
    while changed:
        changed = False
        for own in range(k):
            if left[own]:
                i, can_move = state.holder[own], False
                for j in range(k):
                    gain = (table.values[i * k + j] << shift) - state.price[j] - state.utility[i]
                    can_move |= (gain == 0) & (j != own) & (left[j] > 0)
                left[own], changed = can_move, changed or not can_move
    for j in range(k):
        changed |= left[j] > 0
    return changed
