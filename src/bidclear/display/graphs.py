"""A graph of bidders and items, drawn as in the paper: bidders on the left, items on the right."""

from markupsafe import Markup

from bidclear.display.parts import Graph
from bidclear.display.rendering import render

_SPAN = 380  # pixels from bidders to items, on a screen that is wide enough for labels
_LEAST_PITCH = 34  # room for a name above its amount, as on a phone


def drawn(graph: Graph) -> Markup:
    title, bidders, items, edges, amount = graph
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
            amount=amount,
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
