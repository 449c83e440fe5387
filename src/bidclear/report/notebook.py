"""Results as tables and pictures for a notebook, from the parts of the report."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from bidclear.ads.result import AdOutcome
from bidclear.analysis.audit.general_position import position_text
from bidclear.analysis.audit.incentives import Audit, misreport_text, summary_of
from bidclear.analysis.explain.explanation import Accounts, Explanation
from bidclear.analysis.trace.recording import Trace, moment_of
from bidclear.logs.result import Replay, unsplit_of
from bidclear.market import Market, ticks_of
from bidclear.model import arguments as fields
from bidclear.model.figures import Figures, in_one_column
from bidclear.model.restating import kinks_of, terms_of
from bidclear.model.wording import counted
from bidclear.outcome import Outcome
from bidclear.report.charts import Bar, bar_chart
from bidclear.report.drawings import draw_outcome, draw_step
from bidclear.report.listings import bidders_listing, items_listing
from bidclear.report.outcome_page import to_draw
from bidclear.report.pages import render
from bidclear.report.replay_figures import FIXED_BIDS, ReplayFigures
from bidclear.verification import Verdict

_ROWS, _COLUMNS = 20, 10
_DRAWN_STEPS, _DRAWN_NODES = 12, 12


class _Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    numbers: Sequence[str] = ()  # the titles of amounts


_Parts = Iterator[str | _Table]  # a picture is `Markup`


def as_html(result: object) -> str:
    parts = [part for part in _parts(result) if (part.rows if isinstance(part, _Table) else part)]
    return render("notebook.html", parts=parts, pictures=any(isinstance(x, Markup) for x in parts))


def _more(count: int, noun: str, where: str, most: int = _ROWS) -> str:
    return f"And {counted(count - most, f'more {noun}')}; see {where}." if count > most else ""


def _amounts(column: Iterable[Any]) -> list[str]:
    """Exact amounts, or None for a dash."""
    amounts = list(column)
    write = in_one_column(each for each in amounts if each is not None)
    return ["–" if each is None else write(each) for each in amounts]


def _of_columns(names: dict[str, Iterable[object]], amounts: dict[str, Iterable[object]]) -> _Table:
    rows = zip(*names.values(), *map(_amounts, amounts.values()), strict=True)
    return _Table([*names, *amounts], list(rows), list(amounts))


@functools.singledispatch
def _parts(result: object) -> _Parts:
    yield repr(result)


@_parts.register
def _market(market: Market) -> _Parts:
    """Values by bidder and item, with the bidders' terms beside them and the items' below."""
    ticks, (n, k), show = ticks_of(market), market.shape, Figures()
    terms, bidders, items = terms_of(ticks), range(min(n, _ROWS)), range(min(k, _COLUMNS))

    def amount(field: fields.Field, at: int | None) -> str:
        found = None if at is None else terms[field].numbers.at(at)
        return "–" if found is None else show(found)

    def cell(pair: int | None) -> str:
        own = {x.column: amount(x, pair) for x, term in terms.items() if term.axis == "pair"}
        value = own.pop("value")
        rest = ", ".join(f"{name} {text}" for name, text in own.items() if text != "–")
        return f"{value} ({rest})" if rest and value != "–" else value

    beside, below = (
        [x for x, term in terms.items() if term.axis == axis] for axis in ("bidder", "item")
    )
    header = ["", *(str(market.items[j]) for j in items), *(field.column for field in beside)]
    rows = [
        [
            market.bidders[i],
            *(cell(ticks.pairs.number(i, j)) for j in items),
            *(amount(x, i) for x in beside),
        ]
        for i in bidders
    ]
    rows += [[x.column, *(amount(x, j) for j in items), *[""] * len(beside)] for x in below]
    yield _Table(header, rows, header[1:])
    kinks = f", with {counted(len(found), 'kink')}" if (found := kinks_of(ticks)) else ""
    rest = " The rest are in to_frame()." * (n > _ROWS or k > _COLUMNS)
    yield f"{counted(n, 'bidder')} and {counted(k, 'item')}{kinks}.{rest}"


@_parts.register
def _outcome(outcome: Outcome) -> _Parts:
    market, exact, winners = outcome.market, outcome.exact, outcome.winners.tolist()
    items = np.argsort(outcome.winners < 0, kind="stable")[:_ROWS].tolist()
    sales = [(j, winners[j] if winners[j] >= 0 else None) for j in items]
    yield _of_columns(
        {
            "Item": [market.items[j] for j in items],
            "Winner": ["unsold" if i is None else market.bidders[i] for _, i in sales],
        },
        {
            "Price": [None if i is None else exact.prices[j] for j, i in sales],
            "Utility": [None if i is None else exact.utilities[i] for _, i in sales],
        },
    )
    yield _more(len(winners), "item", "to_frame()")
    sold = sum(winner >= 0 for winner in winners)
    yield (
        f"{sold:,} of {counted(len(winners), 'item')} sold, for a revenue of "
        f"{Figures()(exact.revenue)}. {counted(market.shape[0] - sold, 'bidder')} without an item. "
        f"Tie rule: {outcome.ties}."
    )


@_parts.register
def _explanation(explanation: Explanation) -> _Parts:
    outcome, show = explanation._outcome, Figures()  # noqa: SLF001
    accounts, (n, k) = Accounts(outcome), outcome.market.shape
    yield draw_outcome(accounts.at_prices, *to_draw(outcome, accounts.at_prices), show).svg
    for noun, count, listing in (("item", k, items_listing), ("bidder", n, bidders_listing)):
        yield _Table(*listing(accounts, range(min(count, _ROWS)), show)[:2], ["Price"])
        yield _more(count, noun, f"{noun}(name)")


@_parts.register
def _trace(trace: Trace) -> _Parts:
    show, is_drawn = Figures(), max(trace.outcome.market.shape) <= _DRAWN_NODES
    most = _DRAWN_STEPS if is_drawn else _ROWS
    moments = [moment_of(step, show) for step in trace.steps[:most]]
    if is_drawn:
        for number, moment in enumerate(moments, 1):
            yield from (f"Step {number}. {moment.message()}", draw_step(moment))
    else:
        yield _Table(
            ("Step", "What happens"), [(at, x.message()) for at, x in enumerate(moments, 1)]
        )
    yield _more(len(trace.steps), "step", "steps", most)
    yield from _outcome(trace.outcome)


@_parts.register
def _audit(audit: Audit) -> _Parts:
    lies, show = audit.misreports[:_ROWS], Figures()
    yield summary_of(audit)
    names: dict[str, Iterable[object]] = {
        "Bidder": [lie.bidder for lie in lies],
        "How": [misreport_text(lie, show) for lie in lies],
    }
    yield _of_columns(names, {"Gain": [lie.gain for lie in lies]})
    yield _more(len(audit.misreports), "bidder", "misreports")
    yield position_text(audit.general_position)


@_parts.register
def _verdict(verdict: Verdict) -> _Parts:
    checks = verdict.feasible, verdict.envy_free, verdict.bidder_optimal
    yield _Table(
        ("Feasible", "Envy-free", "Bidder optimal"), [["yes" if x else "no" for x in checks]]
    )
    yield _Table(("Violation", "Why"), [(x.kind, x.message) for x in verdict.violations[:_ROWS]])
    yield _more(len(verdict.violations), "violation", "violations")


@_parts.register
def _ad_outcome(outcome: AdOutcome) -> _Parts:
    sales = outcome.sales[:_ROWS]
    names = {"Slot": "slot", "Ad": "ad", "Advertiser": "advertiser"}
    amounts = {"CPC": "cpc", "Clicks": "clicks", "Cost": "cost"}
    yield _of_columns(
        {title: [getattr(x, name) for x in sales] for title, name in names.items()},
        {title: [getattr(x, name) for x in sales] for title, name in amounts.items()},
    )
    yield _more(len(outcome.sales), "slot", "sales")
    yield (
        f"{len(outcome.sales):,} of {counted(outcome.winners.size, 'slot')} filled under "
        f"{outcome.mechanism}, for an expected revenue of {outcome.revenue:,.6g}."
    )


@_parts.register
def _replay(result: Replay) -> _Parts:
    figures, whole = ReplayFigures(result), unsplit_of(result)
    yield (
        f"{counted(result.auctions, 'auction')} under {result.mechanism}: {result.sold:,} of "
        f"{result.items:,} sold, for a revenue of {figures.total(result.revenue)}."
    )
    if (frame := whole.comparison).height:
        revenues = zip(figures.rule_names(frame), frame["revenue"], strict=True)
        yield bar_chart("Revenue", [Bar(name, x, figures.total(x)) for name, x in revenues])
    for frame in (whole.comparison, whole.sweep, result.spend):
        header, rows = figures.table(frame.head(_ROWS))
        yield _Table(header, rows, [title for title in header if title in figures.amount_titles])
    yield _more(result.spend.height, "winner", "spend")
    yield from figures.caveats() if result.bids_from else [FIXED_BIDS]
