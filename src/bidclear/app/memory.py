"""Each page's work and half-filled form, by the key in its address. Nothing goes to disk."""

import secrets
import threading
from collections.abc import Mapping
from typing import NamedTuple

from bidclear.app.work import Work
from bidclear.files.uploads import Upload

MOST_PAGES = 2_000
MOST_BYTES = 500_000_000


class Draft(NamedTuple):
    """What has been entered on a page, and why it was last refused."""

    fields: Mapping[str, str] = {}
    files: Mapping[str, Upload] = {}
    error: str = ""


class Memory:
    """Past its limits, it forgets what has been unused for longest."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, str], Work | Draft] = {}
        self._lock = threading.Lock()

    def add(self, work: Work) -> str:
        """Returns its key."""
        self._put(("work", key := new_key()), work)
        self._put(("work", work.start), work)
        return key

    def work(self, key: str) -> Work | None:
        """For a first page's key, the latest work that came from it."""
        found = self._get(("work", key))
        return found if isinstance(found, Work) else None

    def keep(self, page: str, key: str, draft: Draft) -> None:
        self._put((page, key), draft)

    def draft(self, page: str, key: str) -> Draft:
        found = self._get((page, key))
        return found if isinstance(found, Draft) else Draft()

    def _get(self, place: tuple[str, str]) -> Work | Draft | None:
        with self._lock:
            if (found := self._kept.pop(place, None)) is not None:
                self._kept[place] = found
            return found

    def _put(self, place: tuple[str, str], kept: Work | Draft) -> None:
        with self._lock:
            self._kept.pop(place, None)
            self._kept[place] = kept
            while len(self._kept) > MOST_PAGES or self._size() > MOST_BYTES:
                del self._kept[next(iter(self._kept))]

    def _size(self) -> int:
        """Steps of one job share their files."""
        every = self._kept.values()
        files = {id(x): len(x.content) for kept in every for x in kept.files.values()}
        texts = (x for kept in every if isinstance(kept, Draft) for x in kept.fields.values())
        return sum(files.values()) + sum(map(len, texts))


def new_key() -> str:
    """Nobody else on this machine can guess it."""
    return secrets.token_hex(16)
