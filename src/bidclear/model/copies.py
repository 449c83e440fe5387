"""An item with a quantity is sold as that many copies: `Booth #1`, `Booth #2` and so on."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from bidclear.errors import InputError
from bidclear.model.amounts import Floats, Indices, Place
from bidclear.model.pairs import Labels

MOST_COPIES = 10_000  # of one item
MOST_COPIED_BIDS = 5_000_000


class Copies(NamedTuple):
    """The items for sale, and for each the position of the item that it is a copy of."""

    names: Labels
    originals: Indices


def copy_counts(quantities: Floats, place: Place) -> Indices:
    """Check quantities, where NaN stands for 1. `place` names an entry for a message."""
    counts = np.where(np.isnan(quantities), 1, quantities)
    for at in np.flatnonzero((counts < 1) | (counts > MOST_COPIES) | (counts != np.floor(counts))):
        raise InputError(
            f"{place(int(at))}: the quantity {counts[at]:.15g} is not a whole number from 1 to "
            f"{MOST_COPIES:,}. Correct it, or leave the item out."
        )
    return counts.astype(np.int64)


def make_copies(items: Labels, counts: Indices, bids: Indices | int) -> Copies:
    """Make `counts[j]` copies of item j, which has `bids[j]` bids. A lone copy keeps its name."""
    if (added := int(((counts - 1) * bids).sum())) > MOST_COPIED_BIDS:
        raise InputError(
            f"the quantities would add {added:,} bids for copies, and the limit is "
            f"{MOST_COPIED_BIDS:,}. Lower the quantities, or split the market."
        )
    originals: dict[Hashable, Hashable] = {}
    for item, count in zip(items, counts.tolist(), strict=True):
        for name in [item] if count == 1 else (f"{item} #{n + 1}" for n in range(count)):
            if name in originals:
                raise InputError(
                    f"with their quantities, the items {originals[name]!r} and {item!r} would "
                    f"both be sold as {name!r}. Rename one."
                )
            originals[name] = item
    return Copies(tuple(originals), np.repeat(np.arange(len(items)), counts))


def originals_of(items: Labels) -> list[Hashable]:
    """What each item is a copy of, going by its name, or else itself."""
    names, found = set(items), []
    for item in items:
        stem, _, number = str(item).rpartition(" #")
        is_copy = number.isdecimal() and stem not in names and f"{stem} #1" in names
        found.append(stem if is_copy else item)
    return found
