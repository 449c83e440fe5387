"""Whether envy-free prices are the least, from the chains of bidders that hold them up.

A bidder *presses* on an item if at any lower price they would be better off with it than they are.
Were some prices lower, everyone who presses on those items would have to get one of them. So prices
are the least if every set of items above their reserves has more such bidders than items. That
holds if each item ends a chain, from holder to rival, that begins with a bidder to spare: one at
their outside option, or with an item at its reserve or at zero, or stopped by a cap or a fee.

The converse holds too, except where a tie at a cap or fee leaves an item unsold. Amounts are ticks.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidclear.model.amounts import Indices
from bidclear.model.curves import Curve
from bidclear.model.infinitesimals import Exact, epsilon, real
from bidclear.model.tick_market import TickMarket
from bidclear.solvers.reference.choice import augment

_ABOVE_ALL = -1  # the rank of an ε that is larger than any bidder's


class Bid(NamedTuple):
    bidder: int
    item: int
    value: Exact
    cap: Exact
    curve: Curve

    def leaves(self, price: Exact, *, before_fee: bool = False) -> Exact:
        return self.value - self.curve.cost(price, before_fee=before_fee)

    def presses(self, price: Exact, utility: Exact) -> bool:
        return bool(price <= self.cap and self.leaves(price, before_fee=True) >= utility)

    def gains_until(self, utility: Exact) -> Exact:
        return min(self.curve.price_at(self.value - utility), self.cap)

    def lifted(self, lift: Exact) -> Bid:
        return self._replace(cap=self.cap + lift, curve=self.curve.lifted(lift))


def bids_of(market: TickMarket) -> list[Bid]:
    rows = market.bids(np.flatnonzero(market.grid.values > 0)).rows()
    return [Bid(i, j, value, cap, market.curve(i, j)) for i, j, value, cap, _ in rows]


class Chains:
    """The bids of a claimed matching that can press, at any prices from `low` to `high`."""

    def __init__(
        self,
        market: TickMarket,
        bids: Sequence[Bid],
        assignment: Indices,
        low: Sequence[Exact],
        high: Sequence[Exact],
    ) -> None:
        self._market, self._high = market, high
        self._outside, self._reserves = market.grid.outside.tolist(), market.grid.reserves.tolist()
        self._won = {x.bidder: x for x in bids if assignment[x.bidder] == x.item}
        least = [self._utility(i, high) for i in range(market.shape[0])]
        self._rivals: dict[int, list[Bid]] = {}
        for bid in bids:
            is_won = bid is self._won.get(bid.bidder)
            if not is_won and bid.presses(low[bid.item], least[bid.bidder]):
                self._rivals.setdefault(bid.bidder, []).append(bid)

    def lift(self) -> None:
        """Raise each cap and kink by its bidder's ε, as the priority rule does."""
        lifts = list(map(epsilon, self._market.ranks().tolist()))
        self._won = {i: bid.lifted(lifts[i]) for i, bid in self._won.items()}
        self._rivals = {i: [x.lifted(lifts[i]) for x in own] for i, own in self._rivals.items()}

    def _utility(self, i: int, p: Sequence[Exact]) -> Exact:
        return self._outside[i] if (bid := self._won.get(i)) is None else bid.leaves(p[bid.item])

    def held_up(self, start: Sequence[Exact]) -> list[Exact] | None:
        """The prices to which rivals drive these, with nobody moving; None if they pass `high`."""
        p, holder = list(start), {bid.item: i for i, bid in self._won.items()}
        bidders = list(self._rivals)
        for _ in range(len(p) + 1):  # no chain is longer
            raised = set()
            for i in bidders:
                utility = self._utility(i, p)
                for bid in self._rivals[i]:
                    if (price := bid.gains_until(utility)) > p[bid.item]:
                        if real(price) > self._high[bid.item]:
                            return None
                        p[bid.item] = price
                        raised.add(bid.item)
            if not (bidders := [holder[j] for j in raised if holder.get(j) in self._rivals]):
                break
        return p

    def loose(self, p: Sequence[Exact]) -> set[int]:
        """The items above their reserves that no chain holds up."""
        items = {j for j, price in enumerate(p) if price > self._reserves[j]}
        wants: dict[int, list[int]] = {}
        for i, own in self._rivals.items():
            utility = self._utility(i, p)
            wants[i] = [x.item for x in own if x.item in items and x.presses(p[x.item], utility)]
        holder = {bid.item: i for i, bid in self._won.items() if bid.item in items}
        for j, i in holder.items():
            wants.setdefault(i, []).append(j)
        # A chain that reaches an unsold item fills it. The others hold up all that they reach.
        reached: set[int] = set()
        for i in wants.keys() - holder.values():
            augment(wants, holder, i, reached)
        return items - reached

    def meet_a_jump(self, items: set[int], p: Sequence[Exact]) -> bool:
        """Whether a cap or fee begins at exactly the price of one of these."""
        rivals = (bid for own in self._rivals.values() for bid in own)
        return any(
            bid.item in items and (bid.cap == p[bid.item] or bid.curve.fee_at(p[bid.item]))
            for bid in (*self._won.values(), *rivals)
        )

    def follow_priority(self, p: Sequence[Exact]) -> bool:
        """Whether some infinitesimals make these the least prices of the lifted market."""
        self.lift()
        below = epsilon(_ABOVE_ALL)
        lifted = self.held_up([max(x - below, r) for x, r in zip(p, self._reserves, strict=True)])
        return (
            lifted is not None
            and not self.loose(lifted)
            and all(
                lifted[bid.item] < bid.cap and bid.leaves(lifted[bid.item]) >= self._outside[i]
                for i, bid in self._won.items()
            )
        )
