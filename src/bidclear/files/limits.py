"""The most that the reader takes. Past these it refuses before the memory is gone."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from bidclear.solvers.control_groups import control_groups

LINE_BYTES = 64 * 2**20
BLANK_BYTES = 64 * 2**20  # of blank lines in a row
COLUMNS = 250_000
HEADER_ROWS = 100  # the header lies within these
DOCUMENT_BYTES = 512 * 2**20  # a JSON document, or a workbook once unpacked
JSON_DEPTH = 32
PARQUET_ROWS = 2**32 - 1  # Polars counts rows in 32 bits
SHEET_CELLS = 50_000_000
EXPONENT = 300  # amounts lie between 1e-300 and 1e300, or are zero
DIGITS = 400


def table_bytes() -> int:
    """The most that a table read whole may hold: a market needs several times its cells."""
    return memory_bytes() // 6


@cache
def memory_bytes(root: Path = Path("/")) -> int:
    """The machine's memory, or the least that a control group around this process allows."""
    try:
        sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError):
        sizes = [16 * 2**30]
    for folder in control_groups("memory", root):
        for name in ("memory.max", "memory.limit_in_bytes"):  # v2, and v1
            with suppress(OSError, ValueError):  # there is no such file, or its limit is "max"
                sizes.append(int((folder / name).read_text()))
    return min(sizes)
