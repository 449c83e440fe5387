"""The kernel that Python calls: a loop over auctions, and the steps for each."""

from __future__ import annotations

from bidclear.ads.kernel.budgets import apply_budgets, record_costs
from bidclear.ads.kernel.charges import Bill, charge
from bidclear.ads.kernel.doubts import (
    amounts_nearly_tie,
    error_bound,
    prices_nearly_tie,
    winners_can_swap,
)
from bidclear.ads.kernel.entries import read_amounts, read_factors
from bidclear.ads.kernel.mechanisms import (
    drop_floors,
    drop_infinitesimals,
    fill_from_top,
    fits_as_it_is,
    line_up,
    start_above_floors,
)
from bidclear.ads.kernel.model import Ads, Survivors, Table, moved, scratch_of, sort_by, term_of
from bidclear.ads.kernel.shortlist import all_valid, bound_scores, shortlist
from bidclear.ads.kernel.ticks import add_position_goals, choose_scale, fill_table
from bidclear.ads.lineup import (
    ENTER,
    EQUILIBRIUM,
    FIRST_PRICE,
    GSP,
    INVALID,
    MISSING,
    RATES,
    SHORTLIST,
    UNSETTLED,
    VCG,
    Flags,
)
from bidclear.model.amounts import Floats, Indices
from bidclear.solvers.compiled.choice import choose_matching
from bidclear.solvers.compiled.compiling import kernel, pointer, routine
from bidclear.solvers.compiled.floors import find_lowest_floors, open_pairs, raise_to_floors
from bidclear.solvers.compiled.model import BIDDER_ROWS, NOBODY, Book, State, state_of
from bidclear.solvers.compiled.search import place_bidders
from bidclear.solvers.compiled.stages import start_at_reserves
from bidclear.solvers.reference.choice import PLACED_ITEMS

_MASK_BITS = 63


@routine
def _bits_for_priority(survivors: Survivors, count: int) -> int:
    """The bits below a tick that break ties between caps."""
    capped, shift = False, 0
    for s in range(count):
        capped |= survivors.caps[s] <= survivors.values[s]
    while capped and count >> shift:
        shift += 1
    return shift


@routine
def _least_prices(table: Table, n: int, k: int, state: State, shift: int, priority: bool) -> None:
    """The rounds of `solvers.compiled.stages`, from prices as high as is safe."""
    zeros, order, starts = table.zeros, table.order, state.round_reserves
    book = Book(
        n, k, table.values, zeros, table.caps, table.floors,
        zeros, zeros, order, order, n >= 0, shift, None,
    )  # fmt: skip
    # Under the paper's rule, the margin over the true reserve decides which tied slot is sold.
    has_rounds = not (priority and start_above_floors(table, n, k, state, shift))
    if has_rounds:
        find_lowest_floors(book, starts)
    elif k < _MASK_BITS and fits_as_it_is(table, n, k, state, shift):
        return
    opened = Book(
        n, k, table.open_values if has_rounds else table.values,
        state.fallback if has_rounds else zeros, table.caps, starts,
        zeros, zeros, order, order, n >= 0, shift, None,
    )  # fmt: skip
    line_up(table, n, k, state)
    sort_by(state.waiting, state.sequence, n)
    if has_rounds:
        start_at_reserves(opened, state)
    while True:
        if has_rounds:
            open_pairs(book, opened, state)
        place_bidders(opened, state, n)
        choose_matching(opened, state, zeros)
        if not has_rounds or state.stop[0] or not raise_to_floors(book, opened, state):
            return


@routine
def _give(target: Indices, source: Indices, count: int, first: int) -> None:
    for at in range(count):
        target[at] = first + source[at]


@routine
def _mark(winners: Indices, k: int, mark: int) -> None:
    for j in range(k):
        winners[j] = mark


@kernel(
    "const int[1], " + "const float[1], " * 6 + "const int[2], const int[1], const int[1], "
    "const bool[1], const bool[1], const int[1], float[2], float[2], "
    "int, int, int, bool, bool, int, int, int, "
    "int[1], float[1], const int[1], int[1], float[1]"
)
def clear_auctions(
    starts: Indices,
    bids: Floats,
    caps: Floats,
    floors: Floats,
    quality: Floats,
    rates: Floats,
    reserves: Floats,
    forms: Indices,
    low_bits: Indices,
    owners: Indices,
    positions: Flags,
    eligible: Flags,
    accounts: Indices,
    ledger: Floats,
    entered: Floats,
    k: int,
    decimals: int,
    mechanism: int,
    priority: bool,
    spends: bool,
    first: int,
    last: int,
    most_ads: int,
    integers: Indices,
    floats: Floats,
    stop: Indices,
    winners: Indices,
    amounts: Floats,
) -> int:
    """Clear auctions `first` to `last` of a `Lineup`, into the arrays of `Charges`.

    Returns how many are marked `UNSETTLED`, or `INVALID` if a float is no amount. Once `stop`
    is set, it may leave an auction undone, and then counts that one too.
    With `SHORTLIST` for a mechanism, it puts the survivors' rows in `winners`, and counts those.
    If it `spends`, each auction is charged to the ledger before the next, so it stops at the first
    that is unsettled.
    """
    sieve, survivors, table, seen, spare = scratch_of(integers, floats, most_ads, k)
    state = state_of(spare, most_ads, spare[BIDDER_ROWS * most_ads :], k, stop)
    rows, one, found = bids.size, k - k + 1, 0
    has_rates = has_reserves = False
    terms = (
        term_of(bids, low_bits, pointer(forms, 0), one),
        term_of(caps, low_bits, pointer(forms, 3), one),
        term_of(floors, low_bits, pointer(forms, 6), one),
        term_of(quality, low_bits, pointer(forms, 9), one),
        term_of(rates, low_bits, pointer(forms, 12), k),
        term_of(reserves, low_bits, pointer(forms, 15), k),
    )
    count = starts[last] - starts[first]
    for at in range(len(terms) if count else 0):
        term, width = moved(terms[at], first, starts[first]), k if at >= RATES else one
        if not all_valid(term, count, last - first, width, MISSING[at]):
            return INVALID
    for auction in range(first, last):
        row = starts[auction]
        ads = Ads(
            starts[auction + 1] - row, k, decimals,
            moved(terms[0], auction, row), moved(terms[1], auction, row),
            moved(terms[2], auction, row), moved(terms[3], auction, row),
            moved(terms[4], auction, row), moved(terms[5], auction, row),
            pointer(owners, row), owners.size > 0,
            pointer(positions, row * (positions.size > 1)), int(positions.size > 1),
            pointer(eligible, row * k), eligible.size > 0,
            pointer(entered, row), pointer(entered, rows + row), pointer(entered, 2 * rows + row),
            entered.size > 0,
        )  # fmt: skip
        if accounts.size:
            apply_budgets(ads, pointer(accounts, row), pointer(ledger, 0))
        if mechanism == ENTER:
            continue
        bound_scores(ads, sieve)
        count = shortlist(ads, sieve, state.stop)
        if mechanism == SHORTLIST:
            _give(pointer(winners, found), sieve.rows, count, row)
            found += count
            continue
        bill = Bill(
            pointer(winners, auction * k), pointer(amounts, row), pointer(amounts, rows + row),
            pointer(amounts, 2 * rows + row), pointer(amounts, 3 * rows + row),
            pointer(amounts, 4 * rows + 2 * auction), sieve.low,
        )  # fmt: skip
        if state.stop[0]:
            return found + 1
        if count == 0:
            _mark(bill.winners, k, NOBODY + found - found)
            continue

        if ads.has_owners:
            sort_by(ads.owners, survivors.rows, count)
        if not has_rates or rates.size > k:
            has_rates = read_factors(ads.rates, survivors.rows, count, k, survivors.rates)
        if not has_reserves or reserves.size > k:
            has_reserves = read_factors(ads.reserves, survivors.rows, count, k, survivors.reserves)
        settled = has_rates and has_reserves
        settled &= read_amounts(ads, survivors, count, mechanism != EQUILIBRIUM)
        settled &= read_factors(ads.quality, survivors.rows, count, one, survivors.quality)
        if settled:
            shift = _bits_for_priority(survivors, count) if priority else found - found
            scale, fit = choose_scale(ads, survivors, count, shift)
            n, rounded = fill_table(ads, survivors, count, scale, fit, shift, table)
            settled = not (
                rounded and amounts_nearly_tie(ads, survivors, count, scale, seen, state.stop)
            )
            if (mechanism == GSP) | (mechanism == FIRST_PRICE):
                fill_from_top(table, n, k, state, mechanism == FIRST_PRICE)
            elif settled:
                if mechanism == VCG:
                    drop_floors(table, n * k)
                elif positions.size > 1 or positions[0]:
                    add_position_goals(ads, survivors, n, table)
                _least_prices(table, n, k, state, shift, priority)
                if state.stop[0]:
                    return found + 1
                settled = not (rounded and prices_nearly_tie(table, n, k, state, shift))
                settled &= not (k > PLACED_ITEMS and winners_can_swap(table, k, state, shift))
                drop_infinitesimals(state, k, shift)
            error = error_bound(k) * rounded
            settled = settled and charge(ads, survivors, count, table, state, scale, error, bill)
        if not settled:
            _mark(bill.winners, k, UNSETTLED + found - found)
            found += 1
            if spends:
                break
        elif accounts.size:
            record_costs(k, bill, pointer(accounts, row), pointer(ledger, 0), spends)
    return found
