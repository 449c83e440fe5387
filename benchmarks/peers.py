"""The peers. Each gets its input ready-made, and returns the rows and columns that it matches."""

from typing import Any

import lap
import lapjv
import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from benchmarks.families import Floats
from benchmarks.timing import Work


def dense(values: Floats) -> dict[str, Work]:
    costs = values.max() - values
    oblong = costs.shape[0] != costs.shape[1]
    peers: dict[str, Work] = {
        "lapx lapjvr": lambda: lap.lapjvr(costs, oblong, return_cost=False),
        "lapx lapjvh": lambda: lap.lapjvh(costs, oblong, return_cost=False),
        "SciPy": lambda: linear_sum_assignment(costs),
    }
    if not oblong:  # by default lapjv works in single precision, which finds other matchings
        peers["lapjv"] = lambda: (np.arange(len(costs)), lapjv.lapjv(costs, force_doubles=True)[0])
    return peers


def batch(values: Floats) -> dict[str, Work]:
    """These return one array of (row, column) pairs for each auction."""
    costs, options = -values, {"return_cost": False, "n_threads": 1, "output": "pairs"}
    return {
        "lapx lapjvr_batch": lambda: lap.lapjvr_batch(costs, True, **options),
        "lapx lapjvh_batch": lambda: lap.lapjvh_batch(costs, True, **options),
    }


def sparse(values: Any) -> dict[str, Work]:
    """For more bidders than items, where every item is worth selling."""
    (n, k), entries = values.shape, values.tocoo()
    by_item = values.T.tocsr()
    by_item.data = by_item.data.max() + 1 - by_item.data
    tails = np.concatenate([entries.col, k + np.arange(n)])
    heads = np.concatenate([k + entries.row, np.full(n, n + k)])
    costs = np.concatenate([-entries.data, np.zeros(n)]).astype(np.int64)
    supplies = np.concatenate([np.ones(k), np.zeros(n), [-k]]).astype(np.int64)

    def min_cost_flow() -> tuple[Any, Any]:
        flow = SimpleMinCostFlow()
        arcs = flow.add_arcs_with_capacity_and_unit_cost(tails, heads, np.ones_like(costs), costs)
        flow.set_nodes_supplies(np.arange(n + k + 1), supplies)
        flow.solve()
        used = flow.flows(arcs[: entries.nnz]) > 0
        return entries.row[used], entries.col[used]

    return {
        "SciPy sparse": lambda: min_weight_full_bipartite_matching(by_item)[::-1],
        "OR-Tools": min_cost_flow,
    }


def vcg_revenue(values: Floats) -> float:
    """SciPy, with one further solve for each winner."""
    rows, columns = linear_sum_assignment(values, maximize=True)
    won = values[rows, columns]
    total, revenue = won.sum(), 0.0
    for row, value in zip(rows, won, strict=True):
        without = values.copy()
        without[row] = 0
        revenue += without[linear_sum_assignment(without, maximize=True)].sum() - (total - value)
    return revenue
