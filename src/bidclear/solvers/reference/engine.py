"""The reference engine: put a market to the paper's method, and read off the outcome."""

import numpy as np

from bidclear.model.infinitesimals import epsilon, real
from bidclear.model.solution import Clearing
from bidclear.model.tick_market import TickMarket
from bidclear.solvers.reference.choice import choose_matching
from bidclear.solvers.reference.floors import clear_with_floors
from bidclear.solvers.reference.search import Problem, Watcher, modified_hungarian_method


def subdivisions(market: TickMarket, ties: str) -> int:
    """How many of the method's units make one tick. Under priority, a unit is an infinitesimal."""
    return market.shape[0] + 1 if ties == "priority" and market.grid.is_whole else 1


def clear(market: TickMarket, ties: str, watch: Watcher | None = None) -> Clearing:
    grid, (n, k), unit = market.grid, market.shape, subdivisions(market, ties)
    problem, floors = _problem(market, ties)
    if grid.floors:
        p, mu = clear_with_floors(problem, floors, watch)
    else:
        p = modified_hungarian_method(problem, [0] * k, watch)
        mu = choose_matching(problem, p, problem.outside)
    u = [problem.v[i][mu[i]] - p[mu[i]] if i in mu else problem.outside[i] for i in range(n)]

    assignment, winners = np.full(n, -1, dtype=np.int64), np.full(k, -1, dtype=np.int64)
    for i, j in mu.items():
        assignment[i], winners[j] = j, i
    if grid.floors:  # rounds start above zero, so unsold items come down to what nobody wants
        p = [price if winners[j] >= 0 else 0 for j, price in enumerate(p)]
        for i, row in enumerate(problem.v):
            for j, value in row.items():
                if winners[j] < 0 and value - floors[i][j] > u[i]:
                    p[j] = max(p[j], min(value - u[i], problem.m[i][j]))
    if grid.is_whole:  # dropping the infinitesimals lowers prices, and so raises utilities
        p, u = [price // unit for price in p], [-(-utility // unit) for utility in u]
    prices, utilities = (np.array([*map(real, x)], dtype=grid.values.dtype) for x in (p, u))
    return Clearing(assignment, winners, prices, utilities)


def _problem(market: TickMarket, ties: str) -> tuple[Problem, list[dict[int, int]]]:
    """The method's input, and each pair's floor if there are floors."""
    grid, (n, k), unit = market.grid, market.shape, subdivisions(market, ties)
    ranks = market.ranks()
    v: list[dict[int, int]] = [{} for _ in range(n)]
    m: list[dict[int, int]] = [{} for _ in range(n)]
    floors: list[dict[int, int]] = [{} for _ in range(n)]
    bumps = (n - ranks).tolist() if ties == "priority" else [0] * n
    if ties == "priority" and not grid.is_whole:
        bumps = list(map(epsilon, ranks.tolist()))
    outside = grid.outside.tolist()
    for i, j, value, cap, floor in market.bids(np.flatnonzero(grid.values > 0)).rows():
        if grid.floors and floor > min(value - outside[i], cap):
            continue
        v[i][j], m[i][j] = value * unit, cap * unit + bumps[i]
        if grid.floors:
            floors[i][j] = floor * unit
    r = [0] * k if grid.floors else [reserve * unit for reserve in grid.reserves.tolist()]
    return Problem(v, m, r, [o * unit for o in outside], np.argsort(ranks).tolist()), floors
