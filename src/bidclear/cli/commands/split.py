"""`bidclear split`."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bidclear.cli import options
from bidclear.cli.currency import CurrencySign, currency_for
from bidclear.cli.destination import Destination
from bidclear.cli.terminal import notice
from bidclear.cli.what_if import Amount, WhatIf, read_amount
from bidclear.errors import InputError
from bidclear.files.options import ReadOptions
from bidclear.files.targets import write_text
from bidclear.solvers.splitting import split
from bidclear.solvers.splitting.house import read_total

if TYPE_CHECKING:
    from bidclear.files.layouts.finishing import MarketFile


def command(
    file: options.MarketFile,
    total: Annotated[
        str, options.option("--total", "AMOUNT", "What the prices must add up to, as the rent.")
    ],
    allow_negative: Annotated[
        bool,
        typer.Option("--allow-negative", help="Let a room with no reserve cost less than 0."),
    ] = False,
    report: Annotated[
        str | None,
        options.option("--report", "FILE.html", "Also write a page that explains it all."),
    ] = None,
    letters: Annotated[
        str | None,
        options.option("--letters", "FILE", "Also write a row for each person, for a mail merge."),
    ] = None,
    currency: CurrencySign = None,
    form: options.Format = None,
    output: options.Output = None,
    *,
    reading: ReadOptions,
    what_if: WhatIf,
) -> None:
    """Share a rent, or another fixed total, so that nobody would swap.

    \b
    Example:
      bidclear split examples/rent.csv --total 3000

    \b
    Columns, with a row for each person: name, and a column for each room; and,
      if wanted, max_price and a last row reserve_price.
    Or a row for each pair: name, room, value; and, if wanted, max_price and
      reserve_price.
    """
    from bidclear.analysis.explain.swaps import Swaps
    from bidclear.cli.views.split import SplitView
    from bidclear.files.layouts.finishing import faults_in
    from bidclear.files.layouts.markets import load_market_file
    from bidclear.files.writing.frames import write_table

    inputs = reading.inputs(file)
    destination = Destination(form, output, inputs)
    destination.check_extras({"--report": report, "--letters": letters}, inputs)
    read = load_market_file(
        file, replace(reading, holds_rooms=True, keeps_remarks=letters is not None)
    )
    amount, market = read_total(_amount(read, total)), what_if.applied_to(read).market()
    is_printed = bool(report or letters) or destination.form == "xlsx"
    currency = currency_for(read, currency, is_printed=is_printed)
    with faults_in(read.name):
        view = SplitView(Swaps(split(market, amount, allow_negative=allow_negative)))
    if report is not None:
        from bidclear.report.split_page import split_page

        name = "Standard input" if file == "-" else Path(file).name
        name += f", with {shlex.join(what_if.flags())}" if what_if else ""
        write_text(Path(report), split_page(view.swaps, name, view.in_currency(currency)))
        notice(f"Wrote {report}.")
    if letters is not None:
        write_table(view.letters(read.remarks, currency), letters, marked=True, currency=currency)
        notice(f"Wrote {letters}.")
    destination.send(
        text=view.text,
        document=view.document,
        frame=view.frame,
        sheets=view.sheets,
        currency=currency,
    )


def _amount(file: "MarketFile", text: str) -> Amount:
    """As the file writes amounts. A total below zero is a payment to share."""
    place, size = f"--total {shlex.quote(text)}", text.strip().removeprefix("-")
    try:
        amount = read_amount(file, place, size, is_cap=False)
    except InputError as error:
        raise InputError(str(error).replace(", or none.", ".")) from None
    if amount is None:
        raise InputError(f"{place}: this is no amount. Write it as in 1250.50.")
    return amount if size == text.strip() else -amount
