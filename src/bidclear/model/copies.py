"""An item with a quantity is sold as that many copies: `Booth #1`, `Booth #2` and so on."""

from collections.abc import Hashable, Mapping

import numpy as np

from bidclear.errors import InputError
from bidclear.model.amounts import Floats, Indices, Place
from bidclear.model.statement import Statement

MOST_COPIES = 10_000  # of one item
MOST_COPIES_IN_ALL = 1_000_000
MOST_COPIED_BIDS = 5_000_000


def copy_counts(quantities: Floats, place: Place) -> Indices:
    """Check quantities, where NaN stands for 1. `place` names an entry for a message."""
    counts = np.where(np.isnan(quantities), 1, quantities)
    for at in np.flatnonzero((counts < 1) | (counts > MOST_COPIES) | (counts != np.floor(counts))):
        raise InputError(
            f"{place(int(at))}: the quantity {counts[at]:.15g} is not a whole number from 1 to "
            f"{MOST_COPIES:,}. Correct it, or leave the item out."
        )
    return counts.astype(np.int64)


def with_copies(stated: Statement, counts: Indices) -> Statement:
    """With `counts[j]` copies of item j, each with its bids. A lone copy keeps its name."""
    bidders, items = stated.pairs[:2]
    if (copies := int(counts[counts > 1].sum())) > MOST_COPIES_IN_ALL:
        raise InputError(
            f"the quantities come to {copies:,} copies, and the limit is {MOST_COPIES_IN_ALL:,}. "
            "No item needs more copies than it has bids, so lower the quantities."
        )
    if not copies:
        return stated
    if (added := int((counts - 1)[stated.pairs.coordinates()[1]].sum())) > MOST_COPIED_BIDS:
        raise InputError(
            f"the quantities would add {added:,} bids for copies, and the limit is "
            f"{MOST_COPIED_BIDS:,}. Lower the quantities, or split the market."
        )
    sold: dict[Hashable, Hashable] = {}
    for item, count in zip(items, counts.tolist(), strict=True):
        for name in [item] if count == 1 else (f"{item} #{n + 1}" for n in range(count)):
            if name in sold:
                raise InputError(
                    f"with their quantities, the items {sold[name]!r} and {item!r} would "
                    f"both be sold as {name!r}. Rename one."
                )
            sold[name] = item
    sources = np.arange(len(items)).repeat(counts)
    copied = stated.selected(bidders, np.arange(len(bidders)), tuple(sold), sources)
    originals = ((name, stated.original(item)) for name, item in sold.items())
    return copied._replace(originals={name: item for name, item in originals if name != item})


def with_quantities(stated: Statement, quantities: Mapping[Hashable, int]) -> Statement:
    """With other numbers of copies of some items, whether or not they have copies now."""
    bidders, firsts = stated.pairs.bidders, dict[Hashable, int]()
    for at, item in enumerate(stated.pairs.items):
        original = stated.original(item)
        firsts.setdefault(original if original in quantities else item, at)
    single = stated.selected(
        bidders, np.arange(len(bidders)), tuple(firsts), np.array([*firsts.values()])
    )
    single = single._replace(originals={x: y for x, y in single.originals.items() if x != y})
    return with_copies(single, np.array([quantities.get(item, 1) for item in firsts]))
