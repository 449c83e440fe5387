"""`trace`: the steps of the reference engine, recorded as it solves."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from bidclear.analysis.names import Names
from bidclear.analysis.trace.drawing import draw_step
from bidclear.display.parts import ROWS, InNotebooks, Parts, Table, the_rest
from bidclear.errors import InputError
from bidclear.market import Market, ticks_of
from bidclear.model.amounts import show
from bidclear.model.figures import Figures, Show
from bidclear.model.solution import Solution
from bidclear.model.tick_market import TickMarket
from bidclear.model.wording import counted, listing, sentence
from bidclear.outcome import Outcome
from bidclear.solvers import check_rule
from bidclear.solvers.reference import engine as reference_engine
from bidclear.solvers.reference.search import DUMMY, Step, first_choices, utility

_DRAWN_STEPS, _DRAWN_NODES = 12, 12  # in a notebook
# Each step keeps every price and the whole matching, so memory grows with the square of this.
LARGEST_TRACE = 1_000


Edge = tuple[int, int]  # a bidder and an item by position; item -1 is going without


class Moment(NamedTuple):
    """One step as the engine recorded it, and its amounts as text. `TraceStep` wraps one."""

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
        """δ as ticks and infinitesimals, from the prices: in units, 1 - 2ε looks like many ε."""
        step, unit = self.step, self.unit
        raised = self.raised()[:1]
        ticks = sum(step.prices[j] // unit - step.prices_before[j] // unit for j in raised)
        return ticks, step.delta - ticks * unit

    def price(self, item: int) -> Fraction:
        return self.market.price(item, self.step.prices[item] // self.unit)

    def delta_text(self) -> str:
        return self._with_epsilons(self.rise()[0] * self.market.tick, self.rise()[1])

    def price_text(self, item: int) -> str:
        return self._with_epsilons(self.price(item), self.step.prices[item] % self.unit)

    def utility_text(self, bidder: int) -> str:
        """What a first choice would leave the bidder after the step."""
        ticks, epsilons = divmod(-utility(self.step.problem, self.step.prices, bidder), self.unit)
        return self._with_epsilons(self.market.worth(bidder, -ticks), -epsilons)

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
class Trace(InNotebooks):
    """What `trace` recorded. `str()` gives a line for each step.

    Attributes:
        steps: The steps, in order.
        outcome: What they lead to. Its matching is the rules' choice among those that fit the
            last prices, and so may differ from the last step's.
    """

    steps: tuple[TraceStep, ...] = field(repr=False)
    outcome: Outcome

    def _parts(self) -> Parts:
        show, is_drawn = Figures(), max(self.outcome.market.shape) <= _DRAWN_NODES
        most = _DRAWN_STEPS if is_drawn else ROWS
        moments = [moment_of(step, show) for step in self.steps[:most]]
        if is_drawn:
            for number, moment in enumerate(moments, 1):
                yield from (f"Step {number}. {moment.message()}", draw_step(moment))
        else:
            yield Table(
                ("Step", "What happens"), [(at, x.message()) for at, x in enumerate(moments, 1)]
            )
        yield the_rest(len(self.steps), "step", "steps", most)
        yield from self.outcome._parts()  # noqa: SLF001

    def __str__(self) -> str:
        return "\n".join(f"{number}. {step}" for number, step in enumerate(self.steps, 1))


def trace(market: Market, *, ties: str = "envy-free") -> Trace:
    """Solve a market of up to 1,000 bidders and items in all, and keep every step."""
    ticks = ticks_of(market)
    check_rule(ties, ticks.grid.floors)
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
