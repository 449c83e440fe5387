"""Why an ad was shown or not, in its advertiser's own terms, and the least that would have won."""

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction

from bidclear.ads.trials import Trials
from bidclear.analysis.explain.bidders import BELOW_FLOOR, OUTBID
from bidclear.core.constants import HELD_BACK, OUT
from bidclear.model.amounts import show
from bidclear.model.wording import HasMessage

# More of OpenRTB's loss reason codes: "bid won", "missing bid price", "creative filtered".
WON, MISSING_BID, FILTERED = 0, 9, 200


@dataclass(frozen=True)
class AdExplanation(HasMessage):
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


def explain_ad(
    trials: Trials, ad: Hashable, advertiser: Hashable, slot: Hashable | None, cpc: Fraction | None
) -> AdExplanation:
    """`slot` is the advertiser's, which another of their ads may fill. Then `cpc` is None."""
    least = trials.least_shown()
    if cpc is not None:
        reason, code, text = "shown", WON, f"was shown in slot {slot}, at {show(cpc)} a click"
    else:
        reason, code, why = _loss(trials, slot)
        text = f"was not shown: {why}"
    outlook = "No bid would have been shown"
    if least is not None:
        cap = ", with your cap raised to it" * (trials.cap <= trials.bid and trials.cap < least)
        outlook = f"The lowest bid that would have been shown is {trials.shown(least)} a click{cap}"
    return AdExplanation(
        ad=ad,
        advertiser=advertiser,
        slot=None if cpc is None else slot,
        cpc=cpc,
        reason=reason,
        loss_code=code,
        min_to_win=None if least is None else trials.amount(least),
        message=f"Your ad {text}. {outlook}.",
    )


def _loss(trials: Trials, sibling_slot: Hashable | None) -> tuple[str, int, str]:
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


def _lost_to_the_budget(trials: Trials, floor: int) -> tuple[str, int, str]:
    bid, entered, left = map(trials.shown, (trials.bid, trials.entered_bid, trials.entered_cap))
    code = BELOW_FLOOR if min(trials.entered_bid, trials.entered_cap) < floor else OUTBID
    if trials.changes & HELD_BACK and not trials.is_shown(trials.bid, trials.entered_cap):
        why = f"your bid of {bid} was enough, but your budget has only {left} a click left"
        return "out of budget", code, why
    why = f"your bid of {bid} was enough, but was lowered to {entered} to make your budget last"
    return "paced", code, why
