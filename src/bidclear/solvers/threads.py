"""Run compiled work on threads, and keep Ctrl-C working meanwhile."""

import contextlib
import functools
import math
import os
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from bidclear.errors import InputError
from bidclear.model.amounts import Indices
from bidclear.solvers.control_groups import control_groups

Result = TypeVar("Result")

NEVER_STOP = np.zeros(1, dtype=np.int64)  # the flag for work too brief to need a thread


class _ThisThread(threading.local):
    stop: Indices = NEVER_STOP  # for the ad auctions that it runs; see `service.lanes`


this_thread = _ThisThread()


def thread_count(threads: int | None) -> int:
    if threads is None:
        cores = getattr(os, "sched_getaffinity", None)
        return min(len(cores(0)) if cores else os.cpu_count() or 1, _allowed_cores())
    if isinstance(threads, bool) or not isinstance(threads, int | np.integer) or threads < 1:
        raise InputError(f"threads is {threads!r}. Use a whole number of 1 or more, or None.")
    return int(threads)


@functools.cache
def _allowed_cores(root: Path = Path("/")) -> int:
    """A container's limit on processor time, in cores. More threads would only be throttled."""
    least = sys.maxsize
    for folder in control_groups("cpu", root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # v2, and v1
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                words = [word for name in names for word in (folder / name).read_text().split()]
                quota, period = map(int, words)
                least = min(least, math.ceil(quota / period)) if quota > 0 else least
    return least


def in_chunks(work: Callable[[int, int], None], total: int, size: int, threads: int) -> None:
    """Call `work(first, last)` for each chunk. Of several errors, the earliest is raised."""
    firsts = range(0, total, size)
    if min(threads, len(firsts)) <= 1:
        for first in firsts:
            work(first, min(first + size, total))
        return
    queue, errors = iter(firsts), dict[int, InputError]()

    def drain(stop: Indices) -> None:
        for first in queue:
            try:
                work(first, min(first + size, total))
            except InputError as error:
                errors[first] = error
            if errors or stop[0]:
                return

    interruptible([drain] * (min(threads, len(firsts)) - 1), meanwhile=drain)
    if errors:
        raise errors[min(errors)]


def interruptible(
    jobs: Sequence[Callable[[Indices], Result]], meanwhile: Callable[[Indices], None] | None = None
) -> list[Result]:
    """Run each job on a thread of its own, while this one waits where Ctrl-C can reach it.

    A job gets a one-entry array, and gives up soon after that entry is set. This thread first does
    `meanwhile`, which must heed Ctrl-C itself.
    """
    stop = np.zeros(1, dtype=np.int64)
    results: dict[int, Result] = {}
    errors: list[Exception] = []

    def run(index: int) -> None:
        try:
            results[index] = jobs[index](stop)
        except Exception as error:
            errors.append(error)
            stop[0] = 1

    threads = [threading.Thread(target=run, args=(i,), daemon=True) for i in range(len(jobs))]
    try:
        for thread in threads:
            thread.start()
        if meanwhile is not None:
            meanwhile(stop)
        for thread in threads:
            while thread.is_alive():
                thread.join(0.1)  # Windows delivers Ctrl-C only between waits
    finally:
        stop[0] = 1
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(jobs))]
