"""Files are written whole or not at all, and never over an input."""

import errno
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bidclear.errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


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
    """Yield an empty draft beside `path`. It becomes `path` if the block succeeds."""
    target = path.resolve()
    draft = target.with_name(f".bidclear-{secrets.token_hex(8)}.tmp")
    try:
        try:
            draft.touch(exist_ok=False)
        except OSError as error:
            raise InputError(f"{path}: {_unwritable(target.parent, error)}") from None
        if target.exists():  # before the content, which may be private
            shutil.copymode(target, draft)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise OSError(error.errno, _unwritable(target.parent, error), str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def scratch_beside(draft: Path) -> tempfile.TemporaryDirectory[str]:
    """A folder for the parts that a draft is made of, on the disk that is to hold it."""
    return tempfile.TemporaryDirectory(
        prefix=".bidclear-", dir=draft.parent, ignore_cleanup_errors=True
    )


def _unwritable(folder: Path, error: OSError) -> str:
    cure = "Free some space, or choose" if error.errno in _NO_ROOM else "Choose"
    return f"cannot write in the folder {folder} ({error.strerror}). {cure} another folder."


def write_text(path: Path, text: str) -> None:
    """Write UTF-8, whole or not at all."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")
