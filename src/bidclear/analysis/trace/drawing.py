"""A step of the method as a graph."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bidclear.analysis.explain.drawing import utility_title
from bidclear.analysis.names import Names
from bidclear.display.parts import Edge, Graph, Node
from bidclear.solvers.reference.search import DUMMY

if TYPE_CHECKING:
    from bidclear.analysis.trace.recording import Moment


def draw_step(moment: Moment) -> Graph:
    """The first-choice graph, prices and matching after a step, with its tree lit."""
    market = moment.market
    names, (n, k), matching = Names(market), market.shape, set(moment.step.matching.items())
    tree_bidders, raised = set(moment.step.tree.T), set(moment.raised())
    left = {i: Node(names.bidder(i), moment.utility_text(i), i in tree_bidders) for i in range(n)}
    right = {j: Node(names.item(j), moment.price_text(j), j in raised) for j in range(k)}
    right[DUMMY] = Node("going without", "", False)
    entered, edges = tree_bidders | {i for i, _ in matching}, []
    for i, j in moment.choices(range(n), moment.step.prices):
        if (i, j) not in matching:
            style = "rival" if moment.below_reserve(j) else "choice"
            edges.append(Edge(i, j, style if i in entered else f"{style} waiting"))
    edges += [Edge(i, j, "settled" if j == DUMMY else "matched") for i, j in sorted(matching)]
    return Graph("The first-choice graph", left, right, edges, utility_title(market))
