"""`bidclear split`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bidclear.cli import options
from bidclear.cli.destination import Destination
from bidclear.cli.terminal import notice
from bidclear.files.options import ReadOptions
from bidclear.files.targets import write_text
from bidclear.jobs.request import Request
from bidclear.jobs.what_if import WhatIf


def command(
    file: options.MarketFile,
    total: Annotated[
        str, options.option("--total", "AMOUNT", "What the prices must add up to, as the rent.")
    ],
    allow_negative: Annotated[
        bool,
        typer.Option("--allow-negative", help="Let a room with no reserve cost less than 0."),
    ] = False,
    report: options.Report = None,
    letters: Annotated[
        str | None,
        options.option("--letters", "FILE", "Also write a row for each person, for a mail merge."),
    ] = None,
    currency: options.CurrencySign = None,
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
    from bidclear.cli.views.split import split_text
    from bidclear.files.writing.frames import write_table
    from bidclear.jobs.share import Share, load_rooms

    inputs = reading.inputs(file)
    destination = Destination(form, output, inputs)
    destination.check_extras({"--report": report, "--letters": letters}, inputs)
    share = Share(
        Request(file, reading, what_if, currency),
        load_rooms(file, replace(reading, keeps_remarks=letters is not None)),
        total,
        allow_negative=allow_negative,
        is_printed=bool(report or letters) or destination.form == "xlsx",
    )
    if report is not None:
        write_text(Path(report), share.page())
        notice(f"Wrote {report}.")
    if letters is not None:
        write_table(share.letters(), letters, marked=True, currency=share.currency)
        notice(f"Wrote {letters}.")
    destination.send(
        text=lambda: split_text(share),
        document=share.document,
        frame=share.frame,
        sheets=share.sheets,
        currency=share.currency,
    )
