"""How an instance and its workers take signals, which may reach them all at once, and twice."""

import functools
import logging
import math
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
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


def ignore_interrupts() -> None:
    """In a worker. Its parent hears Ctrl-C too, and then sends SIGTERM."""
    if sys.platform != "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@functools.cache
def stop_this_worker() -> None:
    """Run Granian's handler for SIGINT exactly once. At a second run, Granian 2.8 can hang."""
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:  # the loop learns of a signal by its number on this pipe
        signal.set_wakeup_fd(pipe := signal.set_wakeup_fd(-1), warn_on_full_buffer=False)
        os.write(pipe, bytes([signal.SIGINT]))


class Instance(MPServer):
    """Granian's server, where a stop cuts a replacement of workers short, and owns up to a kill."""

    def __init__(self, board: Board, **options: Any) -> None:
        super().__init__("bidclear", **options)
        self._board = board
        self.on_startup(self._log_kills)
        self.on_reload(self._begin_replacing)
        self._heard = queue.SimpleQueue[Callable[[], None]]()
        threading.Thread(target=self._handle_signals, daemon=True).start()

    def _handle_signals(self) -> None:
        """Granian's handlers take a lock, so one that interrupted another would wait for good."""
        while True:
            self._heard.get()()

    def _log_kills(self) -> None:
        """Granian warns of them. Its warnings before this are advice on settings."""
        logger = logging.getLogger("_granian")
        logger.setLevel(logging.WARNING)
        logger.addFilter(lambda _: not self._board.is_stopping)  # then no end is a surprise

    def _begin_replacing(self) -> None:
        self._board.expect_replacements()
        if self.interrupt_signal:  # Granian has just cleared the event
            self.main_loop_interrupt.set()

    def signal_handler_interrupt(self, *arguments: Any, **options: Any) -> None:
        self._board.note_stop()
        self._heard.put(super().signal_handler_interrupt)

    def signal_handler_reload(self, *arguments: Any, **options: Any) -> None:
        self._heard.put(super().signal_handler_reload)

    def shutdown(self, exit_code: int = 0) -> None:
        is_asked = self._board.is_stopping
        self._board.note_stop()
        for number in (signal.SIGINT, signal.SIGTERM):  # up to the very end of the process
            signal.signal(number, signal.SIG_IGN)
        ignore_hangups()
        began = time.monotonic()
        try:
            super().shutdown(exit_code)  # type: ignore[no-untyped-call]
        except SystemExit:
            if not is_asked:  # or the same signal ended a worker, which is no crash
                raise
        if time.monotonic() - began >= (self.workers_kill_timeout or math.inf):
            _logger.warning(
                "A worker did not stop in time, and was killed. Its open requests and the end of "
                "its log are lost. Send the unanswered clicks, payments and orders again."
            )
            raise SystemExit(1)
