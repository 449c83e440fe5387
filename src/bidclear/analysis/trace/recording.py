"""`trace`: the steps of the reference engine, recorded as it solves."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

from bidclear.analysis.trace.moments import Edge, Moment
from bidclear.errors import InputError
from bidclear.market import Market, ticks_of
from bidclear.model.figures import Show
from bidclear.model.solution import Solution
from bidclear.model.wording import counted
from bidclear.outcome import Outcome
from bidclear.solvers import check_rule
from bidclear.solvers.reference import engine as reference_engine
from bidclear.solvers.reference.search import Step

# Each step keeps every price and the whole matching, so memory grows with the square of this.
LARGEST_TRACE = 1_000


class TraceStep:
    """One price rise, or one change of the matching. `str()` gives it as sentences.

    Bidders and items are positions, and item -1 is going without. Under "priority" an amount
    may carry infinitesimals ε, which the outcome drops.
    """

    __slots__ = ("_at",)

    def __init__(self, moment: Moment) -> None:
        self._at = moment

    @property
    def kind(self) -> str:
        """δ's kind "out", "res" or "max"; "floor" for a rise to a floor; or "augment"."""
        return self._at.step.kind

    @property
    def root(self) -> int:
        """The bidder who is looking for an item."""
        return self._at.step.tree.root

    @property
    def tree(self) -> tuple[Edge, ...]:
        """The edges of the maximal alternating tree, before the step."""
        tree = self._at.step.tree
        matched = [(i, self._at.before[i]) for i in tree.T[1:]]
        return (*((i, j) for j, i in tree.S.items()), *matched)

    @property
    def first_choices(self) -> tuple[Edge, ...]:
        """The edges of the first-choice graph, before the step."""
        return tuple(self._at.choices(range(self._at.market.shape[0]), self._at.step.prices_before))

    @property
    def delta(self) -> Fraction:
        """How far prices rise, with item scales removed. It is 0 for "augment"."""
        return self._at.rise()[0] * self._at.market.tick

    @property
    def delta_epsilons(self) -> int:
        """How many ε to add to `delta`. It may be negative."""
        return self._at.rise()[1]

    @property
    def prices(self) -> tuple[Fraction, ...]:
        """(k,) prices after the step."""
        return tuple(map(self._at.price, range(self._at.market.shape[1])))

    @property
    def price_epsilons(self) -> tuple[int, ...]:
        """(k,) how many ε to add to each price."""
        return tuple(price % self._at.unit for price in self._at.step.prices)

    @property
    def matching(self) -> tuple[Edge, ...]:
        """The matched pairs after the step. A bidder who is still waiting has none."""
        return tuple(sorted(self._at.step.matching.items()))

    @property
    def message(self) -> str:
        """The step as sentences."""
        return self._at.message()

    def __str__(self) -> str:
        return self.message

    def __repr__(self) -> str:
        return f"<TraceStep {self.kind}: {self.message}>"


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
    ticks = ticks_of(market)
    check_rule(ticks, ties)
    if ticks.curves is not None:
        raise InputError(
            "market has slopes or kinks, and a trace shows the paper's method, which takes none. "
            "Use explain to see what sets each price."
        )
    n, k = market.shape
    if n + k > LARGEST_TRACE:
        raise InputError(
            f"market has {counted(n, 'bidder')} and {counted(k, 'item')}, and a trace can hold "
            f"{LARGEST_TRACE:,} in all. Trace a part of it, or use explain."
        )
    ticks = ticks._replace(grid=ticks.grid.made_whole())
    unit, moments = reference_engine.subdivisions(ticks, ties), list[Moment]()

    def record(step: Step) -> None:
        moments.append(Moment(ticks, unit, step, moments[-1].step.matching if moments else {}))

    solution = Solution(ticks, ties, "reference", reference_engine.clear(ticks, ties, record))
    return Trace(tuple(map(TraceStep, moments)), Outcome(market, solution))


def moment_of(step: TraceStep, show: Show) -> Moment:
    return step._at._replace(show=show)  # noqa: SLF001
