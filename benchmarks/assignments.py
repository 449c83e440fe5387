"""`assign` and `assign_batch`, beside the solvers that people would otherwise call."""

import functools
import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import lap
import lapcpp
import laprust
import numpy as np
from scipy.optimize import linear_sum_assignment

import bidclear
from benchmarks import families
from benchmarks.timing import Fact, Row, agree, in_turn

_SHAPES = (
    ("uniform", 12, 12),
    ("overlaps of boxes", 35, 32),
    ("overlaps of boxes", 260, 240),
    ("uniform", 320, 24),
    ("uniform", 280, 280),
    ("uniform", 1100, 1100),
    ("distances", 900, 900),
)
_OTHER_SHAPES = (
    ("uniform", 4, 4),
    ("overlaps of boxes", 240, 260),
    ("uniform", 100, 20_000),
    ("ties", 500, 500),
    ("all equal", 500, 500),
    ("products", 300, 300),
)
_SOLVERS: dict[str, Callable[[Any], Any]] = {
    "ours": lambda cost: bidclear.assign(cost),
    "SciPy": lambda cost: linear_sum_assignment(cost),
    "lapx lapjvh": lambda cost: lap.lapjvh(cost, True, return_cost=False),
    "lapx lapjvr": lambda cost: lap.lapjvr(cost, True, return_cost=False),
    "lapcpp": lambda cost: lapcpp.lapjv(cost, True, return_cost=False),
    "laprust": lambda cost: laprust.lapjv(cost, True, return_cost=False),
}
_BATCH_PEERS: dict[str, Callable[..., Any]] = {
    "lapx lapjvh_batch": lap.lapjvh_batch,
    "lapx lapjvr_batch": lap.lapjvr_batch,
    "lapcpp": lapcpp.lapjv_batch,
    "laprust": laprust.lapjv_batch,
}


def _each(solve: Callable[[Any], Any], costs: Sequence[Any]) -> None:
    for cost in costs:
        solve(cost)


def _row(family: str, n: int, m: int, kind: str) -> Row:
    """A round has many different matrices, so that no solver's branches are learnt by heart."""
    name, count = f"assign {n:,} × {m:,}, {family}, {kind}", min(max(300_000 // (n * m), 3), 200)
    costs = [families.costs(family, n, m, seed).astype(kind) for seed in range(count)]
    for cost in costs[:3]:
        total = bidclear.assign(cost).total
        for solve in _SOLVERS.values():
            theirs = cost[tuple(solve(cost))].sum(dtype=float)
            agree(name, total, theirs, 1e-9 if kind == "float64" else 1e-5)
    times = in_turn({x: functools.partial(_each, solve, costs) for x, solve in _SOLVERS.items()})
    ours, peer = times.pop("ours"), min(times, key=times.__getitem__)
    return Row(name, ours / count, peer, times[peer] / count)


def assign() -> Iterator[Row | Fact]:
    ratios = []
    for shape in _SHAPES:
        for kind in ("float64", "float32"):
            yield (row := _row(*shape, kind))
            ratios.append(row.ratio)
    mean = statistics.geometric_mean(ratios)
    yield Fact(
        "assign, over the fastest peer", f"geometric mean {mean:.2f}; most {max(ratios):.2f}"
    )


def assign_other_shapes() -> Iterator[Row | Fact]:
    return (_row(*shape, "float64") for shape in _OTHER_SHAPES)


def assign_batch() -> Iterator[Row | Fact]:
    costs = np.stack([families.costs("uniform", 900, 50, seed) for seed in range(16)], dtype="f4")
    for threads in (1, 2):
        name = f"assign_batch 16 × 900 × 50, float32, {('one thread', 'two threads')[threads - 1]}"
        ours = functools.partial(bidclear.assign_batch, costs, threads=threads)
        peers = {
            peer: functools.partial(solve, costs, True, return_cost=False, n_threads=threads)
            for peer, solve in _BATCH_PEERS.items()
        }
        for peer in peers.values():
            for result, cost, *pairs in zip(ours(), costs, *peer(), strict=True):
                agree(name, result.total, cost[*pairs].sum(dtype=float), 1e-5)
        times = in_turn({"ours": ours, **peers})
        fastest = min(peers, key=times.__getitem__)
        yield Row(name, times["ours"], fastest, times[fastest])
