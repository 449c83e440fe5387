"""What the market's kernels work on: pointers into a `Book`, and the state of a solve.

Glossary
    pair     An index into `values`. Dense rows hold k pairs each; sparse ones are in CSR form.
    unit     A tick times `2**-shift`. Under priority, units below a tick are the infinitesimals
             that break ties between caps. Prices and utilities are in units, inputs in ticks.
    holder   The bidder who has an item.
    tight    A pair that gives the bidder exactly their utility, below their cap.

`solve` checks before any work that three amounts in units add up within 64 bits.
"""

import cython
from cython import bint, cast, cclass, cfunc, exceptval, final, freelist, nogil

from bidclear.core.records import Book

if not cython.compiled:
    from bidclear.core.c import Int, Ints, Size, Stop, Unsigned
    from bidclear.core.memory import Memory, check_range, ints, longest_run, size_of

INFINITE = cython.declare(cython.const[Int], 0x7FFFFFFFFFFFFFFF)
# Items. A loop known to be this short is unrolled, with no vector set-up.
SHORT_ROW = cython.declare(cython.const[Int], 8)


@final
@freelist(8)
@cclass
class BookView:
    n: Size
    k: Size
    shift: Size
    pair_caps: bint
    floors: bint
    sparse: bint
    values: Ints
    outside: Ints
    caps: Ints
    reserves: Ints
    order: Ints
    ranks: Ints
    starts: Ints
    columns: Ints


@cfunc
def view_book(book: Book, memory: Memory) -> BookView:
    view = BookView()
    view.n, view.k, view.shift = book.n, book.k, book.shift
    view.pair_caps, view.floors, view.sparse = book.pair_caps, book.floors, size_of(book.starts) > 0
    n, k = view.n, view.k
    pairs = size_of(book.values) if view.sparse else n * k
    view.values = memory.read_ints(book.values, pairs)
    view.outside = memory.read_ints(book.outside, n)
    view.caps = memory.read_ints(book.caps, pairs if view.pair_caps else n)
    view.reserves = memory.read_ints(book.reserves, pairs if view.floors else k)
    view.order, view.ranks = memory.read_ints(book.order, n), memory.read_ints(book.ranks, n)
    check_range(view.order, n, 0, n)
    if view.sparse:
        view.starts = memory.read_ints(book.starts, n + 1)
        view.columns = memory.read_ints(book.columns, pairs)
        longest_run(view.starts, n, pairs)
        check_range(view.columns, pairs, 0, k)
    return view


@final
@freelist(8)
@cclass
class State:
    """The answer so far, and scratch space."""

    assignment: Ints
    utility: Ints
    in_play: Ints  # 0 once a bidder strictly prefers their outside option to everything
    waiting: Ints  # bidders who need a search; between searches, scratch
    sequence: Ints  # the order in which bidders enter
    holder: Ints
    price: Ints
    held_value: Ints  # the holder's value for the item, in units
    held_cap: Ints
    distance: Ints
    parent: Ints  # the bidder from whom a search reached the item
    parent_pair: Ints
    visited: Ints  # a list of items
    level: Ints  # the distance of each entry of `visited`
    heap: Ints
    heap_slot: Ints  # where an item sits in `heap`, or NOBODY
    stop: Stop


@cfunc
@nogil
def allot_state(state: State, n: Int, k: Int, memory: Memory) -> bint:
    state.assignment, state.utility = ints(memory, n), ints(memory, n)
    state.in_play = ints(memory, n)
    state.waiting, state.sequence = ints(memory, n), ints(memory, n)
    state.holder, state.price = ints(memory, k), ints(memory, k)
    state.held_value, state.held_cap = ints(memory, k), ints(memory, k)
    state.distance, state.parent = (
        ints(memory, max(k, SHORT_ROW)),
        ints(memory, max(k, SHORT_ROW + 1)),
    )
    state.parent_pair = ints(memory, k)
    state.visited, state.level = ints(memory, k), ints(memory, k)
    state.heap, state.heap_slot = ints(memory, k), ints(memory, k)
    return True


@cfunc
@nogil
@exceptval(check=False)
def row_of(book: BookView, bidder: Int) -> tuple[Int, Int]:
    """The bidder's first pair, and the one after their last."""
    if book.sparse:
        return book.starts[bidder], book.starts[bidder + 1]
    return bidder * book.k, (bidder + 1) * book.k


@cfunc
@nogil
@exceptval(check=False)
def item_of(book: BookView, pair: Int, first: Int) -> Int:
    """A pair's item. `first` is the first pair of its row."""
    return book.columns[pair] if book.sparse else pair - first


@cfunc
@nogil
@exceptval(check=False)
def in_units(ticks: Int, shift: Int) -> Int:
    """C does not define the shift of a negative number, such as `NO_BID`."""
    return cast(Int, cast(Unsigned, ticks) << shift)


@cfunc
@nogil
@exceptval(check=False)
def bump_of(book: BookView, bidder: Int) -> Int:
    """The infinitesimal on a bidder's caps: larger for a bidder earlier in priority."""
    return book.n - book.ranks[bidder] if book.shift else 0


@cfunc
@nogil
@exceptval(check=False)
def cap_of(book: BookView, bidder: Int, pair: Int) -> Int:
    """The lowest price, in units, that the bidder cannot pay."""
    return (book.caps[pair if book.pair_caps else bidder] << book.shift) + bump_of(book, bidder)
