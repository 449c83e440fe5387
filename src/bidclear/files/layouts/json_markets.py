"""A JSON market: `Market`'s arguments as keys."""

import math
from decimal import Decimal

from bidclear.errors import InputError
from bidclear.files.formats.cells import Source, tidy_name
from bidclear.files.formats.json_text import JsonObject, check_version, exact_number
from bidclear.files.formats.sources import Document
from bidclear.files.layouts.finishing import MarketFile, faults_in
from bidclear.files.options import ReadOptions, listed, notify, quoted, unused
from bidclear.files.tables.choices import read_choices
from bidclear.files.tables.columns import NO_NAME, ColumnReader
from bidclear.files.tables.market_columns import MARKET
from bidclear.files.tables.schemas import Column, known_keys, misspelling
from bidclear.headers import key
from bidclear.model.arguments import positions
from bidclear.model.stating import read_statement
from bidclear.model.wording import listing

_AMOUNTS = (
    "values",
    "max_prices",
    "reserve_prices",
    "outside_options",
    "bidder_scales",
    "item_scales",
    "priority",
)
_LABELS = ("bidders", "items")
_KEYS = (*_AMOUNTS, *_LABELS, "exact", "version")
_CURVE_KEYS, _WITH_CURVES = ("slopes", "kinks"), 2  # and the version that has them


def json_market(document: Document, options: ReadOptions) -> MarketFile:
    name, content = document.name, dict(document.content)
    check_version(name, content, _WITH_CURVES)
    flags = {"--column": options.columns, "--items": options.items}
    ignored = read_choices(options, content).ignored
    flags |= {"--ignore": ignored - (content.keys() - _KEYS), "--keep": options.keep}
    if given := [flag for flag, stated in flags.items() if stated]:
        raise InputError(f"{name}: a JSON market has no columns. Drop {listing(given)}.")
    curves = _curve_keys(name, content)
    others = [each for each in content if each not in (*_KEYS, *curves)]
    # A file may hold saved answers too, and the one for the tie rule "priority" has that key.
    answer = content.get("priority")
    if isinstance(answer, dict) and any(isinstance(member, list) for member in answer.values()):
        others.append("priority")
    for each in others:
        if each not in ignored:
            _refuse_misspelling(name, each, document.content)
        del content[each]
    if content.get("values") is None:
        raise InputError(
            f'{name}: there is no "values" among the keys {listed(document.content)}. '
            'A market has a row for each bidder, as in {"values": [[5, 3], [4, 2]]}.'
        )
    if keys := [each for each in others if each not in ignored and not options.saved]:
        document.reading.columns = list(unused(dict(enumerate(keys)), "key").values())
        options.reading.add(document.reading)

    terms = {each: content[each] for each in ("exact",) if each in content}
    for each in _AMOUNTS:
        terms[each] = _amounts(f"{name}: {each}", content.get(each), options.missing)
    for each in _LABELS:
        terms[each] = _labels(f"{name}: {each}", content.get(each))
    if "slopes" in curves:
        terms["slopes"] = _amounts(f"{name}: slopes", content["slopes"], options.missing)
    if "kinks" in curves and content["kinks"] is not None:
        terms["kinks"] = _kinks(f"{name}: kinks", content["kinks"], options.missing)
    with faults_in(name):
        stated = read_statement(terms)
        for each in ("max_prices", "reserve_prices", "slopes"):  # even a row that states nothing
            rows = terms[each].items() if isinstance(terms.get(each), dict) else ()
            positions(each, [x for x, row in rows if row == {}], stated.pairs.bidders, "bidder")
    return MarketFile(name, stated, ColumnReader(Source(name, (), lambda _: iter(())), options))


def _curve_keys(name: str, content: JsonObject) -> list[str]:
    """The keys for slopes and kinks that this market uses. Version 1 of the format has none."""
    given, cure = [each for each in _CURVE_KEYS if each in content], f'"version": {_WITH_CURVES}'
    if "version" not in content:  # older files may keep a remark under such a key
        given = [x for x in given if not (isinstance(content[x], str) and content[x][:1].isalpha())]
    if content.get("version") in (1, "1"):
        if given:
            notify(name, f"version 1 has no {listing(given)}. To use them, write {cure}.")
        return []
    if given and "version" not in content:
        notify(name, f"add {cure}, or an older bidclear would ignore the {listing(given)}.")
    if "version" in content:
        for each in content.keys() - {*_KEYS, *_CURVE_KEYS}:
            if key(each).removesuffix("s") in ("slope", "kink", "softbudget"):
                raise InputError(
                    f'{name}: the key {quoted(each)} is unknown. Use "slopes" or "kinks".'
                )
    return given


def _kinks(place: str, given: object, missing: tuple[str, ...]) -> list[JsonObject]:
    if not isinstance(given, list) or not all(isinstance(kink, dict) for kink in given):
        raise InputError(f'{place}: write a list, as in [{{"bidder": 0, "price": 5, "fee": 1}}].')

    def cell(where: str, column: str, stated: object) -> object:
        if column in ("price", "slope", "fee"):
            return _amounts(where, stated, missing)
        return tidy_name(str(stated)) if isinstance(stated, str | Decimal) else stated

    return [
        {column: cell(f"{place}[{at}].{column}", column, x) for column, x in kink.items()}
        for at, kink in enumerate(given)
    ]


def _refuse_misspelling(name: str, given: str, content: JsonObject) -> None:
    aliases = {column.name: column.aliases for column in MARKET}
    absent = [
        Column(each, "amount", (each.removesuffix("s"), *aliases.get(each.removesuffix("s"), ())))
        for each in _KEYS
        if each not in content
    ]
    known = known_keys(absent)
    meant = known.get(key(given)) or known.get(key(given).removesuffix("s"))
    if meant is None and (found := misspelling([given], absent)):
        meant = found[1]
    # "name" may be the title of the market.
    if meant and (meant not in _LABELS or isinstance(content[given], list)):
        raise InputError(
            f"{name}: the key {quoted(given)} looks like a misspelt {meant!r}. "
            "Correct it, or remove it."
        )


def _amounts(place: str, given: object, missing: tuple[str, ...]) -> object:
    if isinstance(given, list):
        if not missing and all(type(cell) is int and cell.bit_length() < 64 for cell in given):
            return given
        return [_amounts(f"{place}[{at}]", cell, missing) for at, cell in enumerate(given)]
    if isinstance(given, dict):
        labels = _labels(place, list(given)) or []
        return {
            label: _amounts(f"{place}[{quoted(label)}]", cell, missing)
            for label, cell in zip(labels, given.values(), strict=True)
        }
    if given is None or (missing and str(given) in missing):
        return None
    if isinstance(given, float) and math.isinf(given):
        return given
    try:
        return exact_number(given)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _labels(place: str, given: object) -> list[str | int] | None:
    if given is None:
        return None
    if not isinstance(given, list):
        raise InputError(f"{place}: {quoted(given)} is not a list of names. Write one.")
    labels: dict[str, str | int] = {}
    for at, label in enumerate(given):
        is_name = isinstance(label, str | int | Decimal) and not isinstance(label, bool)
        text = tidy_name(str(label))
        if not is_name or text in ("", NO_NAME):
            raise InputError(f"{place}[{at}]: {quoted(label)} is not a name. Write one as text.")
        if text in labels:
            raise InputError(f"{place}: {quoted(text)} is repeated. Give each a name of its own.")
        labels[text] = label if isinstance(label, int) else text
    return list(labels.values())
