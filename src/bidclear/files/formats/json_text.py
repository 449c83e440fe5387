"""JSON with exact numbers, in and out."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

import numpy as np

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.options import quoted
from bidclear.model.amounts import is_decimal, show

VERSION = 1

JsonObject = dict[str, Any]

_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_SURROGATE = re.compile(rb"\\u[dD][89a-fA-F]")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_FRACTION = re.compile(r"[+-]?[0-9]+/0*[1-9][0-9]*")


def load_json(name: str, text: bytes) -> object:
    """Parse UTF-8. Numbers become int or Decimal; only NaN and the infinities are floats."""
    check_depth(name, text)
    try:
        content = json.loads(text.decode(), parse_float=Decimal, object_pairs_hook=unique_keys)
        if _SURROGATE.search(text):
            json.dumps(content, default=str, ensure_ascii=False).encode()
        return content
    except UnicodeError:
        raise InputError(f"{name}: a \\u escape is half of a character. Mend that text.") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg}). Mend it there; JSON has no comments and no comma after a last entry."
        ) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (ValueError, InvalidOperation):
        raise InputError(f"{name}: a number has too many digits. Round it.") from None


def unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """An object's members. The caller adds the place to the error for a repeated key."""
    found = dict(pairs)
    if len(found) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {quoted(key)} comes twice in one object. Keep one.")
    return found


def check_depth(name: str, text: bytes) -> None:
    """Refuse nesting that would exhaust a parser's stack."""
    brackets = np.frombuffer(_STRING.sub(b"", text).translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > limits.JSON_DEPTH:
        raise InputError(
            f"{name}: the JSON is nested more than {limits.JSON_DEPTH} deep. Flatten it."
        )


def check_version(name: str, document: JsonObject, newest: int = VERSION) -> None:
    """Refuse a market or an outcome in a format that this release does not know."""
    version, known = document.get("version", VERSION), range(1, newest + 1)
    if isinstance(version, bool) or version not in (*known, *map(str, known)):
        raise InputError(
            f"{name}: this is version {quoted(version)} of the format, and this bidclear reads "
            f"{'up to ' * (newest > 1)}version {newest}. Upgrade bidclear."
        )


def exact_number(cell: object) -> int | Decimal | Fraction:
    """The number in a JSON value or in text such as `2.5` or `10/3`; else a ValueError."""
    if isinstance(cell, str) and len(cell) <= 2 * limits.DIGITS:
        text = cell.strip()
        if _FRACTION.fullmatch(text):
            return Fraction(text)
        if _NUMBER.fullmatch(text):
            try:
                cell = Decimal(text)
            except InvalidOperation:
                cell = Decimal(f"1e{limits.EXPONENT + 1}")
    if isinstance(cell, bool) or not isinstance(cell, int | Decimal):
        raise ValueError(f"{quoted(cell)} is not a number. Write one such as 12.5, or null.")
    if isinstance(cell, int) and cell.bit_length() < 64:
        return cell
    number = Decimal(cell)
    if not number:
        return 0
    if abs(number.adjusted()) > limits.EXPONENT or len(str(number)) > limits.DIGITS:
        raise ValueError(
            f"{quoted(cell)} is out of range. Keep amounts between 1e-{limits.EXPONENT} and "
            f"1e{limits.EXPONENT}, with at most {limits.DIGITS} digits."
        )
    return cell


def dump_json(value: object, indent: str = "") -> str:
    """JSON in which a Fraction or Decimal is a number with its exact digits.

    A Fraction under KEY with no finite decimal form is rounded, and joined by `KEY_exact`.
    """
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=not value.isprintable())
    if isinstance(value, Fraction):
        return show(value)
    if isinstance(value, Decimal):
        return show(Fraction(value))
    if isinstance(value, np.generic | np.ndarray):
        return dump_json(value.tolist(), indent)
    inner = indent + "  "
    if isinstance(value, Mapping):
        ends, members, parts = "{}", list(value.values()), []
        for key, member in value.items():
            parts.append(f"{dump_json(str(key))}: {dump_json(member, inner)}")
            if isinstance(member, Fraction) and not is_decimal(member):
                parts.append(f'{dump_json(f"{key}_exact")}: "{member}"')
    elif isinstance(value, list | tuple):
        ends, members, parts = "[]", list(value), [dump_json(member, inner) for member in value]
    else:
        return "null" if value is None else json.dumps(value, allow_nan=False)
    if any(isinstance(member, dict | list | tuple) for member in members):
        return f"{ends[0]}\n{inner}" + f",\n{inner}".join(parts) + f"\n{indent}{ends[1]}"
    return ends[0] + ", ".join(parts) + ends[1]
