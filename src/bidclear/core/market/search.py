"""Raise prices until every bidder is placed: the Modified Hungarian Method as shortest paths.

Prices start at the reserves, which removes the paper's δ_res. Bidders enter one at a time. For
each, Dijkstra's algorithm over items stands for a whole run of δ_out steps: an item's distance
is the total rise at which it joins the tree, and prices change once, at the end. A search ends

- at a free item, or where a bidder in the tree falls to their outside option, and then augments;
- where an edge of the tree reaches its cap (δ_max). Holders at their cap lose their item and
  wait for a search of their own, and the root searches again. A cap wins ties with other ends.

Invariants: each holder has a first choice below their cap, and prices never pass the least
envy-free ones. A dense search takes O(k²) and each cap ends at most one, so the total is
O(n·k³). A sparse search takes O(b log k) for the b bids that it meets.
"""

import cython
from cython import bint, cast, cfunc, exceptval, inline, nogil, void

if not cython.compiled:
    from bidclear.core.c import Int, Ints, Unsigned
    from bidclear.core.constants import NOBODY, TALL
    from bidclear.core.market.model import (
        INFINITE,
        SHORT_ROW,
        BookView,
        State,
        bump_of,
        cap_of,
        in_units,
    )
    from bidclear.core.memory import fill

# As a distance: below all others signed, and above all others unsigned.
_IN_TREE = cython.declare(cython.const[Int], -1)


@cfunc
@nogil
@exceptval(check=False)
def _offer(value: Int, price: Int, cap: Int) -> Int:
    """A pair's utility at a price, or -1 at its cap. A mask, since a branch would not vectorise."""
    return value - price | -cast(Int, price >= cap)


@cfunc
@inline
@nogil
@exceptval(check=False)
def best_offer(book: BookView, price: Ints, bidder: Int) -> Int:
    """The bidder's highest utility from a real item; negative if none is worth having."""
    k, shift = book.k, book.shift
    best: Int = -1
    if book.sparse:
        for pair in range(book.starts[bidder], book.starts[bidder + 1]):
            value, cap = in_units(book.values[pair], shift), cap_of(book, bidder, pair)
            best = max(best, _offer(value, price[book.columns[pair]], cap))
        return best
    pair_caps: bint = book.pair_caps
    values, caps = book.values + bidder * k, book.caps + bidder * k * pair_caps
    own, bump = 0 if pair_caps else cap_of(book, bidder, 0), bump_of(book, bidder)
    if k <= SHORT_ROW:
        for j in range(min(k, SHORT_ROW)):
            cap = (caps[j] << shift) + bump if pair_caps else own
            best = max(best, _offer(in_units(values[j], shift), price[j], cap))
        return best
    if pair_caps and book.n > TALL * k:
        # Few such bidders find any item worth its price, and the others' caps need not be read.
        for j in range(k):
            best = max(best, in_units(values[j], shift) - price[j])
        k, best = 0 if best < 0 else k, -1
    for j in range(k):
        cap = (caps[j] << shift) + bump if pair_caps else own
        best = max(best, _offer(in_units(values[j], shift), price[j], cap))
    return best


@cfunc
@nogil
@exceptval(check=False)
def _relax_dense(book: BookView, state: State, bidder: Int, base: Int) -> tuple[Int, Int]:
    """Offer every item a path through this bidder. Returns the nearest item outside the tree.

    An offer of -1 gives a path longer than the bidder's own way out, so it is never taken. The
    loops are free of branches, so that the long ones become vector code.
    """
    k, shift = book.k, book.shift
    pair_caps: bint = book.pair_caps
    values, caps = book.values + bidder * k, book.caps + bidder * k * pair_caps
    price, distance, parent, holder = state.price, state.distance, state.parent, state.holder
    own, bump = cap_of(book, bidder, bidder * k), bump_of(book, bidder)
    nearest: Unsigned = INFINITE
    if k <= SHORT_ROW:
        item: Int = 0
        for j in range(k):
            cap = (caps[j] << shift) + bump if pair_caps else own
            through, known = base - _offer(in_units(values[j], shift), price[j], cap), distance[j]
            parent[j if through < known else SHORT_ROW] = bidder  # a spare entry, and no branch
            distance[j] = known = min(known, through)
            item ^= (j ^ item) & -cast(Int, cast(Unsigned, known) < nearest)
            nearest = min(nearest, cast(Unsigned, known))
        return item, nearest
    for j in range(k):
        cap = (caps[j] << shift) + bump if pair_caps else own
        through, known = base - _offer(in_units(values[j], shift), price[j], cap), distance[j]
        parent[j] ^= (bidder ^ parent[j]) & -cast(Int, through < known)
        distance[j] = known = min(known, through)
        nearest = min(nearest, cast(Unsigned, known))
    level: Int = nearest
    # Among equals a free item comes first: it ends the search, which matters when ties abound.
    code: Int = 2 * k
    for j in range(k):
        rank = j + (k if holder[j] >= 0 else 0)
        code = min(code, rank if distance[j] == level else 2 * k)
    return (code - k if code >= k else code), level


@cfunc
@nogil
@exceptval(check=False)
def _sift_up(state: State, item: Int, slot: Int) -> void:
    heap, key = state.heap, state.distance[item]
    while slot > 0 and state.distance[heap[(slot - 1) >> 1]] > key:
        above = heap[(slot - 1) >> 1]
        heap[slot], state.heap_slot[above] = above, slot
        slot = (slot - 1) >> 1
    heap[slot], state.heap_slot[item] = item, slot


@cfunc
@nogil
@exceptval(check=False)
def _pop(state: State, size: Int) -> Int:
    """Take the nearest item off a heap that is left with `size` items."""
    heap, distance = state.heap, state.distance
    nearest, last = heap[0], heap[size]
    slot: Int = 0
    while 2 * slot + 1 < size:
        child: Int = 2 * slot + 1
        child += distance[heap[child + 1]] < distance[heap[child]]
        if distance[heap[child]] >= distance[last]:
            break
        heap[slot], state.heap_slot[heap[child]] = heap[child], slot
        slot = child
    heap[slot], state.heap_slot[last] = last, slot
    state.heap_slot[nearest] = NOBODY
    return nearest


@cfunc
@nogil
@exceptval(check=False)
def _search(book: BookView, state: State, root: Int, best: Int, waiting: Int) -> Int:
    """One search from `root`, whose best offer is `best`. Returns how many bidders now wait."""
    price, holder, distance, parent = state.price, state.holder, state.distance, state.parent
    shift = book.shift
    if book.k <= SHORT_ROW:
        fill(distance, SHORT_ROW, INFINITE)
    elif not book.sparse:
        fill(distance, book.k, INFINITE)
    end, free_item, leaver = INFINITE, NOBODY, NOBODY
    cap_end = INFINITE
    count: Int = 0
    heap_size: Int = 0
    bidder, base = root, best  # base: the bidder's distance plus their utility
    while True:
        gives_up = base - (book.outside[bidder] << shift)
        if gives_up < end:
            end, free_item, leaver = gives_up, NOBODY, bidder
        if book.sparse:
            for pair in range(book.starts[bidder], book.starts[bidder + 1]):
                j = book.columns[pair]
                through = base + price[j] - in_units(book.values[pair], shift)
                if through < min(end, distance[j]) and price[j] < cap_of(book, bidder, pair):
                    parent[j], state.parent_pair[j] = bidder, pair
                    if holder[j] < 0:
                        end, free_item = through, book.columns[pair]
                        continue
                    distance[j], slot = through, state.heap_slot[j]
                    if slot < 0:
                        slot, heap_size = heap_size, heap_size + 1
                    _sift_up(state, book.columns[pair], slot)
            if heap_size == 0 or distance[state.heap[0]] >= min(end, cap_end):
                break
            heap_size -= 1
            item = _pop(state, heap_size)
            level = distance[item]
        else:
            item, level = _relax_dense(book, state, bidder, base)
            if level >= min(end, cap_end):
                break
            state.parent_pair[item] = parent[item] * book.k + item
            if holder[item] < 0:
                end, free_item = level, item
                break
        j = item
        state.visited[count], state.level[count], distance[j] = item, level, _IN_TREE
        count += 1
        cap = min(state.held_cap[j], cap_of(book, parent[j], state.parent_pair[j]))
        cap_end = min(cap_end, level + cap - price[j])
        bidder, base = holder[j], level + state.held_value[j] - price[j]

    for slot in range(heap_size):
        distance[state.heap[slot]], state.heap_slot[state.heap[slot]] = INFINITE, NOBODY
    for index in range(count):
        j = state.visited[index]
        price[j] += min(end, cap_end) - state.level[index]
        distance[j] = INFINITE
        if price[j] >= state.held_cap[j]:
            state.waiting[waiting], waiting = holder[j], waiting + 1
            state.assignment[holder[j]], holder[j] = NOBODY, NOBODY
    if cap_end <= end:
        state.waiting[waiting] = root
        return waiting + 1

    item = free_item
    if item < 0:
        item, state.assignment[leaver] = state.assignment[leaver], NOBODY
    while item >= 0:
        j = item
        bidder, pair = parent[j], state.parent_pair[j]
        holder[j], state.held_cap[j] = bidder, cap_of(book, bidder, pair)
        state.held_value[j] = in_units(book.values[pair], shift)
        item, state.assignment[bidder] = state.assignment[bidder], item
    return waiting


@cfunc
@nogil
@exceptval(check=False)
def _pass_over_losers(book: BookView, state: State, index: Int, count: Int) -> Int:
    """The next in the sequence who may meet a price. With a few items, most bidders cannot."""
    k, shift, price, values = min(book.k, SHORT_ROW), book.shift, state.price, book.values
    sequence, in_play, assignment = state.sequence, state.in_play, state.assignment
    while index < count:
        bidder = sequence[index]
        signs: Int = assignment[bidder]
        for j in range(k):
            signs &= in_units(values[bidder * k + j], shift) - price[j]
        if signs >= 0:
            break
        in_play[bidder], index = 0, index + 1
    return index


@cfunc
@nogil
@exceptval(check=False)
def place_bidders(book: BookView, state: State, count: Int) -> void:
    """Place those of the sequence's first `count` bidders who have no item."""
    if book.sparse:
        fill(state.distance, book.k, INFINITE)
        fill(state.heap_slot, book.k, NOBODY)
    is_short: bint = book.k <= SHORT_ROW and not book.sparse
    index: Int = 0
    while True:
        index = _pass_over_losers(book, state, index, count) if is_short else index
        if index >= count:
            return
        bidder, index = state.sequence[index], index + 1
        waiting: Int = 0
        while state.assignment[bidder] < 0:
            best = best_offer(book, state.price, bidder)
            outside = book.outside[bidder] << book.shift
            state.in_play[bidder] = best >= outside
            if best > outside:
                if state.stop[0]:
                    return
                waiting = _search(book, state, bidder, best, waiting)
            if waiting == 0:
                break
            waiting -= 1
            bidder = state.waiting[waiting]
