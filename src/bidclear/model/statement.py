"""`Statement`: a market's arguments, checked and aligned. Its ticks follow from them, one way."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from bidclear.model.amounts import Indices, Numbers
from bidclear.model.arguments import FLOORS, PRIORITY, RESERVES, VALUES, Argument, Field, Term
from bidclear.model.editing import constant, differs, exceeds, overwritten, reduced, repeated
from bidclear.model.pairs import Labels, Pairs
from bidclear.model.stated_curves import KinkRows


class Statement(NamedTuple):
    """Nothing in it is ever changed, so copies share their arrays."""

    arguments: Mapping[Field, Argument]
    kinks: KinkRows | None = None
    exact: bool = False
    # How the values came: as a matrix, as some pairs, or as the rows of a table of bids.
    form: Literal["matrix", "pairs", "rows"] = "matrix"
    originals: Mapping[Hashable, Hashable] = {}  # the item that each copy came from

    @property
    def bids(self) -> tuple[Pairs, Numbers]:
        named = self.arguments[VALUES].named
        assert named is not None
        return named

    @property
    def pairs(self) -> Pairs:
        return self.bids[0]

    @property
    def has_floors(self) -> bool:
        named = self.argument(FLOORS).named
        return named is not None and bool(named[1].signs().any())

    def argument(self, field: Field) -> Argument:
        return self.arguments.get(field) or Argument(field)

    def says(self, field: Field) -> bool:
        """Whether any of an argument's amounts is not the default."""
        if field is PRIORITY:  # which has none
            return field in self.arguments
        _, one, each, named = self.argument(field)
        usual, layers = constant(field.missing), filter(None, (each or one, named and named[1]))
        return any(differs(x, repeated(usual, x.shape[0])).any() for x in layers)

    def original(self, item: Hashable) -> Hashable:
        return self.originals.get(item, item)

    def terms(self) -> dict[Field, Term]:
        """Each argument for the market's own pairs, with the floors among the reserves."""
        pairs = self.pairs
        terms = {x: own.term(pairs) for x, own in self.arguments.items() if x is not FLOORS}
        if self.has_floors:
            floors = self.arguments[FLOORS].term(pairs).numbers
            if RESERVES in terms:
                floors = self.raised(floors, pairs.coordinates()[1])
            terms[RESERVES] = Term(RESERVES, "pair", floors)
        return terms

    def raised(self, floors: Numbers, items: Indices) -> Numbers:
        """Bidders' floors, or these items' reserves where those are higher."""
        reserves = self.argument(RESERVES).of(items)
        is_higher = exceeds(reserves, floors) & (floors.signs() >= 0)  # a fault stays to be named
        return overwritten(floors, is_higher, reserves.take(np.flatnonzero(is_higher)))

    def reserve(self, bidder: int, item: int) -> Fraction:
        return max(self.argument(x).amount(bidder, item) or Fraction(0) for x in (RESERVES, FLOORS))

    def selected(
        self, bidders: Labels, of_bidders: Indices, items: Labels, of_items: Indices
    ) -> Statement:
        """With other bidders and items. Each has its position here, or -1 if it is new."""
        labels, sources = Pairs(bidders, items), {"bidder": of_bidders, "item": of_items}
        bids, arguments = self.pairs.moved(labels, of_bidders, of_items), {}
        for field, (_, one, each, named) in self.arguments.items():
            if each is not None:
                is_old = sources[field.axis] >= 0
                usual = one or _last(each) if field is PRIORITY else one
                added = Argument(field, usual).of(sources[field.axis])
                each = overwritten(added, is_old, each.take(sources[field.axis][is_old]))
            if named is not None:
                is_of_bids = named[0].equals(self.pairs)
                pairs, numbers = bids if is_of_bids else named[0].moved(labels, *sources.values())
                named = pairs, reduced(named[1].take(numbers))
            arguments[field] = Argument(field, one, each, named)
        before, originals = self.pairs.items, self.originals
        kept = zip(items, of_items.tolist(), strict=True) if originals else ()
        return self._replace(
            arguments=arguments,
            kinks=self.kinks and self.kinks.selected(of_bidders, of_items),
            originals={
                x: originals[before[j]] for x, j in kept if j >= 0 and before[j] in originals
            },
        )


def _last(ranks: Numbers) -> Numbers:
    """A rank behind all of these."""
    highest = ranks.at(int(ranks.argsort()[-1])) if ranks.shape[0] else None
    return Numbers(None, np.array([(highest or 0) // 1 + 1], dtype=object))


def statement_of(pairs: Pairs, terms: Mapping[Field, Term]) -> Statement:
    """From flat terms, the values among them."""
    arguments = {}
    for field, axis, numbers in terms.values():
        if axis == "pair":
            field = FLOORS if field is RESERVES else field
            arguments[field] = Argument(field, None, None, (pairs, numbers))
        else:
            arguments[field] = Argument(field, None, numbers)
    return Statement(arguments)
