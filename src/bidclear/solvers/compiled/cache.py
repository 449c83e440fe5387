"""Keep damaged files out of Numba's cache. Loading one can abort the process."""

from __future__ import annotations

import contextlib
import hashlib
from pathlib import Path


class CacheFiles:
    """One kernel's files in a cache folder, each with a checksum beside it."""

    def __init__(self, folder: str, kernel: str) -> None:
        self._folder, self._pattern = Path(folder), f"*.{kernel}-*.nb[ci]"

    def exist(self) -> bool:
        return any(self._folder.glob(self._pattern))

    def are_damaged(self) -> bool:
        """A file with no checksum is trusted: another process may have only just written it."""
        sums = ((path, _beside(path)) for path in self._folder.glob(self._pattern))
        return any(known.exists() and known.read_bytes() != _sum(path) for path, known in sums)

    def seal(self) -> None:
        with contextlib.suppress(OSError):
            for path in self._folder.glob(self._pattern):
                _beside(path).write_bytes(_sum(path))

    def remove(self) -> None:
        for path in self._folder.glob(self._pattern):
            path.unlink(missing_ok=True)
            _beside(path).unlink(missing_ok=True)


def _beside(path: Path) -> Path:
    return path.with_name(f"{path.name}.sha256")


def _sum(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()
