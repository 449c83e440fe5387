"""The words of a header, or of a row's label."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile

import polars as pl

from bidclear.headers import words


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Words that say nothing of who bids or of what is sold.
FILLERS = vocabulary(
    "the my your our their s all overall grand row column bid bids offer offers value values "
    "price prices amount amounts rent rents cost costs fee fees spend spending pay payment "
    "daily weekly monthly yearly annual bidder bidders item items"
)
_QUALIFIERS = vocabulary("per of for in to at by across")
_BRACKETED = re.compile(r"\s[(\[][^)\]]{1,5}[)\]]$")  # a unit, such as (m2)
_ENDS = 100


def subject(label: str) -> list[str]:
    """The words that a label is about: those of `List price per day` are list, price."""
    first, *rest = words(_BRACKETED.sub("", label)) or words(label) or [""]
    return [first, *takewhile(lambda word: word not in _QUALIFIERS, rest)]


def says_only(label: str, *vocabularies: Collection[str]) -> bool:
    """Whether a label has no word of its own, as `Total rent` has none and `Total Oil` has."""
    return all(any(word in each for each in (FILLERS, *vocabularies)) for word in subject(label))


def worth_a_look(labels: Sequence[str], known: Iterable[str]) -> list[int]:
    """Positions at either end, and of labels with a known word. There may be a million."""
    count = len(labels)
    if count <= 2 * _ENDS:
        return list(range(count))
    pattern = rf"(?:^|[^a-z])(?:{'|'.join(sorted(known))})(?:$|[^a-z])"
    found = pl.Series(labels, dtype=pl.String).str.to_lowercase().str.contains(pattern).arg_true()
    return sorted({*range(_ENDS), *found.tail(10 * _ENDS), *range(count - _ENDS, count)})
