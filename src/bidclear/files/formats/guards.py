"""Keep the failures of Rust libraries from the user: a hang after `fork`, and panics."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_polars_process: int | None = None
_holding_stderr = threading.RLock()


class PanicError(Exception):
    """A library panicked. Unlike the library's own exception, this is an ordinary one."""


def claim_polars() -> None:
    """Call before using Polars. A fork does not copy its threads, and would wait for them."""
    global _polars_process
    _polars_process = _polars_process or os.getpid()
    if _polars_process != os.getpid():
        raise RuntimeError(
            "This process was forked from one that had read a table, and Polars would hang in it. "
            'Start workers with spawn, as in multiprocessing.get_context("spawn").Pool().'
        )


def is_panic(error: BaseException) -> bool:
    """Each Rust library has its own class of this name."""
    return type(error).__name__ == "PanicException"


@contextmanager
def catching_panics() -> Iterator[None]:
    """Raise PanicError for a panic, and drop the report that Rust prints for it."""
    with _holding_stderr, ExitStack() as stack:
        with suppress(OSError):  # there is no standard error, or nowhere to hold it
            stack.enter_context(_without_panic_reports())
        try:
            yield
        except BaseException as error:
            if not is_panic(error):
                raise
            raise PanicError(str(error)) from None


@contextmanager
def _without_panic_reports() -> Iterator[None]:
    """Rust writes past `sys.stderr`. Hold back what comes, and pass it on unless it is a panic."""
    with tempfile.TemporaryFile(buffering=0) as held, os.fdopen(os.dup(2), "wb") as stderr:
        try:
            os.dup2(held.fileno(), 2)
            yield
        finally:
            os.dup2(stderr.fileno(), 2)
            held.seek(0)
            if b" panicked at " not in (text := held.read()):
                stderr.write(text)
