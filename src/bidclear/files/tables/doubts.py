"""The bidders or the items of a table, and what is done about one that may be neither."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from bidclear.errors import InputError
from bidclear.files.options import flag, quoted
from bidclear.files.reading import BIDS, IGNORED, LEFT_OUT, Entry

Role = Literal["bidder", "item"]
Action = Literal["skip", "ask", "note"]


@dataclass(frozen=True)
class Doubt:
    """Skip if the label and cells prove the doubt. Ask if it is likely, and else note it."""

    action: Action
    reason: str  # follows the label, as in "holds totals"
    other_cure: str = ""  # a sentence, for when it is something that the market needs
    keeping: str = ""  # an option that keeps it, in the place of --keep
    is_of_summary: bool = False


@dataclass(frozen=True)
class Lines:
    """The bidders, or the items, of the file `name`.

    Attributes:
        entries: By position, the lines whose role is settled. No doubt is raised about those.
        are_new: Whether the others are rows that a saved reading has not seen.
    """

    name: str
    role: Role
    labels: Sequence[str]
    place: Callable[[int], str]  # such as `row 5`
    entries: dict[int, Entry] = field(default_factory=dict)
    are_new: bool = False
    can_keep: bool = True  # whether the command has --keep for it

    def open(self) -> list[int]:
        return [at for at in range(len(self.labels)) if at not in self.entries]

    def with_bids(self) -> list[int]:
        entries = self.entries
        return [x for x in range(len(self.labels)) if x not in entries or entries[x].role == BIDS]

    def position(self, role: str) -> int | None:
        return next((at for at, entry in self.entries.items() if entry.role == role), None)

    def left_out(self) -> list[int]:
        return [at for at, entry in self.entries.items() if entry.role in LEFT_OUT]

    def judge(self, at: int, doubt: Doubt) -> None:
        """Act on a doubt about one line: make a guess, or ask."""
        label, place = self.labels[at] or self.place(at), self.place(at)
        one = "an item" if self.role == "item" else "a bidder"
        keeping = f"add {doubt.keeping or flag('keep', label)}"
        keep = f"If it is {one}, {keeping if self.can_keep else 'give it a longer name'}."
        cures = f"{doubt.other_cure} To leave it out, add {flag('ignore', label)}.".lstrip()
        named = place if quoted(label) in place or label == place else f"{place} ({quoted(label)})"
        is_unseen = self.are_new and (doubt.action == "skip" or doubt.is_of_summary)
        if doubt.action == "ask" or is_unseen:
            raise InputError(f"{self.name}, {named}: this {doubt.reason}. {keep} {cures}")
        if doubt.action == "skip":
            why = f"{doubt.reason}. {keep}"
            note = f"skipped {named}, which {why}"
            self.entries[at] = Entry(label, IGNORED, "guessed", ("ignore", label), why, note)
        else:
            why, stating = f"{doubt.reason}. {cures}", ("keep", label) if self.can_keep else None
            note = f"{named} counts as {one}, but {why}"
            self.entries[at] = Entry(label, BIDS, "guessed", stating, f"but it {why}", note)
