"""HTTP: find a request's route, check its key, read it, and send the reply or the refusal.

It speaks RSGI, Granian's own protocol. A framework would cost more than an auction does.
"""

import asyncio
import gc
import logging
import sys
from typing import Any

import msgspec
from granian.rsgi import ProtocolClosed, ProtocolError  # type: ignore[attr-defined]

from bidclear.service import limits, messages
from bidclear.service.handlers import Call, Text
from bidclear.service.keys import Access, Keys
from bidclear.service.refusals import RefusalError, read_body, read_query
from bidclear.service.routes import BUDGETS, JSON, ROUTES, Route
from bidclear.service.worker import Worker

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
    def __init__(self, worker: Worker, keys: Keys) -> None:
        self._worker, self._keys = worker, keys
        self._encode = msgspec.json.Encoder(decimal_format="number").encode
        self._routes: dict[str, dict[str, Route]] = {}
        for route in ROUTES:
            self._routes.setdefault(route.path.partition("{")[0], {})[route.method] = route

    def __rsgi_init__(self, loop: asyncio.AbstractEventLoop) -> None:
        sys.setswitchinterval(_SWITCH_SECONDS)
        gc.freeze()  # a full collection over the libraries' objects would stall a request
        self._keeping_up = loop.create_task(self._worker.keep_up())

    def __rsgi_del__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._worker.closing.set()
        loop.run_until_complete(self._keeping_up)

    async def __rsgi__(self, scope: Any, protocol: Any) -> None:
        status, headers = 200, _AS_JSON
        path, advertiser = scope.path, ""
        if path.startswith(BUDGETS):
            path, advertiser = BUDGETS, path.removeprefix(BUDGETS)
        try:
            reply = await self._reply(self._routes.get(path), advertiser, scope, protocol)
        except RefusalError as refusal:
            status, reply = refusal.status, messages.Failure(refusal.fault)
            headers = headers + _OF_STATUS.get(status, [])
            headers += [("allow", ", ".join(self._routes[path]))] if status == 405 else []
        except (ProtocolClosed, ProtocolError):  # the caller has gone
            return
        except Exception:
            _logger.exception(f"{scope.method} {path!a} failed.")
            fault = messages.Fault("internal", "bidclear has a fault. Please report it.", None)
            status, reply = 500, messages.Failure(fault)
        self._worker.meter.add("replies", status)
        if isinstance(reply, Text):
            headers = [("content-type", f"{reply.media_type}; charset=utf-8"), *_OF_TEXT]
            protocol.response_bytes(status, headers, reply.content)
        else:
            protocol.response_bytes(status, headers, self._encode(reply))

    async def _reply(
        self, methods: dict[str, Route] | None, advertiser: str, scope: Any, protocol: Any
    ) -> Any:
        if methods is None:
            raise RefusalError(404, "no_route", "There is no such route. See /openapi.json.")
        method = scope.method
        if (route := methods.get("GET" if method == "HEAD" else method)) is None:
            raise RefusalError(405, "wrong_method", f"Use {' or '.join(methods)} here.")
        headers, message, accept = scope.headers, None, ""
        if route.access:
            self._check_key(route, headers.get("authorization") or "")
        if route.body:
            length = int(headers.get("content-length") or -1)
            is_known = 0 <= length <= limits.BODY_BYTES
            body = await (protocol() if is_known else _bounded(protocol, length))
            message = read_body(route.body, body)
        elif route.query:
            message = read_query(route.query, scope.query_string)
            accept = headers.get("accept") or ""
        return await route.handler(Call(self._worker, message, advertiser, accept))

    def _check_key(self, route: Route, authorization: str) -> None:
        access = self._keys.access(authorization, route.method == "GET")
        if access >= route.access:
            return
        if access == Access.NONE:
            message = (
                f"The key is missing or wrong. This needs the {route.access.name.lower()} key. "
                "Send it in the header Authorization, as Bearer KEY."
            )
            raise RefusalError(401, "no_key", message, "Authorization")
        message = "The serving key runs only auctions and clicks. Use the admin key."
        raise RefusalError(403, "wrong_key", message, "Authorization")


async def _bounded(protocol: Any, stated_length: int) -> bytes:
    body = bytearray()
    if stated_length <= limits.BODY_BYTES:
        async for chunk in protocol:
            body += chunk
            if len(body) > limits.BODY_BYTES:
                break
        else:
            return bytes(body)
    message = f"The body has more than {limits.BODY_BYTES >> 20} MB. Send fewer ads or tokens."
    raise RefusalError(413, "too_large", message)
