"""`bidclear explain`."""

from bidclear.cli import options
from bidclear.cli.analysis_options import Bidders, engine_for_many, named_bidders
from bidclear.cli.destination import Destination
from bidclear.cli.terminal import notice, progress
from bidclear.solvers import solve

_FOR_ADS = (
    "this looks like a list of ads. To explain their auction, run "
    "`bidclear ads FILE --click-rates LIST --explain`."
)


def command(
    file: options.MarketFile,
    bidders: Bidders = None,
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
    """Say what sets each price, and why each bidder wins or loses."""
    from bidclear.cli.views.explanation import ExplanationView
    from bidclear.files.layouts.markets import load_market

    destination = Destination(form, output, [file])
    reading = options.read_options(columns, sheet, decimal, encoding, repeats, missing)
    market = load_market(file, reading, _FOR_ADS)
    named = named_bidders(market, bidders) if bidders else None
    with progress("Explaining") as update:
        view = ExplanationView(
            solve(market, ties=ties, engine=engine_for_many(market)), named, update
        )
    destination.send(text=view.text, document=view.document, frame=view.frame)
    if not view.has_thresholds:
        notice(
            "the market is large, so the lowest price at which each bidder could have had each "
            "item is left out. Ask for it with --bidder NAME."
        )
