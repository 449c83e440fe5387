"""How budgets enter an auction: a multiplier on the bid, and what is left as a cap per click."""

from __future__ import annotations

import math

import numpy as np

from bidclear.ads.kernel.charges import Bill
from bidclear.ads.kernel.entries import as_printed, factor_at, steps_of
from bidclear.ads.kernel.model import Ads, Term
from bidclear.ads.kernel.shortlist import SLACK
from bidclear.ads.kernel.wide import Wide, decade_of, over, plus, split, times
from bidclear.ads.lineup import (
    EXPECTED,
    HELD_BACK,
    LEDGER_COLUMNS,
    LEFT,
    MULTIPLIER,
    NARROW,
    OUT,
    PACED,
)
from bidclear.model.amounts import Floats, Indices
from bidclear.model.rounding import DIGITS, POWERS_OF_TEN
from bidclear.solvers.compiled.compiling import inlined, routine

_WHOLE_FROM = 1 - 1e-9  # of a step: nearer than this, only a wide number's own rounding is missing


@inlined
def _at_least(term: Term, at: int) -> Wide:
    """An entry, or slightly more if it cannot be read exactly."""
    number = factor_at(term, at)
    return number if number[0] == number[0] else (term.floats[at] * (1 + 1e-11), 0.0)


@routine
def _affordable_steps(ads: Ads, ad: int, left: Wide) -> float:
    """The highest CPC that cannot take the ad past what is left, with at most 12 digits."""
    quality, clicks = _at_least(ads.quality, ad * ads.quality.per_ad), (1.0, 0.0)
    for j in range(ads.k):
        if not ads.has_eligible or ads.eligible[ad * ads.k + j]:
            here = times(quality, _at_least(ads.rates, ad * ads.rates.per_ad + j))
            clicks = here if (here[0] - clicks[0]) + (here[1] - clicks[1]) > 0 else clicks
    steps = over(times(left, (POWERS_OF_TEN[ads.decimals], 0.0)), clicks)
    if steps[0] < POWERS_OF_TEN[DIGITS]:
        return float(max(split(steps, _WHOLE_FROM)[0], 0))
    coarser = POWERS_OF_TEN[decade_of(steps[0]) + 1 - DIGITS]
    return float(np.floor(steps[0] / coarser) * coarser)


@routine
def apply_budgets(ads: Ads, accounts: Indices, ledger: Floats) -> None:
    """Fill in the bids and caps that the ads enter, and mark those that differ from their own."""
    step, top_rate = POWERS_OF_TEN[-ads.decimals], 0.0
    for at in range(ads.k * (ads.n if ads.rates.per_ad else 1)):
        top_rate = max(top_rate, ads.rates.floats[at])
    for ad in range(ads.n):
        bid, cap, changes = ads.bids.floats[ad], ads.caps.floats[ad * ads.caps.per_ad], 0
        account = accounts[ad] * LEDGER_COLUMNS
        if account >= 0 and bid > 0:
            if ledger[account + MULTIPLIER] != 1:
                bid = as_printed(bid) if ads.bids.form == NARROW else bid
                bid, changes = bid * ledger[account + MULTIPLIER], PACED
            left = ledger[account + LEFT], ledger[account + LEFT + 1]
            clicks = max(ads.quality.floats[ad * ads.quality.per_ad] * top_rate, 1.0)
            if left[0] < (min(bid, cap) + step) * clicks * (1 + SLACK):
                steps = _affordable_steps(ads, ad, left)
                own = steps_of(ads.caps, ad, ads.decimals)[0] if cap < math.inf else math.inf
                if steps == 0:  # a cap of zero would win free clicks
                    bid, changes = -math.inf, changes | OUT
                elif steps < (own if own == own else cap / step) and steps * step < bid:
                    cap, changes = steps / POWERS_OF_TEN[ads.decimals], changes | HELD_BACK
        ads.entered_bids[ad], ads.entered_caps[ad], ads.changes[ad] = bid, cap, changes


@routine
def record_costs(k: int, bill: Bill, accounts: Indices, ledger: Floats, spends: bool) -> None:
    """Add the winners' expected costs to the ledger. If `spends`, they are charged them too."""
    for j in range(k):
        ad = bill.winners[j]
        if ad >= 0 and accounts[ad] >= 0:
            account = accounts[ad] * LEDGER_COLUMNS
            ledger[account + EXPECTED] += bill.cost[ad]
            if spends:
                left = ledger[account + LEFT], ledger[account + LEFT + 1]
                left = plus(left, (-bill.cost[ad], -bill.cost_rests[ad]))
                ledger[account + LEFT], ledger[account + LEFT + 1] = left
