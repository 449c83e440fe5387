"""How a command ends when something goes wrong: a message and a status, never a traceback."""

import contextlib
import functools
import os
import sys
import warnings
from collections.abc import Callable
from typing import NoReturn, ParamSpec

import typer

from bidclear.cli.terminal import notice
from bidclear.errors import InputError

_P = ParamSpec("_P")

BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


def guarded(command: Callable[_P, None]) -> Callable[_P, None]:
    """Turn a command's warnings into notices and its failures into exit statuses."""

    @functools.wraps(command)
    def run(*args: _P.args, **kwargs: _P.kwargs) -> None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", UserWarning)
                warnings.showwarning = lambda message, *_, **__: notice(str(message))
                command(*args, **kwargs)
        except KeyboardInterrupt:
            _leave(INTERRUPTED)
        except BrokenPipeError:
            _leave(BROKEN_PIPE)
        except InputError as error:
            _refuse(str(error))
        except MemoryError:
            _refuse(
                "This is too large for the memory of this machine. Give only the bids that exist, "
                "one a row (bidder, item, value), split the market, or use a larger machine."
            )
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            _refuse(f"{place}{error.strerror or error}.")

    return run


def _refuse(message: str) -> NoReturn:
    notice(message, label="Error")
    raise typer.Exit(BAD_INPUT)


def _leave(status: int) -> NoReturn:
    # An ordinary exit could wait for, or crash under, a thread that is inside Numba's compiler.
    # Standard output is flushed after each write, and might now block.
    with contextlib.suppress(OSError):
        sys.stderr.flush()
    os._exit(status)
