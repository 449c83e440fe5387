"""Round, clear and report many small dense markets in one loop."""

import cython
from cython import cast, cfunc, nogil

from bidclear.core.records import Batch, BatchResults, Floats, Indices

if not cython.compiled:
    from bidclear.core.c import Int, Stop, prefetch
    from bidclear.core.constants import NOT_CLEARED, UNUSUAL_TICK
    from bidclear.core.market.floors import allot_round, begin_rounds, run_rounds
    from bidclear.core.market.model import BookView, State, allot_state
    from bidclear.core.market.stages import (
        finish_prices,
        start_above_losers,
        start_at_reserves,
        strongest_first,
    )
    from bidclear.core.memory import (
        Memory,
        check_range,
        ints,
        size_of,
        writable_ints,
        writable_reals,
    )
    from bidclear.core.rounding import Amounts, round_amounts
    from bidclear.core.wide import ten_to


@cfunc
def _stacked(floats: Floats, count: Int, first: Int, last: Int, memory: Memory) -> Amounts:
    """A term at the first of these markets."""
    amounts = Amounts()
    amounts.count, amounts.is_stated = count, size_of(floats) > 0
    amounts.ticks = ints(memory, count)
    amounts.stride = count if size_of(floats) > count else 0
    needed = (last - 1) * amounts.stride + count * amounts.is_stated
    amounts.floats = memory.read_reals(floats, needed) + first * amounts.stride
    return amounts


def clear_batch(
    batch: Batch, results: BatchResults, findings: Indices, first: Int, last: Int
) -> None:
    """Clear markets `first` to `last`, but for those whose findings have `NOT_CLEARED` bits."""
    if not 0 <= first < last:
        return
    book, state, memory = BookView(), State(), Memory()
    book.n, book.k, book.shift = batch.n, batch.k, batch.shift
    book.pair_caps, book.floors = batch.pair_caps, batch.floors
    n, k = book.n, book.k
    values = _stacked(batch.amounts[0], n * k, first, last, memory)
    outside = _stacked(batch.amounts[1], n, first, last, memory)
    caps = _stacked(batch.amounts[2], n * k if book.pair_caps else n, first, last, memory)
    reserves = _stacked(batch.amounts[3], n * k if book.floors else k, first, last, memory)
    if n * k and not values.is_stated:
        raise ValueError("the core got no values")
    book.values, book.outside = values.ticks, outside.ticks
    book.caps, book.reserves = caps.ticks, reserves.ticks
    order_stride = n if size_of(batch.orders) > n else 0
    orders = memory.read_ints(batch.orders, (last - 1) * order_stride + n)
    book.ranks = ints(memory, n)
    check_range(orders + first * order_stride, (last - 1 - first) * order_stride + n, 0, n)
    allot_state(state, n, k, memory)
    state.stop = cast(Stop, ints(memory, 1))
    state.stop[0] = 0  # callers pass a few milliseconds' work at a time
    opened: BookView = book
    if book.floors:
        opened = BookView()
        allot_round(opened, n, k, n * k, memory)

    assignment = writable_ints(results.assignment, last * n)
    utilities = writable_reals(results.utilities, last * n)
    winners = writable_ints(results.winners, last * k)
    prices = writable_reals(results.prices, last * k)
    revenue, welfare = writable_reals(results.revenue, last), writable_reals(results.welfare, last)
    found = writable_ints(findings, last)
    with nogil:
        for b in range(first, last):
            if b > first:
                values.floats += values.stride
                outside.floats += outside.stride
                caps.floats += caps.stride
                reserves.floats += reserves.stride
            if b == first or order_stride:
                book.order = orders + b * order_stride
                for rank in range(n):
                    book.ranks[book.order[rank]] = rank
            rounded = round_amounts(values, outside, caps, reserves)
            found[b], decimals = rounded[0], rounded[1]
            for e in range(0, n * k, 8):  # memory is idle during a search, so fetch the next market
                prefetch(values.floats, values.stride + e)
                prefetch(caps.floats, caps.stride + e * book.pair_caps)
            found[b] |= 0 if 0 <= decimals <= 22 else UNUSUAL_TICK
            if found[b] & NOT_CLEARED:
                continue
            if book.floors:
                begin_rounds(book, opened)
            strongest_first(book, state.waiting, state.sequence)
            start_at_reserves(opened, state)
            start_above_losers(book, state, n)
            run_rounds(book, opened, state, n, 0)
            finish_prices(book, state)

            per_unit = ten_to(decimals)
            paid: Int = 0
            kept: Int = 0
            for i in range(n):
                assignment[b * n + i] = state.assignment[i]
                utilities[b * n + i] = state.utility[i] / per_unit
                kept += state.utility[i]
            for j in range(k):
                winners[b * k + j], prices[b * k + j] = state.holder[j], state.price[j] / per_unit
                paid += state.price[j] * (state.holder[j] >= 0)
            revenue[b], welfare[b] = paid / per_unit, (paid + kept) / per_unit
