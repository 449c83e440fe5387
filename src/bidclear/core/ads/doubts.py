"""Find the auctions whose result could hang on the rounding to ticks.

Equal amounts round alike, so ties between scores, and between slots, survive the rounding. What
is left are amounts that differ by very little, and ties between sums, which
`floors.prices_nearly_tie` finds.
"""

import cython
from cython import bint, cfunc, exceptval, nogil

if not cython.compiled:
    from bidclear.core.ads.entries import steepness_of
    from bidclear.core.ads.model import Ads, Survivors
    from bidclear.core.ads.ticks import SAME, amounts_of, has_reserves
    from bidclear.core.c import Int, Wide, Wides
    from bidclear.core.market.model import BookView, State, in_units
    from bidclear.core.wide import gap_between


@cfunc
@nogil
@exceptval(check=False)
def error_bound(k: Int) -> Int:
    """The ticks by which a price can be off: it is a sum of at most two amounts a slot."""
    return 2 * k + 2


@cfunc
@nogil
@exceptval(check=False)
def _any_near(seen: Wides, size: Int, amount: Wide, window: float) -> bint:
    near: Int = 0
    for at in range(size):
        gap = abs(gap_between(seen[at], amount))
        near += 1 if (gap if gap < window else 0.0) > SAME else 0
    return near > 0


@cfunc
@nogil
@exceptval(check=False)
def amounts_nearly_tie(ads: Ads, survivors: Survivors, scale: Wide) -> bint:
    """Whether two amounts for one slot are very close, and not equal.

    Who gets the better of two slots hangs on the amounts' gap times the slots' gap. So the more
    alike two slots are, the further apart the amounts must be for ticks to show that product.
    """
    seen, windows, rates, last = survivors.seen, survivors.windows, ads.rates.floats, ads.k
    for s in range(survivors.count):
        if s == 0 or (ads.rates.per_ad and not ads.stop[0]):
            window = 2 * error_bound(ads.k) * steepness_of(ads, survivors, s)
        windows[s] = window
    first: Int = 0
    if not (ads.eligible or ads.rates.per_ad or has_reserves(ads)):
        for j in range(ads.k):  # the weakest slot stands for all
            first = j if rates[j] > 0 and not 0 < rates[first] <= rates[j] else first
        last = first + 1
    for j in range(first, last):
        seen[0] = 0.0, 0.0
        size: Int = 1
        for s in range(survivors.count):
            own = seen + size
            amounts_of(ads, survivors, s, j, scale, own)
            for at in range(4):
                amount: Wide = own[at]
                if amount[0] > 0:
                    if ads.stop[0] or _any_near(seen, size, amount, windows[s]):
                        return True
                    seen[size] = amount
                    size += 1
    return False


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
