"""Keep a worker's connections from using up its places, or its files."""

import asyncio
import contextlib
import os
import socket
import struct
import sys
from collections.abc import Iterator

from bidclear.service import limits

_OTHER_FILES = 128  # for the database, the log and the libraries
_SILENCES = struct.Struct("44x I 4x I")  # of Linux's tcp_info: ms since data was sent, and received
_AT_ONCE = 64

_waiting_ports: list[int] = []


def most_connections() -> int:
    """Raise the limit on open files as far as is needed and allowed, and say what fits it."""
    if sys.platform == "win32":
        return limits.CONNECTIONS
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = limits.CONNECTIONS + _OTHER_FILES
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return limits.CONNECTIONS
    soft = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    return max(soft - _OTHER_FILES, soft // 2)


@contextlib.contextmanager
def kept_open(client: str) -> Iterator[None]:
    """A caller who waits for a long reply, such as a large bill, is silent with good reason."""
    _waiting_ports.append(port := int(client.rpartition(":")[2]))
    try:
        yield
    finally:
        _waiting_ports.remove(port)


async def close_silent(port: int) -> None:
    """Granian has no time limit for a connection that sends nothing, or for a body that stalls.

    Linux knows how long each has been silent. Elsewhere, a proxy must close them.
    """
    if sys.platform != "linux":
        return
    for at, name in enumerate(os.listdir("/proc/self/fd"), 1):  # noqa: PTH208
        with contextlib.suppress(OSError):  # it is no socket, or has just been closed
            _close_if_silent(socket.socket(fileno=int(name)), port)
        if not at % _AT_ONCE:
            await asyncio.sleep(0)


def _close_if_silent(line: socket.socket, port: int) -> None:
    try:
        if line.family in (socket.AF_INET, socket.AF_INET6) and line.getsockname()[1] == port:
            if line.getpeername()[1] in _waiting_ports:  # which fails for the one that listens
                return
            facts = line.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _SILENCES.size)
            if min(_SILENCES.unpack(facts)) >= 1000 * limits.IDLE_SECONDS:
                line.shutdown(socket.SHUT_RDWR)
    finally:
        line.detach()  # it is Granian's to close
