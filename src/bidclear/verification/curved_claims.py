"""Judge whether an outcome of a market with slopes or kinks is bidder optimal."""

from collections.abc import Iterator, Sequence

from bidclear.model.amounts import Indices, show
from bidclear.model.infinitesimals import Exact, real
from bidclear.model.tick_market import TickMarket
from bidclear.solvers import clear
from bidclear.verification.claims import Claim, Violation
from bidclear.verification.least_prices import Bid, Chains, bids_of


class CurvedClaim(Claim):
    """Under priority, a fee at exactly the price may spare the winner, and may stop a rival."""

    def shortfalls(self, engine: str) -> Iterator[Violation]:
        """Judged by the chains, or by a solve where they cannot settle a tie at a cap or fee."""
        bids, p = bids_of(self.market), self.p.tolist()
        chains = Chains(self.market, bids, self.assignment, p, p)
        loose = chains.loose(p)
        if loose and (self.ties == "priority" or not chains.meet_a_jump(loose, p)):
            yield from self._not_held_up(loose, bids)
        elif loose or (self.ties == "priority" and not chains.follow_priority(p)):
            yield from self._unlike_the_solve(engine)

    def _not_held_up(self, loose: set[int], bids: Sequence[Bid]) -> Iterator[Violation]:
        held = {j: self.market.grid.reserves.item(j) for j in loose}
        for bid in bids:
            if bid.item in loose and self.assignment[bid.bidder] not in loose:
                held[bid.item] = max(held[bid.item], bid.gains_until(self.u.item(bid.bidder)))
        for j in sorted(loose):
            price, level = self.prices[j], min(held[j] * self.market.tick, self.prices[j])
            text = f"costs {show(price)}, but no chain of rivals holds it above {show(level)}"
            yield self._violation("not optimal", None, j, price - level, text)

    def _unlike_the_solve(self, engine: str) -> Iterator[Violation]:
        market = self.market
        best, _, prices, utilities = clear(market, self.ties, engine).clearing
        for i, due in enumerate(utilities.tolist()):
            j = int(self.assignment[i])
            # Where a fee begins at exactly the price, the utility may be with it or without.
            is_same_sale = j == best[i] and (j < 0 or self.p[j] == prices[j])
            fee = market.curve(i, j).fee_at(self.p[j]) if j >= 0 else 0
            possible = self.u.item(i), self.u.item(i) - fee * (self.ties == "priority")
            if not is_same_sale and due not in possible:
                yield self._shortfall(i, due * market.tick)


def nearest_held_up(
    market: TickMarket, assignment: Indices, p: Sequence[Exact], margins: Sequence[Exact], ties: str
) -> list[Exact | None]:
    """For each price in ticks, the one within its margin that a chain holds up, if there is one."""
    sold, reserves = set(assignment.tolist()), market.grid.reserves.tolist()
    high = [price + margin for price, margin in zip(p, margins, strict=True)]
    ends = [r if j in sold and r <= high[j] else 0 for j, r in enumerate(reserves)]
    low = [max(price - margin, end) for price, margin, end in zip(p, margins, ends, strict=True)]
    chains = Chains(market, bids_of(market), assignment, low, high)
    if ties == "priority":
        chains.lift()
    found = chains.held_up(low) or low
    return [
        real(price) if price > start or start == end <= top else None
        for price, start, end, top in zip(found, low, ends, high, strict=True)
    ]
