"""The result of an ad auction, the same for every mechanism."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import FrozenInstanceError, make_dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from bidclear.ads.arguments import Names, owners_in
from bidclear.ads.clearing import CLICKS, COST, Charges, Rules
from bidclear.ads.exact import Charge, ExactAuction, read_candidates
from bidclear.ads.lineup import Lineup
from bidclear.ads.reasons import AdExplanation, explain_ad
from bidclear.errors import InputError
from bidclear.market import Market
from bidclear.model.amounts import Floats, Indices, read_only
from bidclear.model.pairs import first_labels
from bidclear.solvers import engine_for_size
from bidclear.verification import Verdict, verify

_FIELDS = (
    "assignment", "winners", "cpc", "clicks", "cost", "revenue", "welfare", "sales", "mechanism",
    "ties",
)  # fmt: skip
_SHOWN = tuple(name for name in _FIELDS if name != "sales")


class Sale(NamedTuple):
    """One filled slot. Names are the caller's labels, or positions from 0. Amounts are exact."""

    slot: Hashable
    ad: Hashable
    advertiser: Hashable
    cpc: Fraction
    clicks: Fraction  # expected
    cost: Fraction  # cpc × clicks
    value: Fraction  # bid × clicks


class AdOutcome:
    """Who is shown where, and what they are charged. It cannot be changed, nor can its arrays."""

    _lineup: Lineup
    _rules: Rules
    _charges: Charges
    _given_names: Any  # as `owners_in` takes them
    _compiled = True  # whether `explain` may load the kernel
    # The fields are worked out when first read, and `dataclasses.asdict` still finds them.
    __dataclass_fields__ = vars(make_dataclass("AdOutcome", _FIELDS))["__dataclass_fields__"]

    def __init__(self, lineup: Lineup, rules: Rules, charges: Charges, names: Any) -> None:
        own = self.__dict__
        own["_lineup"], own["_rules"], own["_charges"] = lineup, rules, charges
        own["_given_names"] = names

    @property
    def mechanism(self) -> str:
        return self._rules.mechanism

    @property
    def ties(self) -> str:
        return self._rules.ties

    @property
    def winners(self) -> Indices:
        """(k,) each slot's ad, -1 for none."""
        return read_only(self._charges.winners)

    @cached_property
    def assignment(self) -> Indices:
        """(n,) each ad's slot, -1 for none."""
        slots, sold = np.full(self._count, -1), np.flatnonzero(self.winners >= 0)
        slots[self.winners[sold]] = sold
        return read_only(slots)

    @property
    def cpc(self) -> Floats:
        """(n,) cost per click. This, `clicks` and `cost` are 0 for an ad that is not shown."""
        return read_only(self._charges.amounts[: self._lineup.floats[0].size])

    @property
    def clicks(self) -> Floats:
        """(n,) expected clicks."""
        return read_only(self._charges.of_rows(CLICKS, self._count))

    @property
    def cost(self) -> Floats:
        """(n,) expected cost."""
        return read_only(self._charges.of_rows(COST, self._count))

    @property
    def revenue(self) -> float:
        """The sum of the costs."""
        return float(self._charges.amounts[-2])

    @property
    def welfare(self) -> float:
        """The winners' bids times their expected clicks."""
        return float(self._charges.amounts[-1])

    @cached_property
    def sales(self) -> tuple[Sale, ...]:
        """The filled slots, from the top."""
        names = self._names
        return tuple(
            Sale(
                slot=names.slots[slot],
                ad=names.ads[ad],
                advertiser=names.advertiser(ad),
                cpc=cpc,
                clicks=clicks,
                cost=cpc * clicks,
                value=bid * clicks,
            )
            for slot, ad, cpc, clicks, bid in self._sold
        )

    @cached_property
    def market(self) -> Market:
        """The auction as a market of advertisers and slots, with amounts per impression."""
        advertisers: Any = self._names.ads
        if self._lineup.owners.size:
            advertisers = tuple(map(self._names.advertiser, self._exact.firsts.tolist()))
        return self._exact.market(advertisers, self._names.slots)

    def verify(self) -> Verdict:
        """Judge the prices per impression in `market`, before cost per click is rounded."""
        exact, engine = self._exact, engine_for_size(self._count * self._lineup.k, self._lineup.k)
        holders, prices = exact.run(self.mechanism, self.ties, engine)
        due = exact.charges(holders, prices)
        assignment = np.full(self.market.shape[0], -1)
        for charge in self._sold:
            assignment[exact.owners[charge.row]] = charge.slot
            if charge not in due:  # the exact price stands only for a CPC that it rounds to
                prices[charge.slot] = charge.cpc * charge.clicks
        return verify(self.market, assignment, prices, ties=self.ties, engine=engine)

    @cached_property
    def envy(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """Each (advertiser, slot) where they would rather have that slot at its price."""
        return tuple((v.bidder, v.item) for v in self.verify().violations if v.kind == "envy")

    def explain(self, ad: Hashable) -> AdExplanation:
        """Why an ad was shown or not, and the least that it could have bid. It names no rival.

        Args:
            ad: Its label, or its position from 0 if the bids had no labels.
        """
        try:
            row = self._names.ads.index(ad)
        except ValueError:
            raise InputError(
                f"ad: the auction has no ad {ad!r:.60}. Use one of {first_labels(self._names.ads)}."
            ) from None
        return explain_ad(self._lineup, self._rules, self._names, self._sold, row, self._compiled)

    def __repr__(self) -> str:
        return f"AdOutcome({', '.join(f'{name}={getattr(self, name)!r}' for name in _SHOWN)})"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    @property
    def _count(self) -> int:
        return self._lineup.floats[0].size

    @cached_property
    def _names(self) -> Names:
        given, ads = self._given_names, range(self._count)
        if isinstance(given, Names):
            return given
        return Names(ads=ads, slots=range(self._lineup.k), owners=owners_in(given, len(ads)))

    @cached_property
    def _exact(self) -> ExactAuction:
        return ExactAuction(self._lineup, 0, np.arange(self._count), self.ties)

    @cached_property
    def _sold(self) -> list[Charge]:
        if self._charges.exact:
            return self._charges.exact[0]
        slots, per_unit = np.flatnonzero(self.winners >= 0), 10**self._lineup.cpc_decimals
        ads = read_candidates(self._lineup, 0, rows := self.winners[slots])
        return [
            Charge(
                slot=slot,
                row=row,
                cpc=Fraction(round(self.cpc[row] * per_unit), per_unit),
                clicks=Fraction(int(ads.clicks[at, slot]), ads.per_click),
                bid=Fraction(int(ads.own_bids[at]), per_unit),
            )
            for at, (slot, row) in enumerate(zip(slots.tolist(), rows.tolist(), strict=True))
        ]


class ExactAdOutcome(AdOutcome):
    """An outcome that never loads the kernel, for small files that should not wait for it."""

    _compiled = False
