"""Tell that a wide table has a row for each item, and turn it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bidclear.errors import InputError
from bidclear.files.formats.spelling import key, words
from bidclear.files.layouts.choices import has_choices, read_choices
from bidclear.files.layouts.lookalikes.identifiers import PEOPLE, says_id
from bidclear.files.layouts.lookalikes.labels import says_only, vocabulary
from bidclear.files.layouts.market_columns import ITEM, ONE_MARKET
from bidclear.files.layouts.sheet import Sheet, contents
from bidclear.files.layouts.wide_columns import holds_text
from bidclear.files.options import ReadOptions, listed, note_unused, quoted
from bidclear.files.tables.schemas import known_keys

_REMARKS = vocabulary(
    "description note notes comment comments remark remarks details category type location "
    "status currency"
)
_MONEY = vocabulary("eur usd gbp cpc cpm wtp worth")
_NEAR = 20  # labels lie among the first columns


def oriented(sheet: Sheet, options: ReadOptions, found: Mapping[str, int | None]) -> Sheet:
    """The sheet with its bidders in rows, and with the user's choices matched to its labels.

    `found` has the positions of the file's `item` and `bidder` columns, if any.
    """
    item, bidder, corner = found.get("item"), found.get("bidder"), sheet.header[0]
    labels = _row_labels(sheet, [item, bidder]) if has_choices(options) else {}
    sheet = replace(sheet, choices=read_choices(options, {*sheet.header}.union(*labels.values())))
    if not found.keys() & {"item", "bidder"} and corner not in sheet.choices.ignored:
        said = words(corner)  # as in `Lot number`
        item = 0 if len(said) == 2 and says_id(corner) and said[0] in known_keys([ITEM]) else None
    at = _item_labels(sheet, labels, item)
    return sheet if at is None else _turned(sheet, at)


def _row_labels(sheet: Sheet, known: Sequence[int | None]) -> dict[int, list[str]]:
    """The cells of the columns that may label the rows, the `known` ones first."""
    texts = [at for at in range(min(_NEAR, len(sheet.header))) if at == 0 or _is_text(sheet, at)]
    positions = [at for at in (*known, *texts) if at is not None]
    return {at: sheet.labels(at).drop_nulls().to_list() for at in positions}


def _item_labels(sheet: Sheet, labels: dict[int, list[str]], item: int | None) -> int | None:
    """The column that names the items, if they are in rows. `item` is one whose header says so."""
    choices = sheet.choices
    if choices.items and not choices.in_rows:
        if choices.items.issubset(sheet.header):
            return None
        return next((at for at, cells in labels.items() if choices.items.intersection(cells)), None)
    if item is not None:
        if not choices.in_rows:
            _refuse_long_table(sheet, item)
        return item
    if not choices.in_rows:
        return None
    wanted = [at for at, title in enumerate(sheet.header) if title not in choices.ignored]
    texts = (at for at in wanted[:_NEAR] if _is_text(sheet, at))
    first = min(wanted, default=0)
    return next((at for at in texts if not _says_remarks(sheet.header[at])), first)


def _turned(sheet: Sheet, labels: int) -> Sheet:
    """The sheet with its bidders in rows. Columns of remarks are left out."""
    sheet.refuse_other_currencies(range(len(sheet.header)))
    others = [at for at in range(len(sheet.header)) if at != labels]
    found, wanted, unused = contents(sheet.stacked(others), len(others)), [], []
    for at, (filled, has_amounts) in zip(others, found, strict=True):
        title = sheet.header[at]
        is_remark = filled and (not has_amounts or (at == 0 and not title))
        if is_remark and title not in sheet.choices.ignored | sheet.choices.kept:
            unused.append(title)
        else:
            wanted.append(at)
    note_unused(sheet.name, "column", unused)
    if not wanted:
        raise no_values(sheet.header_place, sheet.header, labels, may_be_rows=False)
    return sheet.turned(labels, wanted)


def no_values(place: str, header: Sequence[str], item: int, *, may_be_rows: bool) -> InputError:
    other = "If each row is an item and each column a bidder, add --items rows."
    if not may_be_rows:
        other = "If each column is an item, add --column item=."
    return InputError(
        f"{place}: {quoted(header[item])} names items, but there is no value column among "
        f"{listed(header)}. Name it with --column value=HEADER. {other}"
    )


def _refuse_long_table(sheet: Sheet, item: int) -> None:
    """`item, who, price` has a row for each bid, under headers that are not known."""
    known, choices = {"", *known_keys(ONE_MARKET)}, sheet.choices
    others = [
        at
        for at, title in enumerate(choices.unknown(sheet.header))
        if at != item and (key(title) not in known or sheet.header[at] in choices.kept)
        if not _says_remarks(title)
    ]
    titles = [sheet.header[at] for at in others[:_NEAR] if sheet.header[at] not in choices.kept]
    may_be_rows = item == 0 or _is_text(sheet, item)
    if (
        len(others) - sum(map(says_id, titles)) < 2
        or sheet.labels(item).drop_nulls().is_duplicated().any()
        or any(_is_text(sheet, at) for at in others[:_NEAR])
        or any(says_only(title, _MONEY, PEOPLE, ("id", "no", "number")) for title in titles)
    ):
        raise no_values(sheet.header_place, sheet.header, item, may_be_rows=may_be_rows)


def _is_text(sheet: Sheet, at: int) -> bool:
    return holds_text(sheet.cleaned(at).drop_nulls().head(1000))


def _says_remarks(title: str) -> bool:
    return bool(_REMARKS.intersection(words(title)))
