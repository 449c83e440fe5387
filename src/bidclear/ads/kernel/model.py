"""What the ad kernel works on: one auction's terms, and its scratch space, all as pointers."""

from __future__ import annotations

from typing import NamedTuple

from bidclear.ads.lineup import FLOAT, Flags
from bidclear.model.amounts import Floats, Indices
from bidclear.solvers.compiled.compiling import inlined, pointer, routine
from bidclear.solvers.compiled.model import BIDDER_ROWS, ITEM_ROWS


class Term(NamedTuple):
    """One term of one auction. Ad i's entry for slot j is at `i * per_ad + j * per_slot`."""

    floats: Floats
    low_bits: Indices
    form: int  # as in `lineup.Stated`
    per_auction: int
    per_ad: int
    per_slot: int


class Ads(NamedTuple):
    """One auction of a `Lineup`."""

    n: int
    k: int
    decimals: int
    bids: Term
    caps: Term
    floors: Term
    quality: Term
    rates: Term
    reserves: Term
    owners: Indices
    has_owners: bool
    positions: Flags
    positions_per_ad: int
    eligible: Flags
    has_eligible: bool
    entered_bids: Floats  # these three are `Limits.entered`, where there are budgets
    entered_caps: Floats
    changes: Floats
    has_budgets: bool


class Sieve(NamedTuple):
    """Scratch for the shortlist."""

    rows: Indices  # the survivors' rows
    low: Floats  # for each ad, bounds on its score
    high: Floats
    bars: Floats  # for each slot, the lowest of its leaders
    leaders: Floats  # for each slot, the k + 1 highest offers of different advertisers
    leader_owners: Indices
    top_rates: Floats  # `TILE` rows of k


class Survivors(NamedTuple):
    """The survivors' terms, read exactly. Amounts per click are in steps."""

    rows: Indices
    bids: Floats  # before any multiplier; 0 if the ad enters no bid
    values: Floats  # the bid, or the offer where the mechanism or the goal looks at no more
    caps: Floats  # above the value for none
    floors: Floats
    quality: Floats  # these three hold `FACTOR` floats an entry
    rates: Floats
    reserves: Floats


class Table(NamedTuple):
    """What each advertiser enters for each slot, in ticks. A value of -1 keeps them out."""

    values: Indices
    caps: Indices
    floors: Indices
    entered: Indices  # the survivor that they enter
    open_values: Indices  # scratch for a round under floors
    zeros: Indices  # their outside options
    order: Indices  # their priority, which is their order


FACTOR = 4  # floats: a wide number, then its digits without trailing zeros, and their decimals
TILE = 16
_SPARE_ADS = 2  # so that an auction of no ads has scratch too


def scratch_sizes(n: int, k: int) -> tuple[int, int]:
    """How many integers and floats auctions of up to n ads need. Few of them are ever touched."""
    n += _SPARE_ADS
    leaders = k * min(k + 1, n)
    integers = (3 + BIDDER_ROWS + 5 * k) * n + ITEM_ROWS * k + leaders
    return integers, (2 + 4 + FACTOR + 2 * FACTOR * k + 8) * n + (1 + TILE) * k + leaders


@inlined
def scratch_of(
    integers: Indices, floats: Floats, n: int, k: int
) -> tuple[Sieve, Survivors, Table, Floats, Indices]:
    """Lay out the scratch. The last two are for `doubts` and for the solver's state."""
    n += _SPARE_ADS
    pairs, leaders = n * k, k * min(k + 1, n)
    rows, owners, tables = pointer(integers, 0), n, n + leaders
    sieve = Sieve(
        rows, pointer(floats, 0), pointer(floats, n), pointer(floats, 2 * n),
        pointer(floats, 2 * n + k), pointer(integers, owners),
        pointer(floats, 2 * n + k + leaders),
    )  # fmt: skip
    at = 2 * n + (1 + TILE) * k + leaders
    rates = at + (4 + FACTOR) * n
    survivors = Survivors(
        rows, pointer(floats, at), pointer(floats, at + n), pointer(floats, at + 2 * n),
        pointer(floats, at + 3 * n), pointer(floats, at + 4 * n),
        pointer(floats, rates), pointer(floats, rates + FACTOR * pairs),
    )  # fmt: skip
    table = Table(
        pointer(integers, tables), pointer(integers, tables + pairs),
        pointer(integers, tables + 2 * pairs), pointer(integers, tables + 3 * pairs),
        pointer(integers, tables + 4 * pairs), pointer(integers, tables + 5 * pairs),
        pointer(integers, tables + 5 * pairs + n),
    )  # fmt: skip
    amounts = pointer(floats, rates + 2 * FACTOR * pairs)
    return sieve, survivors, table, amounts, integers[tables + 5 * pairs + 2 * n :]


@routine
def term_of(floats: Floats, low_bits: Indices, form: Indices, width: int) -> Term:
    """A term at the first auction. `form` points to its row of `Lineup.forms`."""
    per_auction = width * form[2]
    per_ad = width if floats.size > width and not per_auction else 0
    bits = pointer(low_bits, form[1])
    return Term(pointer(floats, 0), bits, form[0], per_auction, per_ad, int(floats.size > 1))


@inlined
def moved(term: Term, auction: int, row: int) -> Term:
    """The term at another auction, which starts at this row."""
    at = auction * term.per_auction + row * term.per_ad
    floats, bits = pointer(term.floats, at), pointer(term.low_bits, at)
    return Term(floats, bits, term.form, term.per_auction, term.per_ad, term.per_slot)


@inlined
def as_entered(own: Term, entered: Floats, is_changed: bool) -> Term:
    """The term to read an ad's bid or cap from: a plain float if a budget changed it."""
    floats, form = (entered, FLOAT) if is_changed else (own.floats, own.form)
    per_ad = 1 if is_changed else own.per_ad
    return Term(floats, own.low_bits, form, own.per_auction, per_ad, own.per_slot)


@routine
def sort_by(keys: Indices, members: Indices, count: int) -> None:
    """Sort members by their keys, then by themselves. Shell's method needs no scratch."""
    gap = 1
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
