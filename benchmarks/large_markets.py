"""Large markets, from the caller's arrays to the prices, beside peers that only match."""

import functools
import tracemalloc
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import Any

import numpy as np

import bidclear
from benchmarks import families, peers
from benchmarks.timing import Fact, Row, Work, agree, contenders, duration, in_turn, peak_megabytes

# The targets without caps, with caps, and with caps per pair.
_SQUARE = {
    "uniform": (1.0, 2.0, None),
    "ties": (1.0, 2.0, None),
    "noisy positions": (0.33, 1.5, 0.35),
    "positions": (0.1, None, 1.0),
}
_COPY = "values.copy()"


def _clear(values: Any, caps: Any) -> bidclear.Outcome:
    outcome = bidclear.solve(bidclear.Market(values, max_prices=caps))
    _ = outcome.assignment, outcome.prices, outcome.utilities
    return outcome


def _compare(
    name: str,
    values: Any,
    rivals: Mapping[str, Work],
    cases: Mapping[str, tuple[Any, float | None]],
    beside_copy: bool = False,
) -> Iterator[Row]:
    """`cases` gives the caps and the target for each ending of the name."""
    rivals = contenders(rivals)
    welfare = _clear(values, None).welfare
    for rival in rivals.values():
        agree(name, welfare, values[rival()].sum())
    ours = {case: functools.partial(_clear, values, caps) for case, (caps, _) in cases.items()}
    for case, work in ours.items():
        if not (verdict := work().verify()):
            raise SystemExit(f"{name}{case}: {verdict.violations[0]}")
    copy: dict[str, Work] = {_COPY: values.copy} if beside_copy else {}
    times = in_turn({**ours, **rivals, **copy})
    peer = min(rivals, key=times.__getitem__)
    for case, (_, target) in cases.items():
        yield Row(name + case, times[case], peer, times[peer], target)
    if beside_copy:  # a market keeps its own copy, and these peers need only one pass
        yield Row(name, times[""], f"{_COPY} and {peer}", times[_COPY] + times[peer], 1.5)


def _dense(
    family: str, n: int, k: int, *targets: float | None, beside_copy: bool = False
) -> Iterator[Row]:
    values = families.values(family, (n, k))
    caps = np.full(n, 5.0) if family == "all equal" else families.caps(values)
    kinds = {"": None, ", caps": caps, ", caps per pair": families.click_caps(values)}
    cases = dict(zip(kinds, zip_longest(kinds.values(), targets), strict=True))
    yield from _compare(f"{n:,} × {k:,}, {family}", values, peers.dense(values), cases, beside_copy)


def tall() -> Iterator[Row | Fact]:
    yield from _dense("noisy positions", 100_000, 100, None, 0.15, 0.2)
    yield from _dense("uniform", 1800, 900, 1.5, None, 10.0)
    yield from _dense("uniform", 2000, 1000)


def square() -> Iterator[Row | Fact]:
    for family, targets in _SQUARE.items():
        for size in (1000, 2000):
            yield from _dense(family, size, size, *targets)


def floors() -> Iterator[Row | Fact]:
    values = families.values("uniform", (1000, 1000))
    least = families.values("uniform", values.shape, 1)

    def clear() -> bidclear.Outcome:
        return bidclear.solve(bidclear.Market(values, reserve_prices=least), ties="priority")

    if not clear().verify():
        raise SystemExit("floors: the outcome fails its check")
    rivals = contenders(peers.dense(values))
    times = in_turn({"ours": clear, **rivals})
    peer = min(rivals, key=times.__getitem__)
    yield Row("1,000 × 1,000, uniform, floors", times["ours"], peer, times[peer])


def sparse() -> Iterator[Row | Fact]:
    values = families.sparse_values(100_000, 20_000, 10**6)
    cases: dict[str, Any] = {"": (None, 1.0), ", caps": (families.sparse_caps(values), 2.0)}
    cases[", caps per pair"] = families.sparse_click_caps(values), None
    yield from _compare("100,000 × 20,000, a million bids", values, peers.sparse(values), cases)
    peak = peak_megabytes(
        "import bidclear as b; from benchmarks import families as f\n"
        "v = f.sparse_values(100_000, 20_000, 10**6)\n"
        "b.solve(b.Market(v, max_prices=f.sparse_caps(v))).prices"
    )
    yield Fact("peak memory of the process, a million bids", f"{peak:.0f} MB", "< 500 MB")


def other_shapes() -> Iterator[Row | Fact]:
    yield from _dense("noisy positions", 100, 100_000)
    yield from _dense("uniform", 100, 100_000, beside_copy=True)
    yield from _dense("all equal", 1000, 1000, beside_copy=True)
    values = families.values("noisy positions", (100_000, 100))
    values = values[np.argsort(values.max(axis=1))]
    cases = {", caps": (families.caps(values), None)}
    cases[", caps per pair"] = families.click_caps(values), None
    yield from _compare("100,000 × 100, weakest first", values, peers.dense(values), cases)


def growth() -> Iterator[Row | Fact]:
    works, peaks = {}, []
    for n in (100_000, 1_000_000):
        values = families.values("noisy positions", (n, 100))
        works[str(n)] = work = functools.partial(_clear, values, families.caps(values))
        work()
        tracemalloc.start()
        work()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    small, large = in_turn(works).values()
    name = "ten times the bidders, 1,000,000 × 100 with caps"
    yield Fact(f"{name}: time", f"{large / small:.1f} times, {duration(large)}", "about 10")
    yield Fact(f"{name}: memory", f"{peaks[1] / peaks[0]:.1f} times, {peaks[1]:.0f} MB", "about 10")
