"""Rows that may outgrow memory, and the temporary folder in which they wait."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

_ROWS_IN_MEMORY = 500_000


@contextmanager
def in_temporary_folder() -> Iterator[None]:
    """Name the folder if a write fails. Polars reports a full disk in exceptions of its own."""
    try:
        yield
    except (OSError, pl.exceptions.ComputeError) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise OSError(
            getattr(error, "errno", None),
            f"the temporary folder is full or cannot be written ({cause}). "
            "Free some space, or set TMPDIR to another folder",
            tempfile.gettempdir(),
        ) from error


def temporary_folder() -> tempfile.TemporaryDirectory[str]:
    with in_temporary_folder():
        return tempfile.TemporaryDirectory(prefix="bidclear-")


class Spool:
    """Frames in the order given. Past a limit they wait in temporary files, until `close`."""

    def __init__(self) -> None:
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._files: list[Path] = []
        self._frames: list[pl.DataFrame] = []

    def append(self, frame: pl.DataFrame) -> None:
        if sum(each.height for each in self._frames) >= _ROWS_IN_MEMORY:
            self._folder = self._folder or temporary_folder()
            self._files.append(Path(self._folder.name, f"{len(self._files)}.arrow"))
            with in_temporary_folder():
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
