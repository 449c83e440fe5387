"""Run an auction again with other bids for one ad, to find what would have been shown."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bidclear.ads.clearing import FloorsDifferError, clear_one
from bidclear.ads.exact import Steps, read_clicks, read_own_steps, read_steps, read_whole
from bidclear.ads.lineup import Stated, build_lineup, cells_of
from bidclear.core.constants import BIDS, CAPS, EXTREME, QUALITY, RATES, RESERVES
from bidclear.core.records import Form, Lineup, Rules
from bidclear.model.amounts import Indices, Numbers, show

_MOST_STEPS = 10**90  # floats may stand for no more


class Trials:
    """Amounts are in steps.

    Attributes:
        bid, cap: The ad's own. The cap is above the bid if there is none, and `own_cap` None.
        changes: What its budgets did.
        floor: The least that it must offer to enter any slot; None if it can enter none.
    """

    def __init__(self, lineup: Lineup, rules: Rules, row: int, others: Indices) -> None:
        """`others` are the rows of the ad's advertiser, and all that can matter without those."""
        self._rules, self._per_unit = rules, 10**lineup.cpc_decimals
        listed = sorted({*others.tolist()})
        rows, at = np.array(listed), listed.index(row)
        self._at, ads, entered = at, read_steps(lineup, 0, rows), lineup.limits.entered
        self.changes = int(entered.changes[row]) if entered.bids.size else 0
        own = read_own_steps(lineup, 0, rows[at : at + 1])[0] if self.changes else ads[at]
        self.has_bid, self.own_cap = lineup.floats[BIDS][row] > -math.inf, own.cap
        self.bid, self.cap = own.bid, own.bid + 1 if own.cap is None else own.cap

        table, per_click = read_clicks(lineup, 0, rows)
        clicks = table.tolist()
        reserves, per_reserve = read_whole(lineup, RESERVES, 0, rows[at : at + 1])
        floors = [  # the reserves per click, rounded up
            -(-reserve * per_click * self._per_unit // (per_reserve * chance))
            for reserve, chance in zip(reserves[0].tolist() * lineup.k, clicks[at], strict=False)
            if chance
        ]
        self.floor = max(1, own.floor, min(floors)) if floors else None
        # At this bid the ad's worst slot is worth more than any other ad's best, twice over.
        rivalry = max(ad.bid * max(its, default=0) for ad, its in zip(ads, clicks, strict=True))
        worst = min(filter(None, clicks[at]), default=1)
        self._enough = 2 * rivalry // worst + own.stated_floor + max(floors, default=0) + 2
        self._likely = _bid_to_beat(ads, clicks, at, clicks[at].index(worst)) if floors else 0

        # In steps, a bid no longer shows that it equalled its floor, so the floors must.
        least = [
            ad.floor if rules.priority and ad is not ads[at] else ad.stated_floor for ad in ads
        ]
        columns = [ad.bid for ad in ads], [ad.cap for ad in ads], least
        most = max(
            self._enough, *(x or 0 for column in columns for x in column), self.cap, self.bid
        )
        self._terms = [_InSteps(each, lineup.cpc_decimals, most) for each in columns]
        self._lineup = build_lineup(
            np.array([0, rows.size]),
            lineup.k,
            lineup.cpc_decimals,
            [each.stated for each in self._terms]
            + [_taken(lineup, term, rows) for term in (QUALITY, RATES, RESERVES)],
            owners=lineup.owners[rows] if lineup.owners.size else lineup.owners,
            positions=lineup.positions[rows] if lineup.positions.size > 1 else lineup.positions,
            eligible=lineup.eligible.reshape(-1, lineup.k)[rows].ravel()
            if lineup.eligible.size
            else lineup.eligible,
        )

    def amount(self, steps: int) -> Fraction:
        return Fraction(steps, self._per_unit)

    def shown(self, steps: int) -> str:
        return show(self.amount(steps))

    def is_shown(self, bid: int, cap: int | None = None) -> bool:
        """Whether this bid is shown. Unless a cap is given, the ad's own is lifted to the bid."""
        if cap is None and self.own_cap is not None:
            cap = max(self.own_cap, bid)
        self._terms[BIDS].put(self._at, bid)
        self._terms[CAPS].put(self._at, None if cap is None or cap > bid else cap)
        try:
            return self._at in clear_one(self._lineup, self._rules).winners.tolist()
        except FloorsDifferError:  # its floor is not the others'
            return False

    def least_shown(self) -> int | None:
        """By bisection, since a higher bid never loses what a lower one wins."""
        if self.floor is None:
            return None
        loses, wins, likely = self.floor - 1, max(self.floor, self._likely), self._likely + 1
        while not self.is_shown(wins := min(wins, self._enough)):
            if wins == self._enough:
                return None
            loses, wins = wins, likely if wins < likely else 4 * wins
        while wins - loses > 1:
            middle = (wins + loses) // 2
            loses, wins = (loses, middle) if self.is_shown(middle) else (middle, wins)
        return wins


class _InSteps:
    """A term of exact amounts per click, of at most `most` steps, that can be changed in place."""

    def __init__(self, steps: Sequence[int | None], decimals: int, most: int) -> None:
        self._steps, self._per_unit = list(steps), 10**decimals
        self._floats, self._low_bits = np.empty(len(steps)), np.empty(len(steps), np.int64)
        for at, each in enumerate(steps):
            self.put(at, each)
        reading = decimals if most < _MOST_STEPS else EXTREME
        self.stated = Stated(self._floats, Form(reading, self._low_bits, self, is_checked=True))

    def put(self, at: int, steps: int | None) -> None:
        self._steps[at] = steps
        self._floats[at] = math.inf if steps is None else min(steps, _MOST_STEPS) / self._per_unit
        self._low_bits[at] = ((steps or 0) + 2**63) % 2**64 - 2**63

    def take(self, indices: Indices) -> Numbers:
        units = np.array([self._steps[at] or 0 for at in indices], object)
        return Numbers(
            np.where(self._floats[indices] < math.inf, 0, math.inf), units, self._per_unit
        )


def _bid_to_beat(ads: Sequence[Steps], clicks: list[list[int]], at: int, slot: int) -> int:
    """As a rule, ad `at` is shown once it beats the k-th highest rival offer for its worst slot."""
    k = len(clicks[at])
    offers = [
        min(ad.bid, ad.cap or ad.bid) * clicks[rival][slot]
        for rival, ad in enumerate(ads)
        if rival != at
    ]
    return sorted(offers)[-k] // clicks[at][slot] if len(offers) >= k else 0


def _taken(lineup: Lineup, term: int, rows: Indices) -> Stated:
    """A term for only these rows."""
    form, cells = lineup.forms[term], cells_of(lineup, term, 0, rows).ravel()
    if form.exact is not None:
        low_bits = form.low_bits[cells] if form.reading >= 0 else form.low_bits
        form = form._replace(low_bits=low_bits, exact=form.exact.take(cells))
    return Stated(lineup.floats[term][cells], form)
