"""How budgets enter an auction: a multiplier on the bid, and what is left as a cap per click.

The twins of `enter_budgets` and `record_cost` in `ads.exact`.
"""

import cython
from cython import cfunc, exceptval, nogil, void

if not cython.compiled:
    from bidclear.core.ads.charges import Bill
    from bidclear.core.ads.entries import as_printed, read_wide, steps_of
    from bidclear.core.ads.model import Ads, entry_of, is_eligible
    from bidclear.core.ads.shortlist import SLACK
    from bidclear.core.c import INFINITY, Entry, Int, Wide, floor, from_bits
    from bidclear.core.constants import (
        DIGITS,
        EXPECTED,
        HELD_BACK,
        LEDGER_COLUMNS,
        LEFT,
        MULTIPLIER,
        NARROW,
        OUT,
        PACED,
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
        return entry[0] * (1 + 1e-11), 0.0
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
def apply_budgets(ads: Ads) -> void:
    """Fill in the bids and caps that the ads enter, and mark those that differ from their own."""
    step = ten_to(-ads.decimals)
    top_rate = from_bits(highest_bits(ads.rates.floats, max(ads.n * ads.rates.per_ad, ads.k)))
    for ad in range(ads.n):
        bid, cap = ads.bids.floats[ad], ads.caps.floats[ad * ads.caps.per_ad]
        changes: Int = 0
        if ads.accounts[ad] >= 0 and bid > 0:
            account = ads.ledger + ads.accounts[ad] * LEDGER_COLUMNS
            if account[MULTIPLIER] != 1:
                bid = as_printed(bid) if ads.bids.reading == NARROW else bid
                bid, changes = bid * account[MULTIPLIER], PACED
            clicks = max(ads.quality.floats[ad * ads.quality.per_ad] * top_rate, 1.0)
            if account[LEFT] < (min(bid, cap) + step) * clicks * (1 + SLACK):
                steps = _affordable_steps(ads, ad, (account[LEFT], account[LEFT + 1]))
                own = steps_of(entry_of(ads.caps, ad, 0), ads.decimals)[0]
                if steps == 0:  # a cap of zero would win free clicks
                    bid, changes = -INFINITY, changes | OUT
                elif steps < (own if own == own else cap / step) and steps * step < bid:
                    cap, changes = steps / ten_to(ads.decimals), changes | HELD_BACK
        ads.entered_bids[ad], ads.entered_caps[ad], ads.changes[ad] = bid, cap, changes


@cfunc
@nogil
@exceptval(check=False)
def record_costs(ads: Ads, bill: Bill) -> void:
    """Add the winners' expected costs to the ledger. They may be charged them too."""
    for j in range(ads.k):
        if bill.winners[j] >= 0 and ads.accounts[bill.winners[j]] >= 0:
            account = ads.ledger + ads.accounts[bill.winners[j]] * LEDGER_COLUMNS
            account[EXPECTED] += bill.costs[2 * j]
            if bill.spends:
                left: Wide = account[LEFT], account[LEFT + 1]
                left = plus(left, (-bill.costs[2 * j], -bill.costs[2 * j + 1]))
                account[LEFT], account[LEFT + 1] = left
