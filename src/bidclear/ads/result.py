"""The result of an ad auction, the same for every mechanism."""

from collections.abc import Hashable
from dataclasses import FrozenInstanceError, make_dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from bidclear.ads.clearing import contenders, frozen
from bidclear.ads.exact import ExactAuction, read_clicks, read_own_steps
from bidclear.ads.reasons import AdExplanation, explain_ad
from bidclear.ads.standing import standing_of
from bidclear.ads.trials import Trials
from bidclear.ads.twins import without_late_twins
from bidclear.core.records import Charges, Lineup, Rules
from bidclear.display.parts import ROWS, InNotebooks, Parts, table_of, the_rest
from bidclear.errors import InputError
from bidclear.market import Market, market_of, ticks_of
from bidclear.model.amounts import Floats, Indices, read_only
from bidclear.model.pairs import Labels, Pairs, first_labels
from bidclear.model.unpacking import as_python
from bidclear.model.wording import counted
from bidclear.verification import Verdict, verify

_FIELDS = (
    "assignment", "winners", "cpc", "clicks", "cost", "revenue", "welfare", "sales", "mechanism",
    "ties",
)  # fmt: skip
_SHOWN = tuple(name for name in _FIELDS if name != "sales")


class _SaleFields(NamedTuple):
    slot: Hashable
    ad: Hashable
    advertiser: Hashable
    cpc: Fraction
    clicks: Fraction  # expected
    cost: Fraction  # cpc × clicks
    value: Fraction  # bid × clicks


class Sale(_SaleFields):
    """One filled slot. Names are the caller's labels, or positions from 0. Amounts are exact."""

    campaign: Hashable = None  # not in the tuple, which programs unpack


class AdOutcome(InNotebooks):
    """Who is shown where, and what they are charged. It cannot be changed, nor can its arrays."""

    _lineup: Lineup
    _rules: Rules
    _charges: Charges
    _labels: Pairs | None  # of the ads and slots
    # The fields are worked out when first read, and `dataclasses.asdict` still finds them.
    __dataclass_fields__ = vars(make_dataclass("AdOutcome", _FIELDS))["__dataclass_fields__"]

    def __init__(
        self, lineup: Lineup, rules: Rules, charges: Charges, labels: Pairs | None
    ) -> None:
        own = self.__dict__
        own["_lineup"], own["_rules"], own["_charges"] = lineup, rules, charges
        own["_labels"] = labels

    @property
    def mechanism(self) -> str:
        return self._rules.mechanism

    @property
    def ties(self) -> str:
        return self._rules.ties

    @property
    def winners(self) -> Indices:
        """(k,) each slot's ad, -1 for none."""
        return self._charges.winners

    @cached_property
    def assignment(self) -> Indices:
        """(n,) each ad's slot, -1 for none."""
        slots, sold = np.full(self._count, -1), self._filled
        slots[self.winners[sold]] = sold
        return read_only(slots)

    @property
    def cpc(self) -> Floats:
        """(n,) cost per click. This, `clicks` and `cost` are 0 for an ad that is not shown."""
        return self._charges.cpc

    @property
    def clicks(self) -> Floats:
        """(n,) expected clicks."""
        return self._charges.clicks

    @property
    def cost(self) -> Floats:
        """(n,) expected cost."""
        return self._charges.cost

    @property
    def revenue(self) -> float:
        """The sum of the costs."""
        return float(self._charges.revenue[0])

    @property
    def welfare(self) -> float:
        """The winners' bids times their expected clicks."""
        return float(self._charges.welfare[0])

    @cached_property
    def sales(self) -> tuple[Sale, ...]:
        """The filled slots, from the top."""
        slots, per_unit, sales = self._filled, 10**self._lineup.cpc_decimals, []
        ads = read_own_steps(self._lineup, 0, rows := self.winners[slots])
        chances, per_click = read_clicks(self._lineup, 0, rows)
        for at, (slot, row) in enumerate(zip(slots.tolist(), rows.tolist(), strict=True)):
            cpc, clicks = self._cpc(slot), Fraction(int(chances[at, slot]), per_click)
            cost, value = cpc * clicks, Fraction(ads[at].bid, per_unit) * clicks
            names = self._slots[slot], self._ads[row], self._advertiser(row)
            sales.append(sale := Sale(*names, cpc, clicks, cost, value))
            if self._lineup.campaigns is not None:
                sale.campaign = self._lineup.campaigns[row]
        return tuple(sales)

    @cached_property
    def market(self) -> Market:
        """The auction as a market of advertisers and slots, with amounts per impression.

        `solve` and `audit` clear it at its equilibrium, whichever mechanism ran here.
        """
        advertisers = self._ads
        if self._lineup.owners.size:
            advertisers = tuple(map(self._advertiser, self._exact.firsts.tolist()))
        ticks = ticks_of(self._exact.market(advertisers, self._slots))
        is_own = self.mechanism == "equilibrium"
        return market_of(ticks._replace(ran_under=None if is_own else self.mechanism))

    def verify(self) -> Verdict:
        """Judge the prices per impression in `market`, before cost per click is rounded."""
        exact = self._exact
        holders, prices = exact.run(self.mechanism, self.ties)
        due = {(x.slot, x.row, x.cpc) for x in exact.charges(holders, prices)}
        assignment = np.full(self.market.shape[0], -1)
        for slot, sale in zip(self._filled.tolist(), self.sales, strict=True):
            row = int(self.winners[slot])
            assignment[exact.owners[row]] = slot
            if (slot, row, sale.cpc) not in due:
                prices[slot] = sale.cost  # the exact price stands only for a CPC that it rounds to
        return verify(self.market, assignment, prices, ties=self.ties)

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
            row = self._ads.index(ad)
        except ValueError:
            raise InputError(
                f"ad: the auction has no ad {ad!r:.60}. Use one of {first_labels(self._ads)}."
            ) from None
        winners, owners = self.winners.tolist(), self._lineup.owners
        own_rows = np.flatnonzero(owners == owners[row]) if owners.size else np.array([row])
        slot = next((winners.index(each) for each in own_rows.tolist() if each in winners), None)
        return explain_ad(
            Trials(self._lineup, self._rules, row, np.append(own_rows, self._rivals)),
            standing_of(self._lineup, row),
            ad=self._ads[row],
            advertiser=self._advertiser(row),
            slot=None if slot is None else self._slots[slot],
            cpc=self._cpc(slot) if slot is not None and winners[slot] == row else None,
        )

    @cached_property
    def _rivals(self) -> Indices:
        return without_late_twins(self._lineup, contenders(self._lineup, 0, 1, spare=2))

    def _parts(self) -> Parts:
        sales = self.sales[:ROWS]
        names = {"Slot": "slot", "Ad": "ad", "Advertiser": "advertiser"}
        amounts = {"CPC": "cpc", "Clicks": "clicks", "Cost": "cost"}
        yield table_of(
            {title: [getattr(x, name) for x in sales] for title, name in names.items()},
            {title: [getattr(x, name) for x in sales] for title, name in amounts.items()},
        )
        yield the_rest(len(self.sales), "slot", "sales")
        yield (
            f"{len(self.sales):,} of {counted(self.winners.size, 'slot')} filled under "
            f"{self.mechanism}, for an expected revenue of {self.revenue:,.6g}."
        )

    def __repr__(self) -> str:
        return f"AdOutcome({', '.join(f'{name}={getattr(self, name)!r}' for name in _SHOWN)})"

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _charges=frozen(state["_charges"]))  # a copy's are writable

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    @property
    def _count(self) -> int:
        return self._charges.rows

    @property
    def _filled(self) -> Indices:
        return np.flatnonzero(self.winners >= 0)

    @property
    def _ads(self) -> Labels:
        return range(self._count) if self._labels is None else self._labels.bidders

    @property
    def _slots(self) -> Labels:
        return range(self._lineup.k) if self._labels is None else self._labels.items

    def _advertiser(self, ad: int) -> Hashable:
        return ad if self._lineup.advertisers is None else as_python(self._lineup.advertisers[ad])

    def _cpc(self, slot: int) -> Fraction:
        """A filled slot's. The core leaves only CPCs whose floats give their steps back."""
        if self._charges.exact:
            return Fraction(next(x.cpc for x in self._charges.exact[0] if x.slot == slot))
        per_unit = 10**self._lineup.cpc_decimals
        return Fraction(round(self.cpc[self.winners[slot]] * per_unit), per_unit)

    @cached_property
    def _exact(self) -> ExactAuction:
        return ExactAuction(self._lineup, 0, np.arange(self._count), self.ties)
