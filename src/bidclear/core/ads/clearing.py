"""What Python calls: a loop over a lineup's auctions, and the steps for each."""

from typing import Any

import cython
from cython import (
    bint,
    cast,
    cclass,
    cfunc,
    exceptval,
    final,
    freelist,
    no_gc,
    nogil,
    pointer,
    sizeof,
)

from bidclear.core.records import Charges, Indices, Lineup, Rules

if not cython.compiled:
    from bidclear.core.ads.budgets import (
        any_rests,
        apply_budgets,
        record_auction,
        record_forgone,
        withdraw_resting,
    )
    from bidclear.core.ads.charges import Bill, bill_for, charge
    from bidclear.core.ads.doubts import amounts_nearly_tie, error_bound, winners_could_swap
    from bidclear.core.ads.entries import read_amounts, read_factors
    from bidclear.core.ads.mechanisms import fill_from_top, find_least_prices
    from bidclear.core.ads.model import Ads, Survivors, move_to, sort_by, view_lineup
    from bidclear.core.ads.shortlist import Sieve, shortlist, sieve_for
    from bidclear.core.ads.stand_ins import lower_stand_ins
    from bidclear.core.ads.ticks import add_position_goals, choose_scale, fill_book
    from bidclear.core.c import Factor, Int, Stop, cnp, memset
    from bidclear.core.constants import EQUILIBRIUM, FIRST_PRICE, GSP, NOBODY, PLACED_ITEMS, VCG
    from bidclear.core.market.floors import allot_round, prices_nearly_tie
    from bidclear.core.market.model import BookView, State, allot_state
    from bidclear.core.memory import (
        Memory,
        fields_of,
        fill,
        ints,
        new_array,
        reals,
        record_of,
        wides,
        writable_ints,
        writable_reals,
    )

# One auction of no more pairs keeps the GIL: waking a thread that waits for it would take longer.
_BRIEF_PAIRS = cython.declare(cython.const[Int], 4096)


@final
@freelist(8)
@no_gc
@cclass
class _Scratch:
    memory: Memory
    sieve: Sieve
    survivors: Survivors
    book: BookView
    opened: BookView
    state: State
    room: Int  # for so many survivors
    trial: Bill  # of the auction as it would be if nobody sat out


@cfunc
@nogil
def _factors(memory: Memory, count: Int) -> pointer[Factor]:
    return cast(pointer[Factor], ints(memory, count * cast(Int, sizeof(Factor)) // 8))


@cfunc
@nogil
def _make_room(survivors: Survivors, book: BookView, ads: Ads, n: Int, memory: Memory) -> bint:
    k, pairs = ads.k, n * ads.k
    survivors.bids, survivors.offers = wides(memory, n), reals(memory, n)
    survivors.values, survivors.caps = reals(memory, n), reals(memory, n)
    survivors.floors, survivors.windows = reals(memory, n), reals(memory, n)
    survivors.quality, survivors.seen = _factors(memory, n), wides(memory, 4 * n + 1)
    survivors.rates = _factors(memory, max(n * ads.rates.per_ad, k))
    survivors.reserves = _factors(memory, max(n * ads.reserves.per_ad, k))
    survivors.entered, survivors.has_shared = ints(memory, pairs), False
    book.values, book.caps = ints(memory, pairs), ints(memory, pairs)
    book.reserves, book.outside = ints(memory, pairs), ints(memory, n)
    book.k, book.pair_caps = k, True
    book.order = book.ranks = ints(memory, n)
    return True


@cfunc
@nogil
@exceptval(check=False)
def _read_survivors(ads: Ads, survivors: Survivors, by_offer: bint) -> bint:
    """Returns whether all their terms are within reach."""
    if ads.owners:
        sort_by(ads.owners, survivors.rows, survivors.count)
    has_rates: bint = survivors.has_shared and not (ads.rates.per_ad or ads.rates.per_auction)
    has_reserves: bint = survivors.has_shared and not (
        ads.reserves.per_ad or ads.reserves.per_auction
    )
    survivors.has_shared = (
        has_rates or read_factors(ads.rates, survivors, ads.k, survivors.rates)
    ) and (has_reserves or read_factors(ads.reserves, survivors, ads.k, survivors.reserves))
    return (
        survivors.has_shared
        and read_amounts(ads, survivors, by_offer)
        and read_factors(ads.quality, survivors, 1, survivors.quality)
        and lower_stand_ins(ads, survivors)
    )


@cfunc
@nogil
@exceptval(check=False)
def _bits_for_priority(survivors: Survivors) -> Int:
    """The bits below a tick that break ties between caps."""
    capped: bint = False
    for s in range(survivors.count):
        capped |= survivors.caps[s] <= survivors.values[s]
    shift: Int = 0
    while capped and survivors.count >> shift:
        shift += 1
    return shift


@cfunc
@nogil
@exceptval(check=False)
def _settle(
    ads: Ads, survivors: Survivors, book: BookView, opened: BookView, state: State, bill: Bill
) -> bint:
    """Fill in the bill, or return False if the auction needs the exact engine or was stopped."""
    mechanism = ads.mechanism
    if not _read_survivors(ads, survivors, mechanism != EQUILIBRIUM):
        return False
    book.shift = _bits_for_priority(survivors) if ads.priority else 0
    scale, fit = choose_scale(ads, survivors, book.shift)
    error = error_bound(ads.k) * fill_book(ads, survivors, scale, fit, book)
    if error and amounts_nearly_tie(ads, survivors, scale):
        return False
    if mechanism in (GSP, FIRST_PRICE):
        fill_from_top(book, state)
    else:
        if mechanism == VCG:  # it clears without floors, and only then charges at least them
            fill(book.reserves, book.n * book.k, 0)
        elif ads.positions_per_ad or ads.positions[0]:
            add_position_goals(ads, survivors, book)
        find_least_prices(book, opened, state, ads.priority, error)
        if ads.stop[0] or (error and prices_nearly_tie(book, state, error)):
            return False
        if book.k > PLACED_ITEMS and winners_could_swap(book, state):
            return False
        for j in range(book.k):
            state.price[j] >>= book.shift
    return charge(ads, survivors, state, scale, error, bill)


@cfunc
@nogil
def _sift(ads: Ads, scratch: _Scratch) -> bint:
    count = scratch.survivors.count = shortlist(ads, scratch.sieve)
    if count > scratch.room:
        room = scratch.room = min(max(count, 2 * scratch.room), ads.most)
        _make_room(scratch.survivors, scratch.book, ads, room, scratch.memory)
        allot_round(scratch.opened, room, ads.k, room * ads.k, scratch.memory)
        allot_state(scratch.state, room, ads.k, scratch.memory)
    return True


@cfunc
@nogil
@exceptval(check=False)
def _sell(ads: Ads, scratch: _Scratch, bill: Bill) -> bint:
    """As `_settle`, for any number of survivors."""
    if not scratch.survivors.count:
        fill(bill.winners, ads.k, NOBODY)
        return True
    return not ads.stop[0] and _settle(
        ads, scratch.survivors, scratch.book, scratch.opened, scratch.state, bill
    )


@cfunc
@nogil
def _sell_under_budgets(ads: Ads, scratch: _Scratch, bill: Bill) -> bint:
    """Unless it succeeds, the tallies are unchanged and no ad has been withdrawn."""
    has_resting = apply_budgets(ads)
    _sift(ads, scratch)
    needs_trial: bint = has_resting and any_rests(ads, scratch.survivors)
    if needs_trial and not _sell(ads, scratch, scratch.trial):
        return False
    if has_resting:
        withdraw_resting(ads)
    if needs_trial:
        _sift(ads, scratch)
    if not _sell(ads, scratch, bill):
        apply_budgets(ads)
        return False
    if needs_trial:
        record_forgone(ads, scratch.trial)
    record_auction(ads, bill)
    return True


@cfunc
@nogil
def _clear_each(ads: Ads, first: Int, last: Int, scratch: _Scratch, bill: Bill) -> Int:
    for auction in range(first, last):
        bill.winners = bill.all_winners + auction * ads.k
        bill.totals = bill.all_totals + auction
        if not move_to(ads, auction):
            fill(bill.winners, ads.k, NOBODY)
        elif ads.accounts:
            if not _sell_under_budgets(ads, scratch, bill):
                return auction
        elif not (_sift(ads, scratch) and _sell(ads, scratch, bill)):
            return auction
    return last


@cfunc
def _clear_viewed(
    ads: Ads, rules: Rules, bill: Bill, first: Int, last: Int, stop: Indices, memory: Memory
) -> Int:
    _, _, ads.mechanism, ads.priority = fields_of(rules)
    ads.stop, scratch = cast(Stop, writable_ints(stop, 1)), _Scratch()
    if ads.accounts:
        scratch.trial = Bill()
        scratch.trial.winners, scratch.trial.costs = ints(memory, ads.k), wides(memory, ads.k)
    scratch.memory, scratch.state = memory, State()
    scratch.sieve = sieve_for(ads, ads.k + 1, 1.0, memory)
    scratch.survivors = Survivors()
    scratch.book, scratch.opened = BookView(), BookView()
    scratch.survivors.rows, scratch.state.stop = scratch.sieve.rows, ads.stop
    if last - first == 1 and ads.most * ads.k <= _BRIEF_PAIRS:
        return _clear_each(ads, first, last, scratch, bill)
    with nogil:
        first = _clear_each(ads, first, last, scratch, bill)
    return first


def clear_auctions(
    lineup: Lineup,
    rules: Rules,
    charges: Charges,
    first: Int,
    last: Int,
    spends: bint,
    stop: Indices,
) -> Int:
    """Clear auctions `first` to `last` into `charges`, whose amounts must be zero.

    It ends early at one that needs the exact engine, or once `stop` is set, and returns the first
    auction that is not done. If it `spends`, each is charged to the ledger before the next.
    """
    memory = Memory()
    ads = view_lineup(lineup, first, last, memory)
    bill = bill_for(charges, ads, last, memory)
    bill.spends = spends
    return _clear_viewed(ads, rules, bill, first, last, stop, memory)


def clear_auction(lineup: Lineup, rules: Rules, stop: Indices) -> Charges | None:
    """As `clear_auctions`, for a lineup of one, into new and read-only charges. Or else None."""
    memory = Memory()
    ads = view_lineup(lineup, 0, 1, memory)
    size = 4 * ads.rows + 2
    winners, amounts = new_array(ads.k, cnp.NPY_INT64), new_array(size, cnp.NPY_DOUBLE)
    memset(writable_reals(amounts, size), 0, 8 * size)
    charges: Charges = record_of(Charges, (winners, amounts, ads.rows, {}))
    if not _clear_viewed(ads, rules, bill_for(charges, ads, 1, memory), 0, 1, stop, memory):
        return None
    cnp.PyArray_CLEARFLAGS(winners, cnp.NPY_ARRAY_WRITEABLE)
    cnp.PyArray_CLEARFLAGS(amounts, cnp.NPY_ARRAY_WRITEABLE)
    return charges


def shortlist_rows(
    lineup: Lineup, first: Int, last: Int, size: Int, reach: float, stop: Indices
) -> Any:
    """The rows of these auctions that a `Sieve` of this size and reach keeps, in order."""
    memory = Memory()
    ads = view_lineup(lineup, first, last, memory)
    sieve, most = sieve_for(ads, size, reach, memory), ads.starts[last] - ads.starts[first]
    ads.stop, kept = cast(Stop, writable_ints(stop, 1)), new_array(most, cnp.NPY_INT64)
    rows = writable_ints(kept, most)
    count: Int = 0
    with nogil:
        for auction in range(first, last):
            if move_to(ads, auction):
                if ads.accounts:
                    apply_budgets(ads)
                for s in range(shortlist(ads, sieve)):
                    rows[count], count = ads.row + sieve.rows[s], count + 1
    return kept[:count]
