"""What the rest of the package may know of the compiler."""

import functools
from collections.abc import Callable

# Each is called before a kernel compiles, which takes seconds. One from the cache calls none.
listeners: list[Callable[[], None]] = []


def announce_compiler() -> None:
    for listener in listeners:
        listener()


@functools.cache
def is_on() -> bool:
    """False under `NUMBA_DISABLE_JIT`. Asking loads Numba."""
    from bidclear.solvers.compiled.compiling import IS_OFF

    return not IS_OFF
