"""The log of `bidclear serve`: a JSON object a line, for each auction.

A line has the format's version under `VERSION_KEY`, which comes first, so a file is known by its
opening. `terms` holds the arguments of `ads.auction`.
"""

import json
from collections.abc import Iterable, Iterator

from bidclear.errors import InputError
from bidclear.files.formats.json_text import JsonObject
from bidclear.files.options import notify

VERSION_KEY, VERSION = "bidclear_log", 1
FILE_PATTERN = "auctions-*.jsonl*"

_OPENING = b'{"%b":' % VERSION_KEY.encode()


class ServedLogError(InputError):
    """The file is no table, and only `replay` reads it."""


def is_served(start: bytes) -> bool:
    return start.lstrip().replace(b" ", b"", 2).startswith(_OPENING)


def read_lines(name: str, chunks: Iterable[bytes]) -> Iterator[tuple[int, JsonObject]]:
    """Each line's number and object. The last one may be cut short, as by a crash."""
    lines = (line for chunk in chunks for line in chunk.splitlines())
    cut = None
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        if cut is not None:
            raise damaged(name, cut)
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            cut = number
            continue
        version = record.get(VERSION_KEY) if isinstance(record, dict) else None
        if isinstance(version, int) and version > VERSION:
            raise InputError(
                f"{name}, line {number}: the log has version {version}, from a newer bidclear. "
                "Upgrade it."
            )
        if version != VERSION:
            raise damaged(name, number)
        yield number, record
    if cut is not None:
        notify(name, f"line {cut:,}, the last, is cut short. Its auction is left out.")


def damaged(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: this is not an auction as `bidclear serve` writes it. "
        "Remove the line, or copy the file again."
    )
