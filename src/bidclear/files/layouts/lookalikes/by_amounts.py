"""Judge a wide table's bidders and items once their amounts are read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bidclear.files.layouts.lookalikes import terms
from bidclear.files.layouts.lookalikes.doubts import Doubt, is_skipped
from bidclear.files.layouts.lookalikes.identifiers import WORDS, find_strange_numbers
from bidclear.files.layouts.lookalikes.labels import words, worth_a_look
from bidclear.files.layouts.lookalikes.summaries import find_summaries, labelled_summaries
from bidclear.model.amounts import Floats, Indices


@dataclass(frozen=True)
class Lines:
    """The bidders, or the items."""

    role: terms.Role
    labels: Sequence[str]
    place: Callable[[int], str]
    kept: frozenset[str]


def real_lines(
    name: str, bidders: Lines, items: Lines, bids: Floats, reserves: Floats, judge: terms.TermJudge
) -> tuple[Indices, Indices]:
    """The positions of the real bidders and items. `reserves` are rows, as those of `bids` are."""
    # Where a row and a column of summaries cross, the cell may fit only one of them.
    summaries = labelled_summaries(items.labels, items.kept)
    plain = np.delete(np.arange(len(items.labels)), summaries)
    across = plain if summaries and plain.size else slice(None)
    rows = _real(name, bidders, bids[:, across], reserves[:, across], judge)
    columns = (bids if rows.size == len(bids) else bids[rows]).T
    return rows, _real(name, items, columns, np.empty((0, rows.size)), judge)


def _real(
    name: str, lines: Lines, amounts: Floats, beside: Floats, judge: terms.TermJudge
) -> Indices:
    labels, doubts = lines.labels, dict[int, Doubt]()
    if (lines.role == "item") != judge.is_turned:  # identifiers run down the file's columns
        unjudged = find_strange_numbers(amounts)
        doubts |= {at: doubt for at, doubt in unjudged if WORDS.isdisjoint(words(labels[at]))}
    doubts |= find_summaries(labels, amounts, beside, lines.kept)
    for at in worth_a_look(labels, terms.WORDS):
        doubt = judge.by_name(labels[at], lines.role)
        if doubt is None and len(labels) > 1:  # a lone `Price` is all that there is to sell
            doubt = judge.by_words(labels[at], lines.role, amounts[at])
        if doubt and (at not in doubts or _outranks(doubt, doubts[at])):
            doubts[at] = doubt
    skipped = [
        at
        for at, doubt in sorted(doubts.items())
        if labels[at] not in lines.kept
        and is_skipped(name, lines.place(at), labels[at], lines.role, doubt)
    ]
    return np.delete(np.arange(len(labels)), skipped)


def _outranks(term: Doubt, other: Doubt) -> bool:
    """A `Total budget` may well be the sum of the bids, and is a cap all the same."""
    return other.action == "note" or term.action == "ask"
