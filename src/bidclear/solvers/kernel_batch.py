"""Round, clear and report many small dense markets in one compiled loop."""

from __future__ import annotations

import math

from bidclear import rounding
from bidclear.amounts import Floats, Indices
from bidclear.compiling import kernel, routine
from bidclear.solvers.kernel_clear import ALL, clear
from bidclear.solvers.kernel_model import SEQUENCE_ROW, Book

# A finding beside those of `rounding`: the tick is so far from 1 that floats cannot divide by it
# exactly, or so coarse that it would round integers.
UNUSUAL_TICK = 16
NOT_CLEARED = rounding.INVALID | rounding.VANISHED | UNUSUAL_TICK

_round_market = routine(rounding.round_market)


@kernel(
    "const float[2], " * 4
    + "const int[2], bool, bool, int, int, int, int[2], int[2], int[2], int[2], int[1], "
    + "int[2], int[2], float[2], float[2], float[1], float[1], int[1]"
)
def clear_batch(
    values: Floats,
    outside: Floats,
    caps: Floats,
    reserves: Floats,
    orders: Indices,
    pair_caps: bool,
    floors: bool,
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
    open_values = pair_scratch[3][: n * k * floors]
    dense = open_values[:0]
    book = Book(
        n,
        k,
        pair_scratch[0][: n * k],
        bidder_scratch[0],
        pair_scratch[1][: n * k if pair_caps else n],
        pair_scratch[2][: n * k if floors else k],
        dense,
        dense,
        bidder_scratch[1],
        bidder_scratch[2],
        pair_caps,
        shift,
    )
    for b in range(first, last):
        found, decimals, _ = _round_market(
            values[b],
            outside[min(b, len(outside) - 1)],
            caps[min(b, len(caps) - 1)],
            reserves[min(b, len(reserves) - 1)],
            book.values,
            book.outside,
            book.caps,
            book.reserves,
        )
        findings[b] = found | UNUSUAL_TICK * (not 0 <= decimals <= 22)
        if findings[b] & NOT_CLEARED:
            continue
        if b == first or len(orders) > 1:
            order = orders[min(b, len(orders) - 1)]
            for rank in range(n):
                book.order[rank], book.ranks[order[rank]] = order[rank], rank
        clear(book, bidders, items, open_values, bidders[SEQUENCE_ROW], stop, ALL)

        per_unit = math.pow(10.0, float(decimals))
        paid = kept = 0
        for i in range(n):
            assignment[b, i], utilities[b, i] = bidders[0, i], bidders[1, i] / per_unit
            kept += bidders[1, i]
        for j in range(k):
            winners[b, j], prices[b, j] = items[0, j], items[1, j] / per_unit
            paid += items[1, j] * (items[0, j] >= 0)
        revenue[b], welfare[b] = paid / per_unit, (paid + kept) / per_unit
