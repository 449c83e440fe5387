"""How one ad's budgets stood in its auction, for its explanation."""

import bisect
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bidclear.ads.entering import affordable_steps, left_in, rests
from bidclear.ads.exact import read_clicks
from bidclear.budgets.schedules import Bar
from bidclear.core.constants import BIDS, DAILY, DIGITS, MULTIPLIER, TOTAL
from bidclear.core.records import Lineup
from bidclear.model.amounts import decimal_ratio

_LEVELS = ("", "campaign ")


class Standing(NamedTuple):
    """Amounts are in steps. Limits go by name: "daily", "total", "campaign daily" and so on."""

    per_unit: int
    multiplier: float = 1.0
    paced_by: str | None = (
        None  # the limit that keeps the ad sitting out, or else sets `multiplier`
    )
    left: int | None = None  # the most that a click may cost
    capped_by: str | None = None  # the limit that has the least left
    bar: Bar | None = None  # then `capped_by` tells whose it is

    def entered(self, bid: int) -> int:
        """What a stated bid enters as."""
        if self.multiplier == 1:
            return bid
        top, bottom = decimal_ratio(bid / self.per_unit * self.multiplier, DIGITS)
        return top * self.per_unit // bottom

    def to_state(self, entering: int) -> int:
        """The lowest bid that enters as this, or more."""
        if self.multiplier == 1:
            return entering
        near = math.ceil(entering / Fraction(self.multiplier))
        doubt = near // 10 ** (DIGITS - 2) + 1  # reading the product to 12 digits moves it so far
        step = 10 ** max(len(str(near)) - DIGITS, 0)  # and a stated float has no more
        bids = range((near - doubt) // step * step, near + doubt + 2 * step, step)
        return bids[bisect.bisect_left(bids, entering, key=self.entered)]


def standing_of(lineup: Lineup, row: int) -> Standing:
    """From a lineup that is `detached`, or has no budgets."""
    accounts, per_unit = (
        lineup.limits.ledger[row :: lineup.floats[BIDS].size],
        10**lineup.cpc_decimals,
    )
    if not accounts.size:
        return Standing(per_unit)
    multiplier = float(accounts[:, MULTIPLIER].min())
    paced = min(
        range(len(accounts)), key=lambda x: (not rests(accounts[x]), accounts[x, MULTIPLIER])
    )
    limits = {
        level + name: left_in(account, column)
        for level, account in zip(_LEVELS, accounts, strict=False)
        for name, column in (("total", TOTAL), ("daily", DAILY))
    }
    standing = Standing(per_unit, multiplier, _LEVELS[paced] + "daily")
    least = min(limits, key=limits.__getitem__)
    if isinstance(left := limits[least], Fraction):
        clicks, per_click = read_clicks(lineup, 0, np.array([row]))
        steps = affordable_steps(left, Fraction(int(clicks.max(initial=0)), per_click), per_unit)
        bar = Bar(int(left)) if left <= max(Bar) else None
        return standing._replace(left=steps, capped_by=least, bar=bar)
    return standing
