"""Threads for work that must not hold up a worker's other requests, and its time limit."""

import asyncio
import contextlib
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

import numpy as np

from bidclear.model.amounts import Indices
from bidclear.service.refusals import unavailable
from bidclear.solvers.threads import NEVER_STOP, this_thread

Result = TypeVar("Result")


class Lane:
    """It refuses work, with `why`, once so much is waiting, or when that has waited too long.

    Unlike an executor's, its threads do not keep a process from ending.
    """

    def __init__(self, threads: int, most_waiting: int, seconds: float, why: str) -> None:
        self._room, self._seconds, self._why = threads + most_waiting, seconds, why
        self._jobs = queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]]]()
        for _ in range(threads):
            threading.Thread(target=self._keep_working, daemon=True).start()

    async def run(self, work: Callable[[], Result]) -> Result:
        if not self._room:
            raise unavailable(self._why)
        self._room -= 1
        self._jobs.put((done := Future[Result](), work))
        try:
            async with asyncio.timeout(self._seconds):
                return await asyncio.wrap_future(done)
        except TimeoutError:
            raise unavailable(self._why) from None
        finally:
            self._room += 1

    def _keep_working(self) -> None:
        while True:
            _do(*self._jobs.get())


def _do(done: Future[Result], work: Callable[[], Result]) -> None:
    if done.set_running_or_notify_cancel():
        try:
            done.set_result(work())
        except BaseException as error:
            done.set_exception(error)


class OutOfTime(BaseException):
    """No ordinary exception, so that nothing on the way takes it for a fault and carries on."""


@contextlib.contextmanager
def stopping_after(seconds: float) -> Iterator[Indices]:
    """A stop flag for the core, which is set once the time is up."""
    stop = np.zeros(1, np.int64)
    timer = threading.Timer(seconds, stop.fill, [1])
    timer.start()
    try:
        yield stop
    finally:
        timer.cancel()


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """Do the work on this thread. Once the time is up, its next Python call raises `OutOfTime`."""
    with stopping_after(seconds) as stop:
        flag, tracer = stop.data, sys.gettrace()

        def check(*_: object) -> None:
            if flag[0]:
                raise OutOfTime

        this_thread.stop = stop
        sys.settrace(check)
        try:
            result = work()
        finally:
            sys.settrace(tracer)
            this_thread.stop = NEVER_STOP
        check()  # work in the core that was stopped leaves no answer
        return result
