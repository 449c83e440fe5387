"""The compiled twin of `reference.choice`: pick the matching, given the least prices.

It starts from the search's matching and changes it along alternating paths of tight pairs, so
markets without ties pay almost nothing. Paths run from bidders to items only, which needs no
second copy of the market by item. `closed` marks items that a path may not enter.
"""

from __future__ import annotations

from bidclear.model.amounts import Indices
from bidclear.solvers.compiled.compiling import inlined, routine
from bidclear.solvers.compiled.model import NOBODY, Book, State, cap_of, item_of, row_of
from bidclear.solvers.reference.choice import PLACED_ITEMS


@inlined
def _tight(book: Book, state: State, bidder: int, pair: int, item: int) -> bool:
    value, price = book.values[pair], state.price[item]
    offer = (value << (book.shift & 63)) - price
    return bool(offer == state.utility[bidder] and value > 0 and price < cap_of(book, bidder, pair))


@inlined
def _sells_later(state: State, a: int, b: int) -> bool:
    """The order of step 1. `level` holds each item's price above its reserve."""
    if state.level[a] != state.level[b]:
        return bool(state.level[a] < state.level[b])
    return bool(state.price[a] < state.price[b]) if state.price[a] != state.price[b] else a > b


@routine
def _move(book: Book, state: State, root: int) -> bool:
    """Give `root` a new item, shifting holders towards a free one.

    On failure all that it reached stays closed: no later path through there can succeed.
    """
    closed, holder, visited = state.distance, state.holder, state.visited
    bidder, count, done, free = root, 0, 0, NOBODY
    while True:
        first, last = row_of(book, bidder)
        for pair in range(first, last):
            j = item_of(book, pair, first)
            if _tight(book, state, bidder, pair, j) and not closed[j]:
                state.parent[j] = bidder
                if holder[j] >= 0:
                    closed[j], visited[count] = 1, j
                    count += 1
                elif free < 0 or _sells_later(state, free, j):
                    free = j
        if free >= 0:
            break
        if done == count or state.stop[0]:
            return False
        bidder, done = holder[visited[done]], done + 1
    for index in range(count):
        closed[visited[index]] = 0
    while True:
        bidder = holder[free] = state.parent[free]
        free, state.assignment[bidder] = state.assignment[bidder], free
        if bidder == root:
            return True


@inlined
def _choose_winners(book: Book, state: State, outside: Indices, unsold: int) -> int:
    """Offer the `unsold` items to bidders who need not win, by priority. Returns what is left."""
    for above_outside in (True, False):  # they differ only under floors
        for rank in range(book.n):
            i = book.order[rank]
            if unsold == 0 or state.stop[0]:
                return 0
            optional = state.assignment[i] < 0 and state.in_play[i]
            if optional and (book.outside[i] > outside[i]) == above_outside:
                unsold -= _move(book, state, i)
    return unsold


@inlined
def _sift_down(state: State, slot: int, size: int) -> None:
    heap = state.heap
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += child + 1 < size and _sells_later(state, heap[child + 1], heap[child])
        if not _sells_later(state, heap[child], heap[slot]):
            break
        heap[slot], heap[child] = heap[child], heap[slot]
        slot = child


@inlined
def _choose_items(book: Book, state: State) -> None:
    """Leave the worst items unsold, one by one, which is the greedy choice read backwards."""
    closed, holder, heap, wanted = state.distance, state.holder, state.heap, state.heap_slot
    shift = book.shift & 63
    for j in range(book.k):
        wanted[j] = 0
    for held in range(book.k):
        if holder[held] >= 0:
            first, last = row_of(book, holder[held])
            utility = state.utility[holder[held]]
            for pair in range(first, last):
                j = item_of(book, pair, first)
                wanted[j] |= (book.values[pair] << shift) - state.price[j] == utility
    size = spare = 0
    for j in range(book.k):
        if wanted[j]:
            heap[size], size, spare = j, size + 1, spare + (holder[j] < 0)
    unordered = size // 2
    while spare and not state.stop[0]:
        if unordered:
            unordered -= 1
        else:
            j, heap[0], size = heap[0], heap[size - 1], size - 1
            if not closed[j]:
                closed[j] = 1
                if holder[j] < 0 or _move(book, state, holder[j]):
                    holder[j], spare = NOBODY, spare - 1
        _sift_down(state, unordered, size)


@inlined
def _winners_can_swap(book: Book, state: State) -> bool:
    """Whether tight pairs form a cycle among the sold items, which are at most 64."""
    moves, shift = state.heap, book.shift & 63
    left = 0
    for held in range(book.k):
        bidder, mask = state.holder[held], 0
        if bidder >= 0:
            left |= 1 << held
            first, last = row_of(book, bidder)
            for pair in range(first, last):
                j = item_of(book, pair, first)
                offer = (book.values[pair] << shift) - state.price[j]
                mask |= (offer == state.utility[bidder]) << (j & 63)
        moves[held] = mask & ~(1 << held)
    while left:
        before = left
        for held in range(book.k):
            left &= ~((moves[held] & left == 0) << held)
        if left == before:
            return True
    return False


@inlined
def _place_winners(book: Book, state: State) -> None:
    closed, holder, placed = state.distance, state.holder, state.heap_slot
    for j in range(book.k):
        placed[j] = holder[j] < 0
    for rank in range(book.n):
        i = book.order[rank]
        own = state.assignment[i]
        if own < 0:
            continue
        for j in range(book.k):
            closed[j] = placed[j]
        holder[own] = NOBODY
        first, last = row_of(book, i)
        for pair in range(first, last):
            j = item_of(book, pair, first)
            if j < own and not closed[j] and _tight(book, state, i, pair, j):
                closed[j] = 1
                if _move(book, state, holder[j]):
                    own = j
        holder[own], state.assignment[i], placed[own] = i, own, 1


@routine
def choose_matching(book: Book, state: State, outside: Indices) -> None:
    """Set the utilities and the chosen matching. `outside` holds the true outside options."""
    shift, unsold = book.shift & 63, book.k
    for i in range(book.n):
        state.utility[i] = book.outside[i] << shift
    for j in range(book.k):
        state.distance[j], state.level[j] = 0, state.price[j] - (book.reserves[j] << shift)
        i = state.holder[j]
        if i >= 0 and state.held_value[j] - state.price[j] > state.utility[i]:
            state.utility[i] = state.held_value[j] - state.price[j]
            unsold -= 1
        elif i >= 0:
            state.holder[j], state.assignment[i], state.in_play[i] = NOBODY, NOBODY, 1
    if unsold and _choose_winners(book, state, outside, unsold):
        _choose_items(book, state)
    if book.k <= PLACED_ITEMS and _winners_can_swap(book, state):
        _place_winners(book, state)
