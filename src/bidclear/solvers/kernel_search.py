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

from bidclear.amounts import Indices
from bidclear.compiling import at, folded, inlined, routine
from bidclear.solvers.kernel_model import (
    INFINITE,
    NOBODY,
    Book,
    State,
    bump_of,
    cap_of,
    item_of,
    row_of,
)

_IN_TREE = -1  # as a distance: below all others signed, and above all others unsigned


@inlined
def best_offer(book: Book, price: Indices, bidder: int) -> int:
    """The bidder's highest utility from a real item; negative if none is worth having."""
    first, last = row_of(book, bidder)
    shift, best = book.shift & 63, -1
    if book.pair_caps:
        bump = bump_of(book, bidder)
        for pair in range(first, last):
            p = price[at(item_of(book, pair, first))]
            offer = (book.values[at(pair)] << shift) - p
            best = max(best, offer if p < (book.caps[at(pair)] << shift) + bump else -1)
    else:
        cap = cap_of(book, bidder, first)
        for pair in range(first, last):
            p = price[at(item_of(book, pair, first))]
            offer = (book.values[at(pair)] << shift) - p
            best = max(best, offer if p < cap else -1)
    return best


@inlined
def _relax_dense(book: Book, state: State, bidder: int, base: int) -> tuple[int, int]:
    """Offer every item a path through this bidder. Returns the nearest item outside the tree.

    Both loops are free of branches, so that LLVM turns them into vector code.
    """
    k, shift, first = book.k, book.shift & 63, bidder * book.k
    price, distance, parent = state.price, state.distance, state.parent
    cap, bump = cap_of(book, bidder, first), bump_of(book, bidder)
    nearest = np.uint64(INFINITE)
    for j in range(k):
        if book.pair_caps:
            cap = (book.caps[at(first + j)] << shift) + bump
        through = base + price[j] - (book.values[at(first + j)] << shift)
        known = distance[j]
        shorter = (through < known) & (price[j] < cap)
        known = through if shorter else known
        distance[j] = known
        parent[j] = bidder if shorter else parent[j]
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
    heap, key = state.heap, state.distance[at(item)]
    while slot > 0 and state.distance[at(heap[at((slot - 1) >> 1)])] > key:
        above = heap[at((slot - 1) >> 1)]
        heap[at(slot)], state.heap_slot[at(above)] = above, slot
        slot = (slot - 1) >> 1
    heap[at(slot)], state.heap_slot[at(item)] = item, slot


@inlined
def _pop(state: State, size: int) -> int:
    """Take the nearest item off a heap that is left with `size` items."""
    heap, distance = state.heap, state.distance
    nearest, last, slot = heap[0], heap[at(size)], 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += distance[at(heap[at(child + 1)])] < distance[at(heap[at(child)])]
        if distance[at(heap[at(child)])] >= distance[at(last)]:
            break
        heap[at(slot)], state.heap_slot[at(heap[at(child)])] = heap[at(child)], slot
        slot = child
    heap[at(slot)], state.heap_slot[at(last)] = last, slot
    state.heap_slot[at(nearest)] = NOBODY
    return int(nearest)


@folded
def _search(book: Book, state: State, root: int, best: int, waiting: int) -> int:
    """One search from `root`, whose best offer is `best`. Returns how many bidders now wait."""
    price, holder, distance, parent = state.price, state.holder, state.distance, state.parent
    shift, sparse = book.shift & 63, book.starts.size > 0
    if not sparse:
        for j in range(book.k):
            distance[j] = INFINITE
    end, free_item, leaver = INFINITE, NOBODY, NOBODY
    cap_end, count, heap_size = INFINITE, 0, 0
    bidder, base = root, best  # base: the bidder's distance plus their utility
    while True:
        gives_up = base - (book.outside[at(bidder)] << shift)
        if gives_up < end:
            end, free_item, leaver = gives_up, NOBODY, bidder
        if sparse:
            for pair in range(book.starts[at(bidder)], book.starts[at(bidder + 1)]):
                j = at(book.columns[at(pair)])
                through = base + price[j] - (book.values[at(pair)] << shift)
                if through < min(end, distance[j]) and price[j] < cap_of(book, bidder, pair):
                    parent[j], state.parent_pair[j] = bidder, pair
                    if holder[j] < 0:
                        end, free_item = through, book.columns[at(pair)]
                        continue
                    distance[j], slot = through, state.heap_slot[j]
                    if slot < 0:
                        slot, heap_size = heap_size, heap_size + 1
                    _sift_up(state, book.columns[at(pair)], slot)
            if heap_size == 0 or distance[at(state.heap[0])] >= min(end, cap_end):
                break
            heap_size -= 1
            item = _pop(state, heap_size)
            level = distance[at(item)]
        else:
            item, level = _relax_dense(book, state, bidder, base)
            if level >= min(end, cap_end):
                break
            state.parent_pair[at(item)] = parent[at(item)] * book.k + item
            if holder[at(item)] < 0:
                end, free_item = level, item
                break
        j = at(item)
        state.visited[at(count)], state.level[at(count)], distance[j] = item, level, _IN_TREE
        count += 1
        cap = min(state.held_cap[j], cap_of(book, parent[j], state.parent_pair[j]))
        cap_end = min(cap_end, level + cap - price[j])
        bidder, base = holder[j], level + state.held_value[j] - price[j]

    for slot in range(heap_size):
        distance[at(state.heap[slot])], state.heap_slot[at(state.heap[slot])] = INFINITE, NOBODY
    for index in range(count):
        j = at(state.visited[index])
        price[j] += min(end, cap_end) - state.level[index]
        distance[j] = INFINITE
        if price[j] >= state.held_cap[j]:
            state.waiting[at(waiting)], waiting = holder[j], waiting + 1
            state.assignment[at(holder[j])], holder[j] = NOBODY, NOBODY
    if cap_end <= end:
        state.waiting[at(waiting)] = root
        return waiting + 1

    item = free_item
    if item < 0:
        item, state.assignment[at(leaver)] = state.assignment[at(leaver)], NOBODY
    while item >= 0:
        j = at(item)
        bidder, pair = parent[j], state.parent_pair[j]
        holder[j], state.held_cap[j] = bidder, cap_of(book, bidder, pair)
        state.held_value[j] = book.values[at(pair)] << shift
        item, state.assignment[at(bidder)] = state.assignment[at(bidder)], item
    return waiting


@inlined
def forget_matching(book: Book, state: State) -> None:
    for i in range(book.n):
        state.assignment[i] = NOBODY
    for j in range(book.k):
        state.holder[j] = NOBODY


@routine
def place_bidders(book: Book, state: State, sequence: Indices) -> None:
    """Place each bidder of `sequence`, which holds those without an item, in any order."""
    if book.starts.size:
        for j in range(book.k):
            state.distance[j], state.heap_slot[j] = INFINITE, NOBODY
    for index in range(sequence.size):
        bidder, waiting = sequence[index], 0
        while True:
            best = best_offer(book, state.price, bidder)
            outside = book.outside[at(bidder)] << (book.shift & 63)
            state.in_play[at(bidder)] = best >= outside
            if best > outside:
                if state.stop[0]:
                    return
                waiting = _search(book, state, bidder, best, waiting)
            if waiting == 0:
                break
            waiting -= 1
            bidder = state.waiting[at(waiting)]
