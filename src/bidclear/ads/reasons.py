"""Why an ad was shown or not, in its advertiser's own terms, and the least that would have won."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bidclear.ads.arguments import Names
from bidclear.ads.clearing import Rules, clear_one, contenders
from bidclear.ads.exact import Charge, read_candidates
from bidclear.ads.lineup import (
    BIDS,
    CAPS,
    HELD_BACK,
    NO_LIMITS,
    OUT,
    QUALITY,
    RATES,
    RESERVES,
    Lineup,
    line_up,
    stated,
)
from bidclear.analysis.explain.bidders import BELOW_FLOOR, OUTBID
from bidclear.errors import InputError
from bidclear.model.amounts import Indices, Numbers, show

# More of OpenRTB's loss reason codes: "bid won", "missing bid price", "creative filtered".
WON, MISSING_BID, FILTERED = 0, 9, 200


@dataclass(frozen=True)
class AdExplanation:
    """Why one ad was shown or not. It can be sent to the advertiser: it names no rival.

    Attributes:
        ad, advertiser, slot: Labels, or positions from 0. `slot` is None if it was not shown.
        cpc: Its cost per click, or None.
        reason: "shown", "outbid", "below floor", "capped", "excluded", "other ad shown",
            "out of budget" or "paced".
        loss_code: OpenRTB's loss reason code; 0 for an ad that was shown.
        min_to_win: The lowest bid per click that would have been shown, with the ad's cap lifted
            to it and everyone else unchanged. None if no bid would have been. It is the bid as
            it enters the auction, after any multiplier, and with budget enough to pay it.
        message: The same as sentences.
    """

    ad: Hashable
    advertiser: Hashable
    slot: Hashable | None
    cpc: Fraction | None
    reason: str
    loss_code: int
    min_to_win: Fraction | None
    message: str

    def __str__(self) -> str:
        return self.message


def explain_ad(
    lineup: Lineup, rules: Rules, names: Names, sold: Sequence[Charge], row: int, compiled: bool
) -> AdExplanation:
    trials = _Trials(lineup, rules, row, compiled)
    sale = next((charge for charge in sold if charge.row == row), None)
    least = trials.least_shown()
    min_to_win = None if least is None else trials.amount(least)
    if sale is not None:
        reason, code = "shown", WON
        text = f"was shown in slot {names.slots[sale.slot]}, at {show(sale.cpc)} a click"
    else:
        sibling = next((charge for charge in sold if charge.row in trials.own_rows), None)
        reason, code, why = _loss(trials, None if sibling is None else names.slots[sibling.slot])
        text = f"was not shown: {why}"
    outlook = "No bid would have been shown"
    if least is not None:
        cap = ", with your cap raised to it" * (trials.cap <= trials.bid and trials.cap < least)
        outlook = f"The lowest bid that would have been shown is {trials.shown(least)} a click{cap}"
    return AdExplanation(
        ad=names.ads[row],
        advertiser=names.advertiser(row),
        slot=None if sale is None else names.slots[sale.slot],
        cpc=None if sale is None else sale.cpc,
        reason=reason,
        loss_code=code,
        min_to_win=min_to_win,
        message=f"Your ad {text}. {outlook}.",
    )


def _loss(trials: _Trials, sibling_slot: Hashable | None) -> tuple[str, int, str]:
    """The first reason that holds, its code, and its words."""
    if trials.floor is None:
        return "excluded", FILTERED, "it is excluded from every slot, or has no chance of a click"
    if not trials.has_bid:
        return "excluded", MISSING_BID, "it has no bid"
    if trials.changes & OUT:
        return "out of budget", OUTBID, "your budget for the day is spent"
    bid, cap, floor = map(trials.shown, (trials.bid, trials.cap, trials.floor))
    if trials.bid < trials.floor:
        return "below floor", BELOW_FLOOR, f"your bid of {bid} is below the floor of {floor}"
    if sibling_slot is not None:
        why = f"another of your ads was shown, in slot {sibling_slot}, and you get one slot at most"
        return "other ad shown", OUTBID, why
    if trials.changes and trials.is_shown(trials.bid, trials.cap):
        return _lost_to_the_budget(trials, trials.floor)
    under = trials.cap < trials.floor
    if trials.cap < trials.bid and trials.is_shown(trials.bid):
        why = f"your bid of {bid} was enough, but your cap of {cap} held it back"
        return "capped", BELOW_FLOOR if under else OUTBID, why
    if under:
        return "below floor", BELOW_FLOOR, f"your cap of {cap} is below the floor of {floor}"
    return "outbid", OUTBID, f"at your bid of {bid}, every slot open to it was out of reach"


def _lost_to_the_budget(trials: _Trials, floor: int) -> tuple[str, int, str]:
    bid, entered, left = map(trials.shown, (trials.bid, trials.entered_bid, trials.entered_cap))
    code = BELOW_FLOOR if min(trials.entered_bid, trials.entered_cap) < floor else OUTBID
    if trials.changes & HELD_BACK and not trials.is_shown(trials.bid, trials.entered_cap):
        why = f"your bid of {bid} was enough, but your budget has only {left} a click left"
        return "out of budget", code, why
    why = f"your bid of {bid} was enough, but was lowered to {entered} to make your budget last"
    return "paced", code, why


class _Trials:
    """Runs the auction again with other bids for one ad. Amounts are in steps.

    Attributes:
        bid, cap: The ad's own. The cap is above the bid if there is none.
        changes, entered_bid, entered_cap: What its budget did, and what came of those two.
        floor: The least that it must offer to enter any slot; None if it can enter none.
        own_rows: Its advertiser's ads.
    """

    def __init__(self, lineup: Lineup, rules: Rules, row: int, compiled: bool) -> None:
        self._rules, self._compiled, self._per_unit = rules, compiled, 10**lineup.cpc_decimals
        self.own_rows = np.array([row])
        if lineup.owners.size:
            self.own_rows = np.flatnonzero(lineup.owners == lineup.owners[row])
        rows = np.arange(lineup.starts[1])
        if compiled:
            rows = np.union1d(_rivals(lineup, self.own_rows), self.own_rows)
        self._at = at = int(np.searchsorted(rows, row))
        self._lineup, ads = lineup, read_candidates(lineup, 0, rows)
        self._terms = [stated(lineup.numbers(term, 0, rows)) for term in (QUALITY, RATES, RESERVES)]
        self._rows, self._bids, self._caps = rows, ads.bids.copy(), ads.caps.copy()
        # In steps, a bid no longer shows that it equalled its floor, so the floors must.
        self._floors = (ads.floors if rules.priority else ads.stated_floors).copy()
        self._floors[at] = ads.stated_floors[at]

        own = read_candidates(lineup._replace(limits=NO_LIMITS), 0, rows[at : at + 1])
        self.bid, self.cap, self.changes = (
            int(own.bids[0]),
            int(own.caps[0]),
            lineup.changes(rows)[at],
        )
        self.entered_bid, self.entered_cap = int(ads.bids[at]), int(ads.caps[at])
        self.has_bid = math.isfinite(lineup.floats[BIDS][row])
        self._has_cap = math.isfinite(lineup.floats[CAPS][row % lineup.floats[CAPS].size])
        reserves = ads.reserves.apply(lambda part: np.broadcast_to(part, ads.clicks.shape))
        per_click = [
            (reserves.at(at * lineup.k + slot) or 0) * ads.per_click * self._per_unit / Fraction(c)
            for slot, c in enumerate(ads.clicks[at].tolist())
            if c
        ]
        self.floor = max(1, int(own.floors[0]), math.ceil(min(per_click))) if per_click else None
        # At this bid the ad's worst slot is worth more than any other ad's best, twice over.
        rivalry = int(np.max(ads.bids * ads.clicks.max(axis=1, initial=0).astype(object)))
        worst = min(filter(None, ads.clicks[at].tolist()), default=1)
        floors = int(ads.stated_floors[at]) + math.ceil(max(per_click, default=0))
        self._enough = 2 * rivalry // worst + floors + 2

    def amount(self, steps: int) -> Fraction:
        return Fraction(steps, self._per_unit)

    def shown(self, steps: int) -> str:
        return show(self.amount(steps))

    def is_shown(self, bid: int, cap: int | None = None) -> bool:
        """Whether this bid is shown. Unless a cap is given, the ad's own is lifted to the bid."""
        lifted = max(self.cap, bid) if self._has_cap else bid + 1
        self._bids[self._at], self._caps[self._at] = bid, lifted if cap is None else cap
        amounts = self._bids, self._caps, self._floors
        terms = [stated(Numbers(None, each, self._per_unit)) for each in amounts] + self._terms
        lineup, rows = self._lineup, self._rows
        trial = line_up(
            np.array([0, rows.size]),
            lineup.k,
            lineup.cpc_decimals,
            terms,
            owners=lineup.owners[rows] if lineup.owners.size else lineup.owners,
            positions=lineup.positions[rows % lineup.positions.size],
            eligible=lineup.eligible.reshape(-1, lineup.k)[rows].ravel()
            if lineup.eligible.size
            else lineup.eligible,
        )
        try:
            return self._at in clear_one(trial, self._rules, compiled=self._compiled).winners
        except InputError:  # its floor is not the others', which the paper's rule refuses
            return False

    def least_shown(self) -> int | None:
        """By bisection, since a higher bid never loses what a lower one wins."""
        if self.floor is None:
            return None
        loses, wins = self.floor - 1, min(max(self.floor, self.bid), self._enough)
        while not self.is_shown(wins):
            if wins >= self._enough:
                return None
            loses, wins = wins, min(4 * wins, self._enough)
        while wins - loses > 1:
            middle = (wins + loses) // 2
            loses, wins = (loses, middle) if self.is_shown(middle) else (middle, wins)
        return wins


def _rivals(lineup: Lineup, own_rows: Indices) -> Indices:
    """The rows that can matter whatever these ones bid."""
    bids, entered = lineup.floats[BIDS].copy(), lineup.limits.entered.copy()
    (entered[BIDS] if entered.size else bids)[own_rows] = -math.inf
    limits = lineup.limits._replace(entered=entered)
    return contenders(lineup._replace(floats=[bids, *lineup.floats[1:]], limits=limits), 0, 1)
