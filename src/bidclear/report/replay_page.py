"""The page for a replay: totals, mechanisms side by side, the reserve sweep, and spend."""

from decimal import Decimal

import polars as pl

from bidclear.logs.result import Replay
from bidclear.report.charts import Bar, bar_chart, line_chart
from bidclear.report.pages import render

FIXED_BIDS = "Bids are held fixed. Under another mechanism or reserve, bidders may bid differently."
NAME_COLUMNS = {"Bidder", "Mechanism", "Ties"}

_MOST_BIDDERS = 25


def figure_text(amount: float) -> str:
    """A total's digits, with no exponent and no trailing zeros."""
    return f"{Decimal(repr(amount)).normalize():f}"


def figure_rows(frame: pl.DataFrame) -> tuple[list[str], list[list[str]]]:
    """One of a replay's tables as a header and rows of text."""

    def cell(name: str, value: object) -> str:
        if isinstance(value, float):
            return f"{value:.1%}" if name == "fill_rate" else figure_text(value)
        return f"{value:,}" if name in ("sold", "won") else str(value)

    rows = [[cell(*pair) for pair in row.items()] for row in frame.iter_rows(named=True)]
    return [name.replace("_", " ").capitalize() for name in frame.columns], rows


def replay_page(result: Replay, source: str) -> str:
    comparison, sweep, spend = result.comparison, result.sweep, result.spend.head(_MOST_BIDDERS)
    rules = [
        f"{ties} rule" if mechanism == "equilibrium" else mechanism
        for mechanism, ties in comparison.select("mechanism", "ties").rows()
    ]

    def bars(title: str, labels: list[str], amounts: pl.Series) -> str:
        sized = zip(labels, amounts, strict=True)
        return bar_chart(title, [Bar(label, size, f"{size:,.7g}") for label, size in sized])

    def line(title: str, amounts: pl.Series) -> str:
        points = list(zip(sweep["reserve"], amounts, strict=True))
        return line_chart(f"{title} against the reserve", {title: points}, "Reserve", "")

    sections = []
    if comparison.height:
        charts = [bars(name.title(), rules, comparison[name]) for name in ("revenue", "welfare")]
        sections.append(("Mechanisms and tie rules", charts, *figure_rows(comparison)))
    if sweep.height:
        charts = [
            line("Revenue", sweep["revenue"]),
            line("Fill rate (%)", sweep["fill_rate"] * 100),
        ]
        sections.append(("Another reserve, in place of the log's own", charts, *figure_rows(sweep)))
    if spend.height:
        title = "Spend by bidder"
        if spend.height < result.spend.height:
            title += f": the highest {spend.height} of {result.spend.height:,}"
        charts = [bars("Spend", [str(name) for name in spend["bidder"]], spend["spend"])]
        sections.append((title, charts, *figure_rows(spend)))
    return render(
        "replay.html",
        title=f"Replay of {source}",
        result=result,
        revenue=figure_text(result.revenue),
        welfare=figure_text(result.welfare),
        fixed_bids=FIXED_BIDS,
        sections=sections,
        name_columns=NAME_COLUMNS,
    )
