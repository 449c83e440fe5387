"""What `verify` finds."""

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Violation:
    """One way in which an outcome breaks the rules.

    Attributes:
        kind: "sold twice", "no bid", "negative price", "below reserve", "over cap" or
            "below outside option" for feasibility; "envy"; or "not optimal".
        bidder, item: Their labels, or None where the violation concerns none.
        amount: By how much the rule is broken; for "sold twice" and "no bid", the price.
        message: The same as a sentence.
    """

    kind: str
    bidder: Hashable | None
    item: Hashable | None
    amount: Fraction
    message: str

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. It is true if there are no violations.

    As in the paper, each property includes the one before it.
    """

    feasible: bool
    envy_free: bool
    bidder_optimal: bool
    violations: tuple[Violation, ...]

    def __bool__(self) -> bool:
        return self.bidder_optimal
