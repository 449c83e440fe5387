"""What a replay leads with: each rule's change under each behaviour, and the best reserves."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from bidclear.display.parts import Table
from bidclear.files.proposals.behaviours import FIXED, PROFIT, RETURN, SPEND
from bidclear.logs.figures import RANGE, ReplayFigures, percent, range_text, ungrouped
from bidclear.logs.forecast import AS_STATED
from bidclear.logs.reserves import FEWEST_IN_A_HALF, MARGIN, NONE_BEATS, TOO_SMALL, WORST_CASE
from bidclear.logs.result import Replay, context_of, unsplit_of
from bidclear.model.wording import counted

MEANINGS = {
    PROFIT: "bid for the most profit",
    RETURN: "keep their return on spend",
    SPEND: "spend what they did",
    FIXED: "never touch their bids",
}

_MARGIN = float(MARGIN)


class Answer(NamedTuple):
    """One rule against today."""

    rule: str
    reserve: float | None
    cases: list[dict[str, Any]]  # its rows of `behaviours`

    @property
    def span(self) -> tuple[float, float]:
        """The worst change and the best."""
        changes = [case["change"] or 0.0 for case in self.cases]
        return min(changes), max(changes)

    @property
    def disagrees(self) -> bool:
        return self.span[0] < -_MARGIN and self.span[1] > _MARGIN

    @property
    def changes(self) -> list[str]:
        return [percent(x["change"]) + "?" * (not x["settled"]) for x in self.cases]

    @property
    def range(self) -> str:
        """Of the first behaviour alone."""
        own = self.cases[0]
        return range_text(own["revenue_low"], own["revenue_high"], own["revenue_today"])


class Outlook:
    """Frames that it is given may be those of the whole log, or split into groups."""

    def __init__(self, result: Replay, figures: ReplayFigures) -> None:
        self._result, self._figures, self._whole = result, figures, unsplit_of(result)
        self.behaviours = context_of(result).behaviours
        self.titles = [each.capitalize() for each in self.behaviours]

    @property
    def today(self) -> str:
        """The one baseline, by name."""
        result = self._result
        if result.bids_from is None:
            own = f"{self._figures.mechanism} with the log's own reserves"
            return f"today, which is taken to be {own} ({self._figures.total(result.revenue)})"
        rule = "each auction's own rule" if result.bids_from == "served" else result.bids_from
        revenue = self._figures.total(result.revenue_logged or 0.0)
        return f"today, which is the log as it stands under {rule} ({revenue})"

    def leading(self, behaviours: pl.DataFrame) -> pl.DataFrame:
        """The rows of the compared rules, and of the reserves that are best for the whole log."""
        reserves, chosen = behaviours["reserve"], self._whole.reserve_choices["reserve"]
        return behaviours.filter(reserves.is_null() | reserves.is_in(chosen.implode()))

    def answers(self, behaviours: pl.DataFrame) -> list[Answer]:
        frame, count = self._figures.with_ties_as_one(behaviours), len(self.behaviours)
        names, rows = self._figures.rule_names(frame), frame.to_dicts()
        return [
            Answer(names[at], rows[at]["reserve"], rows[at : at + count])
            for at in range(0, len(rows), count)
        ]

    def table(self, behaviours: pl.DataFrame, *, is_split: bool = False) -> Table:
        """A row for each rule, with a column for each behaviour."""
        groups, frame = ungrouped(behaviours, is_split)
        frame = self._figures.with_ties_as_one(frame.with_row_index())
        has_range, answers = self._figures.has_range, self.answers(frame)
        titles = self.titles if self._result.bids_from else ["Change"]
        numbers = [*titles, *[RANGE] * has_range]
        rows = [[x.rule, *x.changes, *[x.range for _ in range(has_range)]] for x in answers]
        firsts = frame["index"].gather_every(len(self.behaviours))
        table = Table(["Rule", *numbers], rows, numbers)
        return self._figures.with_groups(table, None if groups is None else groups[firsts])

    def sentences(self) -> Iterator[str]:
        """Where bidders respond: what the columns mean, and what the log leaves open."""
        who = self._result.responses
        if len(self.behaviours) == 1:
            own = "respond as you stated" if AS_STATED in self.behaviours else None
            yield (
                f"These figures hold if advertisers {own or MEANINGS[self.behaviours[0]]}. The log "
                "cannot tell whether they do. Without --responds, replay shows all four behaviours."
            )
        else:
            *first, last = (f"{text} ({name})" for name, text in MEANINGS.items())
            subject = "Advertisers"
            if stated := self._figures.labelled:
                subject = (
                    f"You labelled {stated:,} of {counted(who.height, 'advertiser')}. The rest"
                )
            yield (
                f"{subject} may {', '.join(first)} or {last}. The log cannot tell which holds, "
                "because all four can place the very same bids."
            )
        yield from self.disagreements()
        if self._figures.has_range:
            others = " It does not cover the other behaviours." * (len(self.behaviours) > 1)
            yield f"The range is only the doubt about values among those who seek profit.{others}"

    def disagreements(self) -> list[str]:
        """A sentence on the rules that are a gain or a loss by the behaviour, if there are any."""
        answers = self.answers(self._whole.behaviours)
        own = [x for x in self.answers(self.leading(self._whole.behaviours)) if x.disagrees]
        named = [f"{x.rule} ({percent(x.span[0])} to {percent(x.span[1])})" for x in own]
        if more := sum(x.disagrees for x in answers) - len(own):
            named.append(f"{counted(more, 'other reserve' if own else 'reserve')} of the sweep")
        if not named:
            return []
        return [f"The behaviours disagree in sign, so these may gain or lose: {'; '.join(named)}."]

    def reserve_finding(self) -> str:
        """On the reserve for the worst case, or for the only behaviour."""
        figures, own = self._figures, self._whole.reserve_choices.row(-1, named=True)
        is_worst, under = own["responds"] == WORST_CASE, f"Under {figures.mechanism}"
        if own["verdict"] == TOO_SMALL:
            return (
                "There are too few auctions to judge a reserve. It takes "
                f"{FEWEST_IN_A_HALF} to choose one, and {FEWEST_IN_A_HALF} others to check it."
            )
        if own["verdict"] == NONE_BEATS:
            case = " in the worst case" * is_worst
            return f"{under}, none of these reserves beats the log's own{case}."
        which = "reserve whose worst case is best" if is_worst else "best reserve"
        return (
            f"{under}, the {which} is {figures.cell('reserve', own['reserve'])}. It was chosen on "
            f"half of the auctions. On the other {own['held_out']:,}, it earns "
            f"{figures.total(own['revenue'])}{' at worst' * is_worst}, against "
            f"{figures.total(own['revenue_today'])} today ({percent(own['change'])})."
        )

    def choices(self, choices: pl.DataFrame, *, is_split: bool = False) -> Table:
        """Each best reserve. A group that is too small has one row."""
        groups, frame = ungrouped(choices, is_split)
        last = self._whole.reserve_choices["responds"][-1]
        is_small = pl.col("verdict") == TOO_SMALL
        frame = frame.with_row_index().filter(~is_small | (pl.col("responds") == last))
        best = [
            verdict if reserve is None else self._figures.cell("reserve", reserve)
            for reserve, verdict in frame.select("reserve", "verdict").rows()
        ]
        shown = frame.select(
            behaviour=pl.when(is_small).then(pl.lit("any")).otherwise("responds"),
            best_reserve=pl.Series(best, dtype=pl.String),
            held_out="held_out",
            revenue="revenue",
            today="revenue_today",
            change="change",
        )
        table = self._figures.table(shown.drop(["behaviour"] * (len(self.behaviours) == 1)))
        return self._figures.with_groups(table, None if groups is None else groups[frame["index"]])

    @property
    def choosing(self) -> str:
        """How to read `choices`."""
        text = (
            "Each reserve is chosen on half of the auctions. Revenue, today's revenue and the "
            "change are those of the other half."
        )
        margin = f" A reserve must beat the log's own by {_MARGIN:.1%} of today's revenue."
        equals = " Of worst cases as close as that, the one with the best mean counts."
        return text + margin * bool(self._result.bids_from) + equals * (len(self.behaviours) > 1)
