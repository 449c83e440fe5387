"""Bills and statements as files: when one is wanted, its CSV, and its name."""

import codecs
import hashlib
import re
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from typing import Any
from urllib.parse import quote

import polars as pl

from bidclear.files.tables.dates import MONTHS
from bidclear.files.writing.frames import csv_text
from bidclear.service import limits
from bidclear.service.handlers import CSV, Call, Text
from bidclear.service.ledger.reports import Scope

MONEY = pl.Decimal(38, limits.CPC_DECIMALS)

_ACCEPTED = re.compile(r"\s*([^;\s]+).*?(?:;\s*q=(\d(?:\.\d*)?))?\s*", re.IGNORECASE)
_LONGEST = 40  # characters of an advertiser in a file's name
_WORDS = re.compile(r"[^\W_]+(?:[- ][^\W_]+)*")
_LIKE_A_RANGE = re.compile(r"\d{4}-\d\d-\d\d-to$")

# Excel reads these as numbers, dates or truth values. Only a short whole number stays as it was.
_LIKE_A_VALUE = rf"(?i)^([\d .,:/%$€£¥()+\-e]|[ap]m|({MONTHS})[a-z]*)+$"
_KEPT = r"^(0|[1-9][0-9]{0,10})$|^[+\-]"  # `csv_text` guards the latter
_OWN_FORMULA = "\x01"  # which no name holds. It takes a formula of ours past that guard.


def wants_csv(call: Call) -> bool:
    if call.query.format is not None:
        return bool(call.query.format != "json")
    found = map(_ACCEPTED.fullmatch, (call.headers.get("accept") or "")[:1000].split(","))
    weights = {each[1].lower(): float(each[2] or 1) for each in found if each}
    offered = (
        kind for kind in weights if kind in (CSV, "application/json", "*/*") and weights[kind]
    )
    return max(offered, key=weights.__getitem__, default=None) == CSV


async def as_csv(
    call: Call,
    title: str,
    scope: Scope,
    schema: Mapping[str, Any],
    pages: AsyncIterator[Iterable[Sequence[Any]]],
) -> Text:
    """From at least one page, whose rows are taken on a thread."""
    is_excel = call.query.format == "excel"
    parts = [codecs.BOM_UTF8 * is_excel]  # Excel takes a file for UTF-8 only by its mark
    async for page in pages:

        def text(rows: Iterable[Sequence[Any]] = page) -> bytes:
            frame = pl.DataFrame(list(rows), dict(schema), orient="row")
            frame = (
                frame.with_columns(_as_text(pl.col(pl.String).exclude("day")))
                if is_excel
                else frame
            )
            return csv_text(frame, header=len(parts) == 1).replace(_OWN_FORMULA, "").encode()

        parts.append(await call.worker.read(text))
    return Text(CSV, b"".join(parts), [("content-disposition", disposition(title, scope))])


def _as_text(names: pl.Expr) -> pl.Expr:
    """A CSV cell has no type, so only the formula ="007" keeps that name in Excel."""
    is_value = names.str.contains(_LIKE_A_VALUE) & names.str.contains(r"\d")
    is_changed = (is_value | names.str.contains("(?i)^(true|false)$")) & ~names.str.contains(_KEPT)
    formulas = names.str.replace("^.*$", _OWN_FORMULA + '="$0"')
    return pl.when(is_changed).then(formulas).otherwise(names)


def disposition(title: str, scope: Scope) -> str:
    """By RFC 6266. A name that loses anything gains a digest, so each advertiser's differs."""
    whose, days = scope.advertiser or "", "-to-".join(map(str, sorted({scope.first, scope.last})))
    digest = hashlib.sha256(whose.encode()).hexdigest()[:12]

    def file_name(kept: str) -> str:
        if kept != whose or _LIKE_A_RANGE.search(kept):
            kept = f"{kept}_{digest}".lstrip("_")
        return "-".join(filter(None, (title, kept, days))) + ".csv"

    plain = file_name(re.sub("[^A-Za-z0-9]+", "-", whose).strip("-")[:_LONGEST])
    full = file_name("-".join(_WORDS.findall(whose))[:_LONGEST])
    return f'attachment; filename="{plain}"' + f"; filename*=UTF-8''{quote(full)}" * (full != plain)
