"""`bidclear assign`."""

import math
from fractions import Fraction
from typing import Annotated

import typer

from bidclear.cli import options
from bidclear.cli.destination import Destination
from bidclear.errors import InputError
from bidclear.files.options import ReadOptions
from bidclear.model.amounts import to_float
from bidclear.solvers.assignment import assign
from bidclear.solvers.assignment.refusals import CrowdingError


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
    from bidclear.cli.views.assignment import AssignmentView, crowding_text
    from bidclear.files.layouts.costs import load_costs

    if limit is not None and not math.isfinite(limit):
        raise InputError(f"--limit {limit}: use a finite number, or drop --limit.")
    destination = Destination(form, output, reading.inputs(file))
    costs = load_costs(file, reading)
    stated = None if limit is None else Fraction(repr(limit))
    in_units = None if stated is None else to_float(stated * costs.amounts.denominator)
    try:
        pairs = assign(costs.matrix(-math.inf if maximize else math.inf), maximize, limit=in_units)
    except CrowdingError as error:
        raise InputError(crowding_text(costs, error, maximize)) from None
    view = AssignmentView(costs, pairs, maximize, stated)
    destination.send(text=view.text, document=view.document, frame=view.frame, sheets=view.sheets)
