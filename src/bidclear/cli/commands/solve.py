"""`bidclear solve`."""

from pathlib import Path
from typing import Annotated

import typer

from bidclear.cli import options
from bidclear.cli.destination import Destination
from bidclear.cli.terminal import notice, progress
from bidclear.cli.views.outcome import note_ties, outcome_text
from bidclear.cli.views.trace import trace_document, trace_text
from bidclear.errors import InputError
from bidclear.files.options import ReadOptions
from bidclear.files.writing.targets import check_target, write_text
from bidclear.outcome import solve


def command(
    file: options.MarketFile,
    ties: options.Ties = "envy-free",
    traced: Annotated[
        bool, typer.Option("--trace", help="Also show each step of the method.")
    ] = False,
    report: Annotated[
        str | None,
        options.option("--report", "FILE.html", "Also write a page that explains it all."),
    ] = None,
    form: options.Format = None,
    output: options.Output = None,
    *,
    reading: ReadOptions,
) -> None:
    """Clear a market: who gets which item, and at what price.

    \b
    Example:
      bidclear solve examples/sponsors.csv --report report.html

    \b
    Columns, with a row for each bid: bidder, item, value; and, if wanted,
      max_price, reserve_price, outside_option, priority,
      slope, soft_budget, overspend_slope, overspend_fee.
    Or a row for each bidder: bidder, a column for each item, max_price; and a
      last row reserve_price.
    """
    from bidclear.analysis.trace.recording import trace
    from bidclear.files.layouts.markets import load_market
    from bidclear.files.layouts.outcomes import outcome_document, outcome_frame, outcome_sheets

    destination = Destination(form, output, [file])
    _check_extras(traced, report, destination, file)
    market = load_market(file, reading)
    steps = trace(market, ties=ties) if traced else None
    with progress("Solving") as update:
        outcome = steps.outcome if steps else solve(market, ties=ties, progress=update)
    if report is not None:
        from bidclear.report.outcome_page import outcome_page

        with progress("Writing the report") as update:
            name = "Standard input" if file == "-" else Path(file).name
            write_text(Path(report), outcome_page(outcome, name, update))
        notice(f"Wrote {report}.")
    destination.send(
        text=lambda: (trace_text(steps) if steps else "") + outcome_text(outcome),
        document=lambda: outcome_document(outcome) | (trace_document(steps) if steps else {}),
        frame=lambda: outcome_frame(outcome),
        sheets=lambda: outcome_sheets(outcome),
    )
    note_ties(outcome)


def _check_extras(traced: bool, report: str | None, destination: Destination, file: str) -> None:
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
