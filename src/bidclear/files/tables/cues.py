"""Headers that are no column's name, but whose words say that they hold it."""

import re
from collections.abc import Collection
from itertools import takewhile

from bidclear.files.formats.spelling import CURRENCY, words

_PLAIN = re.compile(  # words that leave an amount what it is
    rf"(?i)price|rent|cost|bid|cpc|pay|payment|amount|value|per|a|click|item|in|cents|micros|{CURRENCY}"
)
_MONEY = re.compile("price|rent|cost|bid|cpc|pay|spend|afford|floor|reserve")
_SPEAKER = re.compile(r"(?i)\?|^(what|how|please|enter)\b|\b(you|your|i|my|we|our)\b")
_OF_AN_ITEM = re.compile(r"(?i)\[|\b(for|on) (?!(a|an|any|one|each|it)\b)")
_NOT_ONES_OWN = re.compile(
    "min(imum)?|floor|reserve|avg|average|mean|actual|paid|win(ning)?|second|next|rival|other"
    "|top|highest|est(imated)?|suggested|previous|old|soft|page|is|has|no|n|num|number|#"
)


def is_question(label: str) -> bool:
    """Whether a label reads as a form's question, and is about no one item."""
    return bool(_SPEAKER.search(label)) and not _OF_AN_ITEM.search(label)


def suggests(header: str, cues: Collection[str]) -> bool:
    """As `Spending limit` suggests a cap, but `Frequency cap` and `Reserve met` nothing."""
    said = words(header.replace("bidfloor", "bid floor"))
    if not set(said) & set(cues):
        return False
    end = [*takewhile(lambda x: x in cues or _PLAIN.fullmatch(x), reversed(said))]
    is_of_money = any(map(_MONEY.fullmatch, said if is_question(header) else end))
    if is_question(header) or len(end) == len(said):
        return is_of_money or len(end) == len(said)
    is_own = not any(map(_NOT_ONES_OWN.fullmatch, said[: -len(end) or None]))
    return is_own and is_of_money and bool(set(end) & set(cues))


def says_bid(header: str) -> bool:
    """As `bid_eur_per_click` and `Keyword CPC` do, but not `bid_id` or `Winning bid`."""
    said = words(header)
    last = max((at for at, word in enumerate(said) if word in ("bid", "cpc")), default=None)
    if last is None or any(map(_NOT_ONES_OWN.fullmatch, said)):
        return False
    return all(_PLAIN.fullmatch(x) or x in ("cpm", "net", "gross") for x in said[last:])
