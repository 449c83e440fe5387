"""An outcome as a graph: bidders with their utilities, items with their prices, and the bids."""

from fractions import Fraction
from typing import NamedTuple

from bidclear.analysis.explain.bids_at_prices import BidsAtPrices
from bidclear.display.parts import Edge, Graph, Node
from bidclear.model.arguments import OUTSIDE
from bidclear.model.curves import Curve
from bidclear.model.figures import Figures, Show, currency_of
from bidclear.model.tick_market import TickMarket
from bidclear.outcome import Outcome

DRAWN_BIDDERS, DRAWN_ITEMS = 40, 12
_LABELLED_EDGES = 12  # with more, labels on the faint ones could not be told apart
_DRAWN_BIDS = 400  # with more, bids that neither win nor hold a price up would hide the rest


class Drawing(NamedTuple):
    graph: Graph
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
        edges.append(Edge(i, j, style, label if every_label or style != "bid" else "", tooltip))
    left = {
        i: Node(names.bidder(i), show(bids.worth(i, at.utilities[i])), bool(at.assignment[i] >= 0))
        for i in bidders
    }
    right = {
        j: Node(
            names.item(j),
            show(at.price(j)) if at.winners[j] >= 0 else "unsold",
            bool(at.winners[j] >= 0),
        )
        for j in items
    }
    graph = Graph("The market and its outcome", left, right, edges, utility_title(market))
    return Drawing(graph, every_bid)


def is_value_less_price(market: TickMarket) -> bool:
    """Whether that is all there is to a utility."""
    has_factors = market.curves is not None or market.bidder_scales or market.item_scales
    return not (has_factors or market.stated.says(OUTSIDE))


def utility_title(market: TickMarket) -> str:
    return "value less price" if is_value_less_price(market) else "utility"


def _curve_text(curve: Curve, tick: Fraction, show: Show) -> str:
    factor = Figures() if currency_of(show) else show  # a slope is no money
    parts = [] if curve.slope == 1 else [f"slope {factor(curve.slope)}"]
    for price, slope, fee in curve.kinks:
        changes = [f"slope {factor(slope)}"] if slope else []
        changes += [f"a fee of {show(fee * tick)}"] if fee else []
        parts += [f"from {show(price * tick)}, {' and '.join(changes)}"] if changes else []
    return "".join(f"; {part}" for part in parts)


def to_draw(outcome: Outcome, at: BidsAtPrices) -> tuple[list[int], list[int]]:
    """The bidders and the items: all, or the dearest items and those who matter to them."""
    n, k = outcome.market.shape
    items = list(range(k)) if k <= DRAWN_ITEMS else dearest_items(outcome)[:DRAWN_ITEMS]
    is_small = n <= DRAWN_BIDDERS and k <= DRAWN_ITEMS
    return list(range(n)) if is_small else involved_bidders(at, items, DRAWN_BIDDERS), items


def dearest_items(outcome: Outcome) -> list[int]:
    prices, winners = outcome.exact.prices, outcome.winners.tolist()
    return sorted(range(len(prices)), key=lambda j: (winners[j] < 0, -prices[j]))


def involved_bidders(at: BidsAtPrices, items: list[int], most: int) -> list[int]:
    """Each item's winner and the rival who sets its price; if there are none, the first rows."""
    involved: dict[int, None] = {}
    for item in items:
        support = at.supports.get(item)
        rival = -1 if support is None or support.bid is None else at.parties(support.bid)[0]
        involved |= dict.fromkeys(i for i in (int(at.winners[item]), rival) if i >= 0)
    if not involved:
        involved = dict.fromkeys(range(min(most, at.market.shape[0])))
    return list(involved)[:most]
