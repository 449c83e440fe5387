"""`bidclear assign`."""

from typing import Annotated

import typer

from bidclear.cli import options
from bidclear.cli.destination import Destination
from bidclear.files.options import ReadOptions
from bidclear.jobs.what_if import WhatIf


def command(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="The costs: CSV, TSV, xlsx, Parquet, JSON or JSON Lines; - for standard input.",
        ),
    ],
    maximize: Annotated[
        bool, typer.Option("--maximize", help="Find the highest total, as for scores.")
    ] = False,
    limit: Annotated[
        float | None,
        options.option(
            "--limit",
            "COST",
            "What it costs to leave someone out, so only cheaper pairs are made. With --maximize, "
            "a pair must be worth more.",
        ),
    ] = None,
    form: options.Format = None,
    output: options.Output = None,
    *,
    reading: ReadOptions,
    what_if: WhatIf,
) -> None:
    """Find the cheapest matching in a table of costs or ranks.

    \b
    Example:
      bidclear assign examples/shifts.csv

    \b
    Columns, with a row for each person: name, and a column for each item; and,
      if wanted, a last row quantity. An empty cell forbids a pair.
    Or a row for each allowed pair: name, item, cost; and, if wanted, quantity.
    """
    from bidclear.cli.views.assignment import assignment_text
    from bidclear.files.layouts.costs import costs_in, load_costs
    from bidclear.jobs.matching import Matching

    destination = Destination(form, output, reading.inputs(file))
    matching = Matching(costs_in(what_if.applied_to(load_costs(file, reading))), maximize, limit)
    destination.send(
        text=lambda: assignment_text(matching),
        document=matching.document,
        frame=matching.frame,
        sheets=matching.sheets,
    )
