"""What each route does, once its request has been read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec

from bidclear.service.keys import Access
from bidclear.service.worker import Worker

CSV, HTML, METRICS = "text/csv", "text/html", "text/plain"


class Text(NamedTuple):
    """A reply that is not JSON."""

    media_type: str
    content: bytes
    headers: Sequence[tuple[str, str]] = ()
    status: int = 200


class Tagged(NamedTuple):
    """A reply in JSON, with its ETag."""

    body: Any
    etag: str


class Call(msgspec.Struct, gc=False):
    worker: Worker
    body: Any
    query: Any
    advertiser: str  # from the path
    headers: Any
    access: Access
