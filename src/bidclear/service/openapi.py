"""The OpenAPI document, in a form that the usual generators of clients take as it is.

They make a field with a default required, and give an operation one type of reply. So no default is
listed, and CSV has paths of its own, in the place of the parameter `format`.
"""

import functools
from typing import Any

import msgspec

from bidclear import __version__
from bidclear.service import limits, messages
from bidclear.service.routes import BUDGET, CONSOLE, JSON, ROUTES, Route


@functools.cache
def document() -> dict[str, Any]:
    routes = [route for route in ROUTES if route.path != CONSOLE]
    kinds = list(dict.fromkeys(x for r in routes for x in (r.reply, r.body, r.query) if x))
    kinds.append(messages.Failure)
    found, components = msgspec.json.schema_components(
        kinds, ref_template="#/components/schemas/{name}"
    )
    schemas, components = dict(zip(kinds, found, strict=True)), _as_sent(components)
    paths: dict[str, dict[str, Any]] = {}
    queries = {kind: components.pop(kind.__name__) for kind in {x.query for x in routes} if kind}
    for route in routes:
        operation = _operation(route, schemas)
        if route.query:
            fields = queries[route.query]["properties"].items()
            hidden = ("format", "advertiser") if route.path == BUDGET else ("format",)
            own = [_parameter(name, "query", x) for name, x in fields if name not in hidden]
            operation["parameters"] = operation.get("parameters", []) + own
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


def _as_sent(schema: Any) -> Any:
    """msgspec describes a `Decimal` as text, but the app sends money as numbers."""
    if isinstance(schema, list):
        return list(map(_as_sent, schema))
    if not isinstance(schema, dict):
        return schema
    if schema.get("format") == "decimal":
        schema = {name: x for name, x in schema.items() if name != "format"} | {"type": "number"}
    return {name: _as_sent(part) for name, part in schema.items() if name != "default"}


def _operation(route: Route, schemas: dict[Any, Any]) -> dict[str, Any]:
    content = {JSON: {"schema": schemas[route.reply]}} if route.reply else {}
    content |= {route.text: {"schema": {"type": "string"}}} if route.text else {}
    done: dict[str, Any] = {"description": "Done.", "content": content}
    failures = {"503": "Try again after `Retry-After` seconds."}
    operation: dict[str, Any] = {"operationId": route.handler.__name__, "summary": route.summary}
    if route.access:
        operation["description"] = f"It needs the {route.access.name.lower()} key."
        operation["security"] = [{"key": []}]
        failures |= {"401": "The key is missing or wrong.", "403": "This key may not do that."}
    if route.body:
        body = {JSON: {"schema": schemas[route.body]}}
        operation["requestBody"] = {"required": True, "content": body}
        failures |= {"400": "The body is not JSON.", "413": "The body is too large."}
    if route.path == BUDGET:
        name = {"type": "string", "minLength": 1, "maxLength": limits.NAME_LENGTH}
        operation["parameters"] = [_parameter("advertiser", "path", name) | {"required": True}]
        failures |= {"404": "They have no budget."}
        if route.method != "GET":
            tag = {"type": "string", "description": "An ETag. If it is stale, nothing is changed."}
            operation["parameters"].append(_parameter("If-Match", "header", tag))
            failures |= {"412": "The budget has changed since that ETag."}
        if route.method != "DELETE":
            done["headers"] = {
                "ETag": {"description": "Of its terms.", "schema": {"type": "string"}}
            }
    if route.body or route.query or route.path == BUDGET:
        failures |= {"422": "A field is wrong."}
    failure = {JSON: {"schema": schemas[messages.Failure]}}
    operation["responses"] = {"200": done} | {
        status: {"description": text, "content": failure}
        for status, text in sorted(failures.items())
    }
    return operation


def _parameter(name: str, place: str, schema: dict[str, Any]) -> dict[str, Any]:
    """One that is left out has no value, where a field in JSON would have null."""
    kind = next((x for x in schema.get("anyOf", ()) if x != {"type": "null"}), schema)
    return {"name": name, "in": place, "description": schema.get("description", ""), "schema": kind}
