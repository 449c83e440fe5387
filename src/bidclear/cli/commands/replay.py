"""`bidclear replay`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from bidclear.cli import options
from bidclear.cli.options import option
from bidclear.cli.terminal import progress
from bidclear.files.options import ReadOptions


def command(
    log: Annotated[
        list[str],
        typer.Argument(
            metavar="LOG...",
            help="Files or globs with a row for each bid, - for standard input, or the folder "
            "that bidclear serve logs to.",
        ),
    ],
    click_rates: Annotated[str | None, options.CLICK_RATES] = None,
    click_rate_columns: Annotated[
        str | None,
        option(
            "--click-rate-columns",
            "HEADERS",
            "Take each ad's own click rates from these columns, as in ctr_top,ctr_side.",
        ),
    ] = None,
    mechanism: Annotated[options.MechanismName | None, options.MECHANISM] = None,
    ties: Annotated[
        options.TieRule | None,
        typer.Option("--ties", help="The default is envy-free for markets, and priority for ads."),
    ] = None,
    bids_from: Annotated[
        Literal["equilibrium", "gsp", "vcg", "first-price", "served"] | None,
        typer.Option(
            "--bids-from",
            help="Let advertisers respond. Name the mechanism that they bid under, or served for "
            "each auction's own in the service's log.",
        ),
    ] = None,
    responds: Annotated[
        str | None,
        option(
            "--responds",
            "HOW|FILE",
            "With --bids-from, what advertisers aim for: profit, return, spend or fixed, or a "
            "table of those by advertiser. The default shows all four.",
        ),
    ] = None,
    landscape: Annotated[
        bool,
        typer.Option(
            "--landscape", help="Show what each advertiser would get for half to twice their bids."
        ),
    ] = False,
    compare: options.Compare = False,
    reserve_sweep: Annotated[
        str | None,
        option(
            "--reserve-sweep",
            "LIST",
            "Reserves to try in place of the log's own: 0,1,2.5, or FROM:TO:STEP.",
        ),
    ] = None,
    cpc_decimals: Annotated[int | None, options.CPC_DECIMALS] = None,
    budgets: Annotated[
        str | None,
        option("--budgets", "FILE", "Advertisers' daily budgets. The log needs a time column."),
    ] = None,
    budget_column: Annotated[
        str | None, option("--budget-column", "HEADER", "Take daily budgets from this column.")
    ] = None,
    pacing: Annotated[
        Literal["smooth", "none"],
        typer.Option("--pacing", help="Whether to lower bids so that budgets last the day."),
    ] = "smooth",
    traffic: Annotated[
        str | None,
        option(
            "--traffic", "LIST|FILE", "Each hour's share of the auctions. The default is the log's."
        ),
    ] = None,
    timezone: Annotated[
        str,
        option("--timezone", "NAME", "The zone for days and hours, and for times without a zone."),
    ] = "UTC",
    multiplier_column: Annotated[
        str | None, option("--multiplier-column", "HEADER", "Multiply each bid by this column.")
    ] = None,
    by: Annotated[
        str | None,
        option("--by", "HEADER|day|hour", "Split the totals by this column, or by time."),
    ] = None,
    keep: Annotated[
        list[str] | None,
        option("--keep", "HEADER", "Carry this column into the sales. Repeat it for several."),
    ] = None,
    form: Annotated[
        options.FormatName,
        typer.Option("--format", help="Print the summary as a table or JSON, or the sales as CSV."),
    ] = "table",
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the sales to .csv, .json, .xlsx or .parquet.",
        ),
    ] = None,
    report: Annotated[
        str | None, option("--report", "FILE", "Draw the result on an HTML page.")
    ] = None,
    skip_invalid: Annotated[
        str | None, option("--skip-invalid", "FILE", "Write bad auctions to this file, and go on.")
    ] = None,
    threads: Annotated[
        int | None, option("--threads", "N", "The default is one for each core.")
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Clear every auction of a log, to see what other rules would earn.

    \b
    Example:
      bidclear replay examples/auction_log.csv --compare --reserve-sweep 0:12:3

    \b
    Columns, with a row for each bid: auction, and then either
      bidder, value, item, max_price, reserve_price, as for solve; or, with
      --click-rates, advertiser, bid, max_cpc, min_cpc, quality, as for ads.
      An ad log may have a column slots. With budgets it needs a column time.

    \b
    To aim an option for reading at another file, put budgets:, traffic:,
    responds: or click-rates: before its value, as in --sheet budgets:March.
    """
    from bidclear.cli.views.replay import ReplayOutput
    from bidclear.files.layouts.ads import by_slot, read_click_rates, read_sweep
    from bidclear.logs.reading import expand
    from bidclear.logs.request import Request
    from bidclear.logs.running import run

    files = [str(file) for file in expand(log)]
    inputs = reading.inputs(*files, click_rates, budgets, traffic, responds)
    delivery = ReplayOutput(form, output, report, skip_invalid, inputs)
    rates = None if click_rates is None else read_click_rates(click_rates, reading)
    headers = None if click_rate_columns is None else by_slot(click_rate_columns.split(","))
    sweep = None if reserve_sweep is None else read_sweep(reserve_sweep)
    with progress("Replaying") as update:
        request = Request(
            click_rates=rates,
            click_rate_columns=headers,
            mechanism=mechanism,
            ties=ties,
            bids_from=bids_from,
            responds=responds,
            landscape=landscape,
            compare=compare,
            reserve_sweep=sweep,
            cpc_decimals=cpc_decimals,
            budgets=budgets,
            budget_column=budget_column,
            pacing=pacing,
            traffic=traffic,
            timezone=timezone,
            multiplier_column=multiplier_column,
            by=by,
            keep=keep,
            skip_invalid=skip_invalid is not None,
            threads=threads,
            progress=update,
            keep_sales=delivery.needs_sales,
        )
        result = run(files, reading, request)
    delivery.send(result, ", ".join(Path(name).name for name in log))
