"""`auction`: one ad auction."""

from datetime import datetime

from bidclear.ads.arguments import read_arguments, read_campaigns
from bidclear.ads.budgets import Budgets, clear_under
from bidclear.ads.clearing import clear_one, rules_of
from bidclear.ads.result import AdOutcome
from bidclear.errors import InputError
from bidclear.model.pairs import Pairs
from bidclear.model.unpacking import ArrayLike


def auction(
    bids: ArrayLike,
    click_rates: ArrayLike,
    *,
    max_cpc: ArrayLike = None,
    quality: ArrayLike = None,
    min_cpc: ArrayLike = None,
    reserve_prices: ArrayLike = None,
    goals: ArrayLike = None,
    advertisers: ArrayLike = None,
    campaigns: ArrayLike = None,
    eligible: ArrayLike = None,
    mechanism: str = "equilibrium",
    ties: str = "priority",
    cpc_decimals: int = 6,
    budgets: Budgets | None = None,
    time: datetime | float | None = None,
) -> AdOutcome:
    """Decide which of n ads fills each of k slots, and its cost per click.

    Each float is read to 12 significant digits. Labelled inputs (dicts, pandas) align by label.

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
        campaigns: (n,) each ad's campaign or None, for budgets. Each advertiser names their own.
        eligible: (n, k) booleans: False keeps an ad out of a slot.
        mechanism: "equilibrium", or for comparison "gsp", "vcg" or "first-price".
        ties: The equilibrium's tie rule. Under "priority" the earlier advertiser wins a tie.
        cpc_decimals: Floors per click are rounded up to this many decimals, bids and caps down,
            and cost per click to the nearest that lies between them.
        budgets: Limits, by the names in `advertisers`, or else by the ads' labels.
        time: With budgets, when the auction runs: a datetime, or seconds since 1970.
    """
    rules = rules_of(mechanism, ties)
    given = (  # as in `Arguments`, which takes far longer to make
        bids, max_cpc, min_cpc, quality, click_rates, reserve_prices,
        goals, advertisers, eligible, cpc_decimals,
    )  # fmt: skip
    lineup, labels = read_arguments(given)
    if campaigns is not None:
        pairs = labels or Pairs(range(lineup.starts[1]), range(lineup.k))
        lineup = lineup._replace(campaigns=read_campaigns(campaigns, pairs))
    if budgets is None:
        return AdOutcome(lineup, rules, clear_one(lineup, rules), labels)
    if not isinstance(budgets, Budgets):
        raise InputError(
            f"budgets is a {type(budgets).__name__}. Make one bidclear.ads.Budgets(...) of it, "
            "and pass that to every auction."
        )
    entered, charges = clear_under(budgets, lineup, rules, time)
    return AdOutcome(entered, rules, charges, labels)
