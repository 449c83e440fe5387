"""`auction`: one ad auction."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from bidclear.ads.arguments import Arguments, owners_in, read_arguments
from bidclear.ads.budgets import Budgets, clear_within
from bidclear.ads.clearing import InvalidEntryError, Rules, clear_one, rules_of
from bidclear.ads.lineup import Lineup
from bidclear.ads.result import AdOutcome, ExactAdOutcome
from bidclear.ads.short_cut import NotPlainError, read_plain
from bidclear.solvers import engine_for_size

_TRIALS_PER_AD = 25  # of the search for `min_to_win`
_MOST_EXACT_PAIRS = 40_000  # over all trials: about a second


def auction(
    bids: Any,
    click_rates: Any,
    *,
    max_cpc: Any = None,
    quality: Any = None,
    min_cpc: Any = None,
    reserve_prices: Any = None,
    goals: Any = None,
    advertisers: Any = None,
    eligible: Any = None,
    mechanism: str = "equilibrium",
    ties: str = "priority",
    cpc_decimals: int = 6,
    budgets: Budgets | None = None,
    time: datetime | float | None = None,
) -> AdOutcome:
    """Decide which of n ads fills each of k slots, and its cost per click.

    Each float is read to 12 significant digits. Labelled inputs (dicts, pandas) align by label.
    The first call in a process loads the compiled code for all later ones.

    Args:
        bids: (n,) what a click is worth to each ad. None is no bid.
        click_rates: (k,) for the slots from the top down, or (n, k). They may be click counts.
        max_cpc: A number or (n,): the most that an ad pays for a click.
        quality: A number or (n,). An ad's click probability is its quality times the click rate.
        min_cpc: A number or (n,): the least that an ad pays for a click.
        reserve_prices: A number, (k,) or (n, k): the least price per impression.
        goals: One or (n,) of "profit" (clicks × (bid − cpc), the default) and "position" (the
            highest slot that the bid can pay for).
        advertisers: (n,) each ad's owner. Ads of one owner win at most one slot between them,
            and never set each other's price.
        eligible: (n, k) booleans: False keeps an ad out of a slot.
        mechanism: "equilibrium", or for comparison "gsp", "vcg" or "first-price".
        ties: The equilibrium's tie rule. Under "priority" the earlier advertiser wins a tie.
        cpc_decimals: Floors per click are rounded up to this many decimals, bids and caps down,
            and cost per click to the nearest that lies between them.
        budgets: Daily budgets, by the names in `advertisers`, or else by the ads' labels.
        time: With budgets, when the auction runs: a datetime, or seconds since 1970.
    """
    rules = rules_of(mechanism, ties)
    given = Arguments(
        bids, max_cpc, min_cpc, quality, click_rates, reserve_prices,
        goals, advertisers, eligible, cpc_decimals,
    )  # fmt: skip
    try:
        return _cleared(*read_plain(given), rules, budgets, time)
    except (NotPlainError, InvalidEntryError):
        pass
    return _cleared(*read_arguments(given), rules, budgets, time)


def _cleared(lineup: Lineup, names: Any, rules: Rules, budgets: Any, time: Any) -> AdOutcome:
    if budgets is None:
        return AdOutcome(lineup, rules, clear_one(lineup, rules), names)
    owners = owners_in(names, lineup.starts[1])
    owners = owners.tolist() if isinstance(owners, np.ndarray) else owners
    entered, charges = clear_within(budgets, lineup, rules, owners, time)
    return AdOutcome(entered, rules, charges, names)


def run_once(
    given: Arguments, mechanisms: Sequence[str], ties: str, explained: bool
) -> list[AdOutcome]:
    """One auction under each mechanism, for a process that runs no more.

    The exact engine is done with a small auction before the kernel would have loaded.
    """
    lineup, names = read_arguments(given)
    n, k = len(names.ads), lineup.k
    trials = len(mechanisms) * n * _TRIALS_PER_AD if explained else 1
    is_small = engine_for_size(n * k, k) == "reference" and trials * n * k <= _MOST_EXACT_PAIRS
    kind = ExactAdOutcome if is_small else AdOutcome
    return [
        kind(lineup, rules, clear_one(lineup, rules, compiled=not is_small), names)
        for rules in (rules_of(mechanism, ties) for mechanism in mechanisms)
    ]
