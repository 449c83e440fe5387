"""Choose a reserve on half of the auctions, and judge it on the other half."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

FEWEST_IN_A_HALF = 30  # auctions
MARGIN = Fraction(1, 200)  # of today's revenue. Bidders settle no more exactly than that

BEATS, NONE_BEATS, TOO_SMALL = "beats the log's own", "none beats the log's own", "too few auctions"
WORST_CASE = "worst case"  # in place of a behaviour


class Half(NamedTuple):
    """What half of the auctions earn."""

    revenues: Sequence[Sequence[Fraction]]  # by reserve, the log's own first, and by behaviour
    margin: Fraction  # amounts that differ by no more count as equal


def choose(first: Half, second: Half) -> int:
    """The place of the reserve whose worst case is best, or 0 if none beats the log's own.

    Of equal worst cases the best mean wins, since those who keep their spend pay the same under
    any reserve. Of equal means, the earliest wins.
    """
    worst = [min(each) for each in first.revenues]
    equals = [at for at, own in enumerate(worst) if own >= max(worst) - first.margin]
    best = max(equals, key=lambda at: sum(first.revenues[at]))
    own, chosen = second.revenues[0], second.revenues[best]
    at_worst, on_average = min(chosen) - min(own), (sum(chosen) - sum(own)) / len(own)
    holds = at_worst >= -second.margin and max(at_worst, on_average) > second.margin
    return best if holds else 0
