"""The most that the reader takes. Past these it refuses before the memory is gone."""

import os
from contextlib import suppress
from pathlib import Path

LINE_BYTES = 64 * 2**20
COLUMNS = 250_000
HEADER_ROWS = 100  # the header lies within these
DOCUMENT_BYTES = 512 * 2**20  # a JSON document, or a workbook once unpacked
JSON_DEPTH = 32
SHEET_CELLS = 50_000_000
EXPONENT = 300  # amounts lie between 1e-300 and 1e300, or are zero
DIGITS = 400


def table_bytes() -> int:
    """The most that a table read whole may hold: a market needs several times its cells."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        memory = 16 * 2**30
    with suppress(OSError, ValueError):  # a container's own limit, where it has one
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory // 6
