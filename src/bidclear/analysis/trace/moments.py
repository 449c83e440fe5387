"""One step of the reference engine, as amounts and as sentences."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from bidclear.analysis.names import Names
from bidclear.model.amounts import show
from bidclear.model.figures import Show
from bidclear.model.tick_market import TickMarket
from bidclear.model.wording import listing, sentence
from bidclear.solvers.reference.search import DUMMY, Step, first_choices, utility

Edge = tuple[int, int]  # a bidder and an item by position; item -1 is going without


class Moment(NamedTuple):
    """What a `TraceStep` wraps."""

    market: TickMarket
    unit: int  # how many of the method's units make a tick
    step: Step
    before: dict[int, int]  # the matching
    show: Show = show

    def message(self) -> str:
        tell = {"augment": self._moves, "floor": self._floor}.get(self.step.kind, self._rises)
        return " ".join(map(sentence, tell(Names(self.market))))

    def choices(self, bidders: range | list[int], prices: tuple[int, ...]) -> list[Edge]:
        return [(i, j) for i in bidders for j in first_choices(self.step.problem, prices, i)]

    def raised(self) -> list[int]:
        pairs = zip(self.step.prices_before, self.step.prices, strict=True)
        return [j for j, (before, after) in enumerate(pairs) if before != after]

    def rise(self) -> tuple[int, int]:
        """δ as ticks and infinitesimals. Only the prices tell 1 - 2ε from a pile of ε."""
        step, unit = self.step, self.unit
        raised = self.raised()[:1]
        ticks = sum(step.prices[j] // unit - step.prices_before[j] // unit for j in raised)
        return ticks, step.delta - ticks * unit

    def price(self, item: int) -> Fraction:
        ticks = self.step.prices[item] // self.unit
        return ticks * self.market.tick / self.market.item_scale(item)

    def delta_text(self) -> str:
        return self._with_epsilons(self.rise()[0] * self.market.tick, self.rise()[1])

    def price_text(self, item: int) -> str:
        return self._with_epsilons(self.price(item), self.step.prices[item] % self.unit)

    def utility_text(self, bidder: int) -> str:
        """What a first choice would leave the bidder after the step."""
        ticks, epsilons = divmod(-utility(self.step.problem, self.step.prices, bidder), self.unit)
        scale = self.market.bidder_scale(bidder)
        return self._with_epsilons(-ticks * self.market.tick * scale, -epsilons)

    def offer(self, bidder: int, item: int) -> tuple[str, bool] | None:
        """What an item would leave a bidder after the step, and whether their cap rules it out.

        None if they did not bid above zero for it.
        """
        market, caps = self.market, self.step.problem.m[bidder]
        _, value, cap, floor = market.offer(bidder, item)
        if not value:
            return None
        price, epsilons = self.price(item), self.step.prices[item] % self.unit
        if market.grid.floors and floor > price:
            price, epsilons = floor, 0
        left = value - market.bidder_scale(bidder) * market.item_scale(item) * price
        if item in caps:
            capped = self.step.prices[item] >= caps[item]
        else:  # the pair is closed by its floor
            capped = cap is not None and cap < price
        return self._with_epsilons(left, -epsilons), capped

    def waits(self, bidder: int) -> bool:
        """Whether an item at their floor stands in for their outside option; see `floors`."""
        return self.step.problem.outside[bidder] > int(self.market.grid.outside[bidder]) * self.unit

    def below_reserve(self, item: int) -> bool:
        return item != DUMMY and self.step.prices[item] < self.step.problem.r[item]

    def _place(self, names: Names, bidder: int, item: int) -> str:
        if item != DUMMY:
            return names.item(item)
        return "an item at their floor" if self.waits(bidder) else "going without"

    def _moves(self, names: Names) -> list[str]:
        parts, matching, tree = [], self.step.matching, self.step.tree
        for i in tree.T:
            if i != tree.root and matching[i] == self.before[i]:
                continue
            verb = "takes" if i == tree.root else "moves to"
            verb = "settles for" if matching[i] == DUMMY else verb
            parts.append(f"{names.bidder(i)} {verb} {self._place(names, i, matching[i])}")
        return parts

    def _floor(self, names: Names) -> list[str]:
        (item,) = self.step.tree.S
        return [
            f"{names.item(item)} rises to {self.price_text(item)}, the floor for "
            f"{names.bidder(self.step.tree.root)}. The matching starts again from these prices"
        ]

    def _rises(self, names: Names) -> list[str]:
        step = self.step
        problem, bidders, raised = step.problem, step.tree.T, self.raised()
        who = listing([names.bidder(i) for i in sorted(bidders)])
        rises = listing([f"{names.item(j)} to {self.price_text(j)}" for j in raised])
        before = set(self.choices(bidders, step.prices_before))
        events: dict[str, list[str]] = {}
        for i, j in sorted(before):
            if step.prices[j] >= problem.m[i][j]:
                events.setdefault(f"{names.item(j)} reaches the cap of", []).append(names.bidder(i))
        for i, j in sorted(set(self.choices(bidders, step.prices)) - before):
            event = f"Now {self._place(names, i, j)} is a first choice of"
            events.setdefault(event, []).append(names.bidder(i))
        reserved = [j for j in raised if step.prices[j] == problem.r[j]]
        return [
            f"Demand from {who} raises {rises}",
            *(f"{names.item(j)} reaches its reserve price" for j in reserved),
            *(f"{event} {listing(whom)}" for event, whom in events.items()),
        ]

    def _with_epsilons(self, amount: Fraction, epsilons: int) -> str:
        if not epsilons:
            return self.show(amount)
        tail = "ε" if abs(epsilons) == 1 else f"{abs(epsilons)}ε"
        if not amount and epsilons > 0:
            return tail
        return f"{self.show(amount)} {'+' if epsilons > 0 else '-'} {tail}"
