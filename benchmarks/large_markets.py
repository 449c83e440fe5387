"""Large markets, from the caller's arrays to the prices, beside peers that only match."""

import functools
import tracemalloc
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

import bidclear
from benchmarks import families, peers
from benchmarks.timing import Fact, Row, Work, agree, contenders, duration, in_turn, peak_megabytes

_COPY = "values.copy()"


class Case(NamedTuple):
    name: str
    values: Any
    caps: dict[str, Any]  # for each ending of the name
    is_one_pass: bool = False  # for a peer. A market must first make its own copy.


def clear(values: Any, caps: Any = None, floors: Any = None) -> bidclear.Outcome:
    market = bidclear.Market(values, max_prices=caps, reserve_prices=floors)
    outcome = bidclear.solve(market, ties="envy-free" if floors is None else "priority")
    _ = outcome.assignment, outcome.prices, outcome.utilities
    return outcome


def dense_case(family: str, n: int, k: int, is_one_pass: bool = False) -> Case:
    values = families.values(family, (n, k))
    caps = np.full(n, 5.0) if family == "all equal" else families.caps(values)
    kinds = {"": None, ", caps": caps, ", caps per pair": families.click_caps(values)}
    return Case(f"{n:,} × {k:,}, {family}", values, kinds, is_one_pass)


def tall_cases() -> Iterator[Case]:
    yield dense_case("noisy positions", 100_000, 100)
    yield dense_case("uniform", 1800, 900)
    yield dense_case("uniform", 2000, 1000)


def square_cases() -> Iterator[Case]:
    for family in ("uniform", "ties", "noisy positions", "positions"):
        for size in (1000, 2000):
            yield dense_case(family, size, size)


def other_cases() -> Iterator[Case]:
    yield dense_case("noisy positions", 100, 100_000)
    yield dense_case("uniform", 100, 100_000, is_one_pass=True)
    yield dense_case("all equal", 1000, 1000, is_one_pass=True)
    values = families.values("noisy positions", (100_000, 100))
    values = values[np.argsort(values.max(axis=1))]
    kinds = {", caps": families.caps(values), ", caps per pair": families.click_caps(values)}
    yield Case("100,000 × 100, weakest first", values, kinds)


def sparse_case() -> Case:
    values = families.sparse_values(100_000, 20_000, 10**6)
    kinds = {"": None, ", caps": families.sparse_caps(values)}
    kinds[", caps per pair"] = families.sparse_click_caps(values)
    return Case("100,000 × 20,000, a million bids", values, kinds)


def with_floors() -> tuple[str, Any, Work]:
    values, least = (families.values("uniform", (1000, 1000), seed) for seed in (0, 1))
    return "1,000 × 1,000, uniform, floors", values, functools.partial(clear, values, None, least)


def _compare(case: Case, rivals: Mapping[str, Work]) -> Iterator[Row]:
    name, values, rivals = case.name, case.values, contenders(rivals)
    welfare = clear(values).welfare
    for rival in rivals.values():
        agree(name, welfare, values[rival()].sum())
    ours = {ending: functools.partial(clear, values, caps) for ending, caps in case.caps.items()}
    for ending, work in ours.items():
        if not (verdict := work().verify()):
            raise SystemExit(f"{name}{ending}: {verdict.violations[0]}")
    copy: dict[str, Work] = {_COPY: values.copy} if case.is_one_pass else {}
    times = in_turn({**ours, **rivals, **copy})
    peer = min(rivals, key=times.__getitem__)
    for ending in ours:
        yield Row(name + ending, times[ending], peer, times[peer])
    if case.is_one_pass:
        yield Row(name, times[""], f"{_COPY} and {peer}", times[_COPY] + times[peer])


def _beside_dense_peers(cases: Iterator[Case]) -> Iterator[Row]:
    for case in cases:
        yield from _compare(case, peers.dense(case.values))


def tall() -> Iterator[Row | Fact]:
    return _beside_dense_peers(tall_cases())


def square() -> Iterator[Row | Fact]:
    return _beside_dense_peers(square_cases())


def other_shapes() -> Iterator[Row | Fact]:
    return _beside_dense_peers(other_cases())


def floors() -> Iterator[Row | Fact]:
    name, values, work = with_floors()
    if not work().verify():
        raise SystemExit("floors: the outcome fails its check")
    rivals = contenders(peers.dense(values))
    times = in_turn({"ours": work, **rivals})
    peer = min(rivals, key=times.__getitem__)
    yield Row(name, times["ours"], peer, times[peer])


def sparse() -> Iterator[Row | Fact]:
    case = sparse_case()
    yield from _compare(case, peers.sparse(case.values))
    peak = peak_megabytes(
        "import bidclear as b; from benchmarks import families as f\n"
        "v = f.sparse_values(100_000, 20_000, 10**6)\n"
        "b.solve(b.Market(v, max_prices=f.sparse_caps(v))).prices"
    )
    yield Fact("peak memory of the process, a million bids", f"{peak:.0f} MB")


def float32() -> Iterator[Row | Fact]:
    """`Market` alone, which reads each float32 as it prints, beside the same values in float64."""

    def build(values: Any, count: int) -> None:
        for _ in range(count):
            bidclear.Market(values)

    for n, k, count in ((30, 5, 1000), (1000, 1000, 1), (100_000, 100, 1)):
        wide = families.values("noisy positions", (n, k))
        forms = {"ours": wide.astype(np.float32), "float64": wide}
        times = in_turn({x: functools.partial(build, each, count) for x, each in forms.items()})
        ours, theirs = (time / count for time in times.values())
        yield Row(f"a float32 Market, {n:,} × {k:,}", ours, "the same in float64", theirs)


def growth() -> Iterator[Row | Fact]:
    works, peaks = {}, []
    for n in (100_000, 1_000_000):
        values = families.values("noisy positions", (n, 100))
        works[str(n)] = work = functools.partial(clear, values, families.caps(values))
        work()
        tracemalloc.start()
        work()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    small, large = in_turn(works).values()
    name = "ten times the bidders, 1,000,000 × 100 with caps"
    yield Fact(f"{name}: time", f"{large / small:.1f} times, {duration(large)}")
    yield Fact(f"{name}: memory", f"{peaks[1] / peaks[0]:.1f} times, {peaks[1]:.0f} MB")
