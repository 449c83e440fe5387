"""Stream a log's blocks through a plan, on several threads, and gather the result."""

import os
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from bidclear.files.options import ReadOptions
from bidclear.logs import checking
from bidclear.logs.grouping import ScatteredError, as_they_come, regrouped
from bidclear.logs.plan import Plan, make_plan, read_slots
from bidclear.logs.reading import Log, expand
from bidclear.logs.result import Finished, Replay, Rows
from bidclear.logs.spool import Spool
from bidclear.logs.stacks import Scenario
from bidclear.logs.totals import Totals
from bidclear.model.amounts import to_float
from bidclear.solvers.threads import thread_count

Progress = Callable[[float, float], None]

_MOST_THREADS = 8  # by default; past it the one reader cannot keep up, and memory still grows
_SPARE_BLOCKS = 1  # to work on while the next batch is read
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
    with tempfile.TemporaryDirectory(prefix="bidclear-") as scratch:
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

        def batches() -> Iterator[pl.DataFrame]:
            for batch in log.batches():
                yield batch
                if request.progress is not None:
                    request.progress(log.share_read, 1.0)

        try:
            return _gather(plan, as_they_come(batches()), request, inputs)
        except ScatteredError:
            pass
        return _gather(plan, regrouped(batches(), Path(scratch), request.progress), request, inputs)


def _clear(plan: Plan, block: pl.DataFrame) -> _Part:
    results, invalid = plan.clear(block)
    others = iter(results)
    main = next(others)
    totals = [Totals(main, by_bidder=True), *(Totals(each, by_bidder=False) for each in others)]
    return _Part(totals, main.sales, invalid)


def _in_order(plan: Plan, blocks: Iterable[pl.DataFrame], threads: int) -> Iterator[_Part]:
    """Each block's part. Only a few blocks are in memory at a time."""
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[_Part]] = deque()
    try:
        for block in blocks:
            pending.append(pool.submit(_clear, plan, block))
            if len(pending) > threads + _SPARE_BLOCKS:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait for a compiler


def _gather(
    plan: Plan, blocks: Iterable[pl.DataFrame], request: Request, inputs: tuple[Any, ...]
) -> Finished:
    threads = thread_count(request.threads)
    threads = threads if request.threads else min(threads, _MOST_THREADS)
    totals: dict[Scenario, Totals] = {}
    rows, skipped = Rows(sales=Spool(), invalid=Spool(), inputs=inputs), 0
    try:
        for part in _in_order(plan, blocks, threads):
            if not request.skip_invalid:
                checking.refuse(part.invalid, _CURE)
            skipped += part.invalid["auction"].n_unique()
            rows.invalid.append(checking.for_writing(part.invalid))
            rows.sales.append(part.sales if request.keep_sales else part.sales.clear())
            for scenario, more in zip(plan.scenarios, part.totals, strict=True):
                if totals.setdefault(scenario, more) is not more:
                    totals[scenario].add(more)
    except BaseException:
        rows.close()
        raise
    return Finished(_result(plan, totals, skipped, rows), rows, plan.capped)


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
