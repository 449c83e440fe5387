"""The steps of the four mechanisms that the market's solver lacks. See `ads.mechanisms`."""

from __future__ import annotations

import numpy as np

from bidclear.ads.kernel.model import Table
from bidclear.solvers.compiled.compiling import inlined, routine
from bidclear.solvers.compiled.model import NOBODY, State


@routine
def fill_from_top(table: Table, n: int, k: int, state: State, pays_own: bool) -> None:
    """GSP and first price: each slot goes to the highest offer that is left."""
    for i in range(n):
        state.assignment[i] = NOBODY
    for j in range(k):
        winner, best, second = NOBODY, -1, 0
        for i in range(n):
            offer = table.values[i * k + j] if state.assignment[i] < 0 else -1
            second = max(second, min(offer, best))
            winner, best = (i, offer) if offer > best else (winner, best)
        state.holder[j], state.price[j] = winner, best if pays_own else second
        if winner >= 0:
            state.assignment[winner] = j


@inlined
def start_above_floors(table: Table, n: int, k: int, state: State, shift: int) -> bool:
    """Start the search at high prices, and return whether they put every floor out of play.

    Of any j + 2 advertisers, one gets no slot from 0 to j, and so holds the price of slot j at
    what they would pay to move up. With rates that fall from slot to slot, these bounds are often
    the final prices. Where they are above all floors, the rounds for floors have nothing to settle.
    """
    price, lower_down, leaders, shift = state.price, state.utility, state.waiting, shift & 63
    if n <= k:
        return False
    for i in range(n):
        lower_down[i], state.assignment[i] = 0, NOBODY  # the most to gain in a slot below j
    for j in range(k - 1, -1, -1):
        floor = 0
        for i in range(n):
            pair, bump = i * k + j, n - i if shift else 0
            floor = max(floor, table.floors[pair])
            offer = (table.values[pair] << shift) - lower_down[i]
            offer = min(offer, (table.caps[pair] << shift) + bump)
            for at in range(min(i, j + 2)):
                leaders[at], offer = max(leaders[at], offer), min(leaders[at], offer)
            leaders[min(i, j + 2)] = offer
        price[j], state.holder[j], state.round_reserves[j] = leaders[j + 1], NOBODY, 0
        if price[j] >> shift <= floor:
            return False
        for i in range(n):
            pair, bump = i * k + j, n - i if shift else 0
            can_pay = price[j] < (table.caps[pair] << shift) + bump
            lower_down[i] = max(lower_down[i], ((table.values[pair] << shift) - price[j]) * can_pay)
    return True


@inlined
def fits_as_it_is(table: Table, n: int, k: int, state: State, shift: int) -> bool:
    """Whether exactly one matching fits the starting prices. If so, it is put in `state`.

    Prices that cannot exceed the least ones, and that fit, are the least. That spares most
    auctions the search and the choice among matchings.
    """
    choices, shift, winners = state.waiting, shift & 63, 0  # as masks of slots
    for i in range(n):
        best, wanted, bump = 0, 0, n - i if shift else 0
        for j in range(k):
            can_pay = state.price[j] < (table.caps[i * k + j] << shift) + bump
            gain = ((table.values[i * k + j] << shift) - state.price[j]) * can_pay
            wanted = wanted * (gain <= best) | (gain >= best) << j
            best = max(best, gain)
        state.utility[i] = best
        choices[winners], state.sequence[winners] = wanted, i
        winners += best > 0
    if winners != k:
        return False
    taken, placed = 0, 0
    while placed < k:
        before = placed
        for at in range(k):
            left = choices[at] & ~taken
            is_forced = (left != 0) & (left & (left - 1) == 0)
            choices[at] = left if is_forced else choices[at]
            taken, placed = taken | left * is_forced, placed + is_forced
        if placed == before:
            return False
    for at in range(k):
        slot = (np.float64(choices[at]).view(np.int64) >> 52) - 1023  # its one bit's place
        state.holder[slot] = state.sequence[at]
    return True


@routine
def line_up(table: Table, n: int, k: int, state: State) -> None:
    """Put keys in `state.waiting` by which the strongest enter first, which saves searches."""
    for i in range(n):
        most = 0
        for pair in range(i * k, (i + 1) * k):
            most = max(most, min(table.values[pair], table.caps[pair]))
        state.waiting[i], state.sequence[i] = -most, i


@routine
def drop_floors(table: Table, pairs: int) -> None:
    """VCG clears without floors, and only then charges at least them."""
    for pair in range(pairs):
        table.floors[pair] = 0


@inlined
def drop_infinitesimals(state: State, k: int, shift: int) -> None:
    for j in range(k):
        state.price[j] >>= shift
