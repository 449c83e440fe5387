"""Time rivals in turn, so that a machine that slows down slows them all."""

import math
import multiprocessing
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

Work = Callable[[], Any]

_SECONDS_PER_CASE = 6
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 41


class Row(NamedTuple):
    """One line of the table of ratios."""

    work: str
    ours: float  # seconds
    peer: str
    theirs: float

    @property
    def ratio(self) -> float:
        return self.ours / self.theirs


class Fact(NamedTuple):
    """A measurement that is no ratio to a peer."""

    work: str
    measured: str


def seconds(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turn(works: Mapping[str, Work]) -> dict[str, float]:
    """The median time of each piece of work, which must be warm."""
    times: dict[str, list[float]] = {name: [] for name in works}
    deadline = time.perf_counter() + _SECONDS_PER_CASE
    for done in range(_MOST_ROUNDS):
        if done >= _FEWEST_ROUNDS and time.perf_counter() > deadline:
            break
        for name, work in works.items():
            times[name].append(seconds(work))
    return {name: statistics.median(each) for name, each in times.items()}


def contenders(peers: Mapping[str, Work]) -> dict[str, Work]:
    """The peers within half again of the fastest, on one trial each.

    Trials run in a child process that can be killed: on ad positions some peers take many minutes.
    """
    context = multiprocessing.get_context("fork")
    trials: dict[str, float] = {}
    for name, work in peers.items():
        result = context.Value("d", math.inf, lock=False)
        child = context.Process(target=lambda r=result, w=work: setattr(r, "value", seconds(w)))
        child.start()
        child.join(1.5 * min(trials.values()) + 0.5 if trials else None)
        child.kill()
        child.join()
        trials[name] = result.value
    limit = 1.5 * min(trials.values()) + 0.02  # a first call in a new process is slow
    return {name: work for name, work in peers.items() if trials[name] <= limit}


def peak_megabytes(code: str) -> float:
    """The most memory that a fresh Python process holds while it runs `code`. Linux only."""
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    output = subprocess.check_output([sys.executable, "-c", code + report], text=True)
    return int(output.split()[-1]) * 1024 / 1e6


def agree(work: str, ours: float, theirs: float, tolerance: float = 1e-9) -> None:
    if not math.isclose(ours, theirs, rel_tol=tolerance):
        raise SystemExit(f"{work}: our answer is {ours!r}, and the peer's {theirs!r}")


def duration(time: float) -> str:
    unit, size = next(x for x in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)) if time >= x[1])
    return f"{time / (size or 1e-9):.3g} {unit}"
