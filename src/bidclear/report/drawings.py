"""The outcome and each step of the method, drawn as in the paper.

Bidders stand on the left with their utilities, and items on the right with their prices.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from markupsafe import Markup

from bidclear.analysis.explain.bids_at_prices import BidsAtPrices
from bidclear.analysis.names import Names
from bidclear.analysis.trace.recording import Moment
from bidclear.model.curves import Curve
from bidclear.model.figures import Show
from bidclear.report.pages import render
from bidclear.solvers.reference.search import DUMMY

_SPAN = 380  # pixels from bidders to items, on a screen that is wide enough for labels
_LEAST_PITCH = 34  # room for a name above its amount, as on a phone
_LABELLED_EDGES = 12  # with more, labels on the faint ones could not be told apart
_DRAWN_BIDS = 400  # with more, bids that neither win nor hold a price up would hide the rest


class _Node(NamedTuple):
    name: str
    amount: str
    style: str


class _Edge(NamedTuple):
    bidder: int
    item: int
    style: str
    label: str = ""
    tooltip: str = ""


class Drawing(NamedTuple):
    svg: Markup
    every_bid: bool  # whether all bids between the drawn bidders and items are there


def draw_outcome(at: BidsAtPrices, bidders: list[int], items: list[int], show: Show) -> Drawing:
    """Some or all of an outcome's bidders and items, and the bids between them."""
    bids, market, names, drawn = at.bids, at.market, at.names, set(items)
    pressing = set(at.pressing.tolist())
    between = [bid for i in bidders for bid in bids.of_bidder(i) if int(bids.item[bid]) in drawn]
    if not (every_bid := len(between) <= _DRAWN_BIDS):
        between = [bid for bid in between if at.won[bid] or bid in pressing]
    every_label, edges = len(between) <= _LABELLED_EDGES, []
    for bid in sorted(between, key=lambda bid: (at.won[bid], bid in pressing)):  # bold on top
        i, j = at.parties(bid)
        offer = market.offer(i, j)
        assert offer.value is not None
        label = show(offer.value) + ("" if offer.cap is None else f", cap {show(offer.cap)}")
        style = "matched" if at.won[bid] else "rival" if bid in pressing else "bid"
        tooltip = f"{names.bidder(i)} values {names.item(j)} at {label}"
        tooltip += "" if bids.curves is None else _curve_text(bids.curves[bid], market.tick, show)
        edges.append(_Edge(i, j, style, label if every_label or style != "bid" else "", tooltip))
    left = {
        i: _Node(names.bidder(i), show(bids.worth(i, at.utilities[i])), _lit(at.assignment[i] >= 0))
        for i in bidders
    }
    right = {
        j: _Node(
            names.item(j),
            show(at.price(j)) if at.winners[j] >= 0 else "unsold",
            _lit(at.winners[j] >= 0),
        )
        for j in items
    }
    return Drawing(_draw("The market and its outcome", left, right, edges), every_bid)


def _curve_text(curve: Curve, tick: Fraction, show: Show) -> str:
    parts = [] if curve.slope == 1 else [f"slope {show(curve.slope)}"]
    for price, slope, fee in curve.kinks:
        changes = [f"slope {show(slope)}"] if slope else []
        changes += [f"a fee of {show(fee * tick)}"] if fee else []
        parts += [f"from {show(price * tick)}, {' and '.join(changes)}"] if changes else []
    return "".join(f"; {part}" for part in parts)


def draw_step(moment: Moment) -> Markup:
    """The first-choice graph, prices and matching after a step, with its tree lit."""
    market = moment.market
    names, (n, k), matching = Names(market), market.shape, set(moment.step.matching.items())
    tree_bidders, raised = set(moment.step.tree.T), set(moment.raised())
    left = {
        i: _Node(names.bidder(i), moment.utility_text(i), _lit(i in tree_bidders)) for i in range(n)
    }
    right = {j: _Node(names.item(j), moment.price_text(j), _lit(j in raised)) for j in range(k)}
    right[DUMMY] = _Node("going without", "", "")
    entered, edges = tree_bidders | {i for i, _ in matching}, []
    for i, j in moment.choices(range(n), moment.step.prices):
        if (i, j) not in matching:
            style = "rival" if moment.below_reserve(j) else "choice"
            edges.append(_Edge(i, j, style if i in entered else f"{style} waiting"))
    edges += [_Edge(i, j, "settled" if j == DUMMY else "matched") for i, j in sorted(matching)]
    return _draw("The first-choice graph", left, right, edges)


def _lit(lit: object) -> str:
    return "lit" if lit else ""


def _draw(
    title: str, bidders: Mapping[int, _Node], items: Mapping[int, _Node], edges: list[_Edge]
) -> Markup:
    rows = max(len(bidders), len(items), 1)
    height = rows * max(_LEAST_PITCH, min(80, 420 // rows))
    bidder_y, item_y = (
        {key: round(height * (row + 0.5) / len(nodes)) for row, key in enumerate(nodes)}
        for nodes in (bidders, items)
    )
    lines, taken = [], list[tuple[float, float, float]]()
    for edge in reversed(edges):  # the boldest edges choose the places of their labels first
        y1, y2 = bidder_y[edge.bidder], item_y[edge.item]
        spot = _free_spot(y1, y2, edge.label, taken) if edge.label else None
        lines.append((edge, y1, y2, spot))
    return Markup(
        render(
            "drawing.html",
            title=title,
            height=height,
            bidders=[(node, bidder_y[key]) for key, node in bidders.items()],
            items=[(node, item_y[key]) for key, node in items.items()],
            lines=lines[::-1],
        )
    )


def _free_spot(
    y1: int, y2: int, label: str, taken: list[tuple[float, float, float]]
) -> tuple[int, int, int] | None:
    """Where on its edge a label covers no other: x in percent, y, and its half width."""
    half = round(3.3 * len(label)) + 4
    for share in (0.24, 0.76, 0.38, 0.62, 0.5, 0.12, 0.88):
        x, y = share * _SPAN, y1 + share * (y2 - y1)
        inside = half + 8 < x < _SPAN - half - 8
        if inside and all(abs(x - a) > half + room or abs(y - b) > 17 for a, b, room in taken):
            taken.append((x, y, half))
            return round(100 * share), round(y), half
    return None


def utilities_table(moment: Moment) -> Markup:
    """What each item, and going without, would leave each bidder after the step."""
    market = moment.market
    n, k = market.shape
    choices = set(moment.choices(range(n), moment.step.prices))

    def cell(bidder: int, item: int) -> tuple[str, str]:
        """Its text and its style."""
        if item == DUMMY:
            # A bidder who waits for an item at their floor has that in place of going without.
            chosen = (bidder, item) in choices and not moment.waits(bidder)
            return moment.show(market.outside_option(bidder)), "first" if chosen else ""
        if (offer := moment.offer(bidder, item)) is None:
            return "–", ""
        text, capped = offer
        return text, "capped" if capped else "first" if (bidder, item) in choices else ""

    rows = [(market.bidders[i], [cell(i, j) for j in (*range(k), DUMMY)]) for i in range(n)]
    prices = [(market.items[j], moment.price_text(j)) for j in range(k)]
    return Markup(render("utilities.html", prices=prices, rows=rows))
