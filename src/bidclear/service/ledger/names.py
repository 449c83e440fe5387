"""Find advertisers whatever the case and accents of their names, in any database's locale."""

import difflib
import functools
import re
import unicodedata
from collections import defaultdict

import sqlalchemy as sa

from bidclear.service import limits
from bidclear.service.ledger.database import Database

_LAST_WITH_CASE = 0x1F000
_COMPARED, _ALIKE, _MOST_NEAR = 2_000, 0.8, 3


def _plain(letter: str) -> str:
    """One letter for all of its forms."""
    parts = unicodedata.normalize("NFD", letter)
    bare = parts[0] if all(map(unicodedata.combining, parts[1:])) else letter
    return next((x for x in (bare.casefold(), bare.lower()) if len(x) == 1), bare)


@functools.cache
def _forms() -> dict[str, str]:
    forms = defaultdict[str, str](str)
    for letter in map(chr, range(_LAST_WITH_CASE)):
        if letter.isalpha() and (plain := _plain(letter)) != letter:
            forms[plain] += letter
    return dict(forms)


def pattern_for(text: str) -> str:
    """A regular expression that SQLite and PostgreSQL read alike."""
    letters = map(_plain, unicodedata.normalize("NFC", text)[: limits.NAME_LENGTH + 1])
    return "".join(f"[{x}{_forms()[x]}]" if x in _forms() else re.escape(x) for x in letters)


def is_known(db: sa.Connection, name: str) -> bool:
    query = sa.text("SELECT 1 FROM bidclear_accounts WHERE advertiser = :name AND campaign = ''")
    return db.scalar(query, {"name": name}) is not None


def near(database: Database, db: sa.Connection, name: str) -> list[str]:
    """The advertisers whom a name that no one has may have meant, with the likeliest first."""
    query = sa.text(f"""
        SELECT advertiser FROM bidclear_accounts
        WHERE campaign = '' AND advertiser {database.matches} :pattern LIMIT {_COMPARED}
    """)
    respelt = "[-_. ]*".join(map(pattern_for, re.sub("[-_. ]", "", name)))
    if same := db.scalars(query, {"pattern": f"^{respelt}$"}).all():
        return sorted(same)[:_MOST_NEAR]
    others = db.scalars(query, {"pattern": "^" + pattern_for(name[:2])})
    known = {"".join(map(_plain, each)): each for each in others}
    found = difflib.get_close_matches("".join(map(_plain, name)), known, _MOST_NEAR, _ALIKE)
    return [known[each] for each in found]
