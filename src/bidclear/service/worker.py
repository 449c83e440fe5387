"""One process's parts, and its ways to the database."""

import datetime as dt
import logging
import time
from collections.abc import Callable
from typing import TypeVar

from bidclear import core
from bidclear.budgets.days import step_of
from bidclear.service import limits
from bidclear.service.auction_log import AuctionLog
from bidclear.service.auctions import Auctioneer
from bidclear.service.lanes import Lane
from bidclear.service.ledger import clocks
from bidclear.service.ledger.changes import Changes
from bidclear.service.ledger.database import Database, DatabaseError, read_url
from bidclear.service.ledger.pacing import Pacer
from bidclear.service.ledger.schema import open_schema
from bidclear.service.metrics import Board, Meter
from bidclear.service.refusals import RefusalError, unavailable
from bidclear.service.settings import Settings
from bidclear.service.snapshot import Snapshot, Update
from bidclear.service.till import Till
from bidclear.service.tokens import Cipher

Result = TypeVar("Result")

_NO_DATABASE = "The database does not answer."

_logger = logging.getLogger("bidclear")


def database_lane(threads: int, seconds: float = limits.DATABASE_SECONDS) -> Lane:
    return Lane(threads, limits.DATABASE_WAITING, seconds, _NO_DATABASE)


class Worker:
    """Making one takes the database, since it must know who has a budget before any auction.

    Reads and writes have threads of their own, so a commit that hangs holds up no read.
    """

    def __init__(self, settings: Settings, board: Board) -> None:
        core.is_built()  # loads it
        self.settings, self.board, self.clock = settings, board, settings.clock
        self.database = Database(read_url(settings.database, settings.data))
        try:
            self.zone, self.secret = open_schema(self.database, settings.timezone)
            self.pacer, self.changes = Pacer(self.database, self.zone), Changes(self.database)
            self.snapshot = self._first_snapshot()
        except DatabaseError:
            self.database.close()
            raise
        self.cipher, self.meter, self.log = Cipher(self.secret), Meter(board), None
        if settings.log is not None:
            self.log = AuctionLog(settings.log, settings.log_share, self.meter)
        self.auctioneer = Auctioneer(self.cipher, self.zone, self.snapshot, self.log)
        self.till = Till(self)
        self._reads, self._writes = database_lane(2), database_lane(2)
        self._failed_at: float | None = None

    def _first_snapshot(self) -> Snapshot:
        needs_wallet = self.settings.require_wallet
        snapshot, now = Snapshot(needs_wallet), self.clock()
        clocks.start(self.database, now)
        day = self.pacer.day(step := step_of(now, self.zone))
        for page in self.changes.pages(day.date):
            snapshot.apply(Update.of(page, day, needs_wallet), day, step)
        snapshot.time = now
        return snapshot

    def now(self) -> tuple[float, dt.date]:
        now = self.clock()
        return now, dt.datetime.fromtimestamp(now, self.zone).date()

    async def read(self, work: Callable[[], Result]) -> Result:
        return await self.at_database(self._reads, work)

    async def write(self, work: Callable[[], Result]) -> Result:
        return await self.at_database(self._writes, work)

    async def at_database(self, lane: Lane, work: Callable[[], Result]) -> Result:
        try:
            result = await lane.run(work)
        except DatabaseError as error:
            self.note_failure(f"It said: {error}")
            raise unavailable(_NO_DATABASE) from None
        except RefusalError as refusal:
            if refusal.status == 503:  # the work itself may refuse a request too
                self.note_failure("It takes too long, as when a commit waits for a standby.")
            raise
        # Reading can work while writing fails, so one success proves little.
        if self._failed_at and time.monotonic() - self._failed_at > 2 * limits.DATABASE_SECONDS:
            self._failed_at = None
            _logger.warning("The database answers again.")
        return result

    def note_failure(self, why: str) -> None:
        self.meter.add("database_errors")
        if self._failed_at is None:
            _logger.warning(f"{_NO_DATABASE} Auctions go on, and clicks get 503. {why}")
        self._failed_at = time.monotonic()
