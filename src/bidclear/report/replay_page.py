"""The page for a replay: totals, mechanisms side by side, the reserve sweep, and spend."""

from typing import NamedTuple

import polars as pl
from markupsafe import Markup

from bidclear.logs.result import Replay
from bidclear.report.charts import Bar, bar_chart, line_chart
from bidclear.report.pages import render
from bidclear.report.replay_figures import FIXED_BIDS, NAME_COLUMNS, ReplayFigures

_MOST_BIDDERS, _MOST_BARS = 25, 8


class _Section(NamedTuple):
    heading: str
    charts: list[Markup]
    table: tuple[list[str], list[list[str]]]
    finding: str = ""
    best: int | None = None  # the row to mark


def replay_page(result: Replay, source: str) -> str:
    figures = ReplayFigures(result)
    parts = ((_comparison, result.comparison), (_sweep, result.sweep), (_spend, result.spend))
    sections = [section(frame, figures) for section, frame in parts if frame.height]
    return render(
        "replay.html",
        title=f"Replay of {source}",
        result=result,
        revenue=figures.total(result.revenue),
        welfare=figures.total(result.welfare),
        rounded=figures.rounded,
        fixed_bids=FIXED_BIDS,
        sections=sections,
        name_columns=NAME_COLUMNS,
    )


def _comparison(comparison: pl.DataFrame, figures: ReplayFigures) -> _Section:
    rules = [
        f"{mechanism} ({ties})" if mechanism == "equilibrium" else mechanism
        for mechanism, ties in comparison.select("mechanism", "ties").rows()
    ]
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
