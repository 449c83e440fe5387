"""A trace as text and as JSON."""

from bidclear.analysis.trace.recording import Edge, Trace, moment_of
from bidclear.cli.terminal import rounded_text, wrapped
from bidclear.model.figures import Show


def trace_text(trace: Trace) -> str:
    """Each step in words, then its tree and first-choice graph, and what it leaves."""
    return rounded_text(lambda show: _text(trace, show)) + "\n\n" if trace.steps else ""


def _text(trace: Trace, show: Show) -> str:
    market, parts = trace.outcome.market, []

    def edges(pairs: tuple[Edge, ...]) -> str:
        items: dict[int, list[str]] = {}
        for i, j in pairs:
            items.setdefault(i, []).append("nothing" if j < 0 else str(market.items[j]))
        return "; ".join(f"{market.bidders[i]}: {', '.join(own)}" for i, own in items.items())

    for number, step in enumerate(trace.steps, 1):
        moment = moment_of(step, show)
        kind = "augment" if step.kind == "augment" else f"δ_{step.kind} = {moment.delta_text()}"
        prices = "; ".join(f"{item}: {moment.price_text(j)}" for j, item in enumerate(market.items))
        state = [
            f"First choices  {edges(step.first_choices)}",
            f"Tree           {edges(step.tree) or market.bidders[step.root]}",
            f"New prices     {prices or '-'}",
            f"New matching   {edges(step.matching) or '-'}",
        ]
        heading = wrapped(f"Step {number} ({kind}). {moment.message()}", hanging=0)
        parts.append("\n".join([heading, *(wrapped(line, 2, hanging=15) for line in state)]))
    return "\n\n".join(parts)


def trace_document(trace: Trace) -> dict[str, object]:
    """What `--trace` adds to an outcome's JSON."""
    market = trace.outcome.market

    def edges(pairs: tuple[Edge, ...]) -> list[dict[str, object]]:
        return [
            {"bidder": market.bidders[i], "item": None if j < 0 else market.items[j]}
            for i, j in pairs
        ]

    steps = [
        {
            "kind": step.kind,
            "root": market.bidders[step.root],
            "delta": step.delta,
            "delta_epsilons": step.delta_epsilons,
            "first_choices": edges(step.first_choices),
            "tree": edges(step.tree),
            "prices": [
                {"item": item, "price": price, "epsilons": e}
                for item, price, e in zip(
                    market.items, step.prices, step.price_epsilons, strict=True
                )
            ],
            "matching": edges(step.matching),
            "message": step.message,
        }
        for step in trace.steps
    ]
    return {"steps": steps}
