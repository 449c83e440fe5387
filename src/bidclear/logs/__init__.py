"""Replay logs of many auctions.

Batches of rows (`reading`) become blocks of whole auctions (`grouping`, `checking`). A block of
markets is padded into stacks for `solve_batch` (`market_logs`, `stacks`, `long_amounts`), and one
of ads goes to the ad kernel (`ad_logs`). Then the sales are added up (`totals`). The
log of `bidclear serve` has its own first and middle step (`served_reading`, `served_logs`).

Where bidders respond, a `forecast` comes first: on a sample (`sampling`), it tries other bids
(`landscapes`), infers values and lets bidders settle (`responses`, `targets`). The totals become
frames (`summary`, `reserves`), and those become words (`figures`, `outlook`).
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping

from bidclear.files.options import ReadOptions
from bidclear.logs.request import FileOrData, Progress, Request
from bidclear.logs.result import Replay
from bidclear.logs.running import run
from bidclear.model.unpacking import ArrayLike


def replay(
    log: FileOrData,
    *,
    click_rates: ArrayLike = None,
    click_rate_columns: Iterable[str] | None = None,
    mechanism: str | None = None,
    ties: str | None = None,
    bids_from: str | None = None,
    responds: FileOrData = None,
    landscape: bool = False,
    compare: bool = False,
    reserve_sweep: ArrayLike = None,
    cpc_decimals: int | None = None,
    budgets: FileOrData = None,
    budget_column: str | None = None,
    pacing: str = "smooth",
    traffic: FileOrData = None,
    timezone: str = "UTC",
    time_format: str | None = None,
    multiplier_column: str | None = None,
    by: str | None = None,
    keep: str | Iterable[str] | None = None,
    skip_invalid: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | Iterable[str] | None = None,
    decimal: str | Iterable[str] | None = None,
    encoding: str | Iterable[str] | None = None,
    repeats: str | None = None,
    missing: str | Iterable[str] | None = None,
    ignore: str | Iterable[str] | None = None,
    header_rows: str | int | Iterable[str] | None = None,
    reading: str | os.PathLike[str] | Mapping[str, object] | None = None,
    save_reading: str | os.PathLike[str] | None = None,
    strict: bool = False,
) -> Replay:
    """Clear every auction of a log. Bids are held fixed, unless `bids_from` lets bidders respond.

    The log has a row for each bid, in any order, and an `auction` column beside a market's
    columns or an ad auction's. Priority comes from a `priority` column, then from the bidder's
    name, and items go by name.

    Args:
        log: A path, a glob, a list of those, or a Polars or pandas frame. The folder that
            `bidclear serve` logs to is replayed as it was served, except where options differ.
        click_rates: The slots' rates from the top down, for a log of ad auctions. Without them
            and without an item column, each auction sells one item.
        click_rate_columns: Instead of `click_rates`, the headers of the columns with each ad's own
            rate for each slot, from the top down. Either can be a dict keyed by slot name.
        mechanism: "equilibrium", the default, "gsp", "vcg" or "first-price".
        ties: The default is "envy-free" for markets and "priority" for ads.
        bids_from: For an ad log, the mechanism under which its bids were placed, or "served" for
            each auction's own in the service's log. Values are then inferred from the bids, and
            all figures are for the bids at which advertisers settle under each rule and reserve.
        responds: With `bids_from`, what advertisers aim for: "profit", "return", "spend" or
            "fixed"; or those as {advertiser: behaviour}, a file or a frame. Whoever has none
            maximises profit, and `behaviours` has the revenue if they do any of the four.
        landscape: For an ad log, fill `landscape` with what other bids would bring each advertiser.
        compare: Fill `comparison` with every mechanism and tie rule that the log allows.
        reserve_sweep: Reserves to try in place of the log's own, for `sweep`. For ads, each is
            a floor per click.
        cpc_decimals: As for `ads.auction`.
        budgets: Daily budgets as {advertiser: amount}, or a file or frame of budgets.
            The log then needs a `time` column, and auctions run in order of time.
        budget_column: Instead of `budgets`, the header of a column of the log that holds them.
        pacing: "smooth" or "none", as for `ads.Budgets`.
        traffic: As for `ads.Budgets`, or a file or frame. The default is the log's own.
        timezone: The zone for days and hours, and for times without a zone.
        time_format: "seconds", "day-numbers", "day-first" or "month-first", if times leave doubt.
        multiplier_column: The header of a column by which each bid is multiplied.
        by: Split the totals by a column that is constant within an auction, "day" or "hour".
        keep: Headers of columns to carry into the sales.
        skip_invalid: Set bad auctions aside in `invalid`, rather than stop at the first.
        threads: How many blocks to clear at once.
        progress: Called with (done, total) as the work goes on.
        columns, sheet, decimal, encoding, repeats, missing, ignore, header_rows: As for
            `read_market`. To aim one at another table, begin it with `budgets:`, `traffic:` or
            `responds:`, as in sheet="budgets:March".
        reading, save_reading, strict: As for `read_market`, for all the tables.

    Raises:
        InputError: It names the auction, the row and the cure.
    """
    options = ReadOptions.from_keywords(
        columns,
        sheet,
        decimal,
        encoding,
        repeats,
        missing,
        ignore=ignore,
        header_rows=header_rows,
        time_format=time_format,
        reading=reading,
        save_reading=save_reading,
        strict=strict,
    )
    request = Request(
        click_rates=click_rates,
        click_rate_columns=click_rate_columns,
        mechanism=mechanism,
        ties=ties,
        bids_from=bids_from,
        responds=responds,
        landscape=landscape,
        compare=compare,
        reserve_sweep=reserve_sweep,
        cpc_decimals=cpc_decimals,
        budgets=budgets,
        budget_column=budget_column,
        pacing=pacing,
        traffic=traffic,
        timezone=timezone,
        multiplier_column=multiplier_column,
        by=by,
        keep=keep,
        skip_invalid=skip_invalid,
        threads=threads,
        progress=progress,
    )
    return run(log, options, request).result
