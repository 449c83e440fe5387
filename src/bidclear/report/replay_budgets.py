"""The section of a replay's page on its budgets."""

import polars as pl
from markupsafe import Markup

from bidclear.budgets.days import STEP_SECONDS
from bidclear.display.charts import bar_chart, line_chart
from bidclear.display.parts import Bar
from bidclear.logs.figures import HINDSIGHT, RAN_OUT, ReplayFigures, budget_days, with_limits
from bidclear.logs.result import Replay
from bidclear.model.wording import counted
from bidclear.report.replay_sections import MOST_BARS, Listed, Section

_MOST_POINTS = 1500
_MOST_BUDGETS = 3000  # rows of those that did not run out


def budgets_section(result: Replay, figures: ReplayFigures) -> Section:
    """Charts of spend against the limits, each day's sums, and its budgets by when they ran out."""
    budgets, ran_out = with_limits(result.budgets), pl.col("ran_out").is_not_null()
    everyone = counted(budgets["bidder"].n_unique(), "advertiser")
    finding = (
        f"Pacing: {result.pacing}. {budgets.filter(ran_out)['bidder'].n_unique():,} of {everyone} "
        f"with a budget ran out. {RAN_OUT} {HINDSIGHT * result.hindsight}"
    )
    days = with_limits(budget_days(result.budgets))
    each_day = max(_MOST_BUDGETS // days.height, MOST_BARS)
    shown = budgets.filter(ran_out | (pl.int_range(pl.len()).over("day") < each_day))
    caption = "Each budget"
    if shown.height < budgets.height:
        caption = f"All that ran out, and each day's {each_day:,} largest. --format json lists all"
    shown = shown.sort("day", "ran_out", nulls_last=True, maintain_order=True)
    tables = [Listed(figures.table(days)), Listed(figures.table(shown), caption)]
    charts = [_against_plan(result)] if (result.against_plan["plan"] > 0).any() else []
    charts += [_against_totals(budgets, figures)] if "total" in budgets.columns else []
    return Section("budgets", "Budgets", figures.under, tables, finding, charts)


def _against_plan(result: Replay) -> Markup:
    steps = result.against_plan
    hours = (steps["time"] - steps["time"][0]).dt.total_minutes() / 60 + STEP_SECONDS / 3600
    every = max(steps.height // _MOST_POINTS, 1)
    hours, steps = hours.gather_every(every), steps.gather_every(every)
    lines = {name.title(): list(zip(hours, steps[name], strict=True)) for name in ("spend", "plan")}
    start = f"Hours from 00:00 on {result.budgets['day'][0]}, {steps['time'][0].tzinfo}"
    return line_chart("Spend against plan, for all who have a daily budget", lines, start, "")


def _against_totals(budgets: pl.DataFrame, figures: ReplayFigures) -> Markup:
    names = [name for name in ("bidder", "campaign") if name in budgets.columns]
    totals = (
        budgets.drop_nulls("total")
        .group_by(names, maintain_order=True)
        .agg(pl.col("total").first(), pl.col("spend").sum())
        .sort("total", descending=True, maintain_order=True)
    )
    bars = []
    for *account, total, spend in totals.head(MOST_BARS).rows():
        name, share = ": ".join(str(x) for x in account if x is not None), spend / (total or 1)
        bars.append(Bar(name, share, f"{share:.0%} of {figures.total(total)}"))
    which = "each total budget" if totals.height <= MOST_BARS else f"the {MOST_BARS} largest totals"
    return bar_chart(f"Spent of {which}", bars)
