"""What the reader does about a row or column that may be no bidder or item."""

import shlex
from dataclasses import dataclass
from typing import Literal

from bidclear.errors import InputError
from bidclear.files.options import notify, quoted


@dataclass(frozen=True)
class Doubt:
    """Skip where label and cells prove it, ask where either makes it likely, and else note it."""

    action: Literal["skip", "ask", "note"]
    reason: str  # follows the label, as in "holds totals"
    other_cure: str = ""  # a sentence, for when it is something that the market needs
    keeping: str = ""  # an option that keeps it, in the place of --keep


def is_skipped(name: str, place: str, label: str, role: str, doubt: Doubt | None) -> bool:
    """Act on a doubt about the bidder or item (`role`) at `place`, such as `row 5`."""
    if doubt is None:
        return False
    argument, one = shlex.quote(label), "an item" if role == "item" else "a bidder"
    keep = f"If it is {one}, add {doubt.keeping or f'--keep {argument}'}."
    named = place if quoted(label) in place else f"{place} ({quoted(label)})"
    if doubt.action == "skip":
        notify(name, f"skipped {named}, which {doubt.reason}. {keep}")
        return True
    cures = f"{doubt.other_cure} To leave it out, add --ignore {argument}.".lstrip()
    if doubt.action == "ask":
        raise InputError(f"{name}, {named}: this {doubt.reason}. {keep} {cures}")
    notify(name, f"{named} counts as {one}, but {doubt.reason}. {cures}")
    return False
