"""The service's page: today's totals, and each budget against its plan."""

import datetime as dt
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from bidclear.model.figures import Figures
from bidclear.report.pages import render

_MOST_BUDGETS = 2_000


class BudgetToday(NamedTuple):
    advertiser: str
    daily: Fraction
    spent: Fraction
    unbilled: Fraction
    pacing: str
    multiplier: float


class Today(NamedTuple):
    time: dt.datetime
    auctions: int
    slots: int
    filled: int
    clicks: int
    revenue: Fraction
    unbilled: Fraction
    passed: float  # the share of the day's traffic that should have come by now
    budgets: Sequence[BudgetToday]


def today_page(today: Today) -> str:
    budgets = sorted(today.budgets, key=lambda each: (-each.daily, each.advertiser))
    figures = Figures()
    return render(
        "today.html",
        title=f"Auctions on {today.time:%Y-%m-%d}",
        today=today,
        budgets=budgets[:_MOST_BUDGETS],
        amount=figures,
        plan=lambda budget: figures(budget.daily * Fraction(today.passed)),
        rounded=False,
    )
