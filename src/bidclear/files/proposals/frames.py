"""Headers that put an item's name in a frame, as `Your bid [Loft]` does."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from bidclear.headers import asks_for_bid, words

_BRACKETS = re.compile(r"(.*\S)\s*\[(.+)\]")
_MOST_NAMES = 60  # that advice can list
_DASH = re.compile(r"(.*)(?: - |: )(.+)")


class Framed(NamedTuple):
    frame: str  # what stands around the name; "" for a bare one
    name: str


def framed(title: str) -> Framed | None:
    found = _BRACKETS.fullmatch(title) or _DASH.fullmatch(title)
    return found and Framed(found[1].strip(), found[2].strip())


def bare_names(titles: Sequence[str]) -> list[str]:
    """The names within these titles, if all are one question about different things."""
    found = [own for title in titles[:_MOST_NAMES] if (own := framed(title))]
    frames, names = {own.frame for own in found}, [own.name for own in found]
    if (
        len(frames) != 1
        or "," in "".join(names)
        or len({name.casefold() for name in names}) != len(titles)
    ):
        return []
    return names if asks_for_bid(found[0].frame) or words(found[0].frame)[1:] else []


def naming(titles: Sequence[str], names: Iterable[str]) -> dict[int, Framed]:
    """By position, the titles that hold one of these names: bare, in a frame, or in a question."""
    if not (known := {name.casefold(): name for name in names}):
        return {}
    found = {
        at: Framed("", known[x])
        for at, title in enumerate(titles)
        if (x := title.casefold()) in known
    }
    for at, title in enumerate(titles):
        if at not in found and (own := framed(title)) and own.name.casefold() in known:
            found[at] = own._replace(name=known[own.name.casefold()])
    asked = [at for at, title in enumerate(titles) if at not in found and asks_for_bid(title)]
    if asked and (left := sorted(set(known.values()) - {x.name for x in found.values()}, key=len)):
        within = re.compile(rf"(?i)(?<!\w)({'|'.join(map(re.escape, reversed(left)))})(?!\w)")
        for at in asked:
            hits = {hit.casefold() for hit in within.findall(titles[at])}
            if len(hits) == 1 and (name := known.get(hits.pop())):
                found[at] = Framed(within.split(titles[at])[0].strip(), name)
    return found


def outside_frames(titles: dict[int, str], given: Collection[str], *, is_form: bool) -> list[int]:
    """Those of some columns of numbers that lie outside the frame which the items share.

    `given` are the frames in which an item table's names were found. A frame can be part of the
    names, as in `Room - A` or `Booth [1]` beside `Garage`, so it counts only if it is a question.
    """
    frames = {at: own.frame for at, title in titles.items() if (own := framed(title))}
    shared = {frame for frame, count in Counter(frames.values()).items() if count > 1}
    is_plain = any(
        asks_for_bid(frame) or (_BRACKETS.fullmatch(titles[at]) and (is_form or words(frame)[1:]))
        for at, frame in frames.items()
        if frame in shared
    )
    others = [
        at
        for at, title in titles.items()
        if at not in frames and not title.startswith(tuple(filter(None, given)))
    ]
    if (given and "" not in given) or is_plain:
        return [at for at in others if not _may_be_a_bid(titles[at])]
    if is_form and (
        firsts := [at for at in frames if frames[at] in shared and words(frames[at])[1:]]
    ):
        return [at for at in others if at < firsts[0]]
    # Beside the bare names of an item table, a question is about something else.
    return [
        at for at in others if given and titles[at].endswith("?") and not _may_be_a_bid(titles[at])
    ]


def _may_be_a_bid(title: str) -> bool:
    """As `Your bid for the garage` is, beside a grid of rooms."""
    return asks_for_bid(title) and bool({"for", "on"}.intersection(words(title)))
