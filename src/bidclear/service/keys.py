"""The three keys: where they come from, and what a request's allows."""

import base64
import enum
import hmac
import os
import re
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from bidclear.errors import InputError

_KEY = re.compile(r"[!-~]+")
_SAFE_LENGTH = 16


class Access(enum.IntEnum):
    """The admin key may do all that the others may."""

    NONE, SERVING, READ, ADMIN = range(4)

    def allows(self, needed: "Access") -> bool:
        return self is needed or self is Access.ADMIN


VARIABLES = {
    Access.SERVING: "BIDCLEAR_KEY",
    Access.READ: "BIDCLEAR_READ_KEY",
    Access.ADMIN: "BIDCLEAR_ADMIN_KEY",
}
FILES = {Access.SERVING: "serving.key", Access.READ: "read.key", Access.ADMIN: "admin.key"}


class Keys:
    """Each kind may have several, with commas between, so that one can be replaced unnoticed."""

    def __init__(self, data: Path) -> None:
        self._keys = [(access, key) for access in VARIABLES for key in _read(access, data)]
        if len({key for _, key in self._keys}) < len(self._keys):
            raise InputError(
                "One key is given twice. The serving, read and admin keys must differ."
            )

    @property
    def are_short(self) -> bool:
        return any(len(key) < _SAFE_LENGTH for _, key in self._keys)

    def access(self, authorization: str, takes_password: bool) -> Access:
        """A browser sends its Basic password unasked, so that alone never counts for a change."""
        scheme, _, text = authorization.partition(" ")
        given, scheme = text.strip().encode(errors="replace"), scheme.lower()
        if scheme == "basic" and takes_password:
            try:
                given = base64.b64decode(given).partition(b":")[2]
            except ValueError:
                return Access.NONE
        elif scheme != "bearer":
            return Access.NONE
        found = Access.NONE
        for access, key in self._keys:
            if hmac.compare_digest(given, key):
                found = access
        return found


def _read(access: Access, data: Path) -> list[bytes]:
    place = VARIABLES[access]
    if (text := os.environ.get(place)) is None:
        place = str(path := data / FILES[access])
        if not path.exists():
            if access == Access.READ and not os.access(data, os.W_OK):
                return []  # nothing needs it
            _make(path)
        text = path.read_text("utf-8", "replace")
    keys = [key.strip() for key in text.split(",")]
    if not all(map(_KEY.fullmatch, keys)):
        raise InputError(
            f"{place} holds no usable key. Use letters, digits and punctuation other than commas, "
            "or remove it to have a key made."
        )
    return [key.encode() for key in keys]


def _make(path: Path) -> None:
    """Whole or not at all, and for its owner alone. Of two instances, the first one's stays."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(secrets.token_urlsafe(32) + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        with suppress(FileExistsError):
            os.link(draft.name, path)
