"""Choose among the matchings that fit the least prices, on Python numbers.

1. The items to sell: greedily, by price above reserve, then by price, then by position.
2. The winners: those who must win, then greedily by priority.
3. In markets of up to 64 items, each winner in turn takes the earliest item still possible.

The sets of steps 1 and 2 are chosen apart. By the Mendelsohn-Dulmage theorem one matching
covers both.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

from bidclear.core.constants import PLACED_ITEMS
from bidclear.model.infinitesimals import Exact
from bidclear.solvers.reference.search import DUMMY, Problem, feasible_first_choices, utility

Graph = Mapping[int, Sequence[int]]


def choose_matching(problem: Problem, p: Sequence[int], outside: Sequence[int]) -> dict[int, int]:
    """Each winner's item. `outside` holds the true outside options; see `floors`."""
    wants = {
        i: [j for j in feasible_first_choices(problem, p, i) if j != DUMMY] for i in problem.order
    }

    def need(i: int) -> int:
        u_i = utility(problem, p, i)
        return (u_i > problem.outside[i]) + (u_i > outside[i])

    return choose_among(wants, need, p, problem.r)


def choose_among(
    wants: Graph, need: Callable[[int], int], p: Sequence[Exact], r: Sequence[Exact]
) -> dict[int, int]:
    """`wants` has each bidder's feasible first choices, and lists the bidders by priority."""
    wanted_by: dict[int, list[int]] = {}
    for i, items in wants.items():
        for j in items:
            wanted_by.setdefault(j, []).append(i)

    by_margin = sorted(wanted_by, key=lambda j: (r[j] - p[j], -p[j], j))
    sold = set(_greedy(wanted_by, by_margin).values())
    by_need = sorted((i for i in wants if wants[i]), key=need, reverse=True)
    winning = set(_greedy(wants, by_need).values())

    winners = [i for i in wants if i in winning]
    options = {i: [j for j in wants[i] if j in sold] for i in winners}
    holder = _greedy(options, winners)
    if len(p) <= PLACED_ITEMS:
        placed: set[int] = set()
        for i in winners:
            holder, item = _take_earliest(options, holder, i, placed)
            placed.add(item)
    return {i: j for j, i in holder.items()}


def _take_earliest(
    options: Graph, holder: dict[int, int], i: int, placed: set[int]
) -> tuple[dict[int, int], int]:
    """Move i to the earliest item whose holder can move on, without touching `placed` items."""
    own = next(j for j in options[i] if holder[j] == i)
    for j in options[i]:
        if j < own and j not in placed:
            trial = {item: bidder for item, bidder in holder.items() if item != own} | {j: i}
            if augment(options, trial, holder[j], placed | {j}):
                return trial, j
    return holder, own


def _greedy(graph: Graph, candidates: Iterable[int]) -> dict[int, int]:
    """Match each candidate that can join the earlier ones. Maps partners to candidates."""
    partner_of: dict[int, int] = {}
    dead_ends: set[int] = set()
    for candidate in candidates:
        augment(graph, partner_of, candidate, dead_ends)
    return partner_of


def augment(graph: Graph, holder: dict[int, int], root: int, dead_ends: set[int]) -> bool:
    """Match `root` along an alternating path, or add all that it reaches to `dead_ends`."""
    reached_from: dict[int, tuple[int, int | None]] = {}
    queue: list[tuple[int, int | None]] = [(root, None)]
    for node, held in queue:
        for partner in graph[node]:
            if partner in dead_ends or partner in reached_from:
                continue
            reached_from[partner] = node, held
            if partner not in holder:
                step: int | None = partner
                while step is not None:
                    holder[step], step = reached_from[step]
                return True
            queue.append((holder[partner], partner))
    dead_ends.update(reached_from)
    return False
