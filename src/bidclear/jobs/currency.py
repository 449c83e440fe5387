"""`--currency`: the sign or code that letters, sheets and pages print with amounts."""

import shlex
import unicodedata
import warnings
from typing import TYPE_CHECKING

from bidclear.errors import InputError
from bidclear.files.options import FileNotice

if TYPE_CHECKING:
    from bidclear.files.layouts.finishing import MarketFile

_LONGEST = 12


def _checked(text: str | None) -> str | None:
    if text is None:
        return None
    sign = text.strip()
    is_plain = all(x == "." or unicodedata.category(x).startswith(("L", "M", "Sc")) for x in sign)
    if not (is_plain and sign.strip(".") and len(sign) <= _LONGEST):
        raise InputError(
            f"--currency {shlex.quote(text)}: write a sign or a code, such as £ or CHF, or none."
        )
    return sign


def currency_for(file: "MarketFile", given: str | None, *, is_printed: bool) -> str | None:
    """The option's currency, or else the file's. Only one that `is_printed` is looked for."""
    from bidclear.files.tables.currencies import as_written, may_be_one

    given = _checked(given)
    if not is_printed or (given or "").lower() == "none":
        return None
    own = file.currency()
    if given is None and own is not None:
        note = f"amounts are printed in {own}, as in the file. --currency gives another, or none."
        warnings.warn(note, FileNotice, stacklevel=2)
    elif given is not None and own is not None and not may_be_one(given, own):
        note = f"the file is in {own}. --currency {given} converts nothing."
        warnings.warn(note, FileNotice, stacklevel=2)
    return own if given is None else as_written(given)
