"""The four mechanisms, on a book with a row for each advertiser. See `ads.mechanisms`."""

import cython
from cython import bint, cast, cfunc, exceptval, nogil, void

if not cython.compiled:
    from bidclear.core.ads.model import sort_by
    from bidclear.core.c import Int, trailing_zeros
    from bidclear.core.constants import NOBODY
    from bidclear.core.market.floors import begin_rounds, run_rounds
    from bidclear.core.market.model import BookView, State, cap_of, in_units
    from bidclear.core.market.stages import start_at_reserves
    from bidclear.core.memory import fill

_MASK_BITS = cython.declare(cython.const[Int], 63)


@cfunc
@nogil
@exceptval(check=False)
def fill_from_top(book: BookView, state: State) -> void:
    """GSP and first price: each slot goes to the highest offer left, priced at the next one."""
    n, k = book.n, book.k
    fill(state.assignment, n, NOBODY)
    for j in range(k):
        winner = best = NOBODY
        second: Int = 0
        for i in range(n):
            offer = book.values[i * k + j] if state.assignment[i] < 0 else -1
            second = max(second, min(offer, best))
            winner, best = i if offer > best else winner, max(best, offer)
        state.holder[j], state.price[j] = winner, second
        if winner >= 0:
            state.assignment[winner] = j


@cfunc
@nogil
@exceptval(check=False)
def _start_above_floors(book: BookView, state: State) -> bint:
    """Start the search at high prices, and return whether they put every floor out of play.

    Of any j + 2 advertisers, one gets no slot from 0 to j, and so holds the price of slot j at
    what they would pay to move up. With rates that fall from slot to slot, these bounds are often
    the final prices. Where they are above all floors, the rounds for floors have nothing to settle.
    """
    n, k, shift = book.n, book.k, book.shift
    price, lower_down, leaders = state.price, state.utility, state.waiting
    if n <= k:
        return False
    for i in range(n):
        lower_down[i], state.assignment[i] = 0, NOBODY  # the most to gain in a slot below j
    for j in range(k - 1, -1, -1):
        top_floor: Int = 0
        for i in range(n):
            pair = i * k + j
            top_floor = max(top_floor, book.reserves[pair])
            offer = min(in_units(book.values[pair], shift) - lower_down[i], cap_of(book, i, pair))
            for at in range(min(i, j + 2)):
                leaders[at], offer = max(leaders[at], offer), min(leaders[at], offer)
            leaders[min(i, j + 2)] = offer
        price[j], state.holder[j] = leaders[j + 1], NOBODY
        if price[j] >> shift <= top_floor:
            return False
        for i in range(n):
            pair = i * k + j
            gain = in_units(book.values[pair], shift) - price[j]
            lower_down[i] = max(lower_down[i], gain * (price[j] < cap_of(book, i, pair)))
    return True


@cfunc
@nogil
@exceptval(check=False)
def _fits_as_it_is(book: BookView, state: State) -> bint:
    """Whether exactly one matching fits the starting prices. If so, it is put in `state`.

    Prices that cannot exceed the least ones, and that fit, are the least. That spares most
    auctions the search and the choice among matchings.
    """
    k, choices = book.k, state.waiting  # as masks of slots
    winners: Int = 0
    for i in range(book.n):
        best: Int = 0
        wanted: Int = 0
        for j in range(k):
            can_pay: bint = state.price[j] < cap_of(book, i, i * k + j)
            gain = (in_units(book.values[i * k + j], book.shift) - state.price[j]) * can_pay
            wanted = wanted * (gain <= best) | cast(Int, gain >= best) << j
            best = max(best, gain)
        state.utility[i] = best
        choices[winners], state.sequence[winners] = wanted, i
        winners += best > 0
    if winners != k:
        return False
    taken: Int = 0
    placed: Int = 0
    while placed < k:
        before = placed
        for at in range(k):
            left = choices[at] & ~taken
            is_forced: bint = (left != 0) & (left & (left - 1) == 0)
            choices[at] = left if is_forced else choices[at]
            taken, placed = taken | left * is_forced, placed + is_forced
        if placed == before:
            return False
    for at in range(k):
        state.holder[trailing_zeros(choices[at])] = state.sequence[at]
    return True


@cfunc
@nogil
@exceptval(check=False)
def find_least_prices(
    book: BookView, opened: BookView, state: State, priority: bint, error: Int
) -> void:
    """The equilibrium, from prices as high as is safe. `opened` is scratch for the rounds."""
    n, k = book.n, book.k
    # Under the paper's rule, the margin over the true reserve decides which tied slot is sold.
    book.floors = not (priority and _start_above_floors(book, state))
    if not book.floors and k < _MASK_BITS and _fits_as_it_is(book, state):
        return
    for i in range(n):  # the strongest enter first, which saves searches
        most: Int = 0
        for pair in range(i * k, (i + 1) * k):
            most = max(most, min(book.values[pair], book.caps[pair]))
        state.waiting[i], state.sequence[i] = -most, i
    sort_by(state.waiting, state.sequence, n)
    if book.floors:
        begin_rounds(book, opened)
        start_at_reserves(opened, state)
        run_rounds(book, opened, state, n, error)
    else:
        floors, book.reserves = book.reserves, opened.reserves  # which `prices_nearly_tie` needs
        fill(book.reserves, k, 0)
        run_rounds(book, book, state, n, 0)
        book.reserves = floors
