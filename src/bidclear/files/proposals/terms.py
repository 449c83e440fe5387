"""Labels with a word of a known column: `Spending limit` may be a cap, `List price` a reserve."""

import re
import shlex
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bidclear.files.tables.doubts import Action, Doubt, Role
from bidclear.files.tables.labels import says_only, subject, vocabulary
from bidclear.files.tables.market_columns import (
    AMONG_BIDDERS,
    BESIDE_ITEMS,
    BIDDER,
    ITEM,
    MAX_PRICE,
    ONE_MARKET,
    OUTSIDE_OPTION,
    PRIORITY,
    QUANTITY,
    RESERVE_PRICE,
    SLOPE,
    VALUE,
)
from bidclear.files.tables.schemas import Column, known_keys
from bidclear.headers import is_question, key, words
from bidclear.model.amounts import Floats


@dataclass(frozen=True)
class _Hint:
    column: Column
    words: frozenset[str]  # one of which a label must have
    asides: frozenset[str]  # what else it may have, and still say no more


_HINTS = (
    _Hint(
        MAX_PRICE,
        vocabulary("limit limits cap ceiling budget funds afford credit allowance max most spend"),
        vocabulary("upper hard total maximum available approved personal can will i we"),
    ),
    _Hint(
        QUANTITY,
        vocabulary("quantity qty copies units stock supply capacity available inventory count"),
        vocabulary("number no in total max wanted needed requested left how many"),
    ),
    _Hint(
        RESERVE_PRICE,
        vocabulary(
            "reserve floor price cost rent fee rate asking ask minimum min starting opening start "
            "rrp msrp estimate retail"
        ),
        vocabulary("list listed base lowest seller card standard suggested acceptable unit"),
    ),
    _Hint(PRIORITY, vocabulary("priority tiebreak tiebreaker"), vocabulary("level rank order no")),
    _Hint(OUTSIDE_OPTION, vocabulary("outside fallback"), vocabulary("option utility")),
)
WORDS = frozenset().union(*(hint.words | hint.column.cues for hint in _HINTS))

_EXACT = known_keys([column for column in ONE_MARKET if column not in (BIDDER, SLOPE)])
_OWN = {"item": BESIDE_ITEMS, "bidder": AMONG_BIDDERS}
_ALSO_NAMES = (["max"], ["min"], ["ask"], ["start"], ["outside"], ["opening"])
_LIKE_A_CAP = re.compile(r"(?i)^max(imum)?[\W_]|budget|^limit\b|[\W_]limit\b\W*($|\(|per\b)")


@dataclass(frozen=True)
class TermJudge:
    """Judges labels, given the terms that the table has and those that --column has settled."""

    present: Collection[str]
    settled: Collection[str]
    is_turned: bool

    def by_name(self, label: str, role: Role) -> Doubt | None:
        """For a label that is a known column's name, where that column cannot be."""
        meaning = _EXACT.get(key(label))
        # Only the file's header can make a table long.
        is_name = (role == "bidder" or self.is_turned) and meaning in (ITEM.name, VALUE.name)
        if meaning is None or meaning in self.settled or is_name:
            return None
        is_ambiguous = meaning in self.present or meaning == QUANTITY.name
        keeping = "" if is_ambiguous else f"--column {meaning}="
        return Doubt("ask", f"could mean {meaning}", self._cure(meaning, label, role), keeping)

    def lacks_as_cap(self, label: str, *, loosely: bool = False) -> bool:
        """Whether a label may mean the cap, where that is still open."""
        is_open = MAX_PRICE.name not in (*self.present, *self.settled)
        action = self._action(_HINTS[0], label, "item", np.zeros(0))
        return is_open and (action == "ask" or (loosely and action == "note"))

    def by_words(self, label: str, role: Role, amounts: Floats) -> Doubt | None:
        """For any other label, given its line's amounts."""
        is_suspect = WORDS.intersection(words(label)) or _LIKE_A_CAP.search(label)
        if not is_suspect or key(label) in _EXACT or np.isnan(amounts).all():
            return None
        for hint in _HINTS:
            if action := self._action(hint, label, role, amounts[~np.isnan(amounts)]):
                name = hint.column.name
                action = "note" if name in self.settled else action
                return Doubt(action, f"could mean {name}", self._cure(name, label, role))
        return None

    def _action(self, hint: _Hint, label: str, role: Role, amounts: Floats) -> Action | None:
        column, said = hint.column, subject(label)
        is_own = column in _OWN[role]
        is_absent = is_own and column.name not in self.present
        if column is MAX_PRICE and is_absent and _LIKE_A_CAP.search(label):
            return "ask"
        is_money, said_of = bool(column.cues), column.cues | hint.words
        if is_absent and is_money and is_question(label) and said_of.intersection(words(label)):
            return "ask"
        if not hint.words.intersection(words(label)):
            return None
        if column is QUANTITY and (amounts % 1).any():
            return None
        if said in _ALSO_NAMES:
            return "ask" if role == "item" and is_absent else None
        if not is_own and {"for", "of"}.intersection(words(label)) and column is RESERVE_PRICE:
            return None  # `Rent for the attic` heads bids
        if says_only(label, hint.words, hint.asides):
            return "ask"
        if not is_absent:
            return None
        # `Sticker price` is a thing, where `Tom Price` is a person.
        is_noun = role == "bidder" and said[-1] in hint.words and said[-1] in label.split()[1:]
        is_ranking = column is PRIORITY and sorted(amounts) == list(range(1, len(amounts) + 1))
        return "ask" if (is_noun and not label.islower()) or is_ranking else "note"

    def _cure(self, meaning: str, label: str, role: Role) -> str:
        if any(column.name == meaning for column in _OWN[role]):
            if meaning in self.present:
                return f"The table has a {meaning} already."
            return f"If it is the {meaning}, add --column {meaning}={shlex.quote(label)}."
        if not any(column.name == meaning for column in (*BESIDE_ITEMS, *AMONG_BIDDERS)):
            return "If not, give each bid a row, with the columns bidder, item and value."
        owner = "an item" if role == "item" else "a bidder"
        cure = f"The {meaning} belongs to {owner}"
        cure += ", and each bidder wins at most one item." if meaning == QUANTITY.name else "."
        if self.is_turned:
            return cure
        return f"{cure} Bidders go in rows; if your rows are items, add --items rows."
