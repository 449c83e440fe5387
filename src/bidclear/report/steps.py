"""The method's steps for the page: each as sentences, a drawing and a table of utilities."""

from __future__ import annotations

from typing import NamedTuple

from markupsafe import Markup

from bidclear.analysis.trace.moments import Moment
from bidclear.analysis.trace.recording import TraceStep, moment_of
from bidclear.model.figures import Show
from bidclear.report.drawings import draw_step
from bidclear.report.pages import render
from bidclear.solvers.reference.search import DUMMY

TABLED_PAIRS = 120  # of bidder and item


class ShownStep(NamedTuple):
    kind: str
    delta: str
    message: str
    drawing: Markup
    utilities: Markup | None


class _Cell(NamedTuple):
    text: str
    style: str


def shown_step(step: TraceStep, show: Show) -> ShownStep:
    moment = moment_of(step, show)
    n, k = moment.market.shape
    return ShownStep(
        kind=step.kind,
        delta=moment.delta_text(),
        message=moment.message(),
        drawing=draw_step(moment),
        utilities=_utilities(moment) if n * k <= TABLED_PAIRS else None,
    )


def _utilities(moment: Moment) -> Markup:
    """What each item, and going without, would leave each bidder after the step."""
    market = moment.market
    n, k = market.shape
    choices = set(moment.choices(range(n), moment.step.prices))

    def cell(bidder: int, item: int) -> _Cell:
        if item == DUMMY:
            # A bidder who waits for an item at their floor has that in place of going without.
            chosen = (bidder, item) in choices and not moment.waits(bidder)
            return _Cell(moment.show(market.outside_option(bidder)), "first" if chosen else "")
        if (offer := moment.offer(bidder, item)) is None:
            return _Cell("–", "")
        text, capped = offer
        return _Cell(text, "capped" if capped else "first" if (bidder, item) in choices else "")

    rows = [(market.bidders[i], [cell(i, j) for j in (*range(k), DUMMY)]) for i in range(n)]
    prices = [(market.items[j], moment.price_text(j)) for j in range(k)]
    return Markup(render("utilities.html", prices=prices, rows=rows))
