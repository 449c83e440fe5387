"""The page for a replay: the answer first, and then the tables and charts behind it."""

from collections.abc import Iterator

import polars as pl
from markupsafe import Markup

from bidclear.display.charts import bar_chart, line_chart
from bidclear.display.parts import Bar, Table
from bidclear.logs import figures as words
from bidclear.logs.figures import ReplayFigures
from bidclear.logs.outlook import Outlook
from bidclear.logs.result import Replay, context_of, unsplit_of
from bidclear.report.pages import render
from bidclear.report.replay_budgets import budgets_section
from bidclear.report.replay_sections import MOST_BARS, Listed, Section

_MOST_GROUPS, _MOST_LANDSCAPES = 31, 12
_SIDE_BY_SIDE = 2  # rules; with more, each measure has a table of its own


def replay_page(result: Replay, source: str) -> str:
    figures = ReplayFigures(result)
    outlook, whole = Outlook(result, figures), unsplit_of(result)
    answers = outlook.answers(outlook.leading(whole.behaviours))
    sections = list(_sections(result, figures, outlook))
    return render(
        "replay.html",
        title=f"Replay of {source}",
        result=result,
        figures=figures,
        outlook=outlook,
        answers=answers,
        widest=max((abs(end) for each in answers for end in each.span), default=0) or 1,
        caveats=figures.caveats() if result.bids_from else [words.FIXED_BIDS],
        context=context_of(result),
        sections=sections,
        rounded=figures.rounded,
    )


def _sections(result: Replay, figures: ReplayFigures, outlook: Outlook) -> Iterator[Section]:
    if result.gains.height:
        yield _gains(result, figures)
    if result.comparison.height:
        yield _comparison(result, figures)
    if result.sweep.height:
        yield _sweep(result, figures, outlook)
    if result.budgets.height:
        yield budgets_section(result, figures)
    if result.groups.height:
        yield _groups(result, figures, outlook)
    if result.landscape.height:
        yield _landscapes(result.landscape, figures)
    if result.responses.height:
        finding = (
            "A click's value, the bounds on it, and the factor at which they settle, all as "
            "multiples of the logged bid. Only the bids of those who seek profit reveal a value."
        )
        tables = [Listed(figures.table(result.responses))]
        yield Section("values", "What the bids reveal", figures.under, tables, finding)
    if (spend := result.spend).height:
        title = "Spend" if spend.height <= MOST_BARS else f"The {MOST_BARS} who spend most"
        names, amounts = list(map(str, spend["bidder"][:MOST_BARS])), spend["spend"][:MOST_BARS]
        tables, charts = [Listed(figures.table(spend))], [_bars(title, names, amounts, figures)]
        yield Section("spend", "Spend by bidder", figures.under, tables, charts=charts)


def _gains(result: Replay, figures: ReplayFigures) -> Section:
    """For every bidder, today's figures, and what each rule of the top table changes."""
    frame = figures.with_ties_as_one(result.gains)
    by_rule = frame.with_columns(figures.rule_names(frame)).partition_by("rule", as_dict=True)
    first, tables = next(iter(by_rule.values())), []
    measures = [x for x in ("profit", "spend", "clicks") if f"{x}_today" in frame.columns]
    is_one = len(by_rule) <= _SIDE_BY_SIDE
    for part in [measures] if is_one else [[each] for each in measures]:
        columns, costs = {"Bidder": list(map(str, first["bidder"]))}, []
        for measure in part:
            name, today = measure.capitalize(), first[f"{measure}_today"]
            columns[f"{name} today"] = figures.aligned(today, today)
            for (rule,), own in by_rule.items():
                title = f"{name}: {rule}" if is_one else str(rule)
                columns[title] = figures.aligned(own[f"{measure}_change"], today, "+")
                costs += [title] * (measure == "spend")
        table = Table([*columns], list(zip(*columns.values(), strict=True)), [*columns][1:])
        tables.append(Listed(table, "" if is_one else f"Change in {part[0]}", costs=costs))
    values = "taken to be the bids"
    if figures.has_range:
        others = " for those who seek profit, and taken to be the bids for the rest"
        values = "inferred from the bids" + others * bool(result.responses["value"].null_count())
    finding = f"Profit is the value of what a bidder wins, less their spend. Values are {values}."
    rule = f"Each rule against today, {figures.bidding}"
    return Section("gains", "Who gains and who loses", rule, tables, finding)


def _comparison(result: Replay, figures: ReplayFigures) -> Section:
    frame = figures.with_ties_as_one(unsplit_of(result).comparison)
    rules = figures.rule_names(frame).to_list()
    charts = [_bars(x.title(), rules, frame[x], figures) for x in ("revenue", "welfare")]
    tables = [Listed(figures.table(frame))]
    if result.groups.height:
        tables.append(Listed(figures.table(result.comparison, is_split=True), _by(result)))
    rule = f"Each rule, {figures.bidding}"
    return Section("mechanisms", "Mechanisms and tie rules", rule, tables, charts=charts)


def _sweep(result: Replay, figures: ReplayFigures, outlook: Outlook) -> Section:
    whole = unsplit_of(result)
    sweep, cases = whole.sweep, whole.behaviours.drop_nulls("reserve")
    reserves, chosen = sweep["reserve"].to_list(), whole.reserve_choices["reserve"]
    best, safest = (None if x is None else reserves.index(x) for x in (chosen[0], chosen[-1]))

    def chart(title: str, lines: dict[str, pl.Series], at: int | None) -> Markup:
        series = {name: list(zip(reserves, own, strict=True)) for name, own in lines.items()}
        lowest = None if at is None else min(own[at] for own in series.values())
        title += ". The ring is the best worst case" * (len(lines) > 1 and at is not None)
        marked = lowest and (lowest, "best" * (len(lines) == 1))
        return line_chart(title, series, "Reserve", "", marked=marked)

    named = zip(outlook.titles, outlook.behaviours, strict=True)
    revenues = {title: cases.filter(responds=x)["revenue"] for title, x in named}
    of_main = f", {figures.bidding}" * (len(revenues) > 1)
    charts = [
        chart("Revenue against the reserve", revenues, safest),
        chart(f"Fill rate (%){of_main}", {"Fill rate": sweep["fill_rate"] * 100}, best),
    ]
    tables = [Listed(outlook.choices(whole.reserve_choices), "The best reserve")]
    if len(revenues) > 1:
        caption = "Change in revenue, on all auctions" + ". The safest has the best worst case" * (
            safest is not None
        )
        tables.append(Listed(outlook.table(cases), caption, safest, "safest"))
    tables.append(Listed(figures.table(sweep), f"Each reserve, on all auctions{of_main}", best))
    if result.groups.height:
        choices = outlook.choices(result.reserve_choices, is_split=True)
        tables.append(Listed(choices, f"The best for each {result.groups.columns[0]}"))
        tables.append(Listed(figures.table(result.sweep, is_split=True), _by(result) + of_main))
    rule = f"Under {figures.mechanism}" + f", {figures.bidding}" * (len(revenues) == 1)
    rule += f". Changes are against {outlook.today}"
    finding = f"{outlook.reserve_finding()} {outlook.choosing}"
    heading = "Another reserve, in place of the log's own"
    return Section("reserves", heading, rule, tables, finding, charts)


def _by(result: Replay) -> str:
    return f"By {result.groups.columns[0]}"


def _groups(result: Replay, figures: ReplayFigures, outlook: Outlook) -> Section:
    title, groups = "Revenue", result.groups
    names, revenues = groups.to_series(), groups["revenue"]
    if groups.height > _MOST_GROUPS:
        title += f": the highest {_MOST_GROUPS} of {groups.height:,}"
        highest = (-revenues).to_numpy().argsort(kind="stable")[:_MOST_GROUPS]
        names, revenues = names[highest], revenues[highest]
    charts = [_bars(title, [figures.cell("", group) for group in names], revenues, figures)]
    tables = [Listed(figures.table(groups, is_split=True))]
    if len(outlook.behaviours) > 1:
        table = outlook.table(outlook.leading(result.behaviours), is_split=True)
        tables.append(Listed(table, "Change in revenue under each rule and behaviour"))
    return Section("groups", _by(result), figures.under, tables, charts=charts)


def _landscapes(landscape: pl.DataFrame, figures: ReplayFigures) -> Section:
    charts, finding = [], words.LANDSCAPE
    for own in words.leading(landscape, _MOST_LANDSCAPES).partition_by("bidder"):
        points, now = own.select("clicks", "spend").rows(), own["factor"].to_list().index(1)
        name, marked = str(own["bidder"][0]), (points[now], "own bid")
        charts.append(line_chart(name, {name: points}, "Clicks", "Spend", marked=marked))
    if landscape["bidder"].n_unique() > _MOST_LANDSCAPES:
        finding += f" The {_MOST_LANDSCAPES} who spend most are drawn, and the table has all."
    tables = [Listed(figures.table(landscape))]
    return Section("bids", "What other bids would bring", figures.under, tables, finding, charts)


def _bars(title: str, labels: list[str], amounts: pl.Series, figures: ReplayFigures) -> Markup:
    sized = zip(labels, amounts, strict=True)
    return bar_chart(title, [Bar(label, size, figures.total(size)) for label, size in sized])
