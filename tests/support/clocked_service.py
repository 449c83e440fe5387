"""The service on a clock that a test sets: `python clocked_service.py CLOCK_FILE serve ...`."""

import functools
import multiprocessing
import os
import struct
import sys
from pathlib import Path

from bidclear.cli import main
from bidclear.service import limits, server


def read_clock(path):
    return struct.unpack("d", path.read_bytes())[0]


if __name__ == "__main__":
    clock, serve = functools.partial(read_clock, Path(sys.argv[1])), server.serve
    server.serve = lambda settings, when_ready: serve(
        settings._replace(clock=clock, refresh_seconds=0.02), when_ready
    )
    limits.IDLE_SECONDS = int(os.environ.get("IDLE_SECONDS", limits.IDLE_SECONDS))
    server._FINISHING_SECONDS = int(os.environ.get("FINISHING_SECONDS", server._FINISHING_SECONDS))
    multiprocessing.set_start_method(os.environ.get("START_METHOD"), force=True)
    main(sys.argv[2:])
