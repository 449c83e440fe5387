"""Whose each row is, and whether it counts: the columns of names, statuses and times."""

import difflib
import re
from collections.abc import Callable, Collection, Iterator, Sequence

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.spelling import DATE_OR_TIME, looks_like_number
from bidclear.files.options import notify, quoted
from bidclear.files.proposals.identifiers import PEOPLE, says_id
from bidclear.files.tables.labels import vocabulary
from bidclear.files.tables.market_columns import STATUS, SURNAME, TIME
from bidclear.files.tables.schemas import mapping
from bidclear.files.tables.sheet import holds_text
from bidclear.files.tables.special_rows import withdrawn
from bidclear.files.tables.times import holds_times
from bidclear.headers import key, words

Cells = Callable[[int], pl.Series]  # a column's cleaned cells, by its position

NEAR = 20  # names lie among the first or last columns
_EMAIL = r"^[^@\s]+@[^@\s]+\.[^@\s]+$"
_FIRST_NAME = re.compile("(your)?(first|given|fore|christian|vor|voor)na(me|am)|pr[eé]nom")
_LAST_NAME = re.compile("(your)?(last|family|sur|nach|achter)na(me|am)|apellidos?|cognome")
_OF_A_RESPONSE = vocabulary("time timestamp submitted created updated received sent placed")
_OF_A_STATUS = vocabulary("status state withdrawn retracted cancelled canceled void deleted")


def guess_names(
    place: str, header: Sequence[str], cells_of: Cells, free: Sequence[int], first: int
) -> int | None:
    """Which of the `free` columns names the rows. `first` is the first that is not left out."""
    if len(header) < 2 or not free:
        return None
    cells = {
        at: cells_of(at).drop_nulls().head(1000) for at in sorted({*free[:NEAR], *free[-NEAR:]})
    }
    is_free, title = first == free[0] and len(cells[first]), header[first]
    texts = [at for at in cells if holds_text(cells[at])]
    undated = [at for at in texts if not _holds_dates(cells[at])]
    people = [at for at in undated if PEOPLE.intersection(words(header[at]))]
    named = [at for at in people if "name" in words(header[at])]
    is_anonymous = any(key(header[at]) == "name" and not len(cells[at]) for at in cells)
    if is_free and key(title) in ("", "id") and not (is_anonymous and len(named) == 1):
        return first
    given = [at for at in named if _FIRST_NAME.fullmatch(key(header[at]))]
    options = [[first] * (first in undated), named, people, given]
    if first in texts:  # a form's timestamps
        options.append(undated or [first])
    elif is_free and says_id(title) and (not undated or PEOPLE.intersection(words(title))):
        options.append([first] * _are_codes(cells[first]))
    elif is_free and _numbers_rows(title, cells[first]):
        options.append([first] * (not undated))
    names = next((each[0] for each in options if len(each) == 1), None)
    doubtful = undated or [first] * bool(is_free and _may_be_people(title, cells[first]))
    if names is None and doubtful:
        raise InputError(
            f"{place}: the column {quoted(header[doubtful[0]])} may hold the bidders' names. If "
            "so, add --column bidder=HEADER; if no column does, add --column bidder=."
        )
    return names


def _numbers_rows(title: str, cells: pl.Series) -> bool:
    """As a column that counts up does: at length, or under a corner such as `Pupil/Club`."""
    numbers = cells.cast(pl.String).cast(pl.Int64, strict=False)
    counts_up = len(numbers) > 1 and not numbers.has_nulls() and (numbers.diff()[1:] == 1).all()
    return (
        counts_up
        and numbers[0] in (0, 1)
        and (len(numbers) > 9 or bool(re.search(r"\w\s?[/\\]\s?\w", title)))
    )


def _holds_dates(cells: pl.Series) -> bool:
    return bool(2 * cells.str.contains(DATE_OR_TIME).sum() >= len(cells))


def _are_codes(cells: pl.Series) -> bool:
    return not cells.cast(pl.String).str.contains(r"[.,]\d*[1-9]").any()


def _may_be_people(title: str, cells: pl.Series) -> bool:
    """`Student` may head students' numbers, or their tickets."""
    return bool(title) and PEOPLE.issuperset(words(title)) and _are_codes(cells)


def may_describe(title: str, raw: pl.Series) -> bool:
    """Whether a column may say something of its rows, by a quick look. Most hold only bids."""
    first = [str(cell).strip() for cell in raw.head(100) if cell is not None]
    is_said = _OF_A_STATUS.intersection(said := words(title)) or (said and says_id(title))
    return bool(is_said) or not any(map(looks_like_number, first))


def about_rows(
    header: Sequence[str],
    cells_of: Cells,
    free: Sequence[int],
    names: int | None,
    repeats: str | None,
) -> Iterator[tuple[str, int, str]]:
    """Which `free` columns tell whose a row is and whether it counts: each role, place and why."""
    free = sorted({*free[:NEAR], *free[-NEAR:]})
    statuses: dict[int, str] = {}
    for at in free:
        cells = cells_of(at).cast(pl.String)
        if not _OF_A_STATUS.intersection(words(header[at])):  # then only the plainest words count
            cells = cells.filter(cells.str.contains("(?i)^(withdrawn|retracted)$"))
        if len(gone := cells.filter(withdrawn(header[at], cells))):
            statuses = {at: quoted(gone[0]), **statuses}
        elif key(header[at]) in ("status", "bidstatus") and holds_text(cells):  # later rows may
            statuses[at] = "withdrawn, cancelled or the like"
    for at, said in list(statuses.items())[:1]:
        yield STATUS.name, at, f"rows that say {said} there are left out"
    for at in free if repeats == "last" else ():
        has_clock = cells_of(at).head(100).cast(pl.String).str.contains(r"\d:\d\d").any()
        is_dated = key(header[at]) == "date" or _OF_A_RESPONSE.intersection(words(header[at]))
        if (has_clock or is_dated) and holds_times(cells_of(at)):
            yield TIME.name, at, "its times tell which row is the last"
            break
    if names is not None and (
        key(header[names]) == "name" or _FIRST_NAME.fullmatch(key(header[names]))
    ):
        for at in [at for at in free if _LAST_NAME.fullmatch(key(header[at]))][:1]:
            if _unpaired(cells_of(names), cells_of(at)) is not None:
                yield SURNAME.name, at, "first names are shared"


def check_pairing(
    name: str, header: Sequence[str], cells_of: Cells, names: int, free: Collection[int]
) -> None:
    """Ask where names and identifiers do not pair one to one: namesakes, or one person twice."""
    if not free:
        return
    own, title = cells_of(names).cast(pl.String), header[names]
    as_it_is = mapping("bidder", title or str(names + 1))
    near = [at for at in sorted(free)[:NEAR] if len(cells_of(at)) == len(own)]
    # A form gives each response an id, whoever sends it.
    is_token = key(title) in ("", "id", "token") or (
        says_id(title) and not PEOPLE & {*words(title)}
    )
    is_token = is_token and any(holds_times(cells_of(at)) for at in near)
    for at in near:
        cells, said = cells_of(at).cast(pl.String), words(header[at])
        emails = cells.str.to_lowercase().set(~cells.str.contains(_EMAIL).fill_null(False), None)
        by_other = mapping("bidder", header[at])
        if emails.count() or (said and says_id(header[at]) and PEOPLE.intersection(said)):
            ids = emails if emails.count() else cells
            if clash := _unpaired(own, ids):
                raise InputError(
                    f"{name}: {quoted(clash[0])} has both {quoted(clash[1])} and "
                    f"{quoted(clash[2])} in the column {quoted(header[at])}. If those are two "
                    f"bidders, add {by_other}. If they are one, add {as_it_is}."
                )
            if clash := _unpaired(ids, own):
                both = f"{quoted(clash[1])} and {quoted(clash[2])} share {quoted(clash[0])}"
                cure = f"If they are one bidder, add {by_other} --repeats last."
                if _are_alike(*clash[1:]):
                    raise InputError(f"{name}: {both}. {cure} If they are two, add {as_it_is}.")
                notify(name, f"{both}, and count as two bidders. {cure}")
        elif is_token and _holds_whole_names(header[at]) and (clash := _unpaired(cells, own)):
            raise InputError(
                f"{name}: {quoted(clash[0])} is in more than one response. If that is one bidder, "
                f"add {by_other} --repeats last. If not, add {as_it_is}."
            )


def _holds_whole_names(title: str) -> bool:
    is_part = any(part.fullmatch(key(title)) for part in (_FIRST_NAME, _LAST_NAME))
    return "name" in words(title) and not is_part


def _unpaired(one: pl.Series, other: pl.Series) -> tuple[str, str, str] | None:
    """An entry of `one` that stands beside two of `other`, and those two."""
    pairs = pl.DataFrame({"one": one, "other": other}).drop_nulls().unique(maintain_order=True)
    if (twice := pairs.filter(pl.col("one").is_duplicated())).is_empty():
        return None
    beside = twice.filter(one=twice["one"][0])["other"]
    return twice["one"][0], beside[0], beside[1]


def _are_alike(one: str, other: str) -> bool:
    """As one person's name is when typed twice, and those of a parent's two children are not."""
    mine, theirs = (set(words(name)) | set(re.findall(r"\d+", name)) for name in (one, other))
    is_slip = difflib.SequenceMatcher(None, key(one), key(other)).ratio() > 0.9
    return mine <= theirs or theirs <= mine or (is_slip and not re.search(r"\d", one + other))
