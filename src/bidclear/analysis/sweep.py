"""What came of trying one item's reserve at each of several amounts."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from bidclear.model.figures import Show
from bidclear.model.wording import listing


class Trial(NamedTuple):
    """One reserve for the item that is swept. Of copies, the price is the highest."""

    reserve: Fraction
    winners: str | None
    price: Fraction | None
    sold: int  # of all items
    revenue: Fraction


def best_reserves_text(trials: Sequence[Trial], show: Show) -> str:
    most = max(trial.revenue for trial in trials)
    best = [show(trial.reserve) for trial in trials if trial.revenue == most]
    if len(best) > 1:
        return f"With these bids, the reserves {listing(best)} each bring the most."
    return f"With these bids, a reserve of {best[0]} brings the most."
