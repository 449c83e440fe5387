"""Kernels of the head starts for large markets. `solvers.compiled` says when each is used."""

from typing import Any

import cython
from cython import cast, cfunc, exceptval, inline, nogil

from bidclear.core.records import Book, Indices

if not cython.compiled:
    from bidclear.core.c import Int, Ints, Stop, Unsigned, cnp, prefetch, trailing_zeros
    from bidclear.core.constants import NOBODY, ROOM
    from bidclear.core.market.model import INFINITE, cap_of, in_units, view_book
    from bidclear.core.market.search import best_offer
    from bidclear.core.market.stages import Workspace, start_at_reserves
    from bidclear.core.memory import (
        Memory,
        check_range,
        fill,
        ints,
        new_array,
        size_of,
        writable_ints,
    )

_STRETCH = cython.declare(cython.const[Int], 64)  # items. Every vector width fills it exactly.
_MOST_SWEEPS = cython.declare(cython.const[Int], 64)


@cfunc
@nogil
@exceptval(check=False)
def _cut_off(
    row: Ints, price: Ints, k: Int, maxima: Ints, lanes: Int, groups: Int, length: Int
) -> tuple[Int, Int]:
    """An offer that `length` items or a few more reach, and the best offer.

    It is the `length`-th best of the maxima of evenly spread groups of items, which takes one
    vectorised pass where a selection would branch on every item.
    """
    fill(maxima, lanes + 2 * groups, 0)
    first: Int = 0
    while first < k:  # many lanes make long loops, and two strips halve the stores
        second = first + lanes if first + 2 * lanes <= k else first
        for lane in range(min(lanes, k - first)):
            most = max(maxima[lane], row[first + lane] - price[first + lane])
            maxima[lane] = max(most, row[second + lane] - price[second + lane])
        first = second + lanes
    folded, as_good = maxima + lanes, maxima + lanes + groups
    for part in range(lanes // groups):
        for group in range(groups):
            folded[group] = max(folded[group], maxima[part * groups + group])
    cut_off: Int = 1
    best: Int = 0
    lines = min(k // (8 * groups) + 1, 16)
    for group in range(groups):
        for line in range(lines):  # memory is idle during this count, so fetch the next row
            prefetch(row, k + 8 * (lines * group + line))
        most = folded[group]
        for other in range(groups):
            as_good[other] += cast(Int, most >= folded[other])
    for group in range(groups):
        cut_off = max(cut_off, folded[group] * (as_good[group] >= length))
        best = max(best, folded[group])
    return cut_off, best


def draw_shortlists(book: Book, length: Int) -> tuple[Any, Any, Any, Any]:
    """List each bidder's `length` or so best items at the reserves.

    Returns the lists' starts, columns and values, and the most that each one's other items offer.
    """
    memory = Memory()
    view = view_book(book, memory)
    if view.sparse or length < 1:
        raise ValueError("the core draws shortlists only from dense markets")
    n, k, price = view.n, view.k, view.reserves
    room, groups = min(4 * length, k) + 2, length + length // 2
    lanes = groups * max(max(192, k // 32) // groups, 1)
    maxima = ints(memory, lanes + 2 * groups)
    start_array, bound_array = new_array(n + 1, cnp.NPY_INT64), new_array(n, cnp.NPY_INT64)
    column_array = new_array(n * room, cnp.NPY_INT64)
    value_array = new_array(n * room, cnp.NPY_INT64)
    starts, bound = writable_ints(start_array, n + 1), writable_ints(bound_array, n)
    columns, listed = writable_ints(column_array, n * room), writable_ints(value_array, n * room)
    count: Int = 0
    with nogil:
        for i in range(n):
            row = view.values + i * k
            cut_off, best = _cut_off(row, price, k, maxima, lanes, groups, length)
            starts[i], limit = count, count + room - 1
            for first in range(0, lanes, 64):  # only lanes that reach the cut-off are read again
                reached: Unsigned = 0
                for bit in range(min(64, lanes - first)):
                    reached |= cast(Unsigned, maxima[first + bit] >= cut_off) << bit
                while reached and count < limit:
                    j = first + trailing_zeros(reached)
                    while j < k:
                        columns[count], listed[count] = j, row[j]
                        count, j = min(count + (row[j] - price[j] >= cut_off), limit), j + lanes
                    reached &= reached - 1
            bound[i] = cut_off - 1 if count < limit else best  # a full list may lack some
        starts[n] = count
    return start_array, column_array[:count], value_array[:count], bound_array


def best_offers(book: Book, work: Workspace, bidders: Indices) -> Any:
    """The highest utility from a real item at the present prices, for these bidders."""
    view, state, count = work.view(book), work.state, work.take_sequence(bidders)
    offers = new_array(count, cnp.NPY_INT64)
    row = writable_ints(offers, count)
    with nogil:
        for at in range(count):
            row[at] = best_offer(view, state.price, state.sequence[at])
    return offers


def take_first_choices(book: Book, work: Workspace, sequence: Indices) -> None:
    """Give each bidder of a dense market their earliest free first choice, until one has none."""
    view, state, count = work.view(book), work.state, work.take_sequence(sequence)
    if view.sparse:
        raise ValueError("the core hands out first choices only in dense markets")
    k, shift = view.k, view.shift
    first_free: Int = 0
    with nogil:
        start_at_reserves(view, state)
        for at in range(count):
            i, j = state.sequence[at], first_free
            best = best_offer(view, state.price, i)
            if best <= view.outside[i] << shift:
                continue
            while j < k:
                value, cap = in_units(view.values[i * k + j], shift), cap_of(view, i, i * k + j)
                if state.holder[j] < 0 and value - state.price[j] == best and state.price[j] < cap:
                    state.holder[j], state.assignment[i], state.in_play[i] = i, j, 1
                    state.held_value[j], state.held_cap[j] = value, cap
                    break
                j += 1
            if j == k:
                break
            while first_free < k and state.holder[first_free] >= 0:
                first_free += 1


@cfunc
@inline
@nogil
@exceptval(check=False)
def _best_gain(row: Ints, price: Ints, count: Int) -> Int:
    best = -2 * ROOM
    for j in range(count):
        best = max(best, row[j] - price[j])
    return best


@cfunc
@inline
@nogil
@exceptval(check=False)
def _best_in_stretch(row: Ints, price: Ints) -> Int:
    """In four strips, since each maximum must wait for the one before."""
    best, strip = -2 * ROOM, _STRETCH // 4
    for j in range(strip):
        upper = max(row[j] - price[j], row[j + strip] - price[j + strip])
        at = j + 2 * strip
        best = max(best, max(upper, max(row[at] - price[at], row[at + strip] - price[at + strip])))
    return best


@cfunc
@nogil
@exceptval(check=False)
def _two_best(row: Ints, price: Ints, k: Int) -> tuple[Int, Int]:
    """The last item with the highest gain, and the highest gain at any other."""
    best = second = -2 * ROOM
    first: Int = 0
    for stretch in range((k - 1) // _STRETCH + 1):
        at = stretch * _STRETCH
        if at + _STRETCH <= k:
            gain = _best_in_stretch(row + at, price + at)
        else:
            gain = _best_gain(row + at, price + at, k - at)
        first ^= (first ^ at) & -cast(Int, gain >= best)
        best, second = max(best, gain), max(second, min(best, gain))
    item = last = min(first + _STRETCH, k) - 1
    while item > first and row[item] - price[item] != best:
        item -= 1
    second = max(second, _best_gain(row + first, price + first, item - first))
    return item, max(second, _best_gain(row + item + 1, price + item + 1, last - item))


def bid_for_items(
    square: Indices, prices: Indices, step: Int, stragglers: Int, flag: Indices
) -> None:
    """One phase of Bertsekas's auction on a square market, with bids of at least `step`.

    It ends when only `stragglers` bidders lack an item, since the last few take the most bids.
    """
    memory, k = Memory(), size_of(prices)
    values, price = memory.read_ints(square, k * k), writable_ints(prices, k)
    holder, waiting, stop = ints(memory, k), ints(memory, k), cast(Stop, writable_ints(flag, 1))
    count = k
    with nogil:
        for j in range(k):
            holder[j], waiting[j] = NOBODY, j
        while count > max(stragglers, 0) and not stop[0]:
            count -= 1
            i = waiting[count]
            row = values + i * k
            item, second = _two_best(row, price, k)
            price[item] = row[item] - second + step
            if holder[item] >= 0:
                waiting[count], count = holder[item], count + 1
            holder[item] = i


def lower_prices(square: Indices, work: Workspace) -> None:
    """From any prices that support a perfect matching, descend to the least that are 0 or more.

    An item can drop to zero, but no further than another item's drop plus what that item's
    holder now prefers their own by. So the drops are shortest paths, and this is Dijkstra's.
    """
    state, k = work.state, work.k
    values, price, drop = work.memory.read_ints(square, k * k), state.price, state.distance
    check_range(state.holder, k, 0, k)
    item: Int = 0
    with nogil:
        for j in range(k):
            drop[j] = price[j]
            item = j if price[j] < price[item] else item
        for _round in range(k):
            if state.stop[0]:
                break
            row = values + state.holder[item] * k
            price[item] -= drop[item]
            utility, drop[item] = row[item] - price[item], -1
            nearest: Unsigned = INFINITE
            for j in range(k):
                known = min(drop[j], utility + price[j] - row[j]) | -cast(Int, drop[j] < 0)
                drop[j], nearest = known, min(nearest, cast(Unsigned, known))
            item = 0
            for j in range(k):
                item = max(item, j if drop[j] == cast(Int, nearest) else 0)


def raise_contested(book: Book, work: Workspace) -> None:
    """Raise a sparse market's prices towards the least envy-free ones, with no search.

    A bidder's limit for their first choice is the price at which they would turn to another or
    reach their cap. Limits only grow as other prices rise, and below two bidders' limits an item
    is overdemanded. So each price can rise to its second-highest limit. Sweeps over the bidders
    repeat while they raise many prices.
    """
    view, state = work.view(book), work.state
    if not view.sparse:
        raise ValueError("the core runs contests only in sparse markets")
    price, leader, lead, active = state.price, state.parent, state.level, state.waiting
    n, k, shift = view.n, view.k, view.shift
    with nogil:
        start_at_reserves(view, state)
        fill(leader, k, NOBODY)
        fill(lead, k, 0)
        for at in range(n):
            active[at] = at
        for _sweep in range(_MOST_SWEEPS):
            count, n = n, 0
            raised: Int = 0
            for at in range(count):
                i = active[at]
                best = second = view.outside[i] << shift
                choice = NOBODY
                for pair in range(view.starts[i], view.starts[i + 1]):
                    p = price[view.columns[pair]]
                    is_capped = cast(Int, p >= cap_of(view, i, pair))
                    offer = in_units(view.values[pair], shift) - p | -is_capped
                    second = max(second, min(best, offer))
                    choice ^= (choice ^ pair) & -cast(Int, offer > best)
                    best = max(best, offer)
                if choice < 0:
                    continue
                active[n], n = i, n + 1
                j = view.columns[choice]
                limit = min(price[j] + best - second, cap_of(view, i, choice))
                if leader[j] != i and min(limit, lead[j]) > price[j]:
                    price[j], raised = min(limit, lead[j]), raised + 1
                if limit > lead[j]:
                    leader[j], lead[j] = i, limit
            if raised * 16 < k or state.stop[0]:
                break
