"""`bidclear solve`."""

from bidclear.cli import options
from bidclear.cli.destination import Destination
from bidclear.cli.engines import engine_for
from bidclear.cli.outcome_view import note_ties, outcome_text
from bidclear.solvers import solve


def command(
    file: options.MarketFile,
    ties: options.Ties = "envy-free",
    form: options.Format = None,
    output: options.Output = None,
    columns: options.Columns = None,
    sheet: options.Sheet = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
    repeats: options.Repeats = None,
    missing: options.Missing = None,
) -> None:
    """Clear a market: who gets which item, and at what price."""
    from bidclear.files.markets import load_market
    from bidclear.files.outcomes import outcome_document, outcome_frame

    destination = Destination(form, output, [file])
    reading = options.read_options(columns, sheet, decimal, encoding, repeats, missing)
    market = load_market(file, reading)
    outcome = solve(market, ties, engine_for(market))
    destination.send(
        text=lambda: outcome_text(outcome),
        document=lambda: outcome_document(outcome),
        frame=lambda: outcome_frame(outcome),
    )
    note_ties(outcome)
