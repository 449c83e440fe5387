"""Names inside sentences, and the way from a name back to its position."""

import functools
from collections.abc import Hashable

from bidclear.errors import InputError
from bidclear.model.pairs import first_labels
from bidclear.model.tick_market import TickMarket


class Names:
    """A market's labels, as they stand in sentences."""

    def __init__(self, market: TickMarket) -> None:
        self._labels = {"bidder": market.bidders, "item": market.items}

    def bidder(self, position: int) -> str:
        return name_of("bidder", self._labels["bidder"][position])

    def item(self, position: int) -> str:
        return name_of("item", self._labels["item"][position])

    def position(self, noun: str, label: Hashable) -> int:
        """Where the "bidder" or "item" with this label stands."""
        try:
            return self._positions[noun][label]
        except (KeyError, TypeError):
            some = first_labels(self._labels[noun])
            raise InputError(
                f"{noun}: the market has no {noun} {label!r:.60}. Use one of {some}."
            ) from None

    @functools.cached_property
    def _positions(self) -> dict[str, dict[Hashable, int]]:
        return {
            noun: {label: position for position, label in enumerate(labels)}
            for noun, labels in self._labels.items()
        }


def name_of(noun: str, label: Hashable) -> str:
    """A label that does not read as a name, such as 7, follows its noun."""
    return label if isinstance(label, str) and label[:1].isalpha() else f"{noun} {label}"
