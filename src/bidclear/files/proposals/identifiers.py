"""Numbers that are no amounts: ids, phone numbers, postcodes and dates."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from bidclear.files.formats.spelling import TRUE_NUMBER
from bidclear.files.tables.doubts import Action, Doubt, Lines
from bidclear.files.tables.labels import says_only, subject, vocabulary, worth_a_look
from bidclear.headers import words
from bidclear.model.amounts import Floats

_GLIMPSE = 200
_COMPACT_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:\d{4}|\d{6})?"
_UNIX_TIME = r"1\d{9}(?:\d{3})?(?:\.\d+)?"
_SPREADSHEET_DAY = r"4\d{4}(?:\.\d+)?"
_ROUND = r"[1-9](?:\d{0,2}0|\d{2,3}[05]0|\d{3,}000)"

PEOPLE = vocabulary(
    "name names nom nombre naam bidder buyer sponsor participant customer client company "
    "advertiser user agent student member employee staff applicant respondent person tenant guest "
    "team paddle"
)
_NUMBERS = vocabulary("id no nr num number nummer numero ref code index idx serial #")
_ASIDES = (
    PEOPLE | _NUMBERS | vocabulary("home work contact start end entry response order lot post room")
)


@dataclass(frozen=True)
class _Kind:
    name: str
    words: frozenset[str]
    pattern: str


_KINDS = (
    _Kind(
        "phone numbers",
        vocabulary("phone telephone tel telefon telefono mobile cell cellphone fax whatsapp"),
        r"\+?(?:[ ().\-/]*\d){7,15}",
    ),
    _Kind(
        "postcodes",
        vocabulary("zip zipcode postcode postal plz postleitzahl pincode"),
        r"\d{4,6}(?:-\d{3,4}| ?[A-Z]{2})?|\d{2,3}[- ]\d{2,4}",
    ),
    _Kind(
        "dates",
        vocabulary(
            "date datum fecha time timestamp year born birth birthday dob submitted created "
            "updated received joined registered since"
        ),
        rf"{_COMPACT_DATE}|{_UNIX_TIME}|{_SPREADSHEET_DAY}|(?:19|20)\d\d",
    ),
    _Kind("ages", vocabulary("age"), r"\d\d?"),
)
_TRAITS = vocabulary(
    "age year years rank ranking score rating points income salary size weight height area sqm "
    "sqft employees seniority"
)
WORDS = _TRAITS.union(_NUMBERS, *(kind.words for kind in _KINDS))


def says_id(label: str) -> bool:
    """`Bidder number` and `No. of the paddle` do, and `Number 10` and `Code review` do not."""
    said = subject(label)
    is_count = words(label)[1:2] == ["of"] and not PEOPLE.intersection(words(label))
    return said[-1] in _NUMBERS and not is_count


def judge_identifiers(
    lines: Lines, cells_of: Callable[[int], pl.Series], *, in_columns: bool
) -> None:
    """Judge the open lines whose labels speak of identifiers."""
    for at in worth_a_look(lines.labels, WORDS):
        label = lines.labels[at]
        if at in lines.entries or WORDS.isdisjoint(words(label)):
            continue
        if verdict := _judge(label, cells_of(at)):
            action, what = verdict
            if not in_columns:  # people seldom put identifiers in a file's row
                action = (
                    "ask" if action == "skip" and not _is_like_the_rest(label, lines) else "note"
                )
            lines.judge(at, Doubt(action, f"{'holds' if action == 'skip' else 'may hold'} {what}"))


def _is_like_the_rest(label: str, lines: Lines) -> bool:
    """As `id` is among other people's initials."""
    others = [each for each in lines.labels[:_GLIMPSE] if each]
    return len(others) > 2 and all(
        len(x) == len(label) and x.islower() == label.islower() for x in others
    )


def _judge(label: str, cells: pl.Series) -> tuple[Action, str] | None:
    """What to do about a line of cleaned cells, and what it seems to hold."""
    said = set(words(label))
    texts = [
        text.removeprefix(TRUE_NUMBER).removesuffix(".0")
        for text in cells.drop_nulls().head(_GLIMPSE).cast(pl.String)
    ]
    if not texts:
        return None
    for kind in _KINDS:
        if said & kind.words and _mostly(kind.pattern, texts):
            is_plain = says_only(label, kind.words, _ASIDES)
            if _are_round(texts):
                return ("note", kind.name) if is_plain else None
            if is_plain:
                return "skip", kind.name
            # A `Zip line` or a `Date night` can be worth 25,750.
            is_likely = kind.name == "phone numbers" or subject(label)[-1] in kind.words
            return "ask" if is_likely else "note", kind.name
    if says_id(label):
        return _action_for_ids(label, texts), "ids"
    is_trait = subject(label)[-1] in _TRAITS or words(label)[:2] in (["number", "of"], ["no", "of"])
    return ("note", "something other than bids") if is_trait else None


def find_strange_numbers(lines: Floats) -> Iterator[tuple[int, Doubt]]:
    """Lines of amounts that look like identifiers, whatever their labels say."""
    glimpse = lines[:, :_GLIMPSE]
    if min(glimpse.shape) < 2:
        return
    least, most = np.fmin.reduce(glimpse, axis=1), np.fmax.reduce(glimpse, axis=1)
    usual = np.sort(np.nan_to_num(most))[(len(lines) - 1) // 2]
    counts_up = (np.diff(glimpse, axis=1) == 1).all(axis=1)
    if (length := glimpse.shape[1]) < 5:  # so short a run may be bids, if it is of their size
        counts_up &= (length > 2) & ((least >= 100) | (10 * most < usual))
    stands_out = (least > usual) & (most > 10 * max(usual, 1000)) & (most < 100 * least)
    suspects = np.flatnonzero(counts_up | stands_out)
    for at in suspects if len(suspects) <= max(len(lines) // 2, 1) else ():
        texts = [f"{number:.15g}" for number in glimpse[at] if not np.isnan(number)]
        if counts_up[at]:
            yield int(at), Doubt("note", "counts up, as ids do")
        elif _mostly(rf"(?!{_ROUND}$)\d+", texts):
            yield int(at), Doubt("note", "may hold ids, phone numbers, postcodes or dates")


def _action_for_ids(label: str, texts: Sequence[str]) -> Action:
    is_plain = says_only(label, _ASIDES) or subject(label)[-1] == "id"
    if _mostly(r"#?\w*\d[\w\-/]*", texts):
        if is_plain and (len(words(label)) > 1 or not _are_round(texts)):
            return "skip"
        if is_plain or (len(set(texts)) == len(texts) and not _are_round(texts)):
            return "ask"
    return "note"


def _mostly(pattern: str, texts: Sequence[str]) -> bool:
    """Two in three are enough, since people mistype and spreadsheets drop leading zeros."""
    return 3 * sum(bool(re.fullmatch(pattern, text)) for text in texts) >= 2 * len(texts)


def _are_round(texts: Sequence[str]) -> bool:
    """Bids are mostly round numbers, and identifiers seldom are."""
    return all(re.fullmatch(_ROUND, text) for text in texts)
