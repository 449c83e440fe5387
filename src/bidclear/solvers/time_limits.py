"""End work that takes too long, for a server that cannot let one request keep it waiting."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from bidclear.model.amounts import Indices
from bidclear.solvers.threads import NEVER_STOP

Result = TypeVar("Result")


class OutOfTime(BaseException):
    """No ordinary exception, so that nothing on the way takes it for a fault and carries on."""


class _ThisThread(threading.local):
    stop: Indices = NEVER_STOP  # for the kernels that it runs


this_thread = _ThisThread()


@contextlib.contextmanager
def stopping_after(seconds: float) -> Iterator[Indices]:
    """A stop flag for kernels, which is set once the time is up."""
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
        check()  # a kernel that was stopped leaves no answer
        return result
