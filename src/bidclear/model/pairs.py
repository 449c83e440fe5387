"""Which pairs of bidder and item a market stores, and what they are called."""

import bisect
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bidclear.core.records import NO_INDICES
from bidclear.errors import InputError
from bidclear.model.amounts import Indices

Labels = Sequence[Hashable]  # a range where the caller gave no names


class Pairs(NamedTuple):
    """Pairs are numbered bidder by bidder, and within a bidder by item.

    A dense market has all n × k, and empty `starts` and `columns`. In a sparse one, bidder i
    has the pairs `starts[i]` to `starts[i + 1]`, and `columns` holds each pair's item.
    """

    bidders: Labels
    items: Labels
    starts: Indices = NO_INDICES
    columns: Indices = NO_INDICES

    @property
    def sparse(self) -> bool:
        return self.starts.size > 0

    @property
    def size(self) -> int:
        return self.columns.size if self.sparse else len(self.bidders) * len(self.items)

    def along(self, axis: str) -> Labels:
        return self.bidders if axis == "bidder" else self.items

    def equals(self, other: "Pairs") -> bool:
        """Whether another set of the same market's pairs has just these."""
        return self is other or all(map(np.array_equal, self[2:], other[2:]))

    def of_bidder(self, bidder: int) -> range:
        if self.sparse:
            return range(self.starts[bidder], self.starts[bidder + 1])
        return range(bidder * len(self.items), (bidder + 1) * len(self.items))

    def bidder_of(self, pairs: Indices) -> Indices:
        if self.sparse:
            return np.searchsorted(self.starts, pairs, side="right") - 1
        return pairs // max(len(self.items), 1)

    def item_of(self, pairs: Indices) -> Indices:
        return self.columns[pairs] if self.sparse else pairs % max(len(self.items), 1)

    def coordinates(self) -> tuple[Indices, Indices]:
        """Every pair's bidder and item."""
        n, k = len(self.bidders), len(self.items)
        if self.sparse:
            return np.arange(n).repeat(np.diff(self.starts)), self.columns
        return np.arange(n).repeat(k), np.tile(np.arange(k), n)

    def number(self, bidder: int, item: int) -> int | None:
        """One pair's number, if it is stored."""
        row = self.of_bidder(bidder)
        if not self.sparse:
            return row.start + item
        found = bisect.bisect_left(self.columns, item, row.start, row.stop)
        return found if found in row and self.columns[found] == item else None

    def find(self, bidders: Indices, items: Indices) -> Indices:
        """The numbers of the given pairs, -1 for one that is not stored."""
        wanted = bidders * len(self.items) + items
        if not self.sparse:
            return wanted
        rows, columns = self.coordinates()
        keys = np.append(rows * len(self.items) + columns, np.iinfo(np.int64).max)
        found = np.searchsorted(keys, wanted)
        return np.where(keys[found] == wanted, found, -1)

    def moved(self, to: "Pairs", bidders: Indices, items: Indices) -> tuple["Pairs", Indices]:
        """These pairs under the labels of `to`, and the number that each had.

        `bidders` and `items` have each label's old position, or -1. One may be there many times.
        """
        if not self.sparse and min(bidders.min(initial=0), items.min(initial=0)) >= 0:
            return to, (bidders[:, None] * len(self.items) + items).ravel()
        old_rows, old_columns = self.coordinates()
        columns, numbers = _heirs(items, old_columns)
        rows, kept = _heirs(bidders, old_rows[numbers])
        pairs, order = sort_pairs("values", to.bidders, to.items, rows, columns[kept])
        return pairs, numbers[kept[order]]

    def cell(self, argument: str, bidder: int | None, item: int | None) -> str:
        """A cell as the caller would write it, such as `values['ann', 2]`."""
        labels = [] if bidder is None else [self.bidders[bidder]]
        labels += [] if item is None else [self.items[item]]
        return f"{argument}[{', '.join(map(repr, labels))}]"

    def pair_cell(self, argument: str, pair: int) -> str:
        one = np.array([pair])
        return self.cell(argument, int(self.bidder_of(one)[0]), int(self.item_of(one)[0]))


def _heirs(sources: Indices, old: Indices) -> tuple[Indices, Indices]:
    """The new positions of some old ones, and for each the entry of `old` that it comes from."""
    order = np.argsort(sources, kind="stable")
    first, end = (np.searchsorted(sources[order], old, side) for side in ("left", "right"))
    at, entries = ranges(first, end)
    return order[at], entries


def ranges(starts: Indices, ends: Indices) -> tuple[Indices, Indices]:
    """The numbers of several ranges, end to end, and the range that each is from."""
    counts = ends - starts
    which = np.arange(counts.size).repeat(counts)
    return np.arange(which.size) + (ends - counts.cumsum())[which], which


def sort_pairs(
    argument: str, bidders: Labels, items: Labels, rows: Indices, columns: Indices
) -> tuple[Pairs, Indices]:
    """The pairs at `rows` and `columns`, and the order that sorts their entries to match."""
    keys = rows.astype(np.int64) * len(items) + columns
    order = np.argsort(keys, kind="stable")
    repeats = np.flatnonzero(np.diff(keys[order]) == 0)
    if repeats.size:
        first, second = order[repeats[0] : repeats[0] + 2]
        raise InputError(
            f"{argument}: rows {first} and {second} (from 0) are both for bidder "
            f"{bidders[rows[first]]!r} and item {items[columns[first]]!r}. Keep one of them."
        )
    starts = np.append(0, np.cumsum(np.bincount(rows, minlength=len(bidders))))
    return compressed_pairs(bidders, items, starts, columns[order]), order


def compressed_pairs(bidders: Labels, items: Labels, starts: Indices, columns: Indices) -> Pairs:
    if columns.size == len(bidders) * len(items):
        return Pairs(bidders, items)
    return Pairs(bidders, items, starts.astype(np.int64), columns.astype(np.int64))


def first_labels(labels: Labels) -> str:
    """The first few labels as a list, for a message."""
    return f"[{', '.join(map(repr, labels[:5]))}{', ...' if len(labels) > 5 else ''}]"


def read_labels(argument: str, given: Any) -> tuple[Hashable, ...]:
    """Names, checked to be distinct."""
    try:
        if isinstance(given, str | bytes | set | frozenset):
            raise TypeError
        names = given.tolist() if hasattr(given, "tolist") else given
        labels = tuple(x.item() if isinstance(x, np.generic) else x for x in names)
        distinct = len(set(labels))
    except TypeError:
        raise InputError(f"{argument}: {given!r:.60} is not a list of names. Pass one.") from None
    if distinct < len(labels):
        seen: dict[Hashable, int] = {}
        for position, label in enumerate(labels):
            if seen.setdefault(label, position) != position:
                raise InputError(
                    f"{argument}: {label!r} is repeated, at positions {seen[label]} and "
                    f"{position}. Give each a name of its own."
                )
    return labels
