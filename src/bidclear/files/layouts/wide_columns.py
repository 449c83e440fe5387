"""Tell a wide table's items, and the column of its bidders' names, before amounts are read."""

import re
from collections.abc import Collection, Sequence

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.spelling import is_number, key, words
from bidclear.files.layouts.lookalikes.doubts import Lines
from bidclear.files.layouts.lookalikes.identifiers import PEOPLE, says_id, skipped_identifiers
from bidclear.files.layouts.lookalikes.labels import vocabulary
from bidclear.files.layouts.lookalikes.terms import TermJudge
from bidclear.files.layouts.market_columns import BESIDE_ITEMS, BIDDER, OF_ITEM
from bidclear.files.layouts.sheet import DATE_OR_TIME, Sheet, contents
from bidclear.files.options import listed, note_unused, notify, quoted
from bidclear.files.tables.columns import NO_NAME
from bidclear.files.tables.schemas import known_keys, refuse_misspelling
from bidclear.files.tables.totals import says_total

_ROW_NUMBERS = ("id", "no", "nr", "index", "row", "unnamed0")
# `Max` is too common a name to be among these.
_STATISTICS = ("average", "avg", "mean", "median", "maximum", "minimum", "highest", "count")
_CODE = re.compile(r"[^(\[]*\d{3}")  # too far from any known name to be a slip
_FAILED_AMOUNT = r"^\W{0,3}[\d.,]+ ?[km]$|^#\p{L}"  # 5k or #REF!, but not 7-Eleven or 21-111
_THINGS = vocabulary(
    "item slot lot product position placement room booth seat house flat apartment office desk "
    "stand stall space spot table package prize object property unit task shift"
)
_NEAR = 20  # names lie among the first or last columns


def find_items(
    sheet: Sheet, judge: TermJudge, taken: Collection[int | None]
) -> tuple[list[int], pl.Series]:
    """The positions of the items among the columns not `taken`, and their cells end to end."""
    header, choices, word = sheet.header, sheet.choices, sheet.column_word
    others = [
        at for at, title in enumerate(header) if at not in taken and title not in choices.ignored
    ]
    wanted = [at for at in others if header[at] in choices.items] if choices.items else others
    cells = sheet.stacked(wanted)
    items, unused = wanted, [header[at] for at in sorted({*others} - {*wanted}) if header[at]]
    if not choices.items:
        items, unused = _items_and_remarks(sheet, wanted, cells)
        _refuse_known_names(sheet, [*(header[at] for at in items), *unused], judge)
        items = _without_identifiers(sheet, items)
    if not items:
        raise InputError(
            f"{sheet.header_place}: no {word} among {listed(header)} holds bids. Give the columns "
            "bidder, item and value (--column value=HEADER maps a header), or one for each item."
        )
    titles = pl.Series([header[at] for at in items], dtype=pl.String)
    if len(twice := titles.filter(titles.is_duplicated())):
        raise InputError(
            f"{sheet.header_place}: the item {quoted(twice[0])} has two {word}s. Rename one."
        )
    note_unused(sheet.name, word, unused)
    return items, cells if items == wanted else sheet.stacked(items)


def item_lines(sheet: Sheet, items: Sequence[int]) -> Lines:
    titles, kept = [sheet.header[at] for at in items], sheet.choices.kept | sheet.choices.items
    return Lines(sheet.name, "item", titles, lambda at: sheet.column_place(items[at]), kept)


def refuse_missing_header(
    sheet: Sheet, items: Sequence[int], names: int | None, bidders: pl.Series
) -> None:
    """A header of numbers is really the first bidder's row, unless its corner is a title."""
    titles = pl.Series([sheet.header[at] for at in items], dtype=pl.String)
    if not is_number(titles).all():
        return
    if names is not None:
        corner = sheet.header[names]
        is_label = key(corner) in ("", "id", *known_keys([BIDDER]))
        is_label |= says_id(corner) or PEOPLE.issuperset(words(corner))
        are_coded = bidders.str.contains(r"\d").all() and not any(map(str.isdigit, corner))
        if is_label or are_coded:
            return
    raise InputError(
        f"{sheet.header_place}: this row holds amounts, so the header seems to be missing. Add a "
        "row that names the items. If these are their names, add --column bidder=HEADER, or "
        "--column bidder= where no column names the bidders."
    )


def _items_and_remarks(
    sheet: Sheet, positions: Sequence[int], cells: pl.Series
) -> tuple[list[int], list[str]]:
    items, unused, kept = [], [], sheet.choices.kept
    for at, (filled, has_amounts) in zip(positions, contents(cells, len(positions)), strict=True):
        title = sheet.header[at]
        counts_rows = title == "#" or key(title) in _ROW_NUMBERS or (at == 0 and not title)
        is_remark = filled and (counts_rows or not has_amounts)
        is_summary = says_total(title) or title.casefold() in _STATISTICS
        if (is_remark or is_summary) and title not in kept:
            unused.append(title)
        elif title not in ("", NO_NAME):
            items.append(at)
        elif filled:
            raise InputError(
                f"{sheet.header_place}, {sheet.column_word} {sheet.column_numbers[at]}: there are "
                f"amounts, but no {'label' if sheet.is_turned else 'header'}. Name the item, or "
                f"remove the {sheet.column_word}, or list the others with --items."
            )
    return items, unused


def _refuse_known_names(sheet: Sheet, titles: Sequence[str], judge: TermJudge) -> None:
    titles = [each for each in titles if each not in sheet.choices.kept and not _CODE.match(each)]
    for title in titles:
        if doubt := judge.by_name(title, "item"):
            item_lines(sheet, [sheet.header.index(title)]).skips(0, doubt)
    absent = [each for each in BESIDE_ITEMS if each.name not in judge.present]
    unsettled = [each for each in (*absent, *OF_ITEM) if each.name not in judge.settled]
    what = f"{sheet.header_place}: the {sheet.column_word}"
    refuse_misspelling(what, titles, unsettled, shortest=6)


def _without_identifiers(sheet: Sheet, items: Sequence[int]) -> list[int]:
    lines = item_lines(sheet, items)
    found = skipped_identifiers(
        lines, lambda at: sheet.cleaned(items[at]), in_columns=not sheet.is_turned
    )
    skipped = {items[at] for at in found}
    return [at for at in items if at not in skipped]


def guess_names(sheet: Sheet, side: Collection[int]) -> int | None:
    """The column that names the rows, where no known header says so. It is none of `side`."""
    shown = [at for at, title in enumerate(sheet.header) if title not in sheet.choices.ignored]
    sold = sheet.choices.items | sheet.choices.kept
    free = [at for at in shown if at not in side and sheet.header[at] not in sold]
    if len(sheet.header) < 2 or not free:
        return None
    first = shown[0]
    is_free = first == free[0] and sheet.cleaned(first).count()
    if is_free and key(sheet.header[first]) in ("", "id"):
        return first
    cells = {
        at: sheet.cleaned(at).drop_nulls().head(1000)
        for at in sorted({*free[:_NEAR], *free[-_NEAR:]})
    }
    texts = [at for at in cells if holds_text(cells[at])]
    undated = [at for at in texts if not _holds_dates(cells[at])]
    people = [at for at in undated if PEOPLE.intersection(words(sheet.header[at]))]
    named = [at for at in people if "name" in words(sheet.header[at])]
    title = sheet.header[first]
    options = [[first] * (first in undated), named, people]
    if first in texts:  # a form's timestamps
        options.append(undated or [first])
    elif is_free and says_id(title) and (not undated or PEOPLE.intersection(words(title))):
        options.append([first] * _are_codes(cells[first]))
    names = next((each[0] for each in options if len(each) == 1), None)
    if names is not None:
        title = sheet.header[names]
        may_be_items = _THINGS.intersection(word.removesuffix("s") for word in words(title))
        hint = " If those are the items, add --items rows." if may_be_items else ""
        notify(sheet.name, f"took the bidders' names from the column {quoted(title)}.{hint}")
    elif doubtful := undated or [first] * bool(is_free and _may_be_people(title, cells[first])):
        raise InputError(
            f"{sheet.header_place}: the column {quoted(sheet.header[doubtful[0]])} may hold the "
            "bidders' names. If so, add --column bidder=HEADER; if no column does, add "
            "--column bidder=."
        )
    return names


def holds_text(cells: pl.Series) -> bool:
    """Whether cleaned cells, none of them empty, are mostly no amounts."""
    if cells.dtype != pl.String:
        return False
    return bool(2 * (is_number(cells) | cells.str.contains(_FAILED_AMOUNT)).sum() < len(cells))


def _holds_dates(cells: pl.Series) -> bool:
    return bool(2 * cells.str.contains(DATE_OR_TIME).sum() >= len(cells))


def _are_codes(cells: pl.Series) -> bool:
    return not cells.cast(pl.String).str.contains(r"[.,]\d*[1-9]").any()


def _may_be_people(title: str, cells: pl.Series) -> bool:
    """`Student` may head students' numbers, or their tickets."""
    return bool(title) and PEOPLE.issuperset(words(title)) and _are_codes(cells)
