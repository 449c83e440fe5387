"""Read a request into its type, or say which field is wrong, and the cure."""

import difflib
import json
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, TypeVar
from urllib.parse import parse_qsl

import msgspec

from bidclear.files.formats.cells import tidy_name
from bidclear.files.tables.columns import NO_NAME
from bidclear.service import limits, messages

Message = TypeVar("Message")

_NAMED = re.compile(r"Object (contains unknown|missing required) field `(.*)`", re.DOTALL)
_PLACED = re.compile(r"(.*) - at `\$\.?([\w.\[\]]*)`", re.DOTALL)
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_IN_JSON = {
    "`float`": "a number",
    "`int`": "a whole number",
    "`str`": "text",
    "`": "",
    "float |": "a number |",
    " | ": " or ",
}


class RefusalError(Exception):
    def __init__(self, status: int, code: str, message: str, field: str | None = None) -> None:
        self.status, self.fault = status, messages.Fault(code, message, field)


def invalid(field: str | None, message: str) -> RefusalError:
    return RefusalError(422, "invalid", f"{field or 'The body'}: {message}", field)


def unavailable(why: str) -> RefusalError:
    return RefusalError(503, "unavailable", f"{why} Send the same request again in a moment.")


def read_body(kind: type[Message], body: bytes) -> Message:
    try:
        return msgspec.json.decode(body, type=kind)
    except msgspec.ValidationError as error:
        raise _explained(kind, error) from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        _name_any_nan(kind, body)
        why = str(error).removeprefix("JSON is malformed: ")[:100]
        message = f"The body is not JSON in UTF-8 ({why}). Send one JSON object."
        raise RefusalError(400, "not_json", message) from None


def _name_any_nan(kind: Any, body: bytes) -> None:
    """Many encoders write NaN and Infinity, which JSON lacks. As -1, the first shows its field."""
    try:
        msgspec.convert(json.loads(body, parse_constant=lambda _: -1), kind)
    except msgspec.ValidationError as error:
        raise _explained(kind, error, " JSON has no NaN or Infinity.") from None
    except (ValueError, RecursionError):
        pass


def read_query(kind: type[Message], query: str) -> Message:
    try:
        return msgspec.convert(dict(parse_qsl(query)), kind, strict=False)
    except msgspec.ValidationError as error:
        raise _explained(kind, error) from None


def _explained(kind: Any, error: msgspec.ValidationError, more: str = "") -> RefusalError:
    placed = _PLACED.fullmatch(str(error))
    problem, field = placed.groups() if placed else (str(error), "")
    kind = messages.Ad if field.startswith("ads[") else kind
    known = msgspec.json.schema(kind)["$defs"][kind.__name__]["properties"]
    if named := _NAMED.fullmatch(problem):
        field, problem = f"{field}.{named[2][:60]}".lstrip("."), "this field is missing"
        if named[1] == "contains unknown":
            names = difflib.get_close_matches(named[2][:60], known, 1) or known
            return invalid(field, f"there is no such field. Remove it, or use {', '.join(names)}.")
    for python, plain in _IN_JSON.items():
        problem = problem[:200].replace(python, plain)
    name = field.rpartition(".")[2].partition("[")[0]
    cure = known[name]["description"] if name in known else f"An object with {', '.join(known)}."
    return invalid(field or None, f"{problem[0].lower()}{problem[1:]}.{more} It should be: {cure}")


def check_names(names: Sequence[str], field_of: Callable[[int], str]) -> None:
    """Refuse the names that a log or a spreadsheet would change, and so could merge with others."""
    joined = "|".join(["", *names, ""])
    has_odd_spaces = " " in joined and any(odd in joined for odd in ("  ", "| ", " |"))
    is_plain = joined.isprintable() and not has_odd_spaces and f"|{NO_NAME}|" not in joined
    if is_plain and unicodedata.is_normalized("NFC", joined):
        return
    for at, name in enumerate(names):
        if name == NO_NAME or tidy_name(name) != name or _CONTROL.search(name):
            raise invalid(
                field_of(at),
                f"a file would not keep {name!a:.80} as it is. Use a name with no control "
                "characters, no-break spaces or spaces at its ends, in Unicode's form NFC, and "
                f"other than {NO_NAME}.",
            )


def check_advertiser(name: str, field: str) -> None:
    if len(name) > limits.NAME_LENGTH:
        raise invalid(field, f"the name is too long. Use at most {limits.NAME_LENGTH} characters.")
    if not name:
        raise invalid(field, "the name is missing. Put it at the end of the path.")
    check_names([name], lambda _: field)
    check_fits_a_path([name], lambda _: field)


def check_fits_a_path(advertisers: Sequence[str], field_of: Callable[[int], str]) -> None:
    """A slip in a budget's path must not leave the advertiser who was meant without a limit."""
    if "/" not in (joined := "".join(advertisers)) and joined.isascii():
        return
    for at, name in enumerate(advertisers):
        if name.endswith("/"):
            raise invalid(field_of(at), "an advertiser's name cannot end with a slash. Drop it.")
        if "\N{REPLACEMENT CHARACTER}" in name:  # what becomes of bytes that cannot be read
            raise invalid(field_of(at), "the name is garbled. Use UTF-8, as in %C3%AB for ë.")
