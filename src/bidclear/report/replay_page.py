"""The page for a replay: totals, mechanisms side by side, the reserve sweep, and spend."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl
from markupsafe import Markup

from bidclear.ads.days import STEP_SECONDS
from bidclear.logs.result import Replay
from bidclear.model.wording import counted
from bidclear.report.charts import Bar, bar_chart, line_chart
from bidclear.report.pages import render
from bidclear.report.replay_figures import (
    AMOUNT_TITLES,
    FIXED_BIDS,
    HELD_OUT,
    HINDSIGHT,
    ReplayFigures,
    leading_advertisers,
    rule_names,
)

_MOST_BIDDERS, _MOST_BARS = 25, 8
_MOST_ROWS, _MOST_POINTS = 200, 1500


class _Section(NamedTuple):
    heading: str
    charts: list[Markup]
    table: tuple[list[str], list[list[str]]]
    finding: str = ""
    best: int | None = None  # the row to mark


def replay_page(result: Replay, source: str) -> str:
    figures = ReplayFigures(result)
    sections = list(_sections(result, figures))
    return render(
        "replay.html",
        title=f"Replay of {source}",
        result=result,
        revenue=figures.total(result.revenue),
        welfare=figures.total(result.welfare),
        rounded=figures.rounded,
        fixed_bids=FIXED_BIDS,
        sections=sections,
        amount_titles=AMOUNT_TITLES,
    )


def _sections(result: Replay, figures: ReplayFigures) -> Iterator[_Section]:
    is_split = result.groups.height > 0
    if result.budgets.height:
        yield _budgets(result, figures)
    if is_split:
        yield _groups(result.groups, figures)
    if result.comparison.height:
        heading = "Mechanisms and tie rules"
        yield (
            _listed(heading, result.comparison, figures)
            if is_split
            else _comparison(result, figures)
        )
    if result.advertisers.height:
        heading, count = "Who gains and who loses", result.advertisers["bidder"].n_unique()
        heading += f": the {_MOST_BARS} of {count:,} who spend most" * (count > _MOST_BARS)
        yield _listed(heading, leading_advertisers(result, _MOST_BARS), figures)
    if result.sweep.height:
        heading = "Another reserve, in place of the log's own"
        yield _listed(heading, result.sweep, figures) if is_split else _sweep(result.sweep, figures)
        section = _listed("What the best reserve would gain", result.best_reserves, figures)
        yield section._replace(finding=HELD_OUT)
    if result.spend.height:
        yield _spend(result.spend, figures)


def _listed(heading: str, frame: pl.DataFrame, figures: ReplayFigures) -> _Section:
    heading += f": the first {_MOST_ROWS} rows of {frame.height:,}" * (frame.height > _MOST_ROWS)
    return _Section(heading, [], figures.table(frame.head(_MOST_ROWS)))


def _budgets(result: Replay, figures: ReplayFigures) -> _Section:
    """Spend against plan through the days, and the budgets, those that ran out first."""
    steps, budgets = result.against_plan, result.budgets
    hours = (steps["time"] - steps["time"][0]).dt.total_minutes() / 60 + STEP_SECONDS / 3600
    every = max(steps.height // _MOST_POINTS, 1)
    lines = {
        name.title(): list(
            zip(hours.gather_every(every), steps[name].gather_every(every), strict=True)
        )
        for name in ("spend", "plan")
    }
    chart = line_chart(
        "Spend against plan, for all who have a budget",
        lines,
        f"Hours from {budgets['day'][0]}",
        "",
    )
    ran_out = budgets.filter(pl.col("ran_out").is_not_null())["bidder"].n_unique()
    everyone = counted(budgets["bidder"].n_unique(), "advertiser")
    finding = (
        f"Pacing: {result.pacing}. {ran_out:,} of {everyone} with a budget ran out: what was left "
        "no longer covered their bid for a click. "
    )
    first = budgets.sort("day", "ran_out", nulls_last=True, maintain_order=True)
    section = _listed("Daily budgets", first, figures)
    return section._replace(charts=[chart], finding=finding + HINDSIGHT * result.hindsight)


def _groups(groups: pl.DataFrame, figures: ReplayFigures) -> _Section:
    section = _listed(f"By {groups.columns[0]}", groups, figures)
    if groups.height > _MOST_BIDDERS:
        return section
    labels = [figures.cell("", group) for group in groups.to_series()]
    return section._replace(charts=[_bars("Revenue", labels, groups["revenue"], figures)])


def _comparison(result: Replay, figures: ReplayFigures) -> _Section:
    comparison = result.comparison
    rules = rule_names(comparison, result).to_list()
    charts = [_bars(x.title(), rules, comparison[x], figures) for x in ("revenue", "welfare")]
    return _Section("Mechanisms and tie rules", charts, figures.table(comparison))


def _sweep(sweep: pl.DataFrame, figures: ReplayFigures) -> _Section:
    reserves, revenues = sweep["reserve"].to_list(), sweep["revenue"].to_list()
    best = min(range(sweep.height), key=lambda row: (-revenues[row], reserves[row]))

    def line(title: str, amounts: list[float]) -> Markup:
        points = list(zip(reserves, amounts, strict=True))
        title += " against the reserve"
        return line_chart(title, {title: points}, "Reserve", "", best=points[best])

    finding = (
        f"The best reserve of those tried is {figures.cell('reserve', reserves[best])}, "
        f"with a revenue of {figures.total(revenues[best])}."
    )
    if revenues.count(revenues[best]) > 1:
        finding += " It is the lowest of several that earn as much."
    return _Section(
        heading="Another reserve, in place of the log's own",
        charts=[
            line("Revenue", revenues),
            line("Fill rate (%)", (sweep["fill_rate"] * 100).to_list()),
        ],
        table=figures.table(sweep),
        finding=finding,
        best=best,
    )


def _spend(spend: pl.DataFrame, figures: ReplayFigures) -> _Section:
    heading, drawn = "Spend by bidder", spend.head(_MOST_BARS)
    if spend.height > _MOST_BIDDERS:
        heading += f": the highest {_MOST_BIDDERS} of {spend.height:,}"
    title = "Spend" if spend.height <= _MOST_BARS else f"The {_MOST_BARS} who spend most"
    chart = _bars(title, [str(name) for name in drawn["bidder"]], drawn["spend"], figures)
    return _Section(heading, [chart], figures.table(spend.head(_MOST_BIDDERS)))


def _bars(title: str, labels: list[str], amounts: pl.Series, figures: ReplayFigures) -> Markup:
    sized = zip(labels, amounts, strict=True)
    return bar_chart(title, [Bar(label, size, figures.total(size)) for label, size in sized])
