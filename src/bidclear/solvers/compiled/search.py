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

from __future__ import annotations

import numpy as np

from bidclear.model.amounts import Indices
from bidclear.solvers.compiled.compiling import inlined, routine
from bidclear.solvers.compiled.model import (
    INFINITE,
    NOBODY,
    Book,
    State,
    bump_of,
    cap_of,
    item_of,
    row_of,
)

TALL = 8  # bidders for each item; past this, most fail one pass over their row

_SHORT_ROW = 8  # items; a loop known to be this short is unrolled, with no vector set-up
_IN_TREE = -1  # as a distance: below all others signed, and above all others unsigned


@inlined
def _offer(book: Book, price: int, pair: int, cap: int, bump: int) -> int:
    """A pair's utility at a price, or -1 at its cap. `cap` serves if caps are per bidder."""
    shift = book.shift & 63
    if book.pair_caps:
        cap = (book.caps[pair] << shift) + bump
    return int((book.values[pair] << shift) - price | -np.int64(price >= cap))


@inlined
def best_offer(book: Book, price: Indices, bidder: int) -> int:
    """The bidder's highest utility from a real item; negative if none is worth having."""
    first, last = row_of(book, bidder)
    cap = 0 if book.pair_caps else cap_of(book, bidder, first)
    bump, best = bump_of(book, bidder), -1
    if book.k <= _SHORT_ROW and not book.sparse:
        for j in range(min(book.k, _SHORT_ROW)):
            best = max(best, _offer(book, price[j], first + j, cap, bump))
        return best
    if book.pair_caps and book.n > TALL * book.k and not book.sparse:
        # Few such bidders find any item worth its price, and the others' caps need not be read.
        for j in range(book.k):
            best = max(best, (book.values[first + j] << (book.shift & 63)) - price[j])
        last, best = first if best < 0 else last, -1
    for pair in range(first, last):
        best = max(best, _offer(book, price[item_of(book, pair, first)], pair, cap, bump))
    return best


@inlined
def _relax_dense(book: Book, state: State, bidder: int, base: int) -> tuple[int, int]:
    """Offer every item a path through this bidder. Returns the nearest item outside the tree.

    An offer of -1 gives a path longer than the bidder's own way out, so it is never taken. The
    loops are free of branches: LLVM turns the long ones into vector code.
    """
    k, first = book.k, bidder * book.k
    price, distance, parent = state.price, state.distance, state.parent
    cap, bump = cap_of(book, bidder, first), bump_of(book, bidder)
    nearest = np.uint64(INFINITE)
    if k <= _SHORT_ROW:
        item = 0
        for j in range(k):
            through, known = base - _offer(book, price[j], first + j, cap, bump), distance[j]
            parent[j] += (bidder - parent[j]) & -np.int64(through < known)
            distance[j] = known = min(known, through)
            item += (j - item) & -int(np.uint64(known) < nearest)
            nearest = min(nearest, np.uint64(known))
        return item, int(np.int64(nearest))
    for j in range(k):
        through, known = base - _offer(book, price[j], first + j, cap, bump), distance[j]
        parent[j] = bidder if through < known else parent[j]
        distance[j] = known = min(known, through)
        nearest = min(nearest, np.uint64(known))
    level = np.int64(nearest)
    # Among equals a free item comes first: it ends the search, which matters when ties abound.
    code = 2 * k
    for j in range(k):
        rank = j + (k if state.holder[j] >= 0 else 0)
        code = min(code, rank if distance[j] == level else 2 * k)
    return (code - k if code >= k else code), int(level)


@inlined
def _sift_up(state: State, item: int, slot: int) -> None:
    heap, key = state.heap, state.distance[item]
    while slot > 0 and state.distance[heap[(slot - 1) >> 1]] > key:
        above = heap[(slot - 1) >> 1]
        heap[slot], state.heap_slot[above] = above, slot
        slot = (slot - 1) >> 1
    heap[slot], state.heap_slot[item] = item, slot


@inlined
def _pop(state: State, size: int) -> int:
    """Take the nearest item off a heap that is left with `size` items."""
    heap, distance = state.heap, state.distance
    nearest, last, slot = heap[0], heap[size], 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += distance[heap[child + 1]] < distance[heap[child]]
        if distance[heap[child]] >= distance[last]:
            break
        heap[slot], state.heap_slot[heap[child]] = heap[child], slot
        slot = child
    heap[slot], state.heap_slot[last] = last, slot
    state.heap_slot[nearest] = NOBODY
    return int(nearest)


@inlined
def _search(book: Book, state: State, root: int, best: int, waiting: int) -> int:
    """One search from `root`, whose best offer is `best`. Returns how many bidders now wait."""
    price, holder, distance, parent = state.price, state.holder, state.distance, state.parent
    shift, sparse = book.shift & 63, book.sparse
    if not sparse:
        for j in range(book.k):
            distance[j] = INFINITE
    end, free_item, leaver = INFINITE, NOBODY, NOBODY
    cap_end, count, heap_size = INFINITE, 0, 0
    bidder, base = root, best  # base: the bidder's distance plus their utility
    while True:
        gives_up = base - (book.outside[bidder] << shift)
        if gives_up < end:
            end, free_item, leaver = gives_up, NOBODY, bidder
        if sparse:
            for pair in range(book.starts[bidder], book.starts[bidder + 1]):
                j = book.columns[pair]
                through = base + price[j] - (book.values[pair] << shift)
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
        state.held_value[j] = book.values[pair] << shift
        item, state.assignment[bidder] = state.assignment[bidder], item
    return waiting


@routine
def place_bidders(book: Book, state: State, count: int) -> None:
    """Place those of the sequence's first `count` bidders who have no item."""
    if book.sparse:
        for j in range(book.k):
            state.distance[j], state.heap_slot[j] = INFINITE, NOBODY
    for index in range(count):
        # Not the literal 0, for which Numba would compile `_search` a second time.
        bidder, waiting = state.sequence[index], count - count
        while state.assignment[bidder] < 0:
            best = best_offer(book, state.price, bidder)
            outside = book.outside[bidder] << (book.shift & 63)
            state.in_play[bidder] = best >= outside
            if best > outside:
                if state.stop[0]:
                    return
                waiting = _search(book, state, bidder, best, waiting)
            if waiting == 0:
                break
            waiting -= 1
            bidder = state.waiting[waiting]
