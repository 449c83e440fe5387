"""Write a share of the auctions to files, on a thread of its own. See `files.formats.served`."""

import collections
import datetime as dt
import errno
import logging
import random
import secrets
import shutil
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from bidclear.core.constants import HELD_BACK, MULTIPLIER, OUT
from bidclear.core.records import Arguments, Lineup, Rules
from bidclear.files.formats.served import VERSION, VERSION_KEY
from bidclear.service import messages
from bidclear.service.metrics import Meter

_MOST_WAITING = 32 * 2**20  # bytes, as `_size` guesses them
_SPARE_BYTES = 64 * 2**20  # left on the disk, where the ledger may be too
_BATCH = 64  # auctions
_NAP_SECONDS, _RETRY_SECONDS = 0.05, 5.0

_logger = logging.getLogger("bidclear")


class Entry(NamedTuple):
    time: float
    given: Arguments
    rules: Rules
    ads: list[str]
    lineup: Lineup | None  # `detached`
    sold: messages.Sold
    placement: str | None


class AuctionLog:
    """Each worker has a file for each hour. What cannot be written is counted and dropped."""

    def __init__(self, folder: Path, share: float, meter: Meter) -> None:
        self._folder, self._share, self._meter = folder, share, meter
        self._tag, self._random = secrets.token_hex(4), random.Random()
        self._waiting = collections.deque[Entry]()
        self._offered = self._taken = 0  # bytes; each is changed by one thread alone
        self._stopped_at: float | None = None
        self._closing = threading.Event()
        self._writer = threading.Thread(target=self._keep_writing, daemon=True)
        self._writer.start()

    def wants_one(self) -> bool:
        return self._random.random() < self._share

    def offer(self, entry: Entry) -> None:
        if self._offered - self._taken > _MOST_WAITING:
            self._meter.add("log_dropped", "behind")
        else:
            self._offered += _size(entry)
            self._waiting.append(entry)

    def close(self) -> None:
        self._closing.set()
        self._writer.join()

    def _keep_writing(self) -> None:
        while self._waiting or not self._closing.wait(_NAP_SECONDS) or self._waiting:
            batch = [self._waiting.popleft() for _ in range(min(len(self._waiting), _BATCH))]
            if batch and self._wrote(batch):
                self._meter.add("log_written", amount=len(batch))
            elif batch:
                self._meter.add("log_dropped", "disk", len(batch))
            self._taken += sum(map(_size, batch))

    def _wrote(self, batch: Sequence[Entry]) -> bool:
        stopped_at = self._stopped_at
        if stopped_at is not None and time.monotonic() - stopped_at < _RETRY_SECONDS:
            return False
        hour = dt.datetime.fromtimestamp(batch[0].time, dt.UTC)
        lines = msgspec.json.Encoder().encode_lines(map(_record, batch))
        try:
            self._append(f"auctions-{hour:%Y-%m-%dT%H}-{self._tag}.jsonl", lines)
            self._stopped_at = None
        except OSError as error:
            if stopped_at is None:
                _logger.warning(f"The log has stopped: {error.strerror}. Auctions go on.")
            self._stopped_at = time.monotonic()
        self._meter.mark("log_stopped", self._stopped_at is not None)
        return self._stopped_at is None

    def _append(self, name: str, lines: bytes) -> None:
        """All the lines or none, so that a file never has half of one in its middle."""
        self._folder.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(self._folder).free < _SPARE_BYTES + len(lines):
            raise OSError(errno.ENOSPC, "its disk is nearly full")
        with (self._folder / name).open("ab", buffering=0) as file:
            size = file.tell()
            try:
                if file.write(lines) != len(lines):
                    raise OSError(errno.ENOSPC, "its disk is full")
            except OSError:
                file.truncate(size)
                raise


def _size(entry: Entry) -> int:
    """Roughly what an entry holds in memory."""
    amounts = 0 if entry.lineup is None else sum(x.size for x in entry.lineup.floats)
    return 2000 + 500 * len(entry.ads) + 40 * amounts


def _record(entry: Entry) -> dict[str, Any]:
    terms = {name: x for name, x in entry.given._asdict().items() if x is not None}
    rules, lineup, multipliers, caps = entry.rules, entry.lineup, None, None
    if lineup is not None and isinstance(entry.given.goals, list):  # with one for every ad
        terms["goals"] = np.where(lineup.positions, "position", "profit").tolist()
    if lineup is not None and lineup.campaigns is not None:
        terms["campaigns"] = lineup.campaigns
    if lineup is not None and lineup.limits.entered.bids.size:
        _, table, (_, entered_caps, changes) = lineup.limits
        multipliers = table[:, MULTIPLIER].reshape(-1, changes.size).min(axis=0).tolist()
        held_back = np.where(changes & HELD_BACK, entered_caps, np.inf)  # which is written as null
        caps = np.where(changes & OUT, 0.0, held_back).tolist()
    return {
        VERSION_KEY: VERSION,
        "auction": entry.sold.auction,
        "time": entry.time,
        "ads": entry.ads,
        "terms": terms | {"mechanism": rules.mechanism, "ties": rules.ties},
        "multipliers": multipliers,
        "budget_caps": caps,
        "slots": [
            {"slot": x.slot, "ad": x.ad, "advertiser": x.advertiser, "cpc": x.cpc}
            for x in entry.sold.slots
        ],
    } | ({"placement": entry.placement} if entry.placement else {})
