"""Kernels of the head starts for large markets. `head_starts` says when each is used."""

from __future__ import annotations

import numpy as np

from bidclear.model.amounts import Indices
from bidclear.solvers.compiled.compiling import inlined, kernel, pointer, prefetch, trailing_zeros
from bidclear.solvers.compiled.model import NOBODY, Book, State, book_of, cap_of, state_of
from bidclear.solvers.compiled.search import best_offer

_LOWEST = -(2**62)
_MOST_SWEEPS = 64


@inlined
def _cut_off(
    row: Indices, p: Indices, k: int, maxima: Indices, wide: int, groups: int, length: int
) -> tuple[int, int]:
    """An offer that `length` items or a few more reach, and the best offer.

    It is the `length`-th best of the maxima of evenly spread groups of items, which takes one
    vectorised pass where a selection would branch on every item.
    """
    for lane in range(wide + groups):
        maxima[lane] = 0
    first = 0
    while first < k:  # `wide` lanes make long loops, and two strips keep the stores unmasked
        second = first + wide if first + 2 * wide <= k else first
        for lane in range(min(wide, k - first)):
            most = max(maxima[lane], row[first + lane] - p[first + lane])
            maxima[lane] = max(most, row[second + lane] - p[second + lane])
        first = second + wide
    for lane in range(wide):  # running maxima, of which the last are the groups'
        maxima[wide + groups + lane] = max(maxima[wide + lane], maxima[lane])
    folded = pointer(maxima, 2 * wide)
    cut_off, best, lines = 1, 0, min(k // (8 * groups) + 1, 16)
    for group in range(groups):
        for line in range(lines):  # memory is idle during this count, so fetch the next row
            prefetch(row, k + 8 * (lines * group + line))
        as_good = 0
        for other in range(groups):
            as_good += folded[other] >= folded[group]
        cut_off = max(cut_off, folded[group] * (as_good >= length))
        best = max(best, folded[group])
    return cut_off, best


@kernel("int[2], int[1], int[1], int[1], int[1], int[1], int[1], int, int")
def draw_shortlists(
    values: Indices,
    price: Indices,
    starts: Indices,
    columns: Indices,
    listed: Indices,
    bound: Indices,
    lanes: Indices,
    groups: int,
    length: int,
) -> None:
    """List each bidder's `length` or so best items at `price`, and `bound` what the rest offer."""
    n, k = values.shape
    p, maxima, wide = pointer(price, 0), pointer(lanes, 0), (lanes.size - groups) // 2
    room, count = columns.size // n, 0
    for i in range(n):
        row = pointer(values, i * k)
        cut_off, best = _cut_off(row, p, k, maxima, wide, groups, length)
        starts[i], limit = count, count + room - 1
        for first in range(0, wide, 64):  # only lanes that reach the cut-off are read again
            reached = 0
            for bit in range(min(64, wide - first)):
                reached |= (maxima[first + bit] >= cut_off) << bit
            while reached and count < limit:
                j = first + trailing_zeros(reached)
                while j < k:
                    columns[count], listed[count] = j, row[j]
                    count, j = min(count + (row[j] - p[j] >= cut_off), limit), j + wide
                reached &= reached - 1
        bound[i] = cut_off - 1 if count < limit else best  # a full list may lack some
    starts[n] = count


@kernel("int[1], " * 8 + "bool, int, int[1], int[1], int[1]")
def best_offers(
    values: Indices,
    outside: Indices,
    caps: Indices,
    reserves: Indices,
    starts: Indices,
    columns: Indices,
    order: Indices,
    ranks: Indices,
    pair_caps: bool | None,
    shift: int,
    price: Indices,
    bidders: Indices,
    offers: Indices,
) -> None:
    """The highest utility from a real item, for these bidders of a dense market."""
    book = book_of(
        outside.size, price.size, values, outside, caps, reserves,
        starts, columns, order, ranks, pair_caps, shift, None,
    )  # fmt: skip
    for at in range(bidders.size):
        offers[at] = best_offer(book, pointer(price, 0), bidders[at])


@kernel("int[1], " * 8 + "bool, int, int[1], int[2], int[2], int[1]")
def take_first_choices(
    values: Indices,
    outside: Indices,
    caps: Indices,
    reserves: Indices,
    starts: Indices,
    columns: Indices,
    order: Indices,
    ranks: Indices,
    pair_caps: bool | None,
    shift: int,
    sequence: Indices,
    bidders: Indices,
    items: Indices,
    stop: Indices,
) -> None:
    """Give each bidder of a dense market their earliest free first choice, until one has none."""
    book = book_of(
        outside.size, reserves.size, values, outside, caps, reserves,
        starts, columns, order, ranks, pair_caps, shift, None,
    )  # fmt: skip
    _take_first_choices(book, state_of(bidders, book.n, items, book.k, stop), pointer(sequence, 0))


@inlined
def _take_first_choices(book: Book, state: State, sequence: Indices) -> None:
    first_free = 0
    for at in range(book.n):
        i, j = sequence[at], first_free
        best = best_offer(book, state.price, i)
        if best <= book.outside[i] << book.shift:
            continue
        while j < book.k:
            value, cap = book.values[i * book.k + j] << book.shift, cap_of(book, i, i * book.k + j)
            if state.holder[j] < 0 and value - state.price[j] == best and state.price[j] < cap:
                state.holder[j], state.assignment[i], state.in_play[i] = i, j, 1
                state.held_value[j], state.held_cap[j] = value, cap
                break
            j += 1
        if j == book.k:
            return
        while first_free < book.k and state.holder[first_free] >= 0:
            first_free += 1


@kernel("int[2], int[1], int[1], int[1], int, int, int[1]")
def bid_for_items(
    values: Indices,
    price: Indices,
    holder: Indices,
    waiting: Indices,
    step: int,
    stragglers: int,
    stop: Indices,
) -> None:
    """One phase of Bertsekas's auction on a square market, with bids of at least `step`.

    It ends when only `stragglers` bidders lack an item, since the last few take the most bids.
    """
    count = k = price.size
    for j in range(k):
        holder[j], waiting[j] = -1, j
    while count > stragglers and not stop[0]:
        count -= 1
        i = waiting[count]
        row = pointer(values, i * k)
        best = second = _LOWEST
        for j in range(k):
            best = max(best, row[j] - price[j])
        item = 0
        for j in range(k):
            item = max(item, j if row[j] - price[j] == best else 0)
        price[item] = -_LOWEST
        for j in range(k):
            second = max(second, row[j] - price[j])
        price[item] = row[item] - second + step
        if holder[item] >= 0:
            waiting[count], count = holder[item], count + 1
        holder[item] = i


@kernel("int[2], int[1], int[1], int[1], int[1]")
def lower_prices(
    values: Indices, price: Indices, holder: Indices, drop: Indices, stop: Indices
) -> None:
    """From any prices that support a perfect matching, descend to the least that are 0 or more.

    An item can drop to zero, but no further than another item's drop plus what that item's
    holder now prefers their own by. So the drops are shortest paths, and this is Dijkstra's.
    """
    k = price.size
    item = 0
    for j in range(k):
        drop[j] = price[j]
        item = j if price[j] < price[item] else item
    for _ in range(k):
        if stop[0]:
            return
        row = pointer(values, holder[item] * k)
        price[item] -= drop[item]
        utility, drop[item] = row[item] - price[item], -1
        nearest = np.uint64(2**63 - 1)
        for j in range(k):
            known = min(drop[j], utility + price[j] - row[j]) if drop[j] >= 0 else -1
            drop[j], nearest = known, min(nearest, np.uint64(known))
        item = 0
        for j in range(k):
            item = max(item, j if drop[j] == np.int64(nearest) else 0)


@kernel("int[1], " * 8 + "bool, int, int[1], int[1], int[1], int[1], int[1]")
def raise_contested(
    values: Indices,
    outside: Indices,
    caps: Indices,
    reserves: Indices,
    starts: Indices,
    columns: Indices,
    order: Indices,
    ranks: Indices,
    pair_caps: bool | None,
    shift: int,
    price: Indices,
    leader: Indices,
    lead: Indices,
    active: Indices,
    stop: Indices,
) -> None:
    """Raise a sparse market's prices towards the least envy-free ones, with no search.

    A bidder's limit for their first choice is the price at which they would turn to another or
    reach their cap. Limits only grow as other prices rise, and below two bidders' limits an item
    is overdemanded. So each price can rise to its second-highest limit. Sweeps over the bidders
    repeat while they raise many prices.
    """
    n, k = outside.size, price.size
    book = book_of(
        n, k, values, outside, caps, reserves, starts, columns, order, ranks, pair_caps, shift, True
    )
    for j in range(k):
        price[j], leader[j], lead[j] = reserves[j] << shift, NOBODY, 0
    for i in range(n):
        active[i] = i
    for _ in range(_MOST_SWEEPS):
        count, n, raised = n, 0, 0
        for i in active[:count]:
            best = second = outside[i] << shift
            choice = NOBODY
            for pair in range(starts[i], starts[i + 1]):
                p = price[book.columns[pair]]
                offer = (book.values[pair] << shift) - p if p < cap_of(book, i, pair) else -1
                second = max(second, min(best, offer))
                choice, best = pair if offer > best else choice, max(best, offer)
            if choice < 0:
                continue
            active[n], n = i, n + 1
            j = columns[choice]
            limit = min(price[j] + best - second, cap_of(book, i, choice))
            if leader[j] != i and min(limit, lead[j]) > price[j]:
                price[j], raised = min(limit, lead[j]), raised + 1
            if limit > lead[j]:
                leader[j], lead[j] = i, limit
        if raised * 16 < k or stop[0]:
            break
