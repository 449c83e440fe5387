"""`--trace` and `--report` of `bidclear solve`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidclear.cli.analysis_options import engine_for_many
from bidclear.cli.destination import Destination
from bidclear.cli.terminal import notice, plain, progress
from bidclear.errors import InputError
from bidclear.files.writing.targets import check_target, write_text
from bidclear.outcome import Outcome

if TYPE_CHECKING:
    from bidclear.analysis.trace import Edge, Trace

Traced = Annotated[bool, typer.Option("--trace", help="Also show each step of the method.")]
Report = Annotated[
    str | None,
    typer.Option("--report", metavar="FILE.html", help="Also write a page that explains it all."),
]


def check_extras(traced: bool, report: str | None, destination: Destination, file: str) -> None:
    """Refuse what could not be delivered, before any work."""
    if traced and destination.form not in ("table", "json"):
        raise InputError(f"--trace: {destination.form} cannot hold steps. Use a table or JSON.")
    if report is not None:
        path = Path(report)
        check_target(path, [file])
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--report {report}: the page is HTML. End its name with .html.")
        if destination.path is not None and destination.path.resolve() == path.resolve():
            raise InputError(f"--report {report}: -o names the same file. Choose another name.")


def write_report(outcome: Outcome, report: str, file: str) -> None:
    from bidclear.report.outcome_page import outcome_page

    name = "Standard input" if file == "-" else Path(file).name
    with progress("Writing the report") as update:
        page = outcome_page(outcome, name, engine_for_many(outcome.market), update)
    write_text(Path(report), page)
    notice(f"Wrote {report}.")


def trace_text(trace: Trace) -> str:
    """Each step in words, then its tree and first-choice graph, and what it leaves."""
    market, parts = trace.outcome.market, []

    def edges(pairs: tuple[Edge, ...]) -> str:
        items: dict[int, list[str]] = {}
        for i, j in pairs:
            items.setdefault(i, []).append("nothing" if j < 0 else str(market.items[j]))
        return "; ".join(f"{market.bidders[i]}: {', '.join(own)}" for i, own in items.items())

    for number, step in enumerate(trace.steps, 1):
        kind = "augment" if step.kind == "augment" else f"δ_{step.kind} = {step._delta_text()}"
        prices = "; ".join(f"{item}: {step._price_text(j)}" for j, item in enumerate(market.items))
        lines = [
            f"Step {number} ({kind}). {step}",
            f"  First choices  {edges(step.first_choices)}",
            f"  Tree           {edges(step.tree) or market.bidders[step.root]}",
            f"  New prices     {prices or '-'}",
            f"  New matching   {edges(step.matching) or '-'}",
        ]
        parts.append("\n".join(map(plain, lines)) + "\n\n")
    return "".join(parts)


def trace_document(trace: Trace) -> dict[str, Any]:
    """What `--trace` adds to an outcome's JSON."""
    market = trace.outcome.market

    def edges(pairs: tuple[Edge, ...]) -> list[dict[str, Any]]:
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
