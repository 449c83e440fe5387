"""What the compiled kernels work on: a market's arrays, and the state of a solve.

Glossary
    pair     An index into `values`. Dense rows hold k pairs each; sparse ones are in CSR form.
    unit     A tick times `2**-shift`. Under priority, units below a tick are the infinitesimals
             that break ties between caps. Prices and utilities are in units, inputs in ticks.
    holder   The bidder who has an item.
    tight    A pair that gives the bidder exactly their utility, below their cap.

`solve` checks before any work that three amounts in units add up within 64 bits. In Python,
`Book` and `State` hold arrays; in kernels, pointers to them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from bidclear.model.amounts import Indices
from bidclear.solvers.compiled.compiling import inlined, pointer

INFINITE = 2**63 - 1
NOBODY = -1


class Book(NamedTuple):
    """A market in ticks, laid out as in `Grid` and `Pairs`."""

    n: int
    k: int
    values: Indices
    outside: Indices
    caps: Indices
    reserves: Indices
    starts: Indices
    columns: Indices
    order: Indices  # the bidders by priority
    ranks: Indices  # each bidder's place in `order`
    pair_caps: bool | None  # None is False at compile time, which leaves the other case out
    shift: int  # above 0 under priority
    sparse: bool | None  # likewise


def flat_book(book: Book) -> tuple[Any, Any, Any, Any, Any, Any, Any, Any, bool | None, int]:
    """A book as the arguments that kernels take. They work out its sizes themselves."""
    return (
        book.values, book.outside, book.caps, book.reserves, book.starts, book.columns,
        book.order, book.ranks, book.pair_caps, book.shift,
    )  # fmt: skip


class State(NamedTuple):
    """The answer so far, and scratch space. `state_of` lays it over two buffers."""

    assignment: Indices
    utility: Indices
    in_play: Indices  # 0 once a bidder strictly prefers their outside option to everything
    waiting: Indices  # bidders who need a search; also scratch for `strongest_first`
    sequence: Indices  # the order in which bidders enter
    fallback: Indices  # under floors, a round's outside options
    holder: Indices
    price: Indices
    held_value: Indices  # the holder's value for the item, in units
    held_cap: Indices
    distance: Indices
    parent: Indices  # the bidder from whom a search reached the item
    parent_pair: Indices
    visited: Indices  # a list of items
    level: Indices  # the distance of each entry of `visited`
    heap: Indices
    heap_slot: Indices  # where an item sits in `heap`, or NOBODY
    round_reserves: Indices  # under floors
    stop: Indices  # set by another thread to abandon the work


BIDDER_ROWS, ITEM_ROWS = 6, 12


@inlined
def state_of(bidders: Indices, n: int, items: Indices, k: int, stop: Indices) -> State:
    return State(
        pointer(bidders, 0), pointer(bidders, n), pointer(bidders, 2 * n),
        pointer(bidders, 3 * n), pointer(bidders, 4 * n), pointer(bidders, 5 * n),
        pointer(items, 0), pointer(items, k), pointer(items, 2 * k), pointer(items, 3 * k),
        pointer(items, 4 * k), pointer(items, 5 * k), pointer(items, 6 * k), pointer(items, 7 * k),
        pointer(items, 8 * k), pointer(items, 9 * k), pointer(items, 10 * k),
        pointer(items, 11 * k), pointer(stop, 0),
    )  # fmt: skip


@inlined
def book_of(
    n: int,
    k: int,
    values: Indices,
    outside: Indices,
    caps: Indices,
    reserves: Indices,
    starts: Indices,
    columns: Indices,
    order: Indices,
    ranks: Indices,
    pair_caps: bool | None,
    shift: int,
    sparse: bool | None,
) -> Book:
    return Book(
        n, k, pointer(values, 0), pointer(outside, 0), pointer(caps, 0), pointer(reserves, 0),
        pointer(starts, 0), pointer(columns, 0), pointer(order, 0), pointer(ranks, 0),
        pair_caps, shift, sparse,
    )  # fmt: skip


@inlined
def row_of(book: Book, bidder: int) -> tuple[int, int]:
    """The bidder's first pair, and the one after their last."""
    if book.sparse:
        return book.starts[bidder], book.starts[bidder + 1]
    return bidder * book.k, (bidder + 1) * book.k


@inlined
def item_of(book: Book, pair: int, first: int) -> int:
    """A pair's item. `first` is the first pair of its row."""
    return book.columns[pair] if book.sparse else pair - first


@inlined
def bump_of(book: Book, bidder: int) -> int:
    """The infinitesimal on a bidder's caps: larger for a bidder earlier in priority."""
    return book.n - book.ranks[bidder] if book.shift else 0


@inlined
def cap_of(book: Book, bidder: int, pair: int) -> int:
    """The lowest price, in units, that the bidder cannot pay."""
    cap: int = book.caps[pair if book.pair_caps else bidder]
    return (cap << book.shift) + bump_of(book, bidder)
