"""`bidclear explain`."""

from typing import Annotated

import typer

from bidclear.cli import options
from bidclear.cli.destination import Destination
from bidclear.cli.terminal import notice, progress
from bidclear.errors import InputError
from bidclear.files.options import ReadOptions
from bidclear.outcome import solve

_FOR_ADS = (
    "this looks like a list of ads. To explain their auction, run "
    "`bidclear ads FILE --click-rates LIST --explain`."
)


def command(
    file: options.MarketFile,
    bidders: options.Bidders = None,
    private: Annotated[
        bool,
        typer.Option(
            "--private", help="Hide rivals' names and amounts. Needs exactly one --bidder."
        ),
    ] = False,
    bids_only: Annotated[
        bool,
        typer.Option(
            "--bids-only",
            help="In JSON and tables of data, give thresholds only for the items that a bidder "
            "bid for, as the text does. It is far quicker where there are many items.",
        ),
    ] = False,
    ties: options.Ties = "envy-free",
    form: options.Format = None,
    output: options.Output = None,
    *,
    reading: ReadOptions,
) -> None:
    """Say what sets each price, and why each bidder wins or loses.

    \b
    Example:
      bidclear explain examples/sponsors.csv --bidder "Elm Security"

    \b
    Columns, with a row for each bid: bidder, item, value; and, if wanted,
      max_price, reserve_price, outside_option, priority.
    Or a row for each bidder: bidder, a column for each item, max_price; and a
      last row reserve_price.
    """
    from bidclear.cli.views.explanation import ExplanationView
    from bidclear.files.layouts.markets import load_market

    destination = Destination(form, output, [file])
    if private and len(set(bidders or ())) != 1:
        raise InputError("--private writes for one bidder. Give --bidder NAME exactly once.")
    market = load_market(file, reading, _FOR_ADS)
    named = options.named_bidders(market, bidders) if bidders else None
    with progress("Explaining") as update:
        outcome = solve(market, ties=ties, progress=update)
        bids_only = bids_only or destination.form == "table"
        view = ExplanationView(outcome, named, bids_only=bids_only, private=private)
        view.find_thresholds(update)
    destination.send(text=view.text, document=view.document, frame=view.frame)
    if view.too_large:
        notice(
            "the market is large, so the lowest price at which each bidder could have had each "
            "item is left out. Ask for it with --bidder NAME."
        )
