"""Headers that are no column's name, but whose words say that they hold it."""

import re
from collections.abc import Collection

from bidclear.files.formats.spelling import CURRENCY, words

_PLAIN = re.compile(  # words that leave an amount what it is
    rf"(?i)price|rent|bid|cpc|pay|payment|amount|value|per|a|click|item|in|cents|micros|{CURRENCY}"
)
_SPEAKER = re.compile(r"(?i)\?|^(what|how|please|enter)\b|\b(you|your|i|my|we|our)\b")
_OF_AN_ITEM = re.compile(r"(?i)\[|\b(for|on) (?!(a|an|any|one|each|it)\b)")
_NOT_ONES_OWN = re.compile(
    "min(imum)?|floor|reserve|avg|average|mean|actual|paid|win(ning)?|second|next|rival|other"
    "|top|highest|est(imated)?|suggested|previous|old|is|has|no|n|num|number|#"
)


def is_question(label: str) -> bool:
    """Whether a label reads as a form's question, and is about no one item."""
    return bool(_SPEAKER.search(label)) and not _OF_AN_ITEM.search(label)


def suggests(header: str, cues: Collection[str]) -> bool:
    """As `Spending limit` suggests a cap, but `Frequency cap` and `Reserve met` nothing."""
    own = [word for word in words(header) if word not in cues]
    if len(own) == len(words(header)):
        return False
    is_about_money = any(map(_PLAIN.fullmatch, set(own) - {"a", "in"})) or "spend" in own
    return all(map(_PLAIN.fullmatch, own)) or (is_question(header) and is_about_money)


def says_bid(header: str) -> bool:
    """As `bid_eur_per_click` and `Keyword CPC` do, but not `bid_id` or `Winning bid`."""
    said = words(header)
    last = max((at for at, word in enumerate(said) if word in ("bid", "cpc")), default=None)
    if last is None or any(map(_NOT_ONES_OWN.fullmatch, said)):
        return False
    return all(map(_PLAIN.fullmatch, said[last:]))
