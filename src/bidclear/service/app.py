"""HTTP: find a request's route, check its key, read it, and send the reply or the refusal.

It speaks RSGI, Granian's own protocol. A framework would cost more than an auction does.
"""

import asyncio
import gc
import logging
import signal
import sys
import time
from typing import Any

import msgspec
from granian.rsgi import ProtocolClosed, ProtocolError  # type: ignore[attr-defined]

from bidclear.service import connections, limits, messages
from bidclear.service.console.pages import refusal_page
from bidclear.service.handlers import HTML, Call, Tagged, Text
from bidclear.service.keys import Access, Keys
from bidclear.service.refusals import RefusalError, read_body, read_query
from bidclear.service.routes import BUDGETS, CONSOLE, JSON, ROUTES, Route
from bidclear.service.stopping import ignore_interrupts, stop_this_worker
from bidclear.service.upkeep import Upkeep
from bidclear.service.worker import Worker

_MOST_DRAINED = 16 * limits.BODY_BYTES
_REPLACEMENT_SECONDS, _LISTENING_SECONDS = 45, 0.5
_SWITCH_SECONDS = 0.001  # the longest that another thread keeps an auction waiting, each time
_AS_JSON = [("content-type", JSON)]
_OF_TEXT = [("cache-control", "no-store"), ("x-content-type-options", "nosniff")]
_OF_STATUS = {
    401: [("www-authenticate", f'{scheme} realm="bidclear"') for scheme in ("Basic", "Bearer")],
    413: [("connection", "close")],
    503: [("retry-after", "1")],
}

_logger = logging.getLogger("bidclear")


class App:
    def __init__(self, worker: Worker, keys: Keys, parent: int) -> None:
        self._worker, self._keys, self._upkeep = worker, keys, Upkeep(worker, parent)
        self._encode = msgspec.json.Encoder(decimal_format="number").encode
        self._routes: dict[str, dict[str, Route]] = {}
        for route in ROUTES:
            self._routes.setdefault(route.path.partition("{")[0], {})[route.method] = route

    def __rsgi_init__(self, loop: asyncio.AbstractEventLoop) -> None:
        sys.setswitchinterval(_SWITCH_SECONDS)
        gc.freeze()  # a full collection over the libraries' objects would stall a request
        self._tasks = [loop.create_task(self._upkeep.run())]
        ignore_interrupts()
        if sys.platform != "win32":
            is_asked = asyncio.Event()
            loop.add_signal_handler(signal.SIGTERM, is_asked.set)
            self._tasks.append(loop.create_task(self._leave(is_asked)))

    def __rsgi_del__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._upkeep.closing.set()
        for task in self._tasks[1:]:
            task.cancel()
        loop.run_until_complete(self._tasks[0])

    async def _leave(self, is_asked: asyncio.Event) -> None:
        """After SIGHUP, Granian stops a worker whether or not the next one is ready."""
        await is_asked.wait()
        board, deadline = self._worker.board, time.monotonic() + _REPLACEMENT_SECONDS
        if board.is_replacing:
            while board.is_replacing and not board.has_replacement and time.monotonic() < deadline:
                await asyncio.sleep(0.05)
            await asyncio.sleep(_LISTENING_SECONDS)
            board.note_replaced()
        stop_this_worker()

    async def __rsgi__(self, scope: Any, protocol: Any) -> None:
        status, headers = 200, _AS_JSON
        path, advertiser = scope.path, ""
        if path.startswith(BUDGETS):
            path, advertiser = BUDGETS, path.removeprefix(BUDGETS)
        try:
            reply = await self._reply(self._routes.get(path), advertiser, scope, protocol)
        except RefusalError as refusal:
            status, reply = refusal.status, messages.Failure(refusal.fault)
            if path == CONSOLE and _is_browser(scope.headers):
                reply = refusal_page(refusal)
        except Exception:
            _logger.exception(f"{scope.method} {path!a} failed.")
            fault = messages.Fault("internal", "bidclear has a fault. Please report it.", None)
            status, reply = 500, messages.Failure(fault)
        if isinstance(reply, Text):
            headers = [
                ("content-type", f"{reply.media_type}; charset=utf-8"),
                *_OF_TEXT,
                *reply.headers,
            ]
            status, content = reply.status, reply.content
        elif isinstance(reply, Tagged):
            headers, content = [*headers, ("etag", reply.etag)], self._encode(reply.body)
        else:
            content = self._encode(reply)
        if status != 200:
            headers = headers + _OF_STATUS.get(status, [])
            headers += [("allow", ", ".join(self._routes[path]))] if status == 405 else []
        self._worker.meter.add("replies", status)
        if scope.method == "HEAD":
            protocol.response_empty(status, [*headers, ("content-length", str(len(content)))])
        else:
            protocol.response_bytes(status, headers, content)

    async def _reply(
        self, methods: dict[str, Route] | None, advertiser: str, scope: Any, protocol: Any
    ) -> Any:
        if methods is None:
            raise RefusalError(404, "no_route", "There is no such route. See /openapi.json.")
        method = scope.method
        if (route := methods.get("GET" if method == "HEAD" else method)) is None:
            raise RefusalError(405, "wrong_method", f"Use {' or '.join(methods)} here.")
        headers, body = scope.headers, None
        access = self._check_key(route, headers) if route.access else Access.NONE
        if route.body:
            length = int(headers.get("content-length") or -1)
            try:
                if 0 <= length <= limits.BODY_BYTES:
                    body = await protocol()
                else:
                    body = await _bounded(protocol, length, scope, route)
            except (ProtocolClosed, ProtocolError):
                raise _cut_off() from None
            body = body if route.body is bytes else read_body(route.body, body)
        query = read_query(route.query, scope.query_string) if route.query else None
        reply = route.handler(Call(self._worker, body, query, advertiser, headers, access))
        if route.access != Access.READ:  # the others have time limits of their own
            return await reply
        with connections.kept_open(scope.client):
            return await reply

    def _check_key(self, route: Route, headers: Any) -> Access:
        """The console's form takes a password, since it asks for proof as well."""
        takes_password = route.method == "GET" or route.path == CONSOLE
        access = self._keys.access(headers.get("authorization") or "", takes_password)
        if access.allows(route.access):
            return access
        needed = (
            "the admin key"
            if route.access == Access.ADMIN
            else f"the {route.access.name.lower()} or admin key"
        )
        if route.path == CONSOLE and _is_browser(headers):  # which then asks for it again
            raise RefusalError(401, "no_key", f"The password is {needed}, with any user name.")
        if access == Access.NONE:
            message = (
                f"The key is missing or wrong. This needs {needed}. "
                "Send it in the header Authorization, as Bearer KEY."
            )
            raise RefusalError(401, "no_key", message, "Authorization")
        may = "runs only auctions, clicks and orders" if access == Access.SERVING else "only reads"
        message = f"The {access.name.lower()} key {may}. Use {needed}."
        raise RefusalError(403, "wrong_key", message, "Authorization")


def _is_browser(headers: Any) -> bool:
    has_password = (headers.get("authorization") or "").lower().startswith("basic ")
    return has_password or HTML in (headers.get("accept") or "")


def _cut_off() -> RefusalError:
    why = "The body was cut off, so nothing was done. Send it again, whole and with no trailers."
    return RefusalError(400, "not_json", why)


async def _bounded(protocol: Any, stated_length: int, scope: Any, route: Route) -> bytes:
    """A body that is too large is still read, or its sender would not see the refusal.

    Granian ends each body with an empty chunk, and gives another for one that is cut off. HTTP/2
    has empty chunks of its own, so there a change is read whole.
    """
    body, size, empty_chunks, is_http_2 = bytearray(), 0, 0, scope.http_version == "2"
    if is_http_2 and route.access == Access.ADMIN and stated_length < 0:
        size = len(body := await protocol())
    elif stated_length <= _MOST_DRAINED and not (stated_length > 0 and scope.headers.get("expect")):
        async for chunk in protocol:
            size, empty_chunks = size + len(chunk), empty_chunks + (not chunk)
            body += chunk if size <= limits.BODY_BYTES else b""
            if size > _MOST_DRAINED:
                break
    if max(size, stated_length) > limits.BODY_BYTES:
        message = f"The body has more than {limits.BODY_BYTES >> 20} MB. Send fewer ads or tokens."
        raise RefusalError(413, "too_large", message)
    if empty_chunks > 1 and not is_http_2:
        raise _cut_off()
    return bytes(body)
