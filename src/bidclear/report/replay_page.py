"""The page for a replay: the answer first, and then the tables and charts behind it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl
from markupsafe import Markup

from bidclear.budgets.days import STEP_SECONDS
from bidclear.display.charts import bar_chart, line_chart
from bidclear.display.parts import Bar
from bidclear.logs import figures as words
from bidclear.logs.figures import ReplayFigures
from bidclear.logs.result import Replay, Unsplit, unsplit_of
from bidclear.model.wording import counted
from bidclear.report.pages import render
from bidclear.report.replay_answer import answers, gains_and_losses

_MOST_BARS, _MOST_GROUPS, _MOST_LANDSCAPES = 8, 31, 12
_MOST_POINTS = 1500
_MOST_BUDGETS = 3000  # rows of those that did not run out


class _Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    best: int | None = None  # the row to mark
    numbers: Sequence[str] = ()  # the titles of amounts, if they are not the usual ones


class _Section(NamedTuple):
    heading: str
    tables: list[_Table]
    finding: str = ""
    charts: Sequence[Markup] = ()


def replay_page(result: Replay, source: str) -> str:
    figures = ReplayFigures(result)
    found, sections = answers(result, figures), list(_sections(result, figures))
    return render(
        "replay.html",
        title=f"Replay of {source}",
        result=result,
        total=figures.total,
        answers=found,
        widest=max((abs(mark) for each in found for mark in each.marks), default=0) or 1,
        caveats=figures.caveats() if result.bids_from else [words.FIXED_BIDS],
        is_ads=unsplit_of(result).is_ads,
        sections=sections,
        amount_titles=figures.amount_titles,
        rounded=figures.rounded,
    )


def _sections(result: Replay, figures: ReplayFigures) -> Iterator[_Section]:
    whole = unsplit_of(result)
    by = result.groups.columns[0] if result.groups.height else None

    def split(frame: pl.DataFrame, caption: str = "By") -> list[_Table]:
        return [_Table(*figures.table(frame), f"{caption} {by}")] if by else []

    if result.advertisers.height:
        finding = (
            "Each rule's change from today. Profit is the value of what a bidder wins, less their "
            f"spend. Values are {'inferred from' if result.bids_from else 'taken to be'} the bids."
        )
        header, rows = gains_and_losses(result, figures)
        table = _Table(header, rows, numbers=header[1:])
        yield _Section("Who gains and who loses", [table], finding)
    if whole.comparison.height:
        rules = figures.rule_names(frame := whole.comparison).to_list()
        charts = [_bars(x.title(), rules, frame[x], figures) for x in ("revenue", "welfare")]
        tables = [_Table(*figures.table(frame)), *split(result.comparison)]
        yield _Section("Mechanisms and tie rules", tables, charts=charts)
    if whole.sweep.height:
        section = _sweep(whole, figures)
        section.tables.extend(
            split(result.best_reserves, "The best for each") + split(result.sweep)
        )
        yield section
    if result.budgets.height:
        yield _budgets(result, figures)
    if by:
        yield _groups(result.groups, figures)
    if result.landscape.height:
        yield _landscapes(result.landscape, figures)
    if result.responses.height:
        finding = (
            "A click's value, the bounds on it, and the factor at which they settle under "
            f"{result.mechanism}, all as multiples of the logged bid."
        )
        yield _Section("What the bids reveal", [_Table(*figures.table(result.responses))], finding)
    if (spend := result.spend).height:
        title = "Spend" if spend.height <= _MOST_BARS else f"The {_MOST_BARS} who spend most"
        names, amounts = list(map(str, spend["bidder"][:_MOST_BARS])), spend["spend"][:_MOST_BARS]
        charts = [_bars(title, names, amounts, figures)]
        yield _Section("Spend by bidder", [_Table(*figures.table(spend))], charts=charts)


def _sweep(whole: Unsplit, figures: ReplayFigures) -> _Section:
    sweep, chosen = whole.sweep, whole.best_reserves.row(0, named=True)
    reserves = sweep["reserve"].to_list()
    best = reserves.index(chosen["reserve"])

    def line(title: str, amounts: pl.Series) -> Markup:
        points = list(zip(reserves, amounts, strict=True))
        title += " against the reserve"
        return line_chart(title, {title: points}, "Reserve", "", marked=(points[best], "best"))

    finding = (
        f"The best reserve is {figures.cell('reserve', chosen['reserve'])}. It was chosen on half "
        f"of the auctions. On the other {chosen['held_out']:,}, it earns "
        f"{figures.total(chosen['revenue'])}, where the log's own earns "
        f"{figures.total(chosen['baseline'])}. The charts and the table have all auctions."
    )
    charts = [line("Revenue", sweep["revenue"]), line("Fill rate (%)", sweep["fill_rate"] * 100)]
    table = _Table(*figures.table(sweep), best=best)
    return _Section("Another reserve, in place of the log's own", [table], finding, charts)


def _budgets(result: Replay, figures: ReplayFigures) -> _Section:
    """A chart of spend against plan, each day's totals, and its budgets by when they ran out."""
    steps, budgets, ran_out = result.against_plan, result.budgets, pl.col("ran_out").is_not_null()
    hours = (steps["time"] - steps["time"][0]).dt.total_minutes() / 60 + STEP_SECONDS / 3600
    every = max(steps.height // _MOST_POINTS, 1)
    hours, steps = hours.gather_every(every), steps.gather_every(every)
    lines = {name.title(): list(zip(hours, steps[name], strict=True)) for name in ("spend", "plan")}
    start = f"Hours from 00:00 on {budgets['day'][0]}, {steps['time'][0].tzinfo}"
    chart = line_chart("Spend against plan, for all who have a daily budget", lines, start, "")
    everyone = counted(budgets["bidder"].n_unique(), "advertiser")
    finding = (
        f"Pacing: {result.pacing}. {budgets.filter(ran_out)['bidder'].n_unique():,} of {everyone} "
        "with a budget ran out: what was left no longer covered their bid for a click. "
    )
    is_top = pl.lit(True)  # an advertiser's row covers their campaigns'
    if "campaign" in budgets.columns:
        is_top = pl.col("campaign").is_null() == pl.col("campaign").has_nulls().over("bidder")
    days = (
        budgets.with_columns(is_top=is_top)
        .group_by("day", maintain_order=True)
        .agg(
            pl.col("budget", "spend").filter("is_top").sum().round(9),
            budgets=pl.len(),
            run_outs=ran_out.sum(),
        )
    )
    each_day = max(_MOST_BUDGETS // days.height, _MOST_BARS)
    shown = budgets.filter(ran_out | (pl.int_range(pl.len()).over("day") < each_day))
    caption = "Each budget"
    if shown.height < budgets.height:
        caption = f"All that ran out, and each day's {each_day:,} largest. --format json lists all"
    shown = shown.sort("day", "ran_out", nulls_last=True, maintain_order=True)
    tables = [_Table(*figures.table(days)), _Table(*figures.table(shown), caption)]
    return _Section("Budgets", tables, finding + words.HINDSIGHT * result.hindsight, [chart])


def _groups(groups: pl.DataFrame, figures: ReplayFigures) -> _Section:
    title, drawn = "Revenue", groups
    if groups.height > _MOST_GROUPS:
        title += f": the highest {_MOST_GROUPS} of {groups.height:,}"
        drawn = groups.sort("revenue", descending=True, maintain_order=True).head(_MOST_GROUPS)
    labels = [figures.cell("", group) for group in drawn.to_series()]
    charts = [_bars(title, labels, drawn["revenue"], figures)]
    return _Section(f"By {groups.columns[0]}", [_Table(*figures.table(groups))], charts=charts)


def _landscapes(landscape: pl.DataFrame, figures: ReplayFigures) -> _Section:
    charts, finding = [], words.LANDSCAPE
    for own in words.leading(landscape, _MOST_LANDSCAPES).partition_by("bidder"):
        points, now = own.select("clicks", "spend").rows(), own["factor"].to_list().index(1)
        name, marked = str(own["bidder"][0]), (points[now], "own bid")
        charts.append(line_chart(name, {name: points}, "Clicks", "Spend", marked=marked))
    if landscape["bidder"].n_unique() > _MOST_LANDSCAPES:
        finding += f" The {_MOST_LANDSCAPES} who spend most are drawn, and the table has all."
    table = _Table(*figures.table(landscape))
    return _Section("What other bids would bring", [table], finding, charts)


def _bars(title: str, labels: list[str], amounts: pl.Series, figures: ReplayFigures) -> Markup:
    sized = zip(labels, amounts, strict=True)
    return bar_chart(title, [Bar(label, size, figures.total(size)) for label, size in sized])
