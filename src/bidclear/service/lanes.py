"""Threads for work that must not hold up a worker's other requests."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from bidclear.service.refusals import unavailable

Result = TypeVar("Result")


class Lane:
    """It refuses work, with `why`, once so much is waiting, or when that has waited too long."""

    def __init__(self, threads: int, most_waiting: int, seconds: float, why: str) -> None:
        self._pool = ThreadPoolExecutor(threads)
        self._room, self._seconds, self._why = threads + most_waiting, seconds, why

    async def run(self, work: Callable[[], Result]) -> Result:
        if not self._room:
            raise unavailable(self._why)
        self._room -= 1
        try:
            async with asyncio.timeout(self._seconds):
                return await asyncio.get_running_loop().run_in_executor(self._pool, work)
        except TimeoutError:
            raise unavailable(self._why) from None
        finally:
            self._room += 1
