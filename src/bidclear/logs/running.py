"""Stream a log's blocks through a plan, on several threads, and gather the result."""

import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from bidclear.files.layouts.ad_columns import note_clicks
from bidclear.files.options import ReadOptions, notify
from bidclear.logs import checking
from bidclear.logs.grouping import ScatteredError, as_they_come, regrouped
from bidclear.logs.plan import Plan, make_plan, read_slots
from bidclear.logs.progress import Progress, Work
from bidclear.logs.reading import Log, MixedNamesError, expand
from bidclear.logs.result import Finished, Replay, Rows
from bidclear.logs.spool import Spool, temporary_folder
from bidclear.logs.stacks import Scenario
from bidclear.logs.totals import Totals
from bidclear.model.amounts import to_float
from bidclear.solvers.threads import thread_count

_MOST_THREADS = 8  # by default; past it the one reader cannot keep up, and memory still grows
_SPARE_BLOCKS = 1  # to work on while the next batch is read
_REPORT_SECONDS = 0.1
_CURE = " Or set such auctions aside with --skip-invalid FILE (skip_invalid=True)."
_FIGURES = {"sold": pl.Int64, "fill_rate": pl.Float64, "revenue": pl.Float64, "welfare": pl.Float64}


class Request(NamedTuple):
    """The arguments of `replay`, but for the log and how to read it."""

    click_rates: Any
    click_rate_columns: Any
    mechanism: str
    ties: str | None
    compare: bool
    reserve_sweep: Any
    cpc_decimals: int
    skip_invalid: bool
    threads: int | None
    progress: Progress | None
    keep_sales: bool = True


class _Part(NamedTuple):
    totals: list[Totals]
    sales: pl.DataFrame
    invalid: pl.DataFrame


def run(given: object, options: ReadOptions, request: Request) -> Finished:
    slots = read_slots(request.click_rates, request.click_rate_columns, request.cpc_decimals)
    parts = expand(given)
    inputs = tuple(part for part in parts if isinstance(part, str | os.PathLike))
    with temporary_folder() as scratch:
        names = None if request.click_rates is request.click_rate_columns is None else slots.names
        log = Log(parts, options, names, request.click_rate_columns, Path(scratch))
        plan = make_plan(
            log,
            slots,
            options.repeats,
            mechanism=request.mechanism,
            ties=request.ties,
            compare=request.compare,
            reserve_sweep=request.reserve_sweep,
        )
        if inputs and names is not None and not slots.are_named and "excluded_slots" in log.headers:
            notify(
                log.name,
                "the slots have no names, so excluded_slots counts them from 0, where the command "
                "counts from 1. Name them with a dict, as in click_rates={1: 0.1, 2: 0.05}.",
            )
        return _in_passes(log, plan, request, inputs, Path(scratch))


def _in_passes(
    log: Log, plan: Plan, request: Request, inputs: tuple[Any, ...], scratch: Path
) -> Finished:
    """Take the log as it comes, and begin again if it turns out to need more."""
    work, is_scattered = Work(request.progress, len(plan.scenarios)), False

    def batches() -> Iterator[pl.DataFrame]:
        for batch in log.batches():
            work.read(batch.height, log.share_read)
            yield batch

    while True:
        blocks = regrouped(batches(), scratch) if is_scattered else as_they_come(batches())
        try:
            with closing(_in_order(plan, blocks, request, work)) as parts:
                finished = _gather(log, plan, parts, request, inputs)
        except (ScatteredError, MixedNamesError) as error:
            is_scattered |= isinstance(error, ScatteredError)
            reading = 2 if is_scattered else 1  # the rows also go to disk and back
            work = Work(request.progress, len(plan.scenarios), start=work.done, reading=reading)
        else:
            work.finish()
            return finished


def _clear(plan: Plan, block: pl.DataFrame, work: Work) -> _Part:
    results, invalid = plan.clear(block)
    totals: list[Totals] = []
    for cleared in results:
        if not totals:
            sales = cleared.sales
        totals.append(Totals(cleared, by_bidder=not totals))
        work.cleared(block.height)
    return _Part(totals, sales, invalid)


def _in_order(
    plan: Plan, blocks: Iterable[pl.DataFrame], request: Request, work: Work
) -> Generator[_Part, None, None]:
    """Each block's part. Only a few blocks are in memory at a time."""
    threads = thread_count(request.threads)
    threads = threads if request.threads else min(threads, _MOST_THREADS)
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[_Part]] = deque()

    def earliest() -> _Part:
        while wait([pending[0]], _REPORT_SECONDS).not_done:
            work.report()
        work.report()
        return pending.popleft().result()

    try:
        for block in blocks:
            pending.append(pool.submit(_clear, plan, block, work))
            if len(pending) > threads + _SPARE_BLOCKS:
                yield earliest()
        while pending:
            yield earliest()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait for a compiler


def _gather(
    log: Log, plan: Plan, parts: Iterable[_Part], request: Request, inputs: tuple[Any, ...]
) -> Finished:
    totals: dict[Scenario, Totals] = {}
    rows, skipped, most_clicks = Rows(sales=Spool(), invalid=Spool(), inputs=inputs), 0, 0.0
    try:
        for part in parts:
            if not request.skip_invalid:
                checking.refuse(part.invalid, _CURE)
            skipped += part.invalid["auction"].n_unique()
            rows.invalid.append(checking.for_writing(part.invalid))
            rows.sales.append(part.sales if request.keep_sales else part.sales.clear())
            if plan.slots:
                most_clicks = part.sales["clicks"].to_numpy().max(initial=most_clicks)
            for scenario, more in zip(plan.scenarios, part.totals, strict=True):
                if totals.setdefault(scenario, more) is not more:
                    totals[scenario].add(more)
        if plan.slots:
            top_rate = plan.slots.rates.floats.max() if plan.slots.rates else 1
            note_clicks(log.name, log.headers, most_clicks, top_rate)
        return Finished(_result(plan, totals, skipped, rows), rows, plan.capped)
    except BaseException:
        rows.close()
        raise


def _result(plan: Plan, totals: dict[Scenario, Totals], skipped: int, rows: Rows) -> Replay:
    def table(scenarios: Iterable[Scenario], keys: dict[str, Any]) -> pl.DataFrame:
        cells = [each._asdict() | _figures(totals[each]) for each in scenarios]
        return pl.from_dicts(cells, keys | _FIGURES)

    main = totals[plan.main]
    return Replay(
        mechanism=plan.main.mechanism,
        ties=plan.main.ties,
        auctions=main.auctions,
        skipped=skipped,
        rounded=main.rounded,
        items=main.items,
        **_figures(main),
        spend=main.spend(),
        comparison=table(plan.compared, {"mechanism": pl.String, "ties": pl.String}),
        sweep=table(plan.swept, {"reserve": pl.Float64}),
        _rows=rows,
    )


def _figures(totals: Totals) -> dict[str, Any]:
    return {
        "sold": totals.sold,
        "fill_rate": totals.sold / totals.items if totals.items else 0.0,
        "revenue": to_float(totals.revenue),
        "welfare": to_float(totals.welfare),
    }
