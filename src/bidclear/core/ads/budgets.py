"""How budgets enter an auction: a multiplier on the bid, and what is left as a cap per click.

The twins of the functions in `ads.entering`.
"""

import cython
from cython import bint, cast, cfunc, exceptval, nogil, pointer, void

if not cython.compiled:
    from bidclear.core.ads.charges import Bill
    from bidclear.core.ads.entries import as_printed, read_wide, steps_of
    from bidclear.core.ads.model import Ads, Survivors, entry_of, is_eligible
    from bidclear.core.ads.shortlist import SLACK
    from bidclear.core.c import INFINITY, Account, Entry, Int, Wide, floor, from_bits
    from bidclear.core.constants import (
        BY_CAMPAIGN,
        DIGITS,
        HELD_BACK,
        NARROW,
        OUT,
        PACED,
        RESTING,
        WHOLE_FROM,
    )
    from bidclear.core.rounding import highest_bits
    from bidclear.core.wide import decade_of, gap_between, over, plus, split, ten_to, times


@cfunc
@nogil
@exceptval(check=False)
def _at_least(entry: Entry) -> Wide:
    """An entry, or slightly more if it cannot be read exactly."""
    number = read_wide(entry, 0)
    if number[0] != number[0]:
        return entry.number * (1 + 1e-11), 0.0
    return number


@cfunc
@nogil
@exceptval(check=False)
def _affordable_steps(ads: Ads, ad: Int, left: Wide) -> float:
    """The highest CPC that cannot take the ad past what is left, with at most 12 digits."""
    quality = _at_least(entry_of(ads.quality, ad, 0))
    clicks: Wide = 1.0, 0.0
    for j in range(ads.k):
        if is_eligible(ads, ad, j):
            here = times(quality, _at_least(entry_of(ads.rates, ad, j)))
            clicks = here if gap_between(here, clicks) > 0 else clicks
    steps = over(times(left, (ten_to(ads.decimals), 0.0)), clicks)
    if not steps[0] > 0:
        return 0.0
    if steps[0] < ten_to(DIGITS):
        return split(steps, WHOLE_FROM)[0]
    coarser = ten_to(decade_of(steps[0]) + 1 - DIGITS)
    return floor(steps[0] / coarser) * coarser


@cfunc
@nogil
@exceptval(check=False)
def _least_left(account: pointer[Account]) -> Wide:
    daily, total = account[0].daily, account[0].total
    return total if _is_less(total, daily) else daily


@cfunc
@nogil
@exceptval(check=False)
def _is_less(one: Wide, other: Wide) -> bint:
    return one[0] < other[0] or (one[0] == other[0] and one[1] < other[1])


@cfunc
@nogil
@exceptval(check=False)
def _hold_back(ads: Ads, ad: Int, advertiser: pointer[Account], campaign: pointer[Account]) -> Int:
    """Cap an ad that has entered by what is left. Returns what that changed."""
    by_campaign = _is_less(_least_left(campaign), _least_left(advertiser))
    steps = _affordable_steps(ads, ad, _least_left(campaign if by_campaign else advertiser))
    own, step = steps_of(entry_of(ads.caps, ad, 0), ads.decimals)[0], ten_to(-ads.decimals)
    if steps == 0:  # a cap of zero would win free clicks
        ads.entered_bids[ad] = -INFINITY
        return OUT | BY_CAMPAIGN * by_campaign
    own = own if own == own else ads.entered_caps[ad] / step
    if steps < own and steps * step < ads.entered_bids[ad]:
        ads.entered_caps[ad] = steps / ten_to(ads.decimals)
        return HELD_BACK | BY_CAMPAIGN * by_campaign
    return 0


@cfunc
@nogil
@exceptval(check=False)
def apply_budgets(ads: Ads) -> bint:
    """Fill in the bids and caps that the ads enter, and mark those that differ from their own.

    Returns whether any ad is to sit out. Those keep their bids until `withdraw_resting`.
    """
    step = ten_to(-ads.decimals)
    top_rate = from_bits(highest_bits(ads.rates.floats, max(ads.n * ads.rates.per_ad, ads.k)))
    all_changes: Int = 0
    for ad in range(ads.n):
        bid, cap = ads.bids.floats[ad], ads.caps.floats[ad * ads.caps.per_ad]
        ads.entered_bids[ad], ads.entered_caps[ad] = bid, cap
        changes: Int = 0
        if bid > 0:
            advertiser = ads.ledger + ads.accounts[ad]
            campaign = ads.ledger + ads.campaigns[ad]
            advertiser[0].is_entering = campaign[0].is_entering = 1
            multiplier = min(advertiser[0].multiplier, campaign[0].multiplier)
            if ads.bids.reading == NARROW and multiplier != 1:
                bid = as_printed(bid)
            ads.entered_bids[ad] = bid = bid * multiplier
            changes = PACED * (multiplier != 1)
            clicks = max(ads.quality.floats[ad * ads.quality.per_ad] * top_rate, 1.0)
            left = min(advertiser[0].daily[0], advertiser[0].total[0])
            left = min(left, campaign[0].daily[0], campaign[0].total[0])
            if left < (min(bid, cap) + step) * clicks * (1 + SLACK):
                changes |= _hold_back(ads, ad, advertiser, campaign)
            if (_rests(advertiser) | _rests(campaign)) and not changes & OUT:
                changes |= RESTING
        ads.changes[ad], all_changes = changes, all_changes | changes
    return all_changes & RESTING != 0


@cfunc
@nogil
@exceptval(check=False)
def _rests(account: pointer[Account]) -> bint:
    return account[0].daily[0] < account[0].rest_below


@cfunc
@nogil
@exceptval(check=False)
def any_rests(ads: Ads, survivors: Survivors) -> bint:
    changes: Int = 0
    for s in range(survivors.count):
        changes |= ads.changes[survivors.rows[s]]
    return changes & RESTING != 0


@cfunc
@nogil
@exceptval(check=False)
def withdraw_resting(ads: Ads) -> void:
    for ad in range(ads.n):
        if ads.changes[ad] & RESTING:
            ads.entered_bids[ad], ads.changes[ad] = -INFINITY, ads.changes[ad] | OUT


@cfunc
@nogil
@exceptval(check=False)
def _winners_account(ads: Ads, winner: Int, level: Int) -> pointer[Account]:
    """At level 0 the advertiser's, and at 1 the campaign's. NULL for none."""
    if winner < 0 or (level and ads.campaigns == ads.accounts):
        return cast(pointer[Account], cython.NULL)
    return ads.ledger + (ads.campaigns if level else ads.accounts)[winner]


@cfunc
@nogil
@exceptval(check=False)
def record_forgone(ads: Ads, trial: Bill) -> void:
    """Tally what the accounts that sit out would have paid."""
    for j in range(ads.k):
        for level in range(2):
            account = _winners_account(ads, trial.winners[j], level)
            if account and _rests(account):
                account[0].forgone += trial.costs[j][0]


@cfunc
@nogil
@exceptval(check=False)
def _less(left: Wide, cost: Wide) -> Wide:
    return plus(left, (-cost[0], -cost[1])) if left[0] < INFINITY else left


@cfunc
@nogil
@exceptval(check=False)
def record_auction(ads: Ads, bill: Bill) -> void:
    """Tally who entered, and the winners' expected costs. They may be charged them too."""
    for level in range(1 if ads.campaigns == ads.accounts else 2):
        accounts = ads.campaigns if level else ads.accounts
        for ad in range(ads.n):
            account = ads.ledger + accounts[ad]
            account[0].entered += account[0].is_entering
            account[0].is_entering = 0
        for j in range(ads.k):
            account = _winners_account(ads, bill.winners[j], level)
            if account:
                account[0].expected += bill.costs[j][0]
                if bill.spends:
                    account[0].daily = _less(account[0].daily, bill.costs[j])
                    account[0].total = _less(account[0].total, bill.costs[j])
