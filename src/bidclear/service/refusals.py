"""Read a request into its type, or say which field is wrong, and the cure."""

import difflib
import functools
import json
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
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
_ALIKE = 0.7  # for `difflib`
_MAY_BE_EMPTY = ("after", "by", "limit", "format", "find")  # which is as if they were left out
_ENTRIES = {
    "ads": messages.Ad,
    "clicks": messages.ClickKey,
    "orders": messages.Order,
    "payments": messages.Payment,
}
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
    """Many encoders write NaN and Infinity, which JSON lacks. Out of range, one shows its field."""
    try:
        msgspec.convert(json.loads(body, parse_constant=lambda _: -2 * limits.BUDGET), kind)
    except msgspec.ValidationError as error:
        raise _explained(kind, error, " JSON has no NaN or Infinity.") from None
    except (ValueError, RecursionError):
        pass


def read_query(kind: Any, query: str) -> Any:
    """A parameter that is empty, repeated or misspelt must not quietly ask for something else."""
    given, known = dict[str, str](), _fields(kind)
    for name, text in parse_qsl(query, keep_blank_values=True):
        if name not in known and not kind.__struct_config__.forbid_unknown_fields:
            if meant := _alike(name.lower()[:60], known):
                raise invalid(name[:60], f"there is no such field. Use {meant[0]}.")
        elif "\0" in text:
            raise invalid(name[:60], "no name has the character %00. Leave it out.")
        elif name == "by" and name in given:
            given[name] += f",{text}"
        elif (text or name not in _MAY_BE_EMPTY) and given.setdefault(name, text) != text:
            raise invalid(name[:60], "this is given twice. Keep one.")
    if "from" in given and "from" not in known:
        raise invalid("from", "this takes one day. For a range of days, use /v1/report.")
    try:
        return msgspec.convert(given, kind, strict=False)
    except msgspec.ValidationError as error:
        raise _explained(kind, error) from None


def _alike(name: str, known: Collection[str]) -> list[str]:
    """The fields that a name misspells, shortens or holds."""
    whole = [each for each in known if each in name or (len(name) > 2 and each.startswith(name))]
    return difflib.get_close_matches(name, known, 1, _ALIKE) or whole


@functools.cache
def _fields(kind: Any) -> dict[str, Any]:
    schema: dict[str, Any] = msgspec.json.schema(kind)["$defs"][kind.__name__]["properties"]
    return schema


def _explained(kind: Any, error: msgspec.ValidationError, more: str = "") -> RefusalError:
    placed = _PLACED.fullmatch(str(error))
    problem, field = placed.groups() if placed else (str(error), "")
    kind = _ENTRIES.get(field.partition("[")[0], kind) if "[" in field else kind
    known = _fields(kind)
    if named := _NAMED.fullmatch(problem):
        field, problem = f"{field}.{named[2][:60]}".lstrip("."), "this field is missing"
        if named[1] == "contains unknown":
            names = difflib.get_close_matches(named[2][:60], known, 1, _ALIKE) or known
            return invalid(field, f"there is no such field. Remove it, or use {', '.join(names)}.")
    for python, plain in _IN_JSON.items():
        problem = problem[:200].replace(python, plain)
    name = field.rpartition(".")[2].partition("[")[0]
    cure = known.get(name, {}).get("description") or f"An object with {', '.join(known)}."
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
    check_not_garbled(advertisers, field_of)


def check_not_garbled(names: Sequence[str], field_of: Callable[[int], str]) -> None:
    for at, name in enumerate(names):
        if "\N{REPLACEMENT CHARACTER}" in name:  # what becomes of bytes that cannot be read
            raise invalid(field_of(at), "the name is garbled. Use UTF-8, as in %C3%AB for ë.")
