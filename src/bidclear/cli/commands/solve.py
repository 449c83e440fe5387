"""`bidclear solve`."""

from bidclear.cli import options, solve_extras
from bidclear.cli.destination import Destination
from bidclear.cli.terminal import progress
from bidclear.cli.views.outcome import note_ties, outcome_text
from bidclear.cli.views.trace import trace_document, trace_text
from bidclear.files.options import ReadOptions
from bidclear.outcome import solve


def command(
    file: options.MarketFile,
    ties: options.Ties = "envy-free",
    traced: solve_extras.Traced = False,
    report: solve_extras.Report = None,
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
    solve_extras.check_extras(traced, report, destination, file)
    market = load_market(file, reading)
    steps = trace(market, ties=ties) if traced else None
    with progress("Solving") as update:
        outcome = steps.outcome if steps else solve(market, ties=ties, progress=update)
    if report is not None:
        solve_extras.write_report(outcome, report, file)
    destination.send(
        text=lambda: (trace_text(steps) if steps else "") + outcome_text(outcome),
        document=lambda: outcome_document(outcome) | (trace_document(steps) if steps else {}),
        frame=lambda: outcome_frame(outcome),
        sheets=lambda: outcome_sheets(outcome),
    )
    note_ties(outcome)
