"""`bidclear solve`."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bidclear.cli import options
from bidclear.cli.currency import CurrencySign, currency_for
from bidclear.cli.destination import Destination
from bidclear.cli.reading_options import arguments_for
from bidclear.cli.settled import (
    SettledFile,
    TiesOrSettled,
    check_inputs,
    remainder_after,
    swept_after,
)
from bidclear.cli.terminal import notice, progress
from bidclear.cli.views.outcome import note_ties
from bidclear.cli.views.trace import trace_document, trace_text
from bidclear.cli.what_if import WhatIf
from bidclear.errors import InputError
from bidclear.files.options import ReadOptions
from bidclear.files.targets import write_text
from bidclear.model.wording import counted
from bidclear.outcome import solve


def command(
    file: options.MarketFile,
    ties: TiesOrSettled = None,
    settled: SettledFile = None,
    traced: Annotated[
        bool, typer.Option("--trace", help="Also show each step of the method.")
    ] = False,
    report: Annotated[
        str | None,
        options.option("--report", "FILE.html", "Also write a page that explains it all."),
    ] = None,
    letters: Annotated[
        str | None,
        options.option("--letters", "FILE", "Also write a row for each bidder, for a mail merge."),
    ] = None,
    currency: CurrencySign = None,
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
    from bidclear.analysis.resale import Resale
    from bidclear.analysis.trace.recording import trace
    from bidclear.cli.views.sale import SaleView
    from bidclear.files.layouts.letters import letters_frame
    from bidclear.files.layouts.markets import load_market_file
    from bidclear.files.writing.frames import write_table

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
    currency = currency_for(read, currency, is_printed=has_contacts or report is not None)
    changed = what_if.applied_to(read)
    market = changed.market()
    remainder = None if settled is None else remainder_after(settled, read, market)
    rule = ties or (remainder.settled.ties if remainder else None) or "envy-free"
    market = remainder.free if remainder else market
    steps = trace(market, ties=rule) if traced else None
    with progress("Solving") as update:
        outcome = steps.outcome if steps else solve(market, ties=rule, progress=update)
        outcome = Resale(remainder, outcome) if remainder else outcome
        view = SaleView(
            outcome,
            before=solve(read.market(is_quiet=True), ties=rule, progress=update)
            if what_if and not remainder
            else None,
            highest=outcome.exact.highest_prices if ranged else None,
            sweep=swept_after(remainder, changed, rule, sweeps[0], update) if sweeps else None,
            remarks=read.remarks,
        )
    if report is not None:
        from bidclear.cli.sweep import parts_of
        from bidclear.report.outcome_page import outcome_page

        with progress("Writing the report") as update:
            name = "Standard input" if file == "-" else Path(file).name
            name += f", with {shlex.join(what_if.flags())}" if what_if else ""
            arguments = arguments_for(file, reading, what_if, rule)
            arguments += "" if settled is None else f" --settled {shlex.quote(settled)}"
            sweep = (parts_of(sweeps[0])[0], view.sweep) if sweeps and view.sweep else None
            page = outcome_page(
                outcome, name, update, arguments, ranged=ranged, sweep=sweep, currency=currency
            )
            write_text(Path(report), page)
        notice(f"Wrote {report}.")
    if letters is not None:
        rows = letters_frame(outcome, read.remarks, currency)
        write_table(rows, letters, marked=True, currency=currency)
        whom = f", for {counted(rows.height, 'bidder')} whose result changed" * bool(remainder)
        notice(f"Wrote {letters}{whom}.")
    destination.send(
        text=lambda: (trace_text(steps) if steps else "") + view.text(),
        document=lambda: view.document() | (trace_document(steps) if steps else {}),
        frame=view.frame,
        sheets=view.sheets,
        currency=currency,
    )
    note_ties(outcome)
