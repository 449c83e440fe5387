"""How much of a replay's work is done: reading each row, and clearing it under each scenario."""

import threading
from collections.abc import Callable

Progress = Callable[[float, float], None]

_ALMOST = 0.99  # until the last result is in


class Work:
    """Counts on any thread, and reports on the one that calls `report`. It never goes back."""

    def __init__(
        self, progress: Progress | None, scenarios: int, *, start: float = 0.0, reading: int = 1
    ) -> None:
        """A pass that fills the bar from `start`. Reading takes as long as `reading` scenarios."""
        self._progress, self._scenarios = progress, scenarios
        self._start = self.done = start
        self._reading = reading / (reading + scenarios)
        self._share_read, self._rows_read, self._rows_cleared = 0.0, 0, 0
        self._lock = threading.Lock()

    def read(self, rows: int, share: float) -> None:
        """Count `rows` more as read. `share` is how much of the log has been read in all."""
        self._rows_read, self._share_read = self._rows_read + rows, share
        self.report()

    def cleared(self, rows: int) -> None:
        """Count `rows` more as cleared under one scenario."""
        with self._lock:
            self._rows_cleared += rows

    def report(self) -> None:
        cleared = min(self._rows_cleared / max(self._rows_read * self._scenarios, 1), 1)
        share = self._share_read * (self._reading + (1 - self._reading) * cleared)
        self._tell(min(self._start + (1 - self._start) * share, _ALMOST))

    def finish(self) -> None:
        self._tell(1.0)

    def _tell(self, done: float) -> None:
        if done > self.done:
            self.done = done
            if self._progress is not None:
                self._progress(done, 1.0)
