"""`trace`: the steps of the reference engine, recorded as it solves."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

from bidclear.analysis.wording import Names, counted, listing, sentence
from bidclear.errors import InputError
from bidclear.market import Market
from bidclear.model.amounts import show
from bidclear.outcome import Outcome
from bidclear.solvers import check_rule
from bidclear.solvers.reference import engine as reference_engine
from bidclear.solvers.reference.search import DUMMY, Step, first_choices, utility

# Each step keeps every price and the whole matching, so memory grows with the square of this.
LARGEST_TRACE = 1_000

Edge = tuple[int, int]  # a bidder and an item by position; item -1 is going without


class TraceStep:
    """One price rise, or one change of the matching. `str()` gives it as sentences.

    Bidders and items are positions, and item -1 is going without. Under "priority" an amount
    may carry infinitesimals ε, which the outcome drops.
    """

    __slots__ = ("_before", "_market", "_step", "_unit")

    def __init__(self, market: Market, unit: int, step: Step, before: dict[int, int]) -> None:
        self._market, self._unit, self._step, self._before = market, unit, step, before

    @property
    def kind(self) -> str:
        """δ's kind "out", "res" or "max"; "floor" for a rise to a floor; or "augment"."""
        return self._step.kind

    @property
    def root(self) -> int:
        """The bidder who is looking for an item."""
        return self._step.tree.root

    @property
    def tree(self) -> tuple[Edge, ...]:
        """The edges of the maximal alternating tree, before the step."""
        tree = self._step.tree
        matched = [(i, self._before[i]) for i in tree.T[1:]]
        return (*((i, j) for j, i in tree.S.items()), *matched)

    @property
    def first_choices(self) -> tuple[Edge, ...]:
        """The edges of the first-choice graph, before the step."""
        return tuple(self._choices(range(self._market.shape[0]), self._step.prices_before))

    @property
    def delta(self) -> Fraction:
        """How far prices rise, with item scales removed. It is 0 for "augment"."""
        return self._rise()[0] * self._market.tick

    @property
    def delta_epsilons(self) -> int:
        """How many ε to add to `delta`. It may be negative."""
        return self._rise()[1]

    @property
    def prices(self) -> tuple[Fraction, ...]:
        """(k,) prices after the step."""
        return tuple(map(self._price, range(self._market.shape[1])))

    @property
    def price_epsilons(self) -> tuple[int, ...]:
        """(k,) how many ε to add to each price."""
        return tuple(price % self._unit for price in self._step.prices)

    @property
    def matching(self) -> tuple[Edge, ...]:
        """The matched pairs after the step. A bidder who is still waiting has none."""
        return tuple(sorted(self._step.matching.items()))

    @property
    def message(self) -> str:
        """The step as sentences."""
        tell = {"augment": self._moves, "floor": self._floor}.get(self.kind, self._rises)
        return " ".join(map(sentence, tell(Names(self._market))))

    def __str__(self) -> str:
        return self.message

    def __repr__(self) -> str:
        return f"<TraceStep {self.kind}: {self.message}>"

    def _choices(self, bidders: range | list[int], prices: tuple[int, ...]) -> list[Edge]:
        return [(i, j) for i in bidders for j in first_choices(self._step.problem, prices, i)]

    def _raised(self) -> list[int]:
        pairs = zip(self._step.prices_before, self._step.prices, strict=True)
        return [j for j, (before, after) in enumerate(pairs) if before != after]

    def _rise(self) -> tuple[int, int]:
        """δ as ticks and infinitesimals. Only the prices tell 1 - 2ε from a pile of ε."""
        step, unit = self._step, self._unit
        raised = self._raised()[:1]
        ticks = sum(step.prices[j] // unit - step.prices_before[j] // unit for j in raised)
        return ticks, step.delta - ticks * unit

    def _price(self, item: int) -> Fraction:
        ticks = self._step.prices[item] // self._unit
        return ticks * self._market.tick / self._market._item_scale(item)

    def _delta_text(self) -> str:
        return _with_epsilons(self.delta, self.delta_epsilons)

    def _price_text(self, item: int) -> str:
        return _with_epsilons(self._price(item), self._step.prices[item] % self._unit)

    def _utility_text(self, bidder: int) -> str:
        """What a first choice would leave the bidder after the step."""
        ticks, epsilons = divmod(
            -utility(self._step.problem, self._step.prices, bidder), self._unit
        )
        scale = self._market._bidder_scale(bidder)
        return _with_epsilons(-ticks * self._market.tick * scale, -epsilons)

    def _below_reserve(self, item: int) -> bool:
        return item != DUMMY and self._step.prices[item] < self._step.problem.r[item]

    def _place(self, names: Names, bidder: int, item: int) -> str:
        if item != DUMMY:
            return names.item(item)
        own = int(self._market._grid.outside[bidder]) * self._unit
        waits = self._step.problem.outside[bidder] > own  # see `floors`
        return "an item at their floor" if waits else "going without"

    def _moves(self, names: Names) -> list[str]:
        parts, matching, tree = [], self._step.matching, self._step.tree
        for i in tree.T:
            if i != tree.root and matching[i] == self._before[i]:
                continue
            verb = "takes" if i == tree.root else "moves to"
            verb = "settles for" if matching[i] == DUMMY else verb
            parts.append(f"{names.bidder(i)} {verb} {self._place(names, i, matching[i])}")
        return parts

    def _floor(self, names: Names) -> list[str]:
        (item,) = self._step.tree.S
        return [
            f"{names.item(item)} rises to {self._price_text(item)}, the floor for "
            f"{names.bidder(self.root)}. The matching starts again from these prices"
        ]

    def _rises(self, names: Names) -> list[str]:
        step = self._step
        problem, bidders, raised = step.problem, step.tree.T, self._raised()
        who = listing([names.bidder(i) for i in sorted(bidders)])
        rises = listing([f"{names.item(j)} to {self._price_text(j)}" for j in raised])
        before = set(self._choices(bidders, step.prices_before))
        events: dict[str, list[str]] = {}
        for i, j in sorted(before):
            if step.prices[j] >= problem.m[i][j]:
                events.setdefault(f"{names.item(j)} reaches the cap of", []).append(names.bidder(i))
        for i, j in sorted(set(self._choices(bidders, step.prices)) - before):
            event = f"Now {self._place(names, i, j)} is a first choice of"
            events.setdefault(event, []).append(names.bidder(i))
        reserved = [j for j in raised if step.prices[j] == problem.r[j]]
        return [
            f"Demand from {who} raises {rises}",
            *(f"{names.item(j)} reaches its reserve price" for j in reserved),
            *(f"{event} {listing(whom)}" for event, whom in events.items()),
        ]


@dataclass(frozen=True)
class Trace:
    """What `trace` recorded. `str()` gives a line for each step.

    Attributes:
        steps: The steps, in order.
        outcome: What they lead to. Its matching is the rules' choice among those that fit the
            last prices, and so may differ from the last step's.
    """

    steps: tuple[TraceStep, ...] = field(repr=False)
    outcome: Outcome

    def __str__(self) -> str:
        return "\n".join(f"{number}. {step}" for number, step in enumerate(self.steps, 1))


def trace(market: Market, *, ties: str = "envy-free") -> Trace:
    """Solve a market of up to 1,000 bidders and items in all, and keep every step."""
    check_rule(market, ties)
    n, k = market.shape
    if n + k > LARGEST_TRACE:
        raise InputError(
            f"market has {counted(n, 'bidder')} and {counted(k, 'item')}, and a trace can hold "
            f"{LARGEST_TRACE:,} in all. Trace a part of it, or use explain."
        )
    unit, steps = reference_engine.subdivisions(market, ties), list[TraceStep]()

    def record(step: Step) -> None:
        steps.append(TraceStep(market, unit, step, steps[-1]._step.matching if steps else {}))

    outcome = Outcome(market, ties, "reference", reference_engine.clear(market, ties, record))
    return Trace(tuple(steps), outcome)


def _with_epsilons(amount: Fraction, epsilons: int) -> str:
    if not epsilons:
        return show(amount)
    tail = "ε" if abs(epsilons) == 1 else f"{abs(epsilons)}ε"
    if not amount and epsilons > 0:
        return tail
    return f"{show(amount)} {'+' if epsilons > 0 else '-'} {tail}"
