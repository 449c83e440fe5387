"""What the ad auction's steps work on: pointers into a `Lineup`, and their scratch space."""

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
    void,
)

from bidclear.core.records import MISSING, InvalidEntryError, Limits, Lineup

if not cython.compiled:
    from bidclear.core.c import (
        INFINITY,
        Account,
        Bytes,
        Entry,
        Factor,
        Int,
        Ints,
        Reals,
        Size,
        Stop,
        Unsigned,
        Wides,
        bits_of,
        cnp,
        memcpy,
    )
    from bidclear.core.constants import (
        BIDS,
        CAPS,
        FLOORS,
        LEDGER_COLUMNS,
        MOST_CPC_DECIMALS,
        QUALITY,
        RATES,
        RESERVES,
    )
    from bidclear.core.memory import (
        Memory,
        check_range,
        fields_of,
        longest_run,
        reals,
        size_of,
        writable_ints,
        writable_reals,
    )
    from bidclear.core.rounding import LARGEST_BITS

MISSING_TERMS = cython.declare(list, list(MISSING))  # quicker to read than a module's name
if sizeof(Account) != 8 * LEDGER_COLUMNS:
    raise ImportError("the core's `Account` does not fit a ledger's row")


@final
@freelist(8)
@cclass
class TermView:
    """One term of one auction. Ad i's entry for slot j is at `i * per_ad + j * per_slot`."""

    floats: Reals
    low_bits: Ints
    reading: Size
    per_auction: Size
    per_ad: Size
    per_slot: Size
    width: Size  # entries for one ad
    missing: float
    is_checked: bint
    all_floats: Reals  # these two are of all auctions
    all_low_bits: Ints


@final
@freelist(8)
@no_gc
@cclass
class Ads:
    """One auction of a lineup at a time, which `move_to` chooses."""

    n: Size
    k: Size
    decimals: Size
    row: Size  # the auction's first in the lineup
    rows: Size  # of the lineup
    most: Size  # in one auction
    starts: Ints
    bids: TermView
    caps: TermView
    floors: TermView
    quality: TermView
    rates: TermView
    reserves: TermView
    owners: Ints  # these five are NULL where the lineup has none
    eligible: Bytes
    accounts: Ints
    campaigns: Ints  # their accounts; the advertisers' again if there are none
    entered_bids: Reals  # these three are `AsEntered`
    entered_caps: Reals
    changes: Ints
    ledger: pointer[Account]
    positions: Bytes
    positions_per_ad: Size
    mechanism: Int
    priority: bint
    stop: Stop


@cfunc
def _view_term(floats: Any, forms: Any, term: Int, ads: Ads, last: Int, memory: Memory) -> TermView:
    view, array = TermView(), floats[term]
    view.reading, low_bits, _, per_auction, view.is_checked = fields_of(forms[term])
    size, width = size_of(array), ads.k if term >= RATES else 1
    view.missing, view.per_auction = MISSING_TERMS[term], width if per_auction else 0
    view.per_ad = width if term == BIDS or (size > width and not view.per_auction) else 0
    view.per_slot, view.width = size > 1, 1 if term == RESERVES and size == 1 else width
    needed = max(ads.rows * view.per_ad, last * view.per_auction, view.width * (ads.most > 0))
    view.all_floats = memory.read_reals(array, needed * (ads.most > 0))
    if view.reading >= 0:
        view.all_low_bits = memory.read_ints(low_bits, needed * (ads.most > 0))
    if not view.is_checked:
        view.floats = reals(memory, max(ads.most * view.per_ad, width))
    return view


@cfunc
def _view_limits(limits: Limits, ads: Ads, first: Int, last: Int, memory: Memory) -> void:
    accounts, ledger, entered = fields_of(limits)
    bids, caps, changes = fields_of(entered)
    if not size_of(bids):
        return
    ads.entered_bids, ads.entered_caps = (
        writable_reals(bids, ads.rows),
        writable_reals(caps, ads.rows),
    )
    ads.changes = writable_ints(changes, ads.rows)
    if size_of(accounts):
        second = ads.rows if size_of(accounts) > ads.rows else 0
        ads.accounts = memory.read_ints(accounts, second + ads.rows)
        ads.campaigns, start = ads.accounts + second, ads.starts[first]
        ads.ledger = cast(pointer[Account], writable_reals(ledger, 0))
        count = size_of(ledger) // LEDGER_COLUMNS
        check_range(ads.accounts + start, ads.starts[last] - start, 0, count)
        check_range(ads.campaigns + start, ads.starts[last] - start, 0, count)


@cfunc
def view_lineup(lineup: Lineup, first: Int, last: Int, memory: Memory) -> Ads:
    """Check the arrays for auctions `first` to `last`. `move_to` then chooses among those."""
    ads = Ads()
    starts, ads.k, ads.decimals, floats, forms, owners, positions, eligible, _, _, limits, _ = (
        fields_of(lineup)
    )
    ads.rows = size_of(floats[BIDS])
    if not (0 <= first <= last and ads.k > 0 and 0 <= ads.decimals <= MOST_CPC_DECIMALS):
        raise ValueError("the core got a lineup that is out of range")
    ads.starts = memory.read_ints(starts, last + 1)
    ads.most = longest_run(ads.starts + first, last - first, ads.rows)
    ads.bids = _view_term(floats, forms, BIDS, ads, last, memory)
    ads.caps = _view_term(floats, forms, CAPS, ads, last, memory)
    ads.floors = _view_term(floats, forms, FLOORS, ads, last, memory)
    ads.quality = _view_term(floats, forms, QUALITY, ads, last, memory)
    ads.rates = _view_term(floats, forms, RATES, ads, last, memory)
    ads.reserves = _view_term(floats, forms, RESERVES, ads, last, memory)
    ads.positions_per_ad = size_of(positions) > 1
    flags = ads.rows if ads.positions_per_ad else ads.most > 0
    ads.positions = memory.read(positions, cnp.NPY_BOOL, flags)
    if size_of(owners):
        ads.owners = memory.read_ints(owners, ads.rows)
    if size_of(eligible):
        ads.eligible = memory.read(eligible, cnp.NPY_BOOL, ads.rows * ads.k)
    _view_limits(limits, ads, first, last, memory)
    return ads


@cfunc
@nogil
@exceptval(check=False)
def all_valid(floats: Reals, count: Int, missing: float) -> bint:
    """Whether each is `missing`, or finite and not negative."""
    signs: Unsigned = 0
    for at in range(count):
        bits = cast(Unsigned, bits_of(floats[at]))
        signs |= bits | cast(Unsigned, LARGEST_BITS) - bits
    wrong: Int = 0
    for at in range(count if signs >> 63 else 0):
        amount = 0.0 if floats[at] == missing else floats[at]
        wrong += 0 if (amount if amount < INFINITY else -1.0) >= 0 else 1
    return not wrong


@cfunc
@nogil
def _move_term(term: TermView, auction: Int, row: Int, n: Int) -> bint:
    at, count = auction * term.per_auction + row * term.per_ad, max(n * term.per_ad, term.width)
    if term.all_low_bits:
        term.low_bits = term.all_low_bits + at
    if term.is_checked:
        term.floats = term.all_floats + at
        return True
    memcpy(term.floats, term.all_floats + at, 8 * count)
    if not all_valid(term.floats, count, term.missing):
        raise InvalidEntryError
    if not (term.per_ad or term.per_auction):  # one copy serves all auctions
        term.all_floats, term.is_checked = term.floats, True
    return True


@cfunc
@nogil
def move_to(ads: Ads, auction: Int) -> bint:
    """Returns whether the auction has any ads."""
    row = ads.starts[auction]
    ads.n, ahead, ads.row = ads.starts[auction + 1] - row, row - ads.row, row
    ads.positions += ahead * ads.positions_per_ad
    if ads.owners:
        ads.owners += ahead
    if ads.eligible:
        ads.eligible += ahead * ads.k
    if ads.accounts:
        ads.accounts, ads.campaigns = ads.accounts + ahead, ads.campaigns + ahead
    if ads.entered_bids:
        ads.entered_bids, ads.entered_caps = ads.entered_bids + ahead, ads.entered_caps + ahead
        ads.changes += ahead
    if not ads.n:
        return False
    _move_term(ads.bids, auction, row, ads.n)
    _move_term(ads.caps, auction, row, ads.n)
    _move_term(ads.floors, auction, row, ads.n)
    _move_term(ads.quality, auction, row, ads.n)
    _move_term(ads.rates, auction, row, ads.n)
    return _move_term(ads.reserves, auction, row, ads.n)


@cfunc
@nogil
@exceptval(check=False)
def entry_of(term: TermView, ad: Int, slot: Int) -> Entry:
    at = ad * term.per_ad + slot * term.per_slot
    return Entry(term.floats[at], term.reading, term.low_bits[at] if term.low_bits else 0)


@cfunc
@nogil
@exceptval(check=False)
def is_eligible(ads: Ads, ad: Int, slot: Int) -> bint:
    return not ads.eligible or ads.eligible[ad * ads.k + slot] != 0


@cfunc
@nogil
@exceptval(check=False)
def wants_position(ads: Ads, ad: Int) -> bint:
    return ads.positions[ad * ads.positions_per_ad] != 0


@final
@freelist(8)
@cclass
class Survivors:
    """The survivors' terms, read exactly. Amounts per click are in steps."""

    count: Size
    rows: Ints
    bids: Wides  # before any multiplier; 0 if the ad enters no bid
    offers: Reals
    values: Reals  # the bid, or the offer where the mechanism or the goal looks at no more
    caps: Reals  # above the value for none
    floors: Reals
    quality: pointer[Factor]
    rates: pointer[Factor]
    reserves: pointer[Factor]
    entered: Ints  # for each advertiser and slot, the survivor that they enter
    seen: Wides  # these two are scratch for `doubts`
    windows: Reals
    has_shared: bint  # whether rates and reserves that serve all auctions have been read


@cfunc
@nogil
@exceptval(check=False)
def sort_by(keys: Ints, members: Ints, count: Int) -> void:
    """Sort members by their keys, then by themselves. Shell's method needs no scratch."""
    gap: Int = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for last in range(gap, count):
            at, member = last, members[last]
            while at >= gap:
                other = members[at - gap]
                if keys[other] < keys[member] or (keys[other] == keys[member] and other < member):
                    break
                members[at], at = other, at - gap
            members[at] = member
        gap //= 3
