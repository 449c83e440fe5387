"""The compiled twin of `reference.choice`: pick the matching, given the least prices.

It starts from the search's matching and changes it along alternating paths of tight pairs, so
markets without ties pay almost nothing. Paths run from bidders to items only, which needs no
second copy of the market by item. `closed` marks items that a path may not enter.
"""

import cython
from cython import bint, cast, cfunc, exceptval, nogil, void

if not cython.compiled:
    from bidclear.core.c import Int, Ints, Unsigned
    from bidclear.core.constants import NOBODY, PLACED_ITEMS
    from bidclear.core.market.model import BookView, State, cap_of, in_units, item_of, row_of
    from bidclear.core.memory import fill


@cfunc
@nogil
@exceptval(check=False)
def _tight(book: BookView, state: State, bidder: Int, pair: Int, item: Int) -> bint:
    value, price = book.values[pair], state.price[item]
    offer = in_units(value, book.shift) - price
    return offer == state.utility[bidder] and value > 0 and price < cap_of(book, bidder, pair)


@cfunc
@nogil
@exceptval(check=False)
def _sells_later(state: State, a: Int, b: Int) -> bint:
    """The order of step 1. `level` holds each item's price above its reserve."""
    if state.level[a] != state.level[b]:
        return state.level[a] < state.level[b]
    return state.price[a] < state.price[b] if state.price[a] != state.price[b] else a > b


@cfunc
@nogil
@exceptval(check=False)
def _move(book: BookView, state: State, root: Int) -> bint:
    """Give `root` a new item, shifting holders towards a free one.

    On failure all that it reached stays closed: no later path through there can succeed.
    """
    closed, holder, visited = state.distance, state.holder, state.visited
    bidder, vacant = root, NOBODY
    count: Int = 0
    done: Int = 0
    while True:
        first, last = row_of(book, bidder)
        for pair in range(first, last):
            j = item_of(book, pair, first)
            if _tight(book, state, bidder, pair, j) and not closed[j]:
                state.parent[j] = bidder
                if holder[j] >= 0:
                    closed[j], visited[count] = 1, j
                    count += 1
                elif vacant < 0 or _sells_later(state, vacant, j):
                    vacant = j
        if vacant >= 0:
            break
        if done == count or state.stop[0]:
            return False
        bidder, done = holder[visited[done]], done + 1
    for index in range(count):
        closed[visited[index]] = 0
    while True:
        bidder = holder[vacant] = state.parent[vacant]
        vacant, state.assignment[bidder] = state.assignment[bidder], vacant
        if bidder == root:
            return True


@cfunc
@nogil
@exceptval(check=False)
def _choose_winners(book: BookView, state: State, outside: Ints, unsold: Int) -> Int:
    """Offer the `unsold` items to bidders who need not win, by priority. Returns what is left."""
    for above_outside in (True, False):  # they differ only under floors
        for rank in range(book.n):
            i = book.order[rank]
            if unsold == 0 or state.stop[0]:
                return 0
            optional: bint = state.assignment[i] < 0 and state.in_play[i] != 0
            if optional and (book.outside[i] > outside[i]) == above_outside:
                unsold -= _move(book, state, i)
    return unsold


@cfunc
@nogil
@exceptval(check=False)
def _sift_down(state: State, slot: Int, size: Int) -> void:
    heap = state.heap
    while 2 * slot + 1 < size:
        child: Int = 2 * slot + 1
        child += child + 1 < size and _sells_later(state, heap[child + 1], heap[child])
        if not _sells_later(state, heap[child], heap[slot]):
            break
        heap[slot], heap[child] = heap[child], heap[slot]
        slot = child


@cfunc
@nogil
@exceptval(check=False)
def _choose_items(book: BookView, state: State) -> void:
    """Leave the worst items unsold, one by one, which is the greedy choice read backwards."""
    closed, holder, heap, wanted = state.distance, state.holder, state.heap, state.heap_slot
    shift = book.shift
    fill(wanted, book.k, 0)
    for held in range(book.k):
        if holder[held] >= 0:
            first, last = row_of(book, holder[held])
            utility = state.utility[holder[held]]
            for pair in range(first, last):
                j = item_of(book, pair, first)
                wanted[j] |= in_units(book.values[pair], shift) - state.price[j] == utility
    size: Int = 0
    spare: Int = 0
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


@cfunc
@nogil
@exceptval(check=False)
def _winners_can_swap(book: BookView, state: State) -> bint:
    """Whether tight pairs form a cycle among the sold items, which are at most 64."""
    moves, shift = state.heap, book.shift
    left: Unsigned = 0
    for held in range(book.k):
        bidder, own = state.holder[held], cast(Unsigned, 1) << held
        mask: Unsigned = 0
        if bidder >= 0:
            left |= own
            first, last = row_of(book, bidder)
            for pair in range(first, last):
                j = item_of(book, pair, first)
                offer = in_units(book.values[pair], shift) - state.price[j]
                mask |= cast(Unsigned, offer == state.utility[bidder]) << j
        moves[held] = mask & ~own
    while left:
        before = left
        for held in range(book.k):
            left &= ~(cast(Unsigned, moves[held] & left == 0) << held)
        if left == before:
            return True
    return False


@cfunc
@nogil
@exceptval(check=False)
def _place_winners(book: BookView, state: State) -> void:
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


@cfunc
@nogil
@exceptval(check=False)
def choose_matching(book: BookView, state: State, outside: Ints) -> void:
    """Set the utilities and the chosen matching. `outside` holds the true outside options."""
    shift, unsold = book.shift, book.k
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
