"""Round, clear and report many small dense markets in one compiled loop."""

from __future__ import annotations

from bidclear.model import rounding
from bidclear.model.amounts import Floats, Indices
from bidclear.model.rounding import POWERS_OF_TEN
from bidclear.solvers.compiled.choice import choose_matching
from bidclear.solvers.compiled.compiling import kernel, pointer, prefetch, routine
from bidclear.solvers.compiled.floors import open_pairs, raise_to_floors
from bidclear.solvers.compiled.model import book_of, state_of
from bidclear.solvers.compiled.order import strongest_first
from bidclear.solvers.compiled.search import place_bidders
from bidclear.solvers.compiled.stages import (
    FLOORS,
    finish,
    round_of,
    start_above_losers,
    start_at_reserves,
)

# A finding beside those of `rounding`: the tick is so far from 1 that floats cannot divide by it
# exactly, or so coarse that it would round integers.
UNUSUAL_TICK = 16
NOT_CLEARED = rounding.INVALID | rounding.VANISHED | UNUSUAL_TICK

PAIR_CAPS = None  # True in the kernels for caps per pair; see `Book`

_LINE = 8  # floats in a cache line
_round_market = routine(rounding.round_market)


@kernel(
    "const float[2], " * 4
    + "const int[2], int, int, int, int[2], int[2], int[2], int[2], int[1], "
    + "int[2], int[2], float[2], float[2], float[1], float[1], int[1]"
)
def clear_batch(
    values: Floats,
    outside: Floats,
    caps: Floats,
    reserves: Floats,
    orders: Indices,
    shift: int,
    first: int,
    last: int,
    pair_scratch: Indices,
    bidder_scratch: Indices,
    bidders: Indices,
    items: Indices,
    stop: Indices,
    assignment: Indices,
    winners: Indices,
    prices: Floats,
    utilities: Floats,
    revenue: Floats,
    welfare: Floats,
    findings: Indices,
) -> None:
    """Clear auctions `first` to `last`. Inputs have a row for each auction, or one for all.

    Auctions whose findings include `NOT_CLEARED` bits are left to the caller.
    """
    n, k = bidders.shape[1], items.shape[1]
    ticks = pair_scratch[0][: n * k]
    cap_ticks = pair_scratch[1][: n * k if PAIR_CAPS else n]
    reserve_ticks = pair_scratch[2][: n * k if FLOORS else k]
    outside_ticks, dense = bidder_scratch[0], ticks[:0]
    book = book_of(
        n, k, ticks, outside_ticks, cap_ticks, reserve_ticks,
        dense, dense, bidder_scratch[1], bidder_scratch[2], PAIR_CAPS, shift, None,
    )  # fmt: skip
    state = state_of(bidders, n, items, k, stop)
    for b in range(first, last):
        if b == first or len(orders) > 1:
            order = orders[min(b, len(orders) - 1)]
            for rank in range(n):
                bidder_scratch[1, rank], bidder_scratch[2, order[rank]] = order[rank], rank
        found, decimals, _ = _round_market(
            values[b],
            outside[min(b, len(outside) - 1)],
            caps[min(b, len(caps) - 1)],
            reserves[min(b, len(reserves) - 1)],
            ticks,
            outside_ticks,
            cap_ticks,
            reserve_ticks,
        )
        for e in range(n * k, 2 * n * k, _LINE):  # memory is idle during a search
            prefetch(pointer(values, b * n * k), e)
            if PAIR_CAPS:
                prefetch(pointer(caps, b * n * k), e)
        findings[b] = found | UNUSUAL_TICK * (not 0 <= decimals <= 22)
        if findings[b] & NOT_CLEARED:
            continue
        opened = round_of(book, state, pair_scratch[3]) if FLOORS else book
        strongest_first(book, state.waiting, state.sequence)
        start_at_reserves(opened, state)
        if not FLOORS:
            start_above_losers(book, state, n)
        while True:
            if FLOORS:
                open_pairs(book, opened, state)
            place_bidders(opened, state, n)
            choose_matching(opened, state, book.outside)
            if not FLOORS or not raise_to_floors(book, opened, state):
                break
        finish(book, state, FLOORS)

        per_unit = POWERS_OF_TEN[decimals]
        paid = kept = 0
        for i in range(n):
            assignment[b, i], utilities[b, i] = state.assignment[i], state.utility[i] / per_unit
            kept += state.utility[i]
        for j in range(k):
            winners[b, j], prices[b, j] = state.holder[j], state.price[j] / per_unit
            paid += state.price[j] * (state.holder[j] >= 0)
        revenue[b], welfare[b] = paid / per_unit, (paid + kept) / per_unit
