"""What a worker does beside its requests. No job waits for another that may hang."""

import asyncio
import contextlib
import datetime as dt
import functools
import logging
import os
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator, Mapping
from itertools import islice
from typing import TypeVar

from bidclear.budgets.days import Day, step_of
from bidclear.model.amounts import Floats
from bidclear.service import connections, limits
from bidclear.service.ledger import billing, clocks, pacing, traffic
from bidclear.service.ledger.accounts import Key
from bidclear.service.ledger.books import Placed
from bidclear.service.refusals import RefusalError
from bidclear.service.snapshot import Update
from bidclear.service.stopping import stop_this_worker
from bidclear.service.worker import Worker, database_lane

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")

_GRACE = 3  # refreshes, in which every worker should have reported the step that ended
_SECONDS_PER_AD, _MOST_SECONDS = 0.02, 60  # between two reports of slots: the more ads, the fewer
_SWEEP_SECONDS = 2
_CLOSING_SECONDS = 3

_logger = logging.getLogger("bidclear")


class Upkeep:
    def __init__(self, worker: Worker, parent: int) -> None:
        self._worker, self._parent, self.closing = worker, parent, asyncio.Event()
        # A write may wait for one other, and the work around it grows with the budgets.
        self._reads, self._writes = database_lane(1), database_lane(1, 6 * limits.DATABASE_SECONDS)
        self._day: Day | None = None
        self._step = step_of(worker.snapshot.time, worker.zone)
        self._due_at: float | None = 0.0  # when to take the present step
        self._tallies: list[tuple[int, list[Key], Floats]] = []
        self._hourly: dict[tuple[dt.date, int], traffic.Counts] = {}
        self._served, self._served_at = Counter[Placed](), time.monotonic()
        self._swept_at = 0.0

    async def run(self) -> None:
        """Until `closing` is set. Then it closes the log, and reports what is left."""
        worker = self._worker
        jobs = (
            *map(self._repeat, (self._watch, self._refresh, self._pace)),
            self._keep_reporting(),
        )
        tasks = list(map(asyncio.create_task, jobs))
        await self.closing.wait()
        for task in (await asyncio.wait(tasks, timeout=_CLOSING_SECONDS))[1]:
            task.cancel()
        await asyncio.wait(tasks)
        if worker.log is not None:
            worker.log.close()
        worker.meter.mark("alive", 0)
        worker.database.close()

    async def _repeat(self, job: Callable[[], Awaitable[None]]) -> None:
        while not self.closing.is_set():
            await _tried(job)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.closing.wait(), self._worker.settings.refresh_seconds)

    async def _watch(self) -> None:
        self._worker.meter.mark("alive", self._worker.clock())
        if os.getppid() != self._parent:  # it was killed
            stop_this_worker()
        if time.monotonic() - self._swept_at >= _SWEEP_SECONDS:
            self._swept_at = time.monotonic()
            await connections.close_silent(self._worker.settings.port)

    async def _refresh(self) -> None:
        worker, now = self._worker, self._worker.clock()
        if (step := step_of(now, worker.zone)) != self._step:
            self._take_tallies()
            self._step = step
            if self._due_at is None:
                self._due_at = time.monotonic() + _GRACE * worker.settings.refresh_seconds
        if (day := self._day) is None or not day.holds(step):
            day = self._day = await worker.at_database(self._reads, lambda: worker.pacer.day(step))
        pages, needs_wallet = worker.changes.pages(day.date), worker.settings.require_wallet
        updates = (Update.of(page, day, needs_wallet) for page in pages if page)
        while update := await worker.at_database(self._reads, lambda: next(updates, None)):
            worker.snapshot.apply(update, day, step)
        worker.snapshot.move_to(day, step)
        worker.snapshot.time = now

    def _take_tallies(self) -> None:
        keys, tallies = self._worker.snapshot.take_tallies()
        if keys:
            self._tallies.append((self._step, keys, tallies))

    async def _write(self, work: Callable[..., _Value], *arguments: object) -> _Value:
        return await self._worker.at_database(self._writes, functools.partial(work, *arguments))

    async def _keep_reporting(self) -> None:
        await self._repeat(self._report)
        self._take_tallies()
        await _tried(self._report)

    async def _report(self) -> None:
        worker = self._worker
        hourly, served = worker.auctioneer.take_counts()
        self._served.update(served)
        for hour, counts in hourly.items():
            self._hourly[hour] = self._hourly.get(hour, traffic.Counts()).plus(counts)
        await self._report_tallies()
        if self._hourly:
            await self._write(traffic.add, worker.database, self._hourly)
            self._hourly = {}
        pause = min(len(self._served) * _SECONDS_PER_AD, _MOST_SECONDS)
        if self.closing.is_set() or time.monotonic() >= self._served_at + pause:
            for part in list(_in_parts(self._served)):
                await self._write(billing.add_served, worker.database, part)
                for ad in part:
                    del self._served[ad]
                self._served_at = time.monotonic()

    async def _report_tallies(self) -> None:
        """Those that fail are dropped: later, they would steer the wrong step."""
        tallies, self._tallies = self._tallies, []
        for each in tallies:
            await self._write(self._worker.pacer.report, *each)

    async def _pace(self) -> None:
        """Take the step if no other worker has, and then prune."""
        if self._due_at is None or time.monotonic() < self._due_at:
            return
        worker, step, self._due_at = self._worker, self._step, None
        await self._report_tallies()
        if (tallies := await self._write(worker.pacer.claim, step, worker.clock())) is None:
            return
        for part in _in_parts(tallies):
            await self._write(worker.pacer.end_step, step, part)
        while self._due_at is None and await self._write(clocks.prune, worker.database):
            await asyncio.sleep(worker.settings.refresh_seconds / 10)


async def _tried(job: Callable[[], Awaitable[None]]) -> None:
    try:
        await job()
    except RefusalError:  # the worker has noted it
        pass
    except Exception:  # whatever it is, the budgets must not go stale for good
        _logger.exception("A worker's upkeep failed.")


def _in_parts(entries: Mapping[_Key, _Value]) -> Iterator[dict[_Key, _Value]]:
    rest = iter(entries.items())
    while part := dict(islice(rest, pacing.AT_ONCE)):
        yield part
