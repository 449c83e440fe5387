"""What an instance is started with, and hands to its workers."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Settings(NamedTuple):
    host: str
    port: int
    workers: int
    data: Path
    database: str | None
    timezone: str | None
    log: Path | None
    log_share: float
    clock: Callable[[], float] = time.time
    refresh_seconds: float = 1.0  # between two readings of the budgets
    require_wallet: bool = False
    keep_clicks: int | None = None  # days, if they are to change

    @property
    def address(self) -> str:
        """Where this machine reaches it."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"
