"""One process's parts, and the loop that keeps its budgets fresh."""

import asyncio
import contextlib
import datetime as dt
import logging
import os
import signal
from collections.abc import Awaitable, Callable
from typing import TypeVar

from bidclear import core
from bidclear.service import limits
from bidclear.service.auction_log import AuctionLog
from bidclear.service.auctions import Auctioneer
from bidclear.service.database import LEDGER_THREADS, Database, DatabaseError, read_url
from bidclear.service.lanes import Lane
from bidclear.service.metrics import Board, Meter
from bidclear.service.pacing import Pacer
from bidclear.service.refusals import unavailable
from bidclear.service.schema import open_schema
from bidclear.service.settings import Settings
from bidclear.service.tokens import Cipher
from bidclear.service.traffic import Counts

Result = TypeVar("Result")

_NO_DATABASE = "The database does not answer."

_logger = logging.getLogger("bidclear")


class Worker:
    """Making one takes the database, since it must know who has a budget before any auction."""

    def __init__(self, settings: Settings, board: Board, parent: int) -> None:
        core.is_built()  # loads it
        self._settings, self.board, self.clock = settings, board, settings.clock
        self.database = Database(read_url(settings.database, settings.data))
        self.zone, secret = open_schema(self.database, settings.timezone)
        self.cipher, self.pacer = Cipher(secret), Pacer(self.database, self.zone)
        snapshot, self.meter = self.pacer.snapshot(self.clock()), Meter(board)
        self._log = None
        if settings.log is not None:
            self._log = AuctionLog(settings.log, settings.log_share, self.meter)
        self.auctioneer = Auctioneer(self.cipher, self.zone, snapshot, self._log)
        self._lane = Lane(
            LEDGER_THREADS, limits.DATABASE_WAITING, limits.DATABASE_SECONDS, _NO_DATABASE
        )
        self._unreported: dict[tuple[dt.date, int], Counts] = {}
        self._parent, self.closing = parent, asyncio.Event()
        self._failed_at: float | None = None

    def today(self) -> dt.date:
        return dt.datetime.fromtimestamp(self.clock(), self.zone).date()

    async def at_database(self, work: Callable[[], Result]) -> Result:
        try:
            return await self._lane.run(work)
        except DatabaseError as error:
            self._note_failure(error)
            raise unavailable(_NO_DATABASE) from None

    async def keep_up(self) -> None:
        """Until `closing` is set. Then it closes the log, and reports what is left."""
        while not await self._closes_soon():
            await self._try(self._refresh)
        if self._log is not None:
            self._log.close()
        await self._try(self._report)
        self.meter.mark("alive", 0)
        self.database.close()

    async def _closes_soon(self) -> bool:
        """Wait until the next refresh is due, or `closing` is set."""
        self.meter.mark("alive", self.clock())
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self.closing.wait(), self._settings.refresh_seconds)
        if os.getppid() != self._parent and not self.closing.is_set():  # it was killed
            signal.raise_signal(signal.SIGTERM)
        return self.closing.is_set()

    async def _try(self, turn: Callable[[], Awaitable[None]]) -> None:
        try:
            await turn()
        except DatabaseError as error:
            self._note_failure(error)
        except Exception:  # whatever it is, the budgets must not go stale for good
            _logger.exception("The budgets could not be read.")

    async def _report(self) -> None:
        auctioneer = self.auctioneer
        for hour, counts in auctioneer.take_counts().items():
            self._unreported[hour] = self._unreported.get(hour, Counts()).plus(counts)
        # Costs that miss their step are dropped: later, they would steer the wrong one.
        await asyncio.to_thread(
            self.pacer.report, auctioneer.snapshot.take_costs(), self._unreported
        )
        self._unreported = {}

    async def _refresh(self) -> None:
        auctioneer, now = self.auctioneer, self.clock()
        await self._report()
        fresh = await asyncio.to_thread(self.pacer.snapshot, now)
        for advertiser, cost in auctioneer.snapshot.take_costs().items():
            fresh.add_cost(advertiser, cost)
        auctioneer.snapshot = fresh
        # Reading can work while writing fails, so one success proves little.
        if self._failed_at is not None and now - self._failed_at > limits.DATABASE_SECONDS:
            self._failed_at = None
            _logger.warning("The database answers again.")

    def _note_failure(self, error: DatabaseError) -> None:
        self.meter.add("database_errors")
        if self._failed_at is None:
            _logger.warning(f"{_NO_DATABASE} Auctions go on, and clicks get 503. It said: {error}")
        self._failed_at = self.clock()
