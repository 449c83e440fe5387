"""Tell a market's layout: a row for each bid, for each bidder, or for each item."""

import shlex
from collections.abc import Collection, Mapping, Sequence

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import Source
from bidclear.files.options import ReadOptions, listed, quoted
from bidclear.files.proposals.columns import Glance
from bidclear.files.proposals.identifiers import PEOPLE, says_id
from bidclear.files.proposals.people import NEAR
from bidclear.files.tables.choices import Choices
from bidclear.files.tables.labels import says_only, vocabulary
from bidclear.files.tables.market_columns import AMONG_BIDDERS, ITEM, ONE_MARKET, VALUE
from bidclear.files.tables.schemas import CURRENCY, known_keys, mapping, refuse_misspelling
from bidclear.files.tables.sheet import Sheet, holds_text
from bidclear.headers import asks_for_bid, key, words

_REMARKS = vocabulary(
    "description note notes comment comments remark remarks details category type location "
    "status currency"
)
_MONEY = vocabulary("eur usd gbp cpc cpm wtp worth")
_THINGS = vocabulary(
    "item slot lot product position placement room booth seat house flat apartment office desk "
    "stand stall space spot table package prize object property unit task shift"
)
_OF_PEOPLE_TOO = vocabulary("office house unit table position desk shift")  # as categories


def split_mapping(mapped: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """What --column says about columns, and about the items' terms, which are rows if wide."""
    names = known_keys(AMONG_BIDDERS)
    rows = {names[key(name)]: label for name, label in mapped.items() if key(name) in names}
    return {name: text for name, text in mapped.items() if key(name) not in names}, rows


def names_things(title: str) -> frozenset[str]:
    return _THINGS.intersection(word.removesuffix("s") for word in words(title))


def is_long(
    source: Source, options: ReadOptions, choices: Choices, found: Mapping[str, int | None]
) -> bool:
    place, header = source.header_place, choices.unknown(source.header)
    item, value = found.get("item"), found.get("value")
    if options.items:
        return item is not None and value is not None and found.get("bidder") is not None
    if item is not None and value is None:
        refuse_misspelling(f"{place}: the column", header, [VALUE])
        if found.get("bidder") is not None:
            raise no_values(place, source.header, item, may_be_rows=item == 0)
    if value is None:
        return False
    taken = {*found.values()}
    rows = split_mapping(options.columns)[1].values()
    others = [text for at, text in enumerate(header) if at not in taken and text not in ("", *rows)]
    if others and "item" not in found:
        refuse_misspelling(f"{place}: the column", others, [ITEM])
        raise InputError(
            f"{place}: {quoted(header[value])} holds bids, but no column names their item. "
            f"Choose one of {listed(others)} with --column item=HEADER. If all bids are for one "
            f"item, add --column item=. If each column is an item, add --column value=, or if "
            f"each of the others is, --ignore {shlex.quote(header[value])}."
        )
    return not (choices.kept.intersection(source.header) and item is None)


def long_by_shape(
    glance: Glance, choices: Choices, found: Mapping[str, int | None]
) -> dict[str, int]:
    """The columns of the item and the bid, where one names things and just one other holds bids."""
    header = choices.unknown(glance.source.header)
    free = [at for at, title in enumerate(header) if title and at not in found.values()]
    bids = [at for at in free if asks_for_bid(header[at])]
    if len(header) > NEAR or len(bids) != 1 or found.keys() & {"item", "value"} or choices.items:
        return {}
    said = {at: names_things(header[at]) for at in free if at not in bids}
    things = [at for at, own in said.items() if own - _OF_PEOPLE_TOO or (own and "?" in header[at])]
    things = [at for at in things if says_id(header[at]) or holds_text(glance(at))]
    numbers = [
        at for at in said if at not in things and glance(at).count() and not holds_text(glance(at))
    ]
    is_alone = not holds_text(glance(bids[0])) and all(says_id(header[at]) for at in numbers)
    return (
        {"item": things[0], "value": bids[0]} if len(things) == 1 and is_alone and things[0] else {}
    )


def row_labels(sheet: Sheet, known: Sequence[int | None]) -> dict[int, list[str]]:
    """The cells of the columns that may label the rows, the `known` ones first."""
    texts = [at for at in range(min(NEAR, len(sheet.header))) if at == 0 or _is_text(sheet, at)]
    positions = [at for at in (*known, *texts) if at is not None]
    return {at: sheet.labels(at).drop_nulls().to_list() for at in positions}


def orientation(
    sheet: Sheet, choices: Choices, labels: dict[int, list[str]], found: Mapping[str, int | None]
) -> tuple[bool, int | None]:
    """Whether the items are in rows, and if so the column that names them."""
    item, corner = found.get("item"), sheet.header[0]
    if not found.keys() & {"item", "bidder"} and corner not in choices.ignored:
        said = words(corner)  # as in `Lot number`
        item = 0 if len(said) == 2 and says_id(corner) and said[0] in known_keys([ITEM]) else None
    if choices.items and not choices.in_rows:
        named = (at for at, cells in labels.items() if choices.items.intersection(cells))
        at = None if choices.items.issubset(sheet.header) else next(named, None)
        return at is not None, at
    if item is not None and not choices.in_rows:
        _refuse_long_table(sheet, choices, item, [found.get(CURRENCY)])
    if item is not None or not choices.in_rows or "item" in found:
        return item is not None or choices.in_rows, item
    wanted = [at for at, title in enumerate(sheet.header) if title not in choices.ignored]
    texts = (
        at for at in wanted[:NEAR] if _is_text(sheet, at) and not _says_remarks(sheet.header[at])
    )
    if (at := next(texts, None)) is None:
        _refuse_bids_as_names(sheet, at := min(wanted, default=0))
    return True, at


def _refuse_bids_as_names(sheet: Sheet, at: int) -> None:
    """Numbers that name items rise from row to row, or their header says what they are."""
    title, numbers = sheet.header[at], sheet.labels(at).drop_nulls().cast(pl.Float64, strict=False)
    is_said = key(title) in ("", "name") or says_id(title) or names_things(title)
    if not (is_said or numbers.has_nulls() or numbers.is_sorted()):
        raise InputError(
            f"{sheet.header_place}: the column {quoted(title)} holds amounts, so no column may "
            f"name the items. If none does, add {mapping('item', '')}. If those are their names, "
            f"add {mapping('item', title)}."
        )


def no_values(place: str, header: Sequence[str], item: int, *, may_be_rows: bool) -> InputError:
    other = "If each row is an item and each column a bidder, add --items rows."
    if not may_be_rows:
        other = "If each column is an item, add --column item=."
    return InputError(
        f"{place}: {quoted(header[item])} names items, but there is no value column among "
        f"{listed(header)}. Name it with --column value=HEADER. {other}"
    )


def _refuse_long_table(
    sheet: Sheet, choices: Choices, item: int, taken: Collection[int | None]
) -> None:
    """`item, who, price` has a row for each bid, under headers that are not known."""
    known = {"", *known_keys(ONE_MARKET)}
    others = [
        at
        for at, title in enumerate(choices.unknown(sheet.header))
        if at != item and (key(title) not in known or sheet.header[at] in choices.kept)
        if not _says_remarks(title) and at not in taken
    ]
    titles = [sheet.header[at] for at in others[:NEAR] if sheet.header[at] not in choices.kept]
    may_be_rows = item == 0 or _is_text(sheet, item)
    if (
        len(others) - sum(map(says_id, titles)) < 2
        or sheet.labels(item).drop_nulls().is_duplicated().any()
        or any(_is_text(sheet, at) for at in others[:NEAR])
        or any(says_only(title, _MONEY, PEOPLE, ("id", "no", "number")) for title in titles)
    ):
        raise no_values(sheet.header_place, sheet.header, item, may_be_rows=may_be_rows)


def _is_text(sheet: Sheet, at: int) -> bool:
    return holds_text(sheet.cleaned(at))


def _says_remarks(title: str) -> bool:
    return bool(_REMARKS.intersection(words(title)))
