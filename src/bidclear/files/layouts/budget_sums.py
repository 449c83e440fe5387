"""Advertisers' limits from their campaigns', for a log that names no campaigns."""

from collections import defaultdict
from typing import Any

from bidclear.budgets.limits import Account, Budget
from bidclear.budgets.schedules import Schedule
from bidclear.errors import InputError
from bidclear.files.layouts.budgets import Budgeted, titled
from bidclear.files.options import notify


def _within_both(one: Schedule, other: Schedule) -> Schedule:
    firsts, lasts = ([day for day in pair if day] for pair in zip(one[:2], other[:2], strict=True))
    return Schedule(max(firsts, default=None), min(lasts, default=None), one.paused or other.paused)


def without_campaigns(budgeted: Budgeted, log: str) -> Budgeted:
    """For a log that names none: an advertiser's limit is the sum of their campaigns' limits."""
    budgets = {x: budget for x, budget in budgeted.budgets.items() if x.campaign is None}
    campaigns: dict[Account, list[Budget]] = defaultdict(list)
    live = {
        x.advertiser for x in (*budgeted.budgets, *budgeted.unlimited) if x not in budgeted.removed
    }
    gone = {account for account in budgeted.removed if account.advertiser in live}
    for account, budget in budgeted.budgets.items():
        if account.campaign is not None and account not in gone:
            campaigns[Account(account.advertiser)].append(budget)
    for advertiser, campaign in set(budgeted.unlimited) - gone:
        if campaign is not None and Account(advertiser) in campaigns:
            campaigns[Account(advertiser)].append(Budget())
    for account, every in campaigns.items():
        own = [each for each in every if not each.paused] or every
        whole = budgets.get(account, Budget())
        if len({each.schedule for each in own}) > 1 and not own[0].paused:
            raise InputError(
                f"{budgeted.name}: the campaigns of {titled(account)} run on different days, and "
                f"{log} does not say whose each bid is. Name its column with "
                "--column campaign=HEADER, or give one budget for the advertiser."
            )
        whole = whole._replace(**_within_both(whole.schedule, own[0].schedule)._asdict())
        for term in ("daily", "total"):
            if None not in (amounts := [getattr(each, term) for each in own]):
                limits = (x for x in (getattr(whole, term), sum(amounts)) if x is not None)
                least: dict[str, Any] = {term: min(limits)}
                whole = whole._replace(**least)
            elif set(amounts) != {None} and getattr(whole, term) is None:
                raise InputError(
                    f"{budgeted.name}: only some campaigns of {titled(account)} have a {term} "
                    f"budget, and {log} does not say whose each bid is. Name its column with "
                    "--column campaign=HEADER, or give one budget for the advertiser."
                )
        hours = own[0].hours if whole.hours is None and len(own) == 1 else whole.hours
        budgets[account] = whole._replace(hours=hours)
    if any(len(own) > 1 for own in campaigns.values()):
        notify(
            budgeted.name,
            f"{log} names no campaigns, so each advertiser's are added up. If it has a column "
            "for them, add --column campaign=HEADER.",
        )
    return budgeted._replace(budgets=budgets, has_campaigns=False, pools={})
