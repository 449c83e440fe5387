"""What a replay's page opens with: the change in revenue under each rule, and who bears it."""

from typing import Any, NamedTuple

import polars as pl

from bidclear.logs.figures import ReplayFigures, change_of, percent, range_text
from bidclear.logs.plan import AS_LOGGED
from bidclear.logs.result import Replay, unsplit_of

_CLICKS_UP_TO = 2  # rules; with more, the table would be too wide for their clicks


class Answer(NamedTuple):
    """One rule against today's."""

    rule: str
    revenue: str
    change: str
    range: str
    bids_fixed: str
    marks: list[float]  # the change, and its low and high end


def answers(result: Replay, figures: ReplayFigures) -> list[Answer]:
    """Each compared rule, and the best reserve. Today's rule is the logged one, if known."""
    whole, responds = unsplit_of(result), result.bids_from is not None
    today = result.revenue_logged if responds else result.revenue
    rules = whole.comparison
    rows = dict(zip(figures.rule_names(rules), rules.iter_rows(named=True), strict=True))
    if responds and not rows:
        rows[result.mechanism] = vars(result)
    if whole.sweep.height:
        best = whole.best_reserves["reserve"][0]
        name = f"{result.mechanism}, with a reserve of {figures.cell('reserve', best)}"
        rows[name] = whole.sweep.row(by_predicate=pl.col("reserve") == best, named=True)

    def answer(rule: str, row: dict[str, Any]) -> Answer:
        own = row["revenue"]
        low, high, fixed = (
            row[f"revenue_{x}"] if responds else own for x in ("low", "high", "fixed")
        )
        return Answer(
            rule=rule + " (not settled)" * (responds and not row["settled"]),
            revenue=figures.total(own),
            change=percent(change_of(own, today)),
            range=range_text(low, high, today),
            bids_fixed=percent(change_of(fixed, today)),
            marks=[change_of(x, today) or 0.0 for x in (own, low, high)],
        )

    return [answer(*pair) for pair in rows.items()]


def gains_and_losses(result: Replay, figures: ReplayFigures) -> tuple[list[str], list[list[str]]]:
    """For every bidder, today's spend, and what each rule changes, if anything."""
    frame = result.advertisers.with_columns(
        figures.rule_names(result.advertisers), profit=pl.col("value") - pl.col("spend")
    )
    main = {"mechanism": result.mechanism, "ties": result.ties, "pacing": result.pacing}
    name = AS_LOGGED if result.bids_from else figures.rule_names(pl.DataFrame([main]))[0]
    by_rule = frame.partition_by("rule", as_dict=True)
    today = by_rule.pop((name,))
    by_rule = {
        rule: x
        for rule, x in by_rule.items()
        if not x["spend", "profit"].equals(today["spend", "profit"])
    }
    measures = ["spend", "profit"]
    measures += ["clicks"] * ("clicks" in frame.columns and len(by_rule) <= _CLICKS_UP_TO)
    columns = {"Bidder": list(map(str, today["bidder"]))}
    columns["Spend today"] = figures.aligned(today["spend"], today["spend"])
    for (rule,), other in by_rule.items():
        for measure in measures:
            changes = figures.aligned(other[measure] - today[measure], today[measure], "+")
            columns[f"{measure.capitalize()}: {rule}"] = changes
    return list(columns), list(map(list, zip(*columns.values(), strict=True)))
