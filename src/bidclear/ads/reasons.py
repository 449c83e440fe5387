"""Why an ad was shown or not, in its advertiser's own terms, and the least that would have won."""

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from bidclear.ads.standing import Standing
from bidclear.ads.trials import Trials
from bidclear.analysis.explain.bidders import BELOW_FLOOR, OUTBID
from bidclear.budgets.schedules import Bar
from bidclear.core.constants import OUT, RESTING
from bidclear.model.amounts import show
from bidclear.model.wording import HasMessage

# More of OpenRTB's loss reason codes: "bid won", "internal error", "missing bid price" and
# "creative filtered". It has none for budgets, and leaves those from 1000 on to each exchange.
WON, INTERNAL_ERROR, MISSING_BID, FILTERED = 0, 1, 9, 200
BUDGET_SPENT, SITS_OUT, PAUSED, OUTSIDE_DATES, NO_WALLET = range(1000, 1005)

_LIMITS = {
    "daily": "your budget for the day",
    "total": "your total budget",
    "campaign daily": "the campaign's budget for the day",
    "campaign total": "the campaign's total budget",
    None: "your budget",
}
_BARS = {
    Bar.STALE: (
        "budgets stale",
        INTERNAL_ERROR,
        "budgets could not be read for over a minute, so ads that have one are held back",
    ),
    Bar.PAUSED: ("paused", PAUSED, "{whose} is paused"),
    Bar.NOT_STARTED: ("not started", OUTSIDE_DATES, "the first day of {whose} has not come yet"),
    Bar.ENDED: ("ended", OUTSIDE_DATES, "the last day of {whose} has passed"),
    Bar.NO_WALLET: ("no wallet", NO_WALLET, "you have no wallet, and ads here are paid in advance"),
}


@dataclass(frozen=True)
class AdExplanation(HasMessage):
    """Why one ad was shown or not. It can be sent to the advertiser: it names no rival.

    Attributes:
        ad, advertiser, slot: Labels, or positions from 0. `slot` is None if it was not shown.
        cpc: Its cost per click, or None.
        reason: "shown", "outbid", "below floor", "capped", "excluded", "other ad shown",
            "out of budget", "paced", "paused", "not started", "ended", "no wallet" or
            "budgets stale".
        loss_code: OpenRTB's loss reason code; 0 for an ad that was shown.
        min_to_win: The lowest bid per click that would have been shown, with the ad's cap lifted
            to it and everyone else unchanged. None if no bid would have been. It is the bid as
            it enters the auction, after any multiplier, and with budget enough to pay it.
        message: The same as sentences.
        bid_to_win: The bid to state, so that it enters as `min_to_win` after the multiplier.
        limit: For "out of budget" and "paced", the limit that held the ad back: "daily", "total",
            "campaign daily" or "campaign total".
    """

    ad: Hashable
    advertiser: Hashable
    slot: Hashable | None
    cpc: Fraction | None
    reason: str
    loss_code: int
    min_to_win: Fraction | None
    message: str
    bid_to_win: Fraction | None = None
    limit: str | None = None


class _Loss(NamedTuple):
    reason: str
    code: int
    why: str
    limit: str | None = None


def explain_ad(
    trials: Trials,
    standing: Standing,
    ad: Hashable,
    advertiser: Hashable,
    slot: Hashable | None,
    cpc: Fraction | None,
) -> AdExplanation:
    """`slot` is the advertiser's, which another of their ads may fill. Then `cpc` is None."""
    least, limit = trials.least_shown(), None
    if cpc is not None:
        reason, code, text = "shown", WON, f"was shown in slot {slot}, at {show(cpc)} a click"
    else:
        reason, code, why, limit = _loss(trials, standing, slot)
        text = f"was not shown: {why}"
    return AdExplanation(
        ad=ad,
        advertiser=advertiser,
        slot=None if cpc is None else slot,
        cpc=cpc,
        reason=reason,
        loss_code=code,
        min_to_win=None if least is None else trials.amount(least),
        message=f"Your ad {text}. {_outlook(trials, standing, least)}.",
        bid_to_win=None if least is None else trials.amount(standing.to_state(least)),
        limit=limit,
    )


def _outlook(trials: Trials, standing: Standing, least: int | None) -> str:
    if least is None:
        return "No bid would have been shown"
    bid = standing.to_state(least)
    text = f"lowest bid that would have been shown is {trials.shown(bid)} a click"
    if bid != least:
        text += f", which pacing lowers to {trials.shown(least)}"
    if trials.own_cap is not None and trials.own_cap < least:
        text += ", with your cap raised to " + ("it" if bid == least else "that")
    if standing.bar:
        return f"Otherwise, the {text}"
    if standing.left is not None and standing.left < least:
        return f"With more budget, the {text}"
    return f"Without that pause, the {text}" if trials.changes & RESTING else f"The {text}"


def _loss(trials: Trials, standing: Standing, sibling_slot: Hashable | None) -> _Loss:
    """The first reason that holds."""
    if trials.floor is None:
        why = "it is excluded from every slot, or has no chance of a click"
        return _Loss("excluded", FILTERED, why)
    if not trials.has_bid:
        return _Loss("excluded", MISSING_BID, "it has no bid")
    if standing.bar:
        reason, code, why = _BARS[standing.bar]
        whose = "your account" if standing.capped_by == "daily" else "the campaign"
        return _Loss(reason, code, why.format(whose=whose))
    if trials.changes & (OUT | RESTING) == OUT:
        why = f"{_LIMITS[standing.capped_by]} is spent"
        return _Loss("out of budget", BUDGET_SPENT, why, standing.capped_by)
    bid, cap, floor = map(trials.shown, (trials.bid, trials.cap, trials.floor))
    if trials.bid < trials.floor:
        return _Loss("below floor", BELOW_FLOOR, f"your bid of {bid} is below the floor of {floor}")
    if sibling_slot is not None:
        why = f"another of your ads was shown, in slot {sibling_slot}, and you get one slot at most"
        return _Loss("other ad shown", OUTBID, why)
    if trials.changes and trials.is_shown(trials.bid, trials.cap):
        return _lost_to_a_budget(trials, standing, trials.floor)
    if trials.changes & RESTING:
        return _sits_out(standing)
    under = trials.cap < trials.floor
    if trials.cap < trials.bid and trials.is_shown(trials.bid):
        why = f"your bid of {bid} was enough, but your cap of {cap} held it back"
        return _Loss("capped", BELOW_FLOOR if under else OUTBID, why)
    if under:
        return _Loss("below floor", BELOW_FLOOR, f"your cap of {cap} is below the floor of {floor}")
    return _Loss("outbid", OUTBID, f"at your bid of {bid}, every slot open to it was out of reach")


def _lost_to_a_budget(trials: Trials, standing: Standing, floor: int) -> _Loss:
    entered, left = standing.entered(trials.bid), standing.left
    code = BELOW_FLOOR if min(entered, left or entered) < floor else OUTBID
    enough = f"your bid of {trials.shown(trials.bid)} was enough, but"
    if left is not None and left < trials.cap and not trials.is_shown(trials.bid, left):
        why = f"{enough} {_LIMITS[standing.capped_by]} has only {trials.shown(left)} a click left"
        return _Loss("out of budget", code, why, standing.capped_by)
    if trials.changes & RESTING:
        return _sits_out(standing)
    lowered = f"was lowered to {trials.shown(entered)} to make {_LIMITS[standing.paced_by]} last"
    return _Loss("paced", code, f"{enough} {lowered}", standing.paced_by)


def _sits_out(standing: Standing) -> _Loss:
    why = f"{_LIMITS[standing.paced_by]} is well ahead of its plan, so the ad pauses for a while"
    return _Loss("paced", SITS_OUT, why, standing.paced_by)
