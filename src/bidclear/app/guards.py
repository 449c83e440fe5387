"""Keep other sites out, and bids off the disk."""

import io
from typing import IO

from flask import Flask, Request, Response, abort, request

FILE_BYTES = 10_000_000  # of each file, and of pasted text
REQUEST_BYTES = 64_000_000

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
        "connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # under no-referrer, our own forms would have no Origin
    "X-Content-Type-Options": "nosniff",
}


class _InMemory(Request):
    def _get_file_stream(self, *_: object, **__: object) -> IO[bytes]:
        """Werkzeug's documented hook. Its own puts a large upload in a temporary file."""
        return io.BytesIO()


def guard(site: Flask) -> None:
    site.request_class = _InMemory
    site.config.update(
        # Another name may belong to a site that has pointed it at this machine.
        TRUSTED_HOSTS=["127.0.0.1", "localhost"],
        MAX_CONTENT_LENGTH=REQUEST_BYTES,
        MAX_FORM_MEMORY_SIZE=REQUEST_BYTES,
        MAX_FORM_PARTS=10_000,
    )
    site.before_request(_refuse_other_sites)
    site.after_request(_with_headers)


def _refuse_other_sites() -> None:
    """They may only link to a page, which they then cannot read."""
    origin, sender = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site", "none")
    is_reading = request.method in ("GET", "HEAD")
    if origin != f"http://{request.host}" and not (origin is None and is_reading):
        abort(403)
    is_link = is_reading and request.headers.get("Sec-Fetch-Dest") == "document"
    if sender not in ("same-origin", "none") and not is_link:
        abort(403)


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response
