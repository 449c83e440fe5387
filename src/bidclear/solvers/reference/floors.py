"""Reserve prices per bidder and item (floors), as rounds of the paper's method.

Bidder i faces `max(p[j], floor[i,j])`. While an item is priced below their floor, the pair is
*closed*: what it offers them does not depend on the price, so it acts as an outside option, one
more end point of the search. Each round:

1. clears the market of the open pairs, starting from the last round's prices;
2. lets each bidder who ends on a closed pair take it, by raising its price to their floor. Among
   equal closed pairs they take the earliest item. The next round finds its holder another place.

Every round but the last opens a pair. When none opens, an unsold item rises to the lowest floor
at which somebody is indifferent to it, so that a bid equal to its floor wins.

A round's prices, sold items and winners do not depend on the order of an engine's work, which is
why all engines agree at exact ties too. `core.market.floors` does the same, compiled.
"""

from collections.abc import Mapping, Sequence

from bidclear.solvers.reference.choice import choose_matching
from bidclear.solvers.reference.search import (
    Problem,
    Step,
    Tree,
    Watcher,
    modified_hungarian_method,
    utility,
)


def clear_with_floors(
    problem: Problem, floors: Sequence[Mapping[int, int]], watch: Watcher | None
) -> tuple[list[int], dict[int, int]]:
    """Prices and each winner's item. `problem` holds only pairs that can meet their floor."""
    v, bidders = problem.v, problem.order
    lowest: dict[int, int] = {}
    for i in bidders:
        for j in v[i]:
            lowest[j] = min(lowest.get(j, floors[i][j]), floors[i][j])
    reserves = [lowest.get(j, 0) for j in range(len(problem.r))]
    start = reserves.copy()
    while True:
        closed = [
            {j: value - floors[i][j] for j, value in row.items() if floors[i][j] > start[j]}
            for i, row in enumerate(v)
        ]
        opened = problem._replace(
            v=[{j: row[j] for j in row if j not in closed[i]} for i, row in enumerate(v)],
            r=tuple(reserves),
            outside=[max([o, *closed[i].values()]) for i, o in enumerate(problem.outside)],
        )
        p = modified_hungarian_method(opened, start, watch)
        mu = choose_matching(opened, p, problem.outside)

        takers = [
            (i, max(closed[i], key=closed[i].__getitem__))
            for i in bidders
            if i not in mu and opened.outside[i] > problem.outside[i]
        ]
        if not takers and all(floors[i][j] > p[j] for i in bidders for j in closed[i]):
            sold = set(mu.values())
            indifferent: dict[int, int] = {}
            for i in bidders:
                u_i = utility(opened, p, i)
                for j, offer in closed[i].items():
                    if offer == u_i and j not in sold:
                        rival = indifferent.setdefault(j, i)
                        indifferent[j] = i if floors[i][j] < floors[rival][j] else rival
            if not indifferent:
                return p, mu
            takers = [(i, j) for j, i in indifferent.items()]
            for i, j in takers:
                reserves[j] = floors[i][j]  # this rise is no margin over a reserve

        start = p
        for i, j in takers:
            if (delta := floors[i][j] - start[j]) > 0:
                before, start[j] = tuple(start), floors[i][j]
                if watch is not None:
                    mu = {bidder: item for bidder, item in mu.items() if item != j}
                    watch(Step("floor", opened, Tree(i, [i], {j: i}), delta, before, (*start,), mu))
