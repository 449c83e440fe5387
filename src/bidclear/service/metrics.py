"""Counters for all workers of one instance. Each writes to its own row of shared memory.

The Prometheus client's own way to share them is through files, which a full disk would stop.
"""

import bisect
import itertools
import multiprocessing
from collections.abc import Iterator
from types import SimpleNamespace
from typing import get_args

import numpy as np
from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)

from bidclear.service.ledger.orders import OrderStatus
from bidclear.service.ledger.wallets import PaymentStatus

_STATUSES = (200, 303, 400, 401, 403, 404, 405, 412, 413, 422, 500, 503)
_SECONDS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1.0, np.inf)
# Each counter's help, its label, and that label's values.
_COUNTERS: dict[str, tuple[str, str | None, tuple[object, ...]]] = {
    "replies": ("Replies to any request.", "status", _STATUSES),
    "auctions": ("Auctions served.", None, (None,)),
    "slots_offered": ("Slots on offer in them.", None, (None,)),
    "slots_filled": ("Slots that got an ad.", None, (None,)),
    "clicks": ("Tokens sent as clicks.", "status", ("charged", "repeat", "expired", "invalid")),
    "charged": ("The sum that clicks were charged.", None, (None,)),
    "unbilled": ("The cost of clicks past a budget.", None, (None,)),
    "refunded": ("The sum that refunds gave back.", None, (None,)),
    "payments": ("Payments sent.", "status", get_args(PaymentStatus)),
    "orders": ("Orders sent.", "status", get_args(OrderStatus)),
    "database_errors": ("Times that the database did not answer.", None, (None,)),
    "log_written": ("Auctions written to the log.", None, (None,)),
    "log_dropped": ("Auctions that the log lost.", "reason", ("disk", "behind")),
}
_CELLS = [
    *((name, value) for name, (_, _, values) in _COUNTERS.items() for value in values),
    *(("seconds", bound) for bound in _SECONDS),
    *((name, None) for name in ("seconds", "log_stopped", "alive")),
]
_PLACES = {cell: place for place, cell in enumerate(_CELLS)}
_FIRST_BUCKET = _PLACES["seconds", _SECONDS[0]]
_SUM_OF_SECONDS, _AUCTIONS, _OFFERED, _FILLED = (
    _PLACES[name, None] for name in ("seconds", "auctions", "slots_offered", "slots_filled")
)
_ROWS_PER_WORKER = 32  # one that replaces another takes the next row, round and round
_GONE_SECONDS = 30


class Board:
    """Made before the workers, and passed to each."""

    def __init__(self, workers: int) -> None:
        self.workers, self.rows = workers, workers * _ROWS_PER_WORKER
        self.cells = multiprocessing.RawArray("d", self.rows * len(_CELLS))
        self.joined = multiprocessing.Value("q", 0)
        # After SIGHUP: the count of `joined` that lets the next worker leave, and the last one.
        self._awaited = multiprocessing.RawArray("q", [1, 0])
        self._is_stopping = multiprocessing.RawValue("b", False)

    def note_stop(self) -> None:
        self._is_stopping.value = True

    @property
    def is_stopping(self) -> bool:
        return bool(self._is_stopping.value)

    def expect_replacements(self) -> None:
        self._awaited[:] = self.joined.value + 1, self.joined.value + self.workers

    @property
    def is_replacing(self) -> bool:
        return bool(self._awaited[0] <= self._awaited[1]) and not self.is_stopping

    @property
    def has_replacement(self) -> bool:
        return bool(self.joined.get_obj().value >= self._awaited[0])

    def note_replaced(self) -> None:
        self._awaited[0] += 1

    @property
    def is_complete(self) -> bool:
        """Whether every worker is ready."""
        return bool(self.joined.get_obj().value >= self.workers)


class Meter:
    """One worker's place at the board. Making it says that the worker is ready."""

    def __init__(self, board: Board) -> None:
        with board.joined.get_lock():
            row, board.joined.value = board.joined.value % board.rows, board.joined.value + 1
        self._all = np.frombuffer(board.cells).reshape(board.rows, -1)
        self._own = self._all[row].data

    def add(self, name: str, label: object = None, amount: float = 1) -> None:
        self._own[_PLACES[name, label]] += amount

    def mark(self, name: str, value: float) -> None:
        self._own[_PLACES[name, None]] = value

    def add_auction(self, offered: int, filled: int, seconds: float) -> None:
        own = self._own
        own[_FIRST_BUCKET + bisect.bisect_left(_SECONDS, seconds)] += 1
        own[_SUM_OF_SECONDS] += seconds
        own[_AUCTIONS] += 1
        own[_OFFERED] += offered
        own[_FILLED] += filled

    def text(self, now: float, budgets_age: float) -> bytes:
        return generate_latest(SimpleNamespace(collect=lambda: self._metrics(now, budgets_age)))

    def _metrics(self, now: float, budgets_age: float) -> Iterator[Metric]:
        totals = dict(zip(_CELLS, self._all.sum(axis=0).tolist(), strict=True))
        for name, (text, label, values) in _COUNTERS.items():
            counter = CounterMetricFamily(f"bidclear_{name}", text, labels=[label] if label else [])
            for value in values:
                counter.add_metric([str(value)] if label else [], totals[name, value])
            yield counter
        counts = itertools.accumulate(totals["seconds", bound] for bound in _SECONDS)
        bounds = (*map(str, _SECONDS[:-1]), "+Inf")
        yield HistogramMetricFamily(
            "bidclear_auction_seconds",
            "From an auction's body to its reply.",
            list(zip(bounds, counts, strict=True)),
            totals["seconds", None],
        )
        living = self._all[self._all[:, _PLACES["alive", None]] > now - _GONE_SECONDS]
        stopped = living[:, _PLACES["log_stopped", None]].max(initial=0)
        yield GaugeMetricFamily("bidclear_log_stopped", "1 while it cannot be written.", stopped)
        yield GaugeMetricFamily(
            "bidclear_budgets_age_seconds", "Since this worker last read them.", budgets_age
        )
