"""Find the auctions whose result could hang on the rounding to ticks.

Equal amounts round alike, so ties between scores, and between slots, survive the rounding. What
is left are amounts that differ by very little, and ties between sums.
"""

import cython
from cython import bint, cfunc, exceptval, nogil

if not cython.compiled:
    from bidclear.core.ads.model import Ads, Survivors
    from bidclear.core.ads.ticks import SAME, amounts_of, has_reserves
    from bidclear.core.c import Int, Reals, Wide
    from bidclear.core.market.model import BookView, State, in_units
    from bidclear.core.wide import gap_between

# Ticks. Two offers this close could tie once they are weighed by the gap between two slots.
_NEAR = cython.declare(cython.const[cython.double], 1048576.0)


@cfunc
@nogil
@exceptval(check=False)
def error_bound(k: Int) -> Int:
    """The ticks by which a price can be off: it is a sum of at most two amounts a slot."""
    return 2 * k + 2


@cfunc
@nogil
@exceptval(check=False)
def _any_near(seen: Reals, size: Int, amount: Wide) -> bint:
    near: Int = 0
    for at in range(size):
        gap = abs(gap_between((seen[2 * at], seen[2 * at + 1]), amount))
        near += 1 if (gap if gap < _NEAR else 0.0) > SAME else 0
    return near > 0


@cfunc
@nogil
@exceptval(check=False)
def amounts_nearly_tie(ads: Ads, survivors: Survivors, scale: Wide) -> bint:
    """Whether two amounts for one slot are very close, and not equal."""
    seen, rates, last = survivors.seen, ads.rates.floats, ads.k
    first: Int = 0
    if not (ads.eligible or ads.rates.per_ad or has_reserves(ads)):
        for j in range(ads.k):  # the weakest slot stands for all
            first = j if rates[j] > 0 and not 0 < rates[first] <= rates[j] else first
        last = first + 1
    for j in range(first, last):
        seen[0] = seen[1] = 0.0
        size: Int = 1
        for s in range(survivors.count):
            own = seen + 2 * size
            amounts_of(ads, survivors, s, j, scale, own)
            for at in range(4):
                amount: Wide = own[2 * at], own[2 * at + 1]
                if amount[0] > 0:
                    if ads.stop[0] or _any_near(seen, size, amount):
                        return True
                    seen[2 * size], seen[2 * size + 1] = amount
                    size += 1
    return False


@cfunc
@nogil
@exceptval(check=False)
def _is_slight(gap: Int, error: Int) -> bint:
    return (gap != 0) & (gap >= -error) & (gap <= error)


@cfunc
@nogil
@exceptval(check=False)
def prices_nearly_tie(book: BookView, state: State) -> bint:
    """Whether a bidder is all but indifferent to a slot, or a price all but at a cap or floor."""
    k, shift, error = book.k, book.shift, error_bound(book.k)
    near: bint = False
    for i in range(book.n):
        utility = -(-state.utility[i] >> shift)
        near |= _is_slight(utility, error)
        for j in range(k):
            pair, price = i * k + j, state.price[j] >> shift
            value, cap, least = book.values[pair], book.caps[pair], book.reserves[pair]
            if value >= 0:
                near |= _is_slight(value - max(price, least) - utility, error)
                near |= _is_slight(cap - price, error) | _is_slight(least - price, error)
    return near


@cfunc
@nogil
@exceptval(check=False)
def winners_could_swap(book: BookView, state: State) -> bint:
    """Whether winners are indifferent round a cycle. Past 64 slots, `solve` alone places those."""
    k, left = book.k, state.distance
    changed: bint = True
    for j in range(k):
        left[j] = state.holder[j] >= 0
    while changed:
        changed = False
        for own in range(k):
            if left[own]:
                i = state.holder[own]
                can_move: bint = False
                for j in range(k):
                    gain = in_units(book.values[i * k + j], book.shift) - state.price[j]
                    can_move |= (gain == state.utility[i]) & (j != own) & (left[j] > 0)
                left[own], changed = can_move, changed or not can_move
    for j in range(k):
        changed |= left[j] > 0
    return changed
