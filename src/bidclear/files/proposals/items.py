"""Which of a wide table's lines are its items, before any amount is read."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.spelling import is_number
from bidclear.files.options import flag, listed, quoted, unused
from bidclear.files.proposals.frames import framed, outside_frames
from bidclear.files.proposals.identifiers import PEOPLE, judge_identifiers, says_id
from bidclear.files.proposals.terms import TermJudge
from bidclear.files.tables.columns import NO_NAME
from bidclear.files.tables.doubts import Lines
from bidclear.files.tables.market_columns import BESIDE_ITEMS, BIDDER, OF_ITEM
from bidclear.files.tables.schemas import known_keys, refuse_misspelling
from bidclear.files.tables.sheet import Sheet, contents
from bidclear.files.tables.summaries import names_summary
from bidclear.files.tables.times import holds_times
from bidclear.headers import asks_for_bid, key, words
from bidclear.model.amounts import Floats

_ROW_NUMBERS = ("id", "no", "nr", "index", "row", "unnamed0")
_CODE = re.compile(r"[^(\[]*\d{3}")  # too far from any known name to be a slip
_LABELLED_AMOUNT = r"\p{L}.*(?: [-–] |: | \()\W?[0-9][0-9.,]*\W{0,2}$"  # as in `Gold tier - 80`
_OF_RANKS = re.compile(r"rank(s|ed|ing)?|rang")
_OF_CHOICES = re.compile(r"choices?|pref(erences?)?|picks?|wahl|wunsch|choix")
_ORDINAL = re.compile(r"\d+|first|second|third")


def leave_out_others(sheet: Sheet, items: Lines, judge: TermJudge, frames: Collection[str]) -> None:
    """Settle the open lines that are no items. `frames` hold the names of an item table."""
    header, word, candidates = sheet.header, sheet.column_word, items.open()
    found = contents(sheet.stacked(candidates), len(candidates))
    numbers = {
        at: header[at]
        for at, (_, has_amounts) in zip(candidates, found, strict=True)
        if has_amounts
    }
    remarks = {}
    for at, (filled, has_amounts) in zip(candidates, found, strict=True):
        title = header[at]
        counts_rows = title == "#" or key(title) in _ROW_NUMBERS or (at == 0 and not title)
        is_text = filled and not has_amounts and not _holds_worded_bids(sheet, at, numbers.values())
        if is_text or (filled and counts_rows) or names_summary(title):
            remarks[at] = title
        elif title in ("", NO_NAME) and filled:
            raise InputError(
                f"{sheet.header_place}, {word} {sheet.column_numbers[at]}: there are "
                f"amounts, but no {'label' if sheet.is_turned else 'header'}. Name the item, or "
                f"remove the {word}, or list the others with --items."
            )
        elif title in ("", NO_NAME):
            remarks[at] = ""
    is_form = any(holds_times(sheet.cleaned(at)) for at in list(remarks)[:20])
    names = items.position("bidder") or 0
    for at, (filled, _) in zip(candidates, found, strict=True):
        if (
            is_form and at < names and not filled and "name" in words(header[names])
        ):  # a question that the form did not ask
            remarks[at] = header[at]
    rest = {at: header[at] for at in candidates if at not in remarks}
    outside = [] if sheet.is_turned else outside_frames(rest, frames, is_form=is_form)
    # A cap must not go unused without a word, so it stays to be asked about.
    outside = [at for at in outside if not judge.lacks_as_cap(header[at])]
    _refuse_known_names(sheet, items, [at for at in candidates if at not in outside], judge)
    items.entries.update(
        unused(dict(sorted((remarks | {at: header[at] for at in outside}).items())), word)
    )
    why = "the items' headers share a frame. To sell one of these too, add --keep HEADER."
    for at in set(outside).intersection(numbers):
        items.entries[at] = items.entries[at]._replace(why=why)
    judge_identifiers(items, sheet.cleaned, in_columns=not sheet.is_turned)


def _holds_worded_bids(sheet: Sheet, at: int, amounts: Collection[str]) -> bool:
    """Text that was meant as bids must be refused cell by cell, and not left out."""
    cells, own = sheet.cleaned(at).drop_nulls().head(100), framed(sheet.header[at])
    is_sibling = own and any((other := framed(x)) and other.frame == own.frame for x in amounts)
    if cells.dtype != pl.String or holds_times(cells):
        return False
    is_asked = is_sibling or (own and asks_for_bid(own.frame))
    is_priced = cells.str.contains(_LABELLED_AMOUNT).all() and bool(
        own or not amounts or asks_for_bid(sheet.header[at])
    )
    return bool(is_priced or (is_asked and cells.str.contains("[0-9]").all()))


def check_items(sheet: Sheet, items: Sequence[int]) -> None:
    word = sheet.column_word
    if not items and len(choices := [x for x in sheet.header[:100] if _is_choice(x)]) > 1:
        raise InputError(
            f"{sheet.header_place}: {listed(choices, 3)} name each person's choices, and a table "
            "is not read so. Give each item a column, with each person's rank or bid for it."
        )
    if not items:
        raise InputError(
            f"{sheet.header_place}: no {word} among {listed(sheet.header)} holds bids. Give the "
            "columns bidder, item and value (--column value=HEADER maps a header), or one for "
            "each item."
        )
    titles = pl.Series([sheet.header[at] for at in items], dtype=pl.String)
    if len(twice := titles.filter(titles.is_duplicated())):
        raise InputError(
            f"{sheet.header_place}: the item {quoted(twice[0])} has two {word}s. Rename one."
        )


def _is_choice(title: str) -> bool:
    """As in `1st choice`."""
    return all(any(map(each.fullmatch, words(title))) for each in (_OF_CHOICES, _ORDINAL))


def refuse_ranks(sheet: Sheet, titles: Sequence[str], bids: Floats) -> None:
    """Ranks would sell each item to whoever likes it least. `bids` has a row for each bidder."""
    rows, naming = (
        np.sort(bids[:1000], axis=1),
        flag("items", "rows" if sheet.is_turned else ",".join(titles)),
    )
    said = [words(title) for title in titles[:100]]
    if len(titles) > 1 and all(map(_is_choice, titles[:100])):
        raise InputError(
            f"{sheet.header_place}: {listed(titles, 3)} seem to name each person's choices, and "
            "not to hold bids. Give each item a column of ranks, and use bidclear assign. If "
            f"these are items, add {naming}."
        )
    are_ranks = ((rows == np.arange(1, len(titles) + 1)) | np.isnan(rows)).all()
    is_said = all(any(map(_OF_RANKS.fullmatch, x)) for x in said)
    if are_ranks and ((~np.isnan(rows)).sum(axis=1) >= 3 - is_said).sum() >= 3 - 2 * is_said:
        raise InputError(
            f"{sheet.name}: each bidder has each number from 1 up just once, so these look like "
            "ranks, where 1 is best. To match people by rank, use bidclear assign. If they are "
            f"bids, add {naming}."
        )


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


def _refuse_known_names(
    sheet: Sheet, items: Lines, positions: Sequence[int], judge: TermJudge
) -> None:
    positions = [at for at in positions if not _CODE.match(sheet.header[at])]
    for at in positions:
        if doubt := judge.by_name(sheet.header[at], "item"):
            items.judge(at, doubt)
    absent = [each for each in BESIDE_ITEMS if each.name not in judge.present]
    unsettled = [each for each in (*absent, *OF_ITEM) if each.name not in judge.settled]
    what = f"{sheet.header_place}: the {sheet.column_word}"
    refuse_misspelling(what, (sheet.header[at] for at in positions), unsettled, shortest=6)
