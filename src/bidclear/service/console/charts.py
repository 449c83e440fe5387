"""An advertiser's spend: through one day against the plan, or on each of several."""

import datetime as dt

import numpy as np
import sqlalchemy as sa
from markupsafe import Markup

from bidclear.budgets.days import STEP_SECONDS, Day
from bidclear.display.charts import line_chart
from bidclear.service import limits
from bidclear.service.ledger import accounts, overview, reports
from bidclear.service.ledger.reports import Scope

_A_YEAR = dt.timedelta(366)


def through_day(
    db: sa.Connection, own: accounts.Standing, day: Day, now: float, today: dt.date
) -> Markup:
    """Against the advertiser's plan, or else that of all their campaigns together."""
    spend = np.zeros(day.hours.size + 1)
    for step, amount in overview.spend_by_step(db, day.date, own.advertiser).items():
        spend[np.clip(step - day.first_step + 1, 1, day.hours.size)] += amount / limits.PER_UNIT
    hours = np.arange(spend.size) * STEP_SECONDS / 3600
    so_far = int(np.clip(now // STEP_SECONDS - day.first_step + 2, 1, spend.size))
    series = {"Spend": list(zip(hours[:so_far], spend.cumsum()[:so_far], strict=True))}
    planned = [own]
    if own.allowance is None and not own.bar:
        planned = overview.budgeted_campaigns(db, own.advertiser, day.date, today)
    daily = np.array([0 if x.bar else (x.allowance or 0) / limits.PER_UNIT for x in planned])
    if daily.any():
        plan = day.passed @ (daily @ accounts.plans_of(planned, day))
        series["Plan"] = list(zip(hours, plan, strict=True))
    return line_chart("Spend against plan", series, f"Hours from 00:00 on {day.date}", "")


def by_day(db: sa.Connection, scope: Scope, today: dt.date) -> Markup:
    rows = reports.report(db, scope, ["day"], (), limits.PAGE_ROWS)
    billed = {dt.date.fromisoformat(key[1]): x.charged - x.refunded for key, x in rows}
    last = max([scope.first, min(scope.last, today), *billed])
    first = scope.first if last - scope.first <= _A_YEAR else min(billed, default=last)
    days = range(first.toordinal(), last.toordinal() + 1)[: limits.PAGE_ROWS]
    points = [(at, billed.get(dt.date.fromordinal(at), 0) / limits.PER_UNIT) for at in days]
    years = " to ".join(map(str, sorted({first.year, last.year})))
    return line_chart("Billed each day", {"Billed": points}, years, "", are_days=True)
