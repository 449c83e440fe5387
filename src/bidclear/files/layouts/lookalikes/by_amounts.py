"""Judge a wide table's bidders and items once their amounts are read."""

import numpy as np

from bidclear.files.formats.spelling import words
from bidclear.files.layouts.lookalikes import terms
from bidclear.files.layouts.lookalikes.doubts import Doubt, Lines
from bidclear.files.layouts.lookalikes.identifiers import WORDS, find_strange_numbers
from bidclear.files.layouts.lookalikes.labels import worth_a_look
from bidclear.files.layouts.lookalikes.summaries import find_summaries, labelled_summaries
from bidclear.model.amounts import Floats, Indices


def real_lines(
    bidders: Lines, items: Lines, bids: Floats, reserves: Floats, judge: terms.TermJudge
) -> tuple[Indices, Indices]:
    """The positions of the real bidders and items. `reserves` are rows, as those of `bids` are."""
    # Where a row and a column of summaries cross, the cell may fit only one of them.
    summaries = labelled_summaries(items.labels, items.kept)
    plain = np.delete(np.arange(len(items.labels)), summaries)
    across = plain if summaries and plain.size else slice(None)
    rows = _real(bidders, bids[:, across], reserves[:, across], judge)
    columns = (bids if rows.size == len(bids) else bids[rows]).T
    return rows, _real(items, columns, np.empty((0, rows.size)), judge)


def _real(lines: Lines, amounts: Floats, beside: Floats, judge: terms.TermJudge) -> Indices:
    labels, doubts = lines.labels, dict[int, Doubt]()
    if (lines.role == "item") != judge.is_turned:  # identifiers run down the file's columns
        unjudged = find_strange_numbers(amounts)
        doubts |= {at: doubt for at, doubt in unjudged if WORDS.isdisjoint(words(labels[at]))}
    doubts |= find_summaries(labels, amounts, beside, lines.kept)
    for at in worth_a_look(labels, terms.WORDS):
        doubt = judge.by_name(labels[at], lines.role)
        if doubt is None and len(labels) > 1:  # a lone `Price` is all that there is to sell
            doubt = judge.by_words(labels[at], lines.role, amounts[at])
        # A `Total budget` may well be the sum of the bids, and is a cap all the same.
        if doubt and (at not in doubts or doubts[at].action == "note" or doubt.action == "ask"):
            doubts[at] = doubt
    doubted = [at for at in sorted(doubts) if labels[at] not in lines.kept]
    skipped = [at for at in doubted if lines.skips(at, doubts[at])]
    return np.delete(np.arange(len(labels)), skipped)
