"""Charge a worker's clicks. Those that arrive during one transaction share the next."""

import asyncio
from collections import deque
from typing import TYPE_CHECKING

from bidclear.service import limits
from bidclear.service.ledger import billing
from bidclear.service.refusals import unavailable
from bidclear.service.tokens import Ticket

if TYPE_CHECKING:
    from bidclear.service.worker import Worker

_Charges = list[tuple[billing.ClickStatus, int]]


class Till:
    def __init__(self, worker: "Worker") -> None:
        self._worker = worker
        self._waiting = deque[tuple[list[Ticket], asyncio.Future[_Charges]]]()
        self._working: asyncio.Task[None] | None = None

    async def charge(self, sales: list[Ticket]) -> _Charges:
        if len(self._waiting) >= limits.DATABASE_WAITING:
            raise unavailable("Too many clicks are waiting for the database.")
        self._waiting.append((sales, done := asyncio.Future[_Charges]()))
        if self._working is None or self._working.done():
            self._working = asyncio.create_task(self._work())
        try:
            return await asyncio.wait_for(done, limits.DATABASE_SECONDS)
        except TimeoutError:
            raise unavailable("The database does not answer.") from None

    async def _work(self) -> None:
        while self._waiting:
            sales, parts = list[Ticket](), []
            while self._waiting and len(sales) + len(self._waiting[0][0]) <= limits.TOKENS:
                own, done = self._waiting.popleft()
                if not done.done():
                    parts.append((slice(len(sales), len(sales) + len(own)), done))
                    sales += own
            try:
                charges = await self._in_one_transaction(sales) if sales else []
            except Exception as error:
                for done in (done for _, done in parts if not done.done()):
                    done.set_exception(error)
            for part, done in parts:
                if not done.done():
                    done.set_result(charges[part])

    async def _in_one_transaction(self, sales: list[Ticket]) -> _Charges:
        worker, loop, now = self._worker, asyncio.get_running_loop(), self._worker.now()

        def charge() -> _Charges:
            charges = billing.charge(worker.database, sales, *now)
            loop.call_soon_threadsafe(self._count, sales, charges)  # even after a 503
            return charges

        return await worker.write(charge)

    def _count(self, sales: list[Ticket], charges: _Charges) -> None:
        meter = self._worker.meter
        for sale, (status, due) in zip(sales, charges, strict=True):
            meter.add("clicks", status)
            if status == "charged":
                meter.add("charged", None, due / limits.PER_UNIT)
                meter.add("unbilled", None, (sale.cpc - due) / limits.PER_UNIT)
