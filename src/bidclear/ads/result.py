"""The result of an ad auction, the same for every mechanism."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from bidclear.amounts import Floats, Indices
from bidclear.analysis.verification import Verdict
from bidclear.market import Market


class Sale(NamedTuple):
    """One filled slot. Names are the caller's labels, or positions from 0. Amounts are exact."""

    slot: Hashable
    ad: Hashable
    advertiser: Hashable
    cpc: Fraction
    clicks: Fraction  # expected
    cost: Fraction  # cpc × clicks
    value: Fraction  # bid × clicks


@dataclass(frozen=True, eq=False)
class AdOutcome:
    """Who is shown where, and what they are charged. Its arrays are read-only."""

    assignment: Indices  # (n,) each ad's slot, -1 for none
    winners: Indices  # (k,) each slot's ad, -1 for none
    cpc: Floats  # (n,) cost per click; this and the next two are 0 for an ad that is not shown
    clicks: Floats  # (n,) expected clicks
    cost: Floats  # (n,) expected cost
    revenue: float  # the sum of the costs
    welfare: float  # the winners' bids times their expected clicks
    sales: tuple[Sale, ...] = field(repr=False)
    mechanism: str
    ties: str
    _market: Callable[[], Market] = field(repr=False)
    _verify: Callable[[Market], Verdict] = field(repr=False)

    @cached_property
    def market(self) -> Market:
        """The auction as a market of advertisers and slots, with amounts per impression."""
        return self._market()

    def verify(self) -> Verdict:
        """Judge the prices per impression in `market`, before cost per click is rounded."""
        return self._verify(self.market)

    @cached_property
    def envy(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """Each (advertiser, slot) where they would rather have that slot at its price."""
        return tuple((v.bidder, v.item) for v in self.verify().violations if v.kind == "envy")
