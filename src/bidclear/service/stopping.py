"""How an instance and its workers take signals, which may reach them all at once, and twice."""

import logging
import math
import multiprocessing
import os
import signal
import sys
import time
from typing import Any

from granian.server.mp import MPServer

from bidclear.service.metrics import Board

_logger = logging.getLogger("bidclear")


def prepare_processes() -> None:
    """Before any other process starts, so that none of them dies of a SIGHUP to the group."""
    ignore_hangups()
    # Python 3.14 would spawn workers, and one that is spawned dies of it until it has loaded.
    if sys.platform == "linux" and multiprocessing.get_start_method(allow_none=True) is None:
        multiprocessing.set_start_method("fork")
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=_end_at_a_stop)


def ignore_hangups() -> None:
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)


def _end_at_a_stop() -> None:
    """Until it is ready, a worker would have its parent's handlers, and so not stop."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)


def hear_one_interrupt() -> None:
    """In a worker, which Granian stops at SIGINT. At a second one, Granian 2.8 can hang."""
    first = signal.getsignal(signal.SIGINT)

    def once(number: int, frame: Any) -> None:
        signal.signal(number, signal.SIG_IGN)
        if callable(first):
            first(number, frame)

    signal.signal(signal.SIGINT, once)


class Instance(MPServer):
    """Granian's server, where a stop cuts a replacement of workers short, and owns up to a kill."""

    def __init__(self, board: Board, **options: Any) -> None:
        super().__init__("bidclear", **options)
        self._board = board
        self.on_startup(self._log_kills)
        self.on_reload(self._begin_replacing)

    def _log_kills(self) -> None:
        """Granian warns of them. Its warnings before this are advice on settings."""
        logger = logging.getLogger("_granian")
        logger.setLevel(logging.WARNING)
        logger.addFilter(lambda _: not self.interrupt_signal)  # a worker's end is no surprise then

    def _begin_replacing(self) -> None:
        self._board.expect_replacements()
        if self.interrupt_signal:  # Granian has just cleared the event
            self.main_loop_interrupt.set()

    def signal_handler_interrupt(self, *arguments: Any, **options: Any) -> None:
        self._board.note_stop()
        super().signal_handler_interrupt(*arguments, **options)  # type: ignore[no-untyped-call]

    def shutdown(self, exit_code: int = 0) -> None:
        self._board.note_stop()
        began = time.monotonic()
        try:
            super().shutdown(exit_code)  # type: ignore[no-untyped-call]
        except SystemExit:
            if not self.interrupt_signal:  # or the same signal ended a worker, which is no crash
                raise
        if time.monotonic() - began >= (self.workers_kill_timeout or math.inf):
            _logger.warning(
                "A worker did not stop in time, and was killed. Its open requests and the end of "
                "its log are lost. Send the unanswered clicks, payments and orders again."
            )
            raise SystemExit(1)
