"""The Modified Hungarian Method on Python integers, to be read beside the paper.

Dütting, Henzinger and Weber, "Sponsored Search, Market Equilibria, and the Hungarian Method",
section 4. Comments give the pseudocode's line numbers, and names follow it: `v`, `m`, `r` and
`p` are values, maximum prices, reserve prices and prices, `mu` is the matching, and `T` and `S`
are the tree's bidders and items. Departures from the pseudocode are marked as such.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

DUMMY = -1  # j0: the item that stands for going without, at price 0


class Problem(NamedTuple):
    """The method's input. `v[i]` and `m[i]` hold only the items that bidder i values above 0."""

    v: Sequence[Mapping[int, int]]
    m: Sequence[Mapping[int, int]]
    r: Sequence[int]
    outside: Sequence[int]  # each bidder's value for the dummy item
    order: Sequence[int]  # the bidders, by priority


class Tree(NamedTuple):
    """A maximal alternating tree."""

    root: int
    T: list[int]
    S: dict[int, int]  # each item, and the bidder that it hangs from


class Step(NamedTuple):
    """One change of prices or matching, for whoever watches the method work."""

    kind: str  # δ's kind "out", "res" or "max"; "augment"; or, between runs, "floor"
    problem: Problem
    tree: Tree  # as it stood before the change
    delta: int
    prices_before: tuple[int, ...]
    prices: tuple[int, ...]
    matching: dict[int, int]  # after the change, from bidder to item or DUMMY


Watcher = Callable[[Step], None]


def offers(problem: Problem, p: Sequence[int], i: int) -> dict[int, int]:
    """u[i,j](p[j]) for each item that bidder i can pay for. The rest are at minus infinity."""
    affordable = {j: v - p[j] for j, v in problem.v[i].items() if p[j] < problem.m[i][j]}
    return affordable | {DUMMY: problem.outside[i]}


def utility(problem: Problem, p: Sequence[int], i: int) -> int:
    """Lines 1, 5, 13 and 17. Departure: line 1 too respects caps, for they may be zero."""
    return max(offers(problem, p, i).values())


def first_choices(problem: Problem, p: Sequence[int], i: int) -> list[int]:
    """F_p(i)."""
    utilities = offers(problem, p, i)
    best = max(utilities.values())
    return [j for j, u in utilities.items() if u == best]


def feasible_first_choices(problem: Problem, p: Sequence[int], i: int) -> list[int]:
    """F~_p(i): the first choices that are priced at their reserve or above."""
    return [j for j in first_choices(problem, p, i) if j == DUMMY or p[j] >= problem.r[j]]


def modified_hungarian_method(
    problem: Problem, start: Sequence[int], watch: Watcher | None = None
) -> list[int]:
    """The least envy-free prices that are at least `start`, which is all zeros in the paper."""
    p = list(start)  # line 1
    mu: dict[int, int] = {}
    holder: dict[int, int] = {}  # mu, from real item to bidder
    unmatched = deque(problem.order)

    def report(kind: str, tree: Tree, delta: int, before: Sequence[int]) -> None:
        if watch is not None:
            watch(Step(kind, problem, tree, delta, tuple(before), tuple(p), dict(mu)))

    while unmatched:  # line 2
        i0 = unmatched.popleft()
        tree = _maximal_alternating_tree(problem, p, holder, i0)  # lines 3 to 5
        while all(j in holder for j in tree.S):  # line 6; the dummy item never has a holder
            F_T = {j for i in tree.T for j in first_choices(problem, p, i)}
            delta, kind = _delta(problem, p, tree, F_T)  # lines 7 to 10
            before = p.copy() if watch else p
            for j in F_T:  # line 12
                p[j] += delta
            # Line 14. Departure: one rise can reach several caps, and all those pairs go now.
            for j in tree.S:
                if p[j] >= problem.m[holder[j]][j]:
                    del mu[holder[j]]
                    unmatched.append(holder.pop(j))
            report(kind, tree, delta, before)
            tree = _maximal_alternating_tree(problem, p, holder, i0)  # lines 15 to 17
        _augment(mu, holder, tree)  # line 19
        report("augment", tree, 0, p)
    return p  # line 21. Several matchings can fit these prices: `choice` picks one.


def _maximal_alternating_tree(
    problem: Problem, p: Sequence[int], holder: Mapping[int, int], i0: int
) -> Tree:
    tree = Tree(i0, [i0], {})
    for i in tree.T:  # breadth first: T grows as we go
        for j in feasible_first_choices(problem, p, i):
            if j not in tree.S:
                tree.S[j] = i
                if j in holder:
                    tree.T.append(holder[j])
    return tree


def _delta(problem: Problem, p: Sequence[int], tree: Tree, F_T: set[int]) -> tuple[int, str]:
    """How far the prices of F_p(T) can rise before the graph changes, and what changes it."""
    rises = [(problem.r[j] - p[j], "res") for j in F_T if j not in tree.S]  # line 9
    for i in tree.T:
        utilities = offers(problem, p, i)
        u_i = max(utilities.values())
        # Line 8, with two departures. Pairs whose cap is reached do not count, or δ could be
        # zero or less. Nor do items in F_p(T), as in the paper's slack variables: their prices
        # rise too, so the gap to them never closes and would only cut δ into tiny steps.
        rises.append((min(u_i - u for j, u in utilities.items() if j not in F_T), "out"))
        caps = problem.m[i]  # line 10
        rises.append((min(caps[j] - p[j] for j, u in utilities.items() if u == u_i), "max"))
    return min(rises)  # of equal rises, "max" sorts first


def _augment(mu: dict[int, int], holder: dict[int, int], tree: Tree) -> None:
    """Swap the edges along the path from the root to the nearest unmatched item."""
    j: int | None = next(j for j in tree.S if j not in holder)
    while j is not None:
        i = tree.S[j]
        if j != DUMMY:
            holder[j] = i
        mu[i], j = j, mu.get(i)
