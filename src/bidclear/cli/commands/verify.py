"""`bidclear verify`."""

from typing import Annotated

import typer

from bidclear.cli import options
from bidclear.cli.destination import Destination
from bidclear.cli.terminal import notice
from bidclear.errors import InputError
from bidclear.files.options import ReadOptions
from bidclear.jobs.what_if import WhatIf
from bidclear.verification import verify


def command(
    market_file: Annotated[str, typer.Argument(metavar="MARKET", help="The market, as for solve.")],
    outcome_file: Annotated[
        str,
        typer.Argument(
            metavar="OUTCOME", help="An outcome as solve writes it: JSON, CSV, xlsx or Parquet."
        ),
    ],
    ties: Annotated[
        options.TieRule | None,
        typer.Option("--ties", help="The rule to judge by.  [default: the outcome's own]"),
    ] = None,
    form: options.Format = None,
    output: options.Output = None,
    *,
    reading: ReadOptions,
    what_if: WhatIf,
) -> None:
    """Check that an outcome is feasible, envy-free and bidder optimal.

    The exit status is 1 if it is not. The options for reading apply to MARKET.

    \b
    Example:
      bidclear verify examples/sponsors.csv outcome.json

    \b
    Columns of MARKET: bidder, item, value, and the others of solve.
    Columns of OUTCOME: bidder, item, price.
    """
    from bidclear.cli.views.verdict import verdict_document, verdict_frame, verdict_text
    from bidclear.files.layouts.markets import load_market_file
    from bidclear.files.layouts.outcomes import read_outcome

    if market_file == outcome_file == "-":
        raise InputError("MARKET and OUTCOME cannot both be standard input. Save one to a file.")
    destination = Destination(form, output, reading.inputs(market_file, outcome_file))
    market = what_if.applied_to(load_market_file(market_file, reading)).market()
    claim = read_outcome(outcome_file, market)
    rule = ties or claim.ties or "envy-free"
    if claim.ties not in (None, rule):
        notice(f"the outcome is for the tie rule {claim.ties}, and is judged by {rule}.")
    verdict = verify(market, claim.assignment, claim.prices, ties=rule)
    destination.send(
        text=lambda: verdict_text(verdict, rule),
        document=lambda: verdict_document(verdict, rule),
        frame=lambda: verdict_frame(verdict),
    )
    if not verdict:
        raise typer.Exit(1)
