"""Files are written whole or not at all, and never over an input."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bidclear.errors import InputError


def check_target(path: Path, inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
    """Refuse a path that cannot be written, or is one of `inputs` under any name."""
    if not path.exists():
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
        return
    if not path.is_file():
        raise InputError(f"{path}: this is a folder or a device. Name a file.")
    for source in inputs:
        try:
            status = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).stat()
        except (OSError, AttributeError):
            continue
        if os.path.samestat(status, path.stat()):
            raise InputError(f"{path}: this is an input, and would be lost. Choose another name.")
    if not os.access(path, os.W_OK):
        raise InputError(f"{path}: this file is read-only. Choose another name.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft, alone in a scratch folder. It becomes `path` if the block succeeds."""
    target = path.resolve()
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".bidclear-", dir=target.parent)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another folder.") from None
    with scratch:
        draft = Path(scratch.name, "draft")
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8, whole or not at all."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")
