"""Tell that a wide table has a row for each item, and turn it."""

from collections.abc import Sequence

from bidclear.errors import InputError
from bidclear.files.formats.spelling import key
from bidclear.files.layouts.choices import Choices
from bidclear.files.layouts.lookalikes.identifiers import PEOPLE, says_id
from bidclear.files.layouts.lookalikes.labels import says_only, vocabulary, words
from bidclear.files.layouts.market_columns import ITEM, ONE_MARKET
from bidclear.files.layouts.sheet import Sheet, contents
from bidclear.files.layouts.wide_names import holds_text
from bidclear.files.options import listed, notify, quoted
from bidclear.files.tables.columns import ColumnReader
from bidclear.files.tables.schemas import known_keys
from bidclear.model.wording import counted

_REMARKS = vocabulary(
    "description note notes comment comments remark remarks details category type location "
    "status currency"
)
_MONEY = vocabulary("eur usd gbp cpc cpm wtp worth")
_NEAR = 20  # labels lie among the first columns


def row_labels(
    sheet: Sheet, reader: ColumnReader, known: Sequence[int | None]
) -> dict[int, list[str]]:
    """The cells of the columns that may label the rows, the `known` ones first."""
    near = range(min(_NEAR, len(sheet.header)))
    texts = [at for at in near if at == 0 or _is_text(sheet, reader, at)]
    return {
        at: reader.clean(sheet.columns[at], is_name=True).drop_nulls().to_list()
        for at in (*known, *texts)
        if at is not None
    }


def item_labels(
    sheet: Sheet,
    reader: ColumnReader,
    choices: Choices,
    labels: dict[int, list[str]],
    item: int | None,
) -> int | None:
    """The column that names the items, if they are in rows. `item` is one that is headed so."""
    if choices.items and not choices.in_rows:
        if choices.items.issubset(sheet.header):
            return None
        return next((at for at, cells in labels.items() if choices.items.intersection(cells)), None)
    if item is not None:
        if not choices.in_rows:
            _refuse_long_table(sheet, reader, choices, item)
        return item
    if not choices.in_rows:
        return None
    wanted = [at for at, title in enumerate(sheet.header) if title not in choices.ignored]
    texts = (at for at in wanted[:_NEAR] if _is_text(sheet, reader, at))
    first = min(wanted, default=0)
    return next((at for at in texts if not _says_remarks(sheet.header[at])), first)


def numbered_items(header: Sequence[str]) -> int | None:
    """0 if the first header is `Lot number` or the like."""
    said = words(header[0])
    return 0 if len(said) == 2 and says_id(header[0]) and said[0] in known_keys([ITEM]) else None


def turn(sheet: Sheet, reader: ColumnReader, choices: Choices, labels: int) -> Sheet:
    """The sheet with its bidders in rows. Columns of remarks are left out."""
    others = [at for at in range(len(sheet.header)) if at != labels]
    wanted, unused = [], []
    for at, (filled, has_amounts) in zip(
        others, contents(sheet.stacked(others, reader), len(others)), strict=True
    ):
        title = sheet.header[at]
        is_remark = filled and (not has_amounts or (at == 0 and not title))
        if is_remark and title not in choices.ignored | choices.kept:
            unused.append(title)
        else:
            wanted.append(at)
    if unused:
        notify(sheet.name, f"{counted(len(unused), 'column')} not used: {listed(unused)}.")
    if not wanted:
        raise no_values(sheet.header_place, sheet.header, labels, may_be_rows=False)
    return sheet.turned(labels, wanted, reader)


def no_values(place: str, header: Sequence[str], item: int, *, may_be_rows: bool) -> InputError:
    other = "If each row is an item and each column a bidder, add --items rows."
    if not may_be_rows:
        other = "If each column is an item, add --column item=."
    return InputError(
        f"{place}: {quoted(header[item])} names items, but there is no value column among "
        f"{listed(header)}. Name it with --column value=HEADER. {other}"
    )


def _refuse_long_table(sheet: Sheet, reader: ColumnReader, choices: Choices, item: int) -> None:
    """`item, who, price` has a row for each bid, under headers that are not known."""
    known = {"", *known_keys(ONE_MARKET)}
    others = [
        at
        for at, title in enumerate(choices.unknown(sheet.header))
        if at != item and (key(title) not in known or sheet.header[at] in choices.kept)
        if not _says_remarks(title)
    ]
    titles = [sheet.header[at] for at in others[:_NEAR] if sheet.header[at] not in choices.kept]
    may_be_rows = item == 0 or _is_text(sheet, reader, item)
    if (
        len(others) - sum(map(says_id, titles)) < 2
        or reader.clean(sheet.columns[item], is_name=True).drop_nulls().is_duplicated().any()
        or any(_is_text(sheet, reader, at) for at in others[:_NEAR])
        or any(says_only(title, _MONEY, PEOPLE, ("id", "no", "number")) for title in titles)
    ):
        raise no_values(sheet.header_place, sheet.header, item, may_be_rows=may_be_rows)


def _is_text(sheet: Sheet, reader: ColumnReader, at: int) -> bool:
    return holds_text(reader.clean(sheet.columns[at], is_name=False).drop_nulls().head(1000))


def _says_remarks(title: str) -> bool:
    return bool(_REMARKS.intersection(words(title)))
