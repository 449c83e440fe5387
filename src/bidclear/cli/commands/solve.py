"""`bidclear solve`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bidclear.cli import options
from bidclear.cli.destination import Destination
from bidclear.cli.terminal import notice, progress
from bidclear.cli.views.outcome import note_ties
from bidclear.cli.views.trace import trace_document, trace_text
from bidclear.errors import InputError
from bidclear.files.options import ReadOptions
from bidclear.files.targets import write_text
from bidclear.jobs.request import Request
from bidclear.jobs.settled import check_inputs
from bidclear.jobs.what_if import WhatIf
from bidclear.model.wording import counted


def command(
    file: options.MarketFile,
    ties: options.TiesOrSettled = None,
    settled: options.SettledFile = None,
    traced: Annotated[
        bool, typer.Option("--trace", help="Also show each step of the method.")
    ] = False,
    report: options.Report = None,
    letters: Annotated[
        str | None,
        options.option("--letters", "FILE", "Also write a row for each bidder, for a mail merge."),
    ] = None,
    currency: options.CurrencySign = None,
    ranged: Annotated[
        bool, typer.Option("--price-range", help="Also show the highest price for each item.")
    ] = False,
    sweeps: Annotated[
        list[str] | None,
        options.option(
            "--sweep", "ITEM=LIST", "Try these reserves for one item: 0,50,80, or FROM:TO:STEP."
        ),
    ] = None,
    form: options.Format = None,
    output: options.Output = None,
    *,
    reading: ReadOptions,
    what_if: WhatIf,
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
    from bidclear.cli.views.sale import sale_text
    from bidclear.files.layouts.markets import load_market_file
    from bidclear.files.writing.frames import write_table
    from bidclear.jobs.sale import Extras, Sale

    check_inputs(file, settled)
    inputs = reading.inputs(file, settled)
    destination = Destination(form, output, inputs)
    if traced and destination.form not in ("table", "json"):
        raise InputError(f"--trace: {destination.form} cannot hold steps. Use a table or JSON.")
    destination.check_extras({"--report": report, "--letters": letters}, inputs)
    if len(sweeps or ()) > 1:
        raise InputError(
            "--sweep is given twice, and a run sweeps one item. Keep one, and set any other "
            "item's reserve with --reserve ITEM=AMOUNT."
        )
    has_contacts = letters is not None or destination.form == "xlsx"
    read = load_market_file(file, replace(reading, keeps_remarks=has_contacts))
    with progress("Solving") as update:
        sale = Sale(
            Request(file, reading, what_if, currency),
            read,
            ties,
            settled,
            extras=Extras(traced, ranged, sweeps[0] if sweeps else None),
            is_printed=has_contacts or report is not None,
            progress=update,
        )
    if report is not None:
        with progress("Writing the report") as update:
            write_text(Path(report), sale.page(update))
        notice(f"Wrote {report}.")
    if letters is not None:
        write_table(rows := sale.letters(), letters, marked=True, currency=sale.currency)
        whom = f", for {counted(rows.height, 'bidder')} whose result changed" * bool(settled)
        notice(f"Wrote {letters}{whom}.")
    steps = sale.steps
    destination.send(
        text=lambda: (trace_text(steps) if steps else "") + sale_text(sale),
        document=lambda: sale.document() | (trace_document(steps) if steps else {}),
        frame=sale.frame,
        sheets=sale.sheets,
        currency=sale.currency,
    )
    note_ties(sale.outcome)
