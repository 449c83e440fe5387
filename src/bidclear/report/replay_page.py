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
from bidclear.report.replay_figures import FIXED_BIDS, HELD_OUT, HINDSIGHT, ReplayFigures

_MOST_BIDDERS, _MOST_BARS = 25, 8
_MOST_ROWS, _MOST_POINTS = 200, 1500
_COMPARISON, _SWEEP = "Mechanisms and tie rules", "Another reserve, in place of the log's own"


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
        amount_titles=figures.amount_titles,
    )


def _sections(result: Replay, figures: ReplayFigures) -> Iterator[_Section]:
    is_split = result.groups.height > 0
    if result.budgets.height:
        yield _budgets(result, figures)
    if is_split:
        yield _groups(result.groups, figures)
    if (frame := result.comparison).height:
        yield _listed(_COMPARISON, frame, figures) if is_split else _comparison(frame, figures)
    if result.advertisers.height:
        heading, count = "Who gains and who loses", result.advertisers["bidder"].n_unique()
        heading += f": the {_MOST_BARS} of {count:,} who spend most" * (count > _MOST_BARS)
        yield _listed(heading, figures.leading_advertisers(_MOST_BARS), figures)
    if result.sweep.height:
        yield _listed(_SWEEP, result.sweep, figures) if is_split else _sweep(result.sweep, figures)
        section = _listed("What the best reserve would gain", result.best_reserves, figures)
        yield section._replace(finding=HELD_OUT)
    if result.spend.height:
        yield _spend(result.spend, figures)


def _listed(heading: str, frame: pl.DataFrame, figures: ReplayFigures) -> _Section:
    heading += f": the first {_MOST_ROWS} rows of {frame.height:,}" * (frame.height > _MOST_ROWS)
    return _Section(heading, [], figures.table(frame.head(_MOST_ROWS)))


def _budgets(result: Replay, figures: ReplayFigures) -> _Section:
    """A chart of spend against plan, and a table of each day's budgets by when they ran out."""
    steps, budgets = result.against_plan, result.budgets
    hours = (steps["time"] - steps["time"][0]).dt.total_minutes() / 60 + STEP_SECONDS / 3600
    every = max(steps.height // _MOST_POINTS, 1)
    hours, steps = hours.gather_every(every), steps.gather_every(every)
    lines = {name.title(): list(zip(hours, steps[name], strict=True)) for name in ("spend", "plan")}
    title = "Spend against plan, for all who have a budget"
    chart = line_chart(title, lines, f"Hours from {budgets['day'][0]}", "")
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


def _comparison(frame: pl.DataFrame, figures: ReplayFigures) -> _Section:
    rules = figures.rule_names(frame).to_list()
    charts = [_bars(name.title(), rules, frame[name], figures) for name in ("revenue", "welfare")]
    return _Section(_COMPARISON, charts, figures.table(frame))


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
    fill_rates = (sweep["fill_rate"] * 100).to_list()
    charts = [line("Revenue", revenues), line("Fill rate (%)", fill_rates)]
    return _Section(_SWEEP, charts, figures.table(sweep), finding, best)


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
