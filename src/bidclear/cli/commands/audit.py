"""`bidclear audit`."""

from typing import Annotated

import typer

from bidclear.analysis.audit.general_position import PATH_LIMIT
from bidclear.cli import options
from bidclear.cli.destination import Destination
from bidclear.cli.terminal import progress
from bidclear.files.options import ReadOptions
from bidclear.jobs.settled import check_inputs, market_to_clear
from bidclear.jobs.what_if import WhatIf, named_bidders


def command(
    file: options.MarketFile,
    bidders: options.Bidders = None,
    ties: options.TiesOrSettled = None,
    settled: options.SettledFile = None,
    path_limit: Annotated[
        int,
        options.option(
            "--path-limit",
            "COUNT",
            "How many paths the test for general position may weigh.",
            min=0,
        ),
    ] = PATH_LIMIT,
    form: options.Format = None,
    output: options.Output = None,
    *,
    reading: ReadOptions,
    what_if: WhatIf,
) -> None:
    """Find who could gain by a false report, and how much.

    The exit status is 1 if anyone can.

    \b
    Example:
      bidclear audit examples/paper_example_3.csv

    \b
    Columns, with a row for each bid: bidder, item, value; and, if wanted,
      max_price, reserve_price, outside_option, priority.
    Or a row for each bidder: bidder, a column for each item, max_price; and a
      last row reserve_price.
    """
    from bidclear.analysis.audit.incentives import audit
    from bidclear.cli.views.audit import audit_document, audit_frame, audit_text
    from bidclear.files.layouts.markets import load_market_file

    check_inputs(file, settled)
    destination = Destination(form, output, reading.inputs(file, settled))
    read = load_market_file(file, reading)
    market, rule = market_to_clear(settled, read, what_if, bidders)
    rule = ties or rule or "envy-free"
    named = named_bidders(market, bidders) if bidders else None
    with progress("Auditing") as update:
        found = audit(market, ties=rule, bidders=named, path_limit=path_limit, progress=update)
    destination.send(
        text=lambda: audit_text(found, market, rule),
        document=lambda: audit_document(found, market, rule),
        frame=lambda: audit_frame(found, market),
    )
    if found.misreports:
        raise typer.Exit(1)
