"""`bidclear replay`."""

from pathlib import Path
from typing import Annotated

import typer

from bidclear.cli import ad_options, options, replay_options
from bidclear.cli.terminal import progress
from bidclear.files.options import ReadOptions


def command(
    log: Annotated[
        list[str],
        typer.Argument(
            metavar="LOG...",
            help="Files or globs, a bid a row; - for standard input; or the log folder of serve.",
        ),
    ],
    click_rates: Annotated[str | None, ad_options.CLICK_RATES] = None,
    click_rate_columns: Annotated[
        str | None,
        typer.Option(
            "--click-rate-columns",
            metavar="HEADERS",
            help="In their place, the columns of each ad's own rates, as in ctr_top,ctr_side.",
        ),
    ] = None,
    mechanism: Annotated[ad_options.MechanismName | None, ad_options.MECHANISM] = None,
    ties: Annotated[
        options.TieRule | None,
        typer.Option("--ties", help="The default is envy-free for markets, and priority for ads."),
    ] = None,
    compare: ad_options.Compare = False,
    reserve_sweep: Annotated[
        str | None,
        typer.Option(
            "--reserve-sweep",
            metavar="LIST",
            help="Reserves to try in place of the log's own: 0,1,2.5, or FROM:TO:STEP.",
        ),
    ] = None,
    cpc_decimals: Annotated[int | None, ad_options.CPC_DECIMALS] = None,
    budgets: replay_options.Budgets = None,
    budget_column: replay_options.BudgetColumn = None,
    pacing: replay_options.Pacing = "smooth",
    traffic: replay_options.Traffic = None,
    timezone: replay_options.Timezone = "UTC",
    multiplier_column: replay_options.MultiplierColumn = None,
    by: replay_options.By = None,
    keep: replay_options.Keep = None,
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
        str | None,
        typer.Option("--report", metavar="FILE", help="Draw the result on an HTML page."),
    ] = None,
    skip_invalid: Annotated[
        str | None,
        typer.Option("--skip-invalid", metavar="FILE", help="Write bad auctions there, and go on."),
    ] = None,
    threads: Annotated[
        int | None, typer.Option("--threads", metavar="N", help="The default is one for each core.")
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Clear every auction of a log, with the bids held fixed.

    \b
    Example:
      bidclear replay examples/auction_log.csv --compare --reserve-sweep 0:12:3

    \b
    Columns, with a row for each bid: auction, and then either
      bidder, value, item, max_price, reserve_price, as for solve; or, with
      --click-rates, advertiser, bid, max_cpc, min_cpc, quality, as for ads.
      An ad log may have slots, and with budgets it needs time.
    """
    from bidclear.cli.views.replay import ReplayOutput
    from bidclear.files.layouts.ads import by_slot, read_click_rates, read_sweep
    from bidclear.logs.reading import expand
    from bidclear.logs.request import Request
    from bidclear.logs.running import run

    files = [str(file) for file in expand(log)]
    delivery = ReplayOutput(
        form, output, report, skip_invalid, [*files, *filter(None, (click_rates, budgets, traffic))]
    )
    rates = None if click_rates is None else read_click_rates(click_rates, reading)
    headers = None if click_rate_columns is None else by_slot(click_rate_columns.split(","))
    sweep = None if reserve_sweep is None else read_sweep(reserve_sweep)
    with progress("Replaying") as update:
        request = Request(
            click_rates=rates,
            click_rate_columns=headers,
            mechanism=mechanism,
            ties=ties,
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
