"""Rows that may outgrow memory."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

_ROWS_IN_MEMORY = 500_000


class Spool:
    """Frames in the order given. Past a limit they wait in temporary files, until `close`."""

    def __init__(self) -> None:
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._files: list[Path] = []
        self._frames: list[pl.DataFrame] = []

    def append(self, frame: pl.DataFrame) -> None:
        if sum(each.height for each in self._frames) >= _ROWS_IN_MEMORY:
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="bidclear-")
            self._files.append(Path(self._folder.name, f"{len(self._files)}.arrow"))
            pl.concat(self._frames).write_ipc(self._files[-1])
            self._frames = []
        self._frames.append(frame)

    def __iter__(self) -> Iterator[pl.DataFrame]:
        for file in self._files:
            yield pl.read_ipc(file.read_bytes())
        yield pl.concat(self._frames)

    def close(self) -> None:
        if self._folder is not None:
            self._folder.cleanup()
