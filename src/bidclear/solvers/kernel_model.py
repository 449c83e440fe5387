"""What the compiled kernels work on: a market's arrays, and the state of a solve.

Glossary
    pair     An index into `values`. Dense rows hold k pairs each; sparse ones are in CSR form.
    unit     A tick times `2**-shift`. Under priority, units below a tick are the infinitesimals
             that break ties between caps. Prices and utilities are in units, inputs in ticks.
    holder   The bidder who has an item.
    tight    A pair that gives the bidder exactly their utility, below their cap.

`compiled_engine` checks before any work that three amounts in units add up within 64 bits.
"""

from __future__ import annotations

from typing import NamedTuple

from bidclear.amounts import Indices
from bidclear.compiling import at, inlined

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
    pair_caps: bool
    shift: int  # above 0 under priority


class State(NamedTuple):
    """The answer so far, and scratch space. `state_of` lays it over two buffers."""

    assignment: Indices
    utility: Indices
    in_play: Indices  # 0 once a bidder strictly prefers their outside option to everything
    waiting: Indices  # bidders who need a search; also scratch for `strongest_first`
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
    stop: Indices  # set by another thread to abandon the work


BIDDER_ROWS = 6  # four for `State`, one for the order of work, and one for floors
ITEM_ROWS = 12  # eleven for `State`, and one for floors
SEQUENCE_ROW, FALLBACK_ROW = 4, 5
RESERVE_ROW = 11


@inlined
def state_of(bidders: Indices, items: Indices, stop: Indices) -> State:
    return State(
        bidders[0], bidders[1], bidders[2], bidders[3],
        items[0], items[1], items[2], items[3], items[4], items[5],
        items[6], items[7], items[8], items[9], items[10],
        stop,
    )  # fmt: skip


@inlined
def row_of(book: Book, bidder: int) -> tuple[int, int]:
    """The bidder's first pair, and the one after their last."""
    if book.starts.size:
        return book.starts[bidder], book.starts[bidder + 1]
    return bidder * book.k, (bidder + 1) * book.k


@inlined
def item_of(book: Book, pair: int, first: int) -> int:
    """A pair's item. `first` is the first pair of its row."""
    return book.columns[at(pair)] if book.starts.size else pair - first


@inlined
def bump_of(book: Book, bidder: int) -> int:
    """The infinitesimal on a bidder's caps: larger for a bidder earlier in priority."""
    return book.n - book.ranks[at(bidder)] if book.shift else 0


@inlined
def cap_of(book: Book, bidder: int, pair: int) -> int:
    """The lowest price, in units, that the bidder cannot pay."""
    cap: int = book.caps[at(pair if book.pair_caps else bidder)]
    return (cap << book.shift) + bump_of(book, bidder)
