"""How a command ends when something goes wrong: a message and a status, never a traceback."""

import contextlib
import functools
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import NoReturn, ParamSpec

import typer

from bidclear.cli.terminal import notice
from bidclear.errors import Faults, InputError
from bidclear.files.formats.guards import is_panic

_P = ParamSpec("_P")

BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


def guarded(command: Callable[_P, None]) -> Callable[_P, None]:
    """Turn a command's warnings into notices and its failures into exit statuses."""

    @functools.wraps(command)
    def run(*args: _P.args, **kwargs: _P.kwargs) -> None:
        try:
            with _ending_on_signals(), warnings.catch_warnings():
                warnings.simplefilter("default", UserWarning)
                warnings.showwarning = lambda message, *_, **__: notice(str(message))
                return command(*args, **kwargs)
        except _Terminated as signalled:
            status = 128 + signalled.args[0]
        except KeyboardInterrupt:
            status = INTERRUPTED
        except BrokenPipeError:
            status = BROKEN_PIPE
        except InputError as error:
            _refuse(*(error.lines if isinstance(error, Faults) else [str(error)]))
        except MemoryError:
            _refuse(
                "This is too large for the memory of this machine. Give only the bids that exist, "
                "one a row (bidder, item, value), split the market, or use a larger machine."
            )
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            _refuse(f"{place}{error.strerror or error}".removesuffix(".") + ".")
        except BaseException as error:
            if not is_panic(error):
                raise
            _refuse(
                "A library failed on this input. Save the table as plain CSV and try again, "
                "and please report the file."
            )
        _leave(status)  # out here, no traceback keeps the command's scratch folders alive

    return run


class _Terminated(KeyboardInterrupt):
    """A signal asked the process to end. Whatever cleans up after Ctrl-C does so for this too."""


@contextlib.contextmanager
def _ending_on_signals() -> Iterator[None]:
    """Unwind on SIGTERM and on a closed terminal, unless the caller has other plans for them."""

    def terminate(number: int, frame: object) -> None:
        signal.signal(number, wait)
        raise _Terminated(number)

    def wait(number: int, frame: object) -> None:
        """A second one must not cut the cleaning short."""

    def restore(number: int) -> None:
        if signal.getsignal(number) in (terminate, wait):  # the service keeps its own to the end
            signal.signal(number, signal.SIG_DFL)

    wanted = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]
    with contextlib.ExitStack() as stack:
        for number in wanted if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, terminate)
                stack.callback(restore, number)
        yield


def _refuse(*lines: str) -> NoReturn:
    for line in lines:
        notice(line, label="Error")
    raise typer.Exit(BAD_INPUT)


def _leave(status: int) -> NoReturn:
    # An ordinary exit could wait for a thread that is still at work.
    # Standard output is flushed after each write, and might now block.
    gc.collect()
    with contextlib.suppress(OSError):
        sys.stderr.flush()
    os._exit(status)
