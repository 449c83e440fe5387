"""`bidclear explain`."""

from collections.abc import Hashable
from typing import Annotated

import typer

from bidclear.cli import options
from bidclear.cli.destination import Destination
from bidclear.cli.terminal import notice, progress
from bidclear.errors import InputError
from bidclear.files.options import ReadOptions
from bidclear.jobs.currency import currency_for
from bidclear.jobs.settled import check_inputs, market_to_clear
from bidclear.jobs.what_if import WhatIf, named_bidders
from bidclear.outcome import Outcome, solve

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
            "--private", help='Write to one --bidder as "you", with no rival\'s name or amount.'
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
    ties: Annotated[
        options.TieRule | None,
        typer.Option("--ties", help="As for solve.  [default: the outcome's, or envy-free]"),
    ] = None,
    saved: Annotated[
        str | None,
        options.option("--outcome", "FILE", "Explain what solve wrote there, under its tie rule."),
    ] = None,
    settled: options.SettledFile = None,
    currency: options.CurrencySign = None,
    form: options.Format = None,
    output: options.Output = None,
    *,
    reading: ReadOptions,
    what_if: WhatIf,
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
    from bidclear.files.layouts.markets import load_market_file
    from bidclear.files.layouts.outcomes import saved_outcome

    check_inputs(file, settled)
    destination = Destination(form, output, reading.inputs(file, saved, settled))
    if saved is not None and settled is not None:
        raise InputError("--settled works out the new sale, under its tie rule. Drop --outcome.")
    if private and len(set(bidders or ())) != 1:
        raise InputError("--private writes for one bidder. Give --bidder NAME exactly once.")
    read = load_market_file(file, reading, _FOR_ADS)
    market, rule = market_to_clear(settled, read, what_if, bidders)
    rule = ties or rule
    is_printed = destination.form == "table" and (private or currency is not None)
    currency = currency_for(read, currency, is_printed=is_printed)
    named = named_bidders(market, bidders) if bidders else None
    with progress("Explaining") as update:
        if saved is None:
            outcome = solve(market, ties=rule or "envy-free", progress=update)
        else:
            outcome = saved_outcome(saved, market, ties)
        bids_only = bids_only or destination.form == "table"
        view = ExplanationView(outcome, named, bids_only=bids_only, private=private)
        view.find_thresholds(update)
    destination.send(text=lambda: view.text(currency), document=view.document, frame=view.frame)
    if named and saved is None and not rule:
        _warn_of_the_other_rule(outcome, named)
    if view.too_large:
        notice(
            "the market is large, so the lowest price at which each bidder could have had each "
            "item is left out. Ask for it with --bidder NAME."
        )


def _warn_of_the_other_rule(outcome: Outcome, named: list[Hashable]) -> None:
    """What is meant for a bidder must not contradict a sale that was made under priority."""

    def results(found: Outcome) -> list[object]:
        items = (int(found.assignment[found.market.bidders.index(name)]) for name in named)
        return [at >= 0 and (at, found.exact.prices[at]) for at in items]

    if results(outcome) != results(solve(outcome.market, ties="priority")):
        notice(
            "this is under the tie rule envy-free, and the result differs under priority. If the "
            "sale was made with --ties priority, add that, or give its saved file to --outcome.",
            label="Warning",
        )
