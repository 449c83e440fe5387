"""The routes: one table, which both the app and its OpenAPI document are made from."""

import functools
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

import msgspec

from bidclear import __version__
from bidclear.service import handlers, limits, messages
from bidclear.service.handlers import CSV, HTML, METRICS, Call
from bidclear.service.keys import Access

JSON = "application/json"
BUDGETS = "/v1/budgets/"

_BUDGET = BUDGETS + "{advertiser}"


class Route(NamedTuple):
    method: str
    path: str
    access: Access
    handler: Callable[[Call], Awaitable[Any]]
    summary: str
    reply: Any = None  # its type in JSON
    body: Any = None
    query: Any = None
    text: str | None = None  # the media type of a reply that is not JSON


async def get_openapi(_: Call) -> dict[str, Any]:
    return _document()


ROUTES = (
    Route(
        "POST", "/v1/auctions", Access.SERVING, handlers.post_auction,
        "Decide which ad fills each slot, and its cost per click.",
        messages.Sold, body=messages.Auction,
    ),
    Route(
        "POST", "/v1/clicks", Access.SERVING, handlers.post_clicks,
        "Charge for clicks. Each token counts once, so a request can safely be sent again.",
        messages.Clicks, body=messages.Tokens,
    ),
    Route(
        "PUT", _BUDGET, Access.ADMIN, handlers.put_budget,
        "Give an advertiser a daily budget, from today on.",
        messages.Budget, body=messages.NewBudget,
    ),
    Route(
        "GET", _BUDGET, Access.ADMIN, handlers.get_budget,
        "An advertiser's budget, and what is left of it today.", messages.Budget,
    ),
    Route(
        "DELETE", _BUDGET, Access.ADMIN, handlers.delete_budget,
        "Lift an advertiser's limit, from today on. The reply is the budget as it was.",
        messages.Budget,
    ),
    Route(
        "GET", "/v1/spend", Access.ADMIN, handlers.get_spend,
        "Each advertiser's clicks and charges for one day's auctions.",
        messages.Spend, query=messages.SpendQuery, text=CSV,
    ),
    Route("GET", "/", Access.ADMIN, handlers.get_page, "Today, on one page.", text=HTML),
    Route("GET", "/metrics", Access.ADMIN, handlers.get_metrics, "For Prometheus.", text=METRICS),
    Route(
        "GET", "/health", Access.NONE, handlers.get_health,
        "Whether auctions run at full speed.", messages.Health,
    ),
    Route("GET", "/openapi.json", Access.NONE, get_openapi, "This document.", dict[str, Any]),
)  # fmt: skip


@functools.cache
def _document() -> dict[str, Any]:
    kinds = list(dict.fromkeys(x for r in ROUTES for x in (r.reply, r.body, r.query) if x))
    kinds.append(messages.Failure)
    found, components = msgspec.json.schema_components(
        kinds, ref_template="#/components/schemas/{name}"
    )
    schemas, components = dict(zip(kinds, found, strict=True)), _with_numbers(components)
    paths: dict[str, dict[str, Any]] = {}
    for route in ROUTES:
        operation = _operation(route, schemas)
        if route.query:
            fields = components.pop(route.query.__name__)["properties"]
            operation["parameters"] = [_parameter(name, "query", x) for name, x in fields.items()]
        paths.setdefault(route.path, {})[route.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "bidclear", "version": __version__},
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
        },
    }


def _with_numbers(schema: Any) -> Any:
    """msgspec describes a `Decimal` as text, but the app sends money as numbers."""
    if isinstance(schema, list):
        return list(map(_with_numbers, schema))
    if not isinstance(schema, dict):
        return schema
    if schema.get("format") == "decimal":
        return schema | {"type": "number"}
    return {name: _with_numbers(part) for name, part in schema.items()}


def _operation(route: Route, schemas: dict[Any, Any]) -> dict[str, Any]:
    content = {JSON: {"schema": schemas[route.reply]}} if route.reply else {}
    content |= {route.text: {"schema": {"type": "string"}}} if route.text else {}
    failures = {"503": "Try again after `Retry-After` seconds."}
    operation: dict[str, Any] = {"operationId": route.handler.__name__, "summary": route.summary}
    if route.access:
        operation["description"] = f"It needs the {route.access.name.lower()} key."
        operation["security"] = [{"key": []}]
        failures |= {"401": "The key is missing or wrong.", "403": "This is the serving key."}
    if route.body:
        body = {JSON: {"schema": schemas[route.body]}}
        operation["requestBody"] = {"required": True, "content": body}
        failures |= {"400": "The body is not JSON.", "413": "The body is too large."}
    if route.path == _BUDGET:
        name = {"type": "string", "minLength": 1, "maxLength": limits.NAME_LENGTH}
        operation["parameters"] = [_parameter("advertiser", "path", name) | {"required": True}]
        failures |= {"404": "They have no budget."}
    if route.body or route.query or route.path == _BUDGET:
        failures |= {"422": "A field is wrong."}
    failure = {JSON: {"schema": schemas[messages.Failure]}}
    operation["responses"] = {"200": {"description": "Done.", "content": content}} | {
        status: {"description": text, "content": failure}
        for status, text in sorted(failures.items())
    }
    return operation


def _parameter(name: str, place: str, schema: dict[str, Any]) -> dict[str, Any]:
    """One that is left out has no value, where a field in JSON would have null."""
    kind = next((x for x in schema.get("anyOf", ()) if x != {"type": "null"}), schema)
    return {"name": name, "in": place, "description": schema.get("description", ""), "schema": kind}
