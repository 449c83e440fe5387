"""Start an instance: check all that can be wrong, then run the workers."""

import contextlib
import functools
import logging
import os
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from granian.constants import Interfaces
from granian.log import LogLevels

from bidclear import core
from bidclear.errors import InputError
from bidclear.service import stopping
from bidclear.service.connections import most_connections
from bidclear.service.keys import Keys
from bidclear.service.ledger.clocks import keep_records
from bidclear.service.ledger.database import Database, DatabaseError, read_url
from bidclear.service.ledger.schema import open_schema
from bidclear.service.metrics import Board
from bidclear.service.settings import Settings

_FINISHING_SECONDS = 60  # for a worker to await its replacement, and for open requests
_OVERLAP_SECONDS = 0.5
_RETRY_SECONDS = 1.0

_logger = logging.getLogger("bidclear")


def serve(settings: Settings, when_ready: Callable[[], None]) -> None:
    """Serve until SIGTERM or Ctrl-C."""
    if not core.is_built():
        raise InputError(f"The service cannot start: {core.builds.load().why}")
    _start_logging()
    if sys.platform == "win32" and settings.workers > 1:
        _logger.warning("On Windows there can be only one worker, so --workers is 1.")
        settings = settings._replace(workers=1)
    with _claimed_address(settings.host, settings.port) as address:
        keys = _prepare(settings)
        database = Database(read_url(settings.database, settings.data))
        _check_database(database, settings)
        try:
            _run_workers(settings, address, keys, when_ready)
        finally:
            _fold_journal(database)


def _start_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(message)s")


@contextlib.contextmanager
def _claimed_address(host: str, port: int) -> Iterator[str]:
    """The host's address, if the port is free there.

    Granian would share it with another instance, and one's tokens might be invalid at the other.
    """
    with contextlib.ExitStack() as held:
        try:
            family, *_, address = socket.getaddrinfo(host, port)[0]
            socket.create_server((address[0], port), family=family).close()
            if sys.platform == "linux":  # there only workers listen, and they start much later
                claim = held.enter_context(socket.socket(socket.AF_UNIX))
                claim.bind(f"\0bidclear {address[0]} {port}")  # a name that ends with the process
                os.register_at_fork(after_in_child=claim.close)
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            why = os.strerror(number) if number > 0 else "the host is unknown"
            raise InputError(
                f"Cannot listen on {host}, port {port}: {why.lower()}. "
                "Choose another with --host or --port."
            ) from None
        yield str(address[0])


def _prepare(settings: Settings) -> Keys:
    settings.data.mkdir(0o700, parents=True, exist_ok=True)
    keys = Keys(settings.data)
    if keys.are_short:
        _logger.warning("A key is short enough to guess. Use 16 random characters or more.")
    if settings.log is not None:
        settings.log.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=settings.log).close()
    return keys


def _run_workers(
    settings: Settings, address: str, keys: Keys, when_ready: Callable[[], None]
) -> None:
    stopping.prepare_processes()
    board = Board(settings.workers)
    server = stopping.Instance(
        board,
        address=address,
        port=settings.port,
        interface=Interfaces.RSGI,
        workers=settings.workers,
        websockets=False,
        backpressure=most_connections(),
        log_level=LogLevels.error,
        respawn_failed_workers=True,
        respawn_interval=_OVERLAP_SECONDS,
        workers_kill_timeout=_FINISHING_SECONDS,
    )
    watcher = threading.Thread(
        target=_announce, args=(board, address, settings.port, when_ready), daemon=True
    )
    watcher.start()
    loader = functools.partial(_app, settings, keys, board, os.getpid())
    server.serve(target_loader=loader, wrap_loader=False)


def _check_database(database: Database, settings: Settings) -> None:
    try:
        open_schema(database, settings.timezone)
        if settings.keep_clicks is not None:
            keep_records(database, settings.keep_clicks)
    except DatabaseError as error:
        raise InputError(
            f"{database.name} cannot be opened: {error}. Check --database and --data, and that "
            "the database is running and can be written."
        ) from None
    finally:
        database.close()


def _fold_journal(database: Database) -> None:
    """Workers that stop together, or in the midst of a transaction, leave it behind."""
    try:
        database.fold_journal()
    except DatabaseError as error:
        _logger.warning(
            f"{database.name} is not complete without its -wal file: {error}. "
            "Do not copy it alone: use bidclear ledger copy."
        )
    finally:
        database.close()


def _announce(board: Board, address: str, port: int, when_ready: Callable[[], None]) -> None:
    while True:
        time.sleep(0.05)
        if board.is_complete:
            try:
                socket.create_connection((address, port), 1).close()
            except OSError:
                continue
            return when_ready()


def _app(settings: Settings, keys: Keys, board: Board, parent: int) -> Any:
    """In a worker. One that replaces another may have to wait for the database."""
    stopping.ignore_hangups()
    from bidclear.service.app import App  # loads Polars, which a fork must not inherit
    from bidclear.service.worker import Worker

    _start_logging()  # a worker that is spawned inherits nothing
    while os.getppid() == parent and not board.is_stopping:
        try:
            return App(Worker(settings, board), keys, parent)
        except DatabaseError as error:
            _logger.warning(f"A worker waits for the database, which said: {error}")
            time.sleep(_RETRY_SECONDS)
    raise SystemExit
