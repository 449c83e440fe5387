"""The most that the reader takes. Past these it refuses before the memory is gone."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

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
    for file in _limit_files(root):
        with suppress(OSError, ValueError):  # there is no such group, or its limit is "max"
            sizes.append(int(file.read_text()))
    return min(sizes)


def _limit_files(root: Path) -> Iterator[Path]:
    """Where cgroup v2 and v1 keep the limits of this process's group, and of those above it."""
    groups = {"": "/", "memory": "/"}  # by controller; v2 names none
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path)
    for controller, file in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        mount = root / "sys/fs/cgroup" / controller
        parts = PurePosixPath(groups[controller]).parts[1:]
        while parts and not os.path.isdir(mount.joinpath(*parts)):  # noqa: PTH112
            parts = parts[1:]  # a container sees its own group as the top
        yield from (mount.joinpath(*parts[:depth], file) for depth in range(len(parts) + 1))
