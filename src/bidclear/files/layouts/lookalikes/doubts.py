"""What the reader does about a row or column that may be no bidder or item."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from bidclear.errors import InputError
from bidclear.files.options import notify, quoted

Role = Literal["bidder", "item"]
Action = Literal["skip", "ask", "note"]


@dataclass(frozen=True)
class Doubt:
    """Skip if the label and cells prove the doubt. Ask if it is likely, and else note it."""

    action: Action
    reason: str  # follows the label, as in "holds totals"
    other_cure: str = ""  # a sentence, for when it is something that the market needs
    keeping: str = ""  # an option that keeps it, in the place of --keep


@dataclass(frozen=True)
class Lines:
    """The bidders, or the items, of the file `name`."""

    name: str
    role: Role
    labels: Sequence[str]
    place: Callable[[int], str]  # such as `row 5`
    kept: frozenset[str]  # the labels that are not to be doubted

    def skips(self, at: int, doubt: Doubt) -> bool:
        """Act on a doubt about one line: tell the user or raise. True if it is to be left out."""
        label, place = self.labels[at], self.place(at)
        argument, one = shlex.quote(label), "an item" if self.role == "item" else "a bidder"
        keep = f"If it is {one}, add {doubt.keeping or f'--keep {argument}'}."
        named = place if quoted(label) in place else f"{place} ({quoted(label)})"
        if doubt.action == "skip":
            notify(self.name, f"skipped {named}, which {doubt.reason}. {keep}")
            return True
        cures = f"{doubt.other_cure} To leave it out, add --ignore {argument}.".lstrip()
        if doubt.action == "ask":
            raise InputError(f"{self.name}, {named}: this {doubt.reason}. {keep} {cures}")
        notify(self.name, f"{named} counts as {one}, but {doubt.reason}. {cures}")
        return False
