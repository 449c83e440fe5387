"""Stream a log's blocks through a plan, on several threads, and gather the result."""

import os
import threading
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import polars as pl

from bidclear.files.formats.served import ServedLogError
from bidclear.files.layouts.behaviours import read_behaviours
from bidclear.files.layouts.budgets import read_budgets, titled
from bidclear.files.options import ReadOptions, listed, notify
from bidclear.files.tables.ad_columns import note_clicks
from bidclear.logs import checking, time_order
from bidclear.logs.accounts import Accounts
from bidclear.logs.ad_logs import Turn
from bidclear.logs.forecast import Forecast, forecast
from bidclear.logs.grouping import ScatteredError, as_they_come, regrouped
from bidclear.logs.plan import Plan, make_plan, read_slots
from bidclear.logs.reading import Log, MixedNamesError, expand, kept_part
from bidclear.logs.request import Progress, Request
from bidclear.logs.result import Context, Finished, Replay, Rows, Unsplit
from bidclear.logs.served_reading import ServedLog
from bidclear.logs.spending import BudgetPlan, Spending
from bidclear.logs.spool import Spool, temporary_folder
from bidclear.logs.stacks import Scenario
from bidclear.logs.summary import Summary
from bidclear.logs.survey import plan_budgets
from bidclear.logs.totals import Totals
from bidclear.solvers.threads import thread_count

_MOST_THREADS = 8  # by default; with more, the one reader cannot keep up, and memory grows
_SPARE_BLOCKS = 1  # to work on while the next batch is read
_REPORT_SECONDS = 0.1
_ALMOST = 0.99  # the most progress to report until the last result is in
_SETTLING = 0.7  # of the work, where bidders respond


class Work:
    """A replay's progress, which never goes back: rows read, and cleared under each scenario.

    Any thread may count. The one that calls `report` tells the caller.
    """

    def __init__(
        self, progress: Progress | None, scenarios: int, *, start: float = 0.0, reading: int = 1
    ) -> None:
        """A pass that fills the bar from `start`. Reading takes as long as `reading` scenarios."""
        self._progress, self._scenarios = progress, scenarios
        self._start = self.done = start
        self._reading = reading / (reading + scenarios)
        self._share_read, self._rows_read, self._rows_cleared = 0.0, 0, 0
        self._lock = threading.Lock()

    def read(self, rows: int, share: float) -> None:
        """Count `rows` more as read. `share` is how much of the log has been read in all."""
        self._rows_read, self._share_read = self._rows_read + rows, share
        self.report()

    def cleared(self, rows: int) -> None:
        """Count `rows` more as cleared under one scenario."""
        with self._lock:
            self._rows_cleared += rows

    def report(self) -> None:
        cleared = min(self._rows_cleared / max(self._rows_read * self._scenarios, 1), 1)
        share = self._share_read * (self._reading + (1 - self._reading) * cleared)
        self._tell(min(self._start + (1 - self._start) * share, _ALMOST))

    def finish(self) -> None:
        self._tell(1.0)

    def _tell(self, done: float) -> None:
        if done > self.done:
            self.done = done
            if self._progress is not None:
                self._progress(done, 1.0)


class _Part(NamedTuple):
    totals: list[Totals]
    sales: pl.DataFrame
    invalid: pl.DataFrame


class _Job(NamedTuple):
    log: Log | ServedLog
    plan: Plan
    budgets: BudgetPlan | None
    inputs: tuple[str | os.PathLike[str], ...]  # files that must not be written over
    forecast: Forecast | None


def run(given: object, options: ReadOptions, request: Request) -> Finished:
    slots, sources = read_slots(request), expand(given)
    request = request.checked()
    budgeted = None if request.budgets is None else read_budgets(request.budgets, options)
    request = request._replace(has_campaigns=budgeted is not None and budgeted.has_campaigns)
    labels = None if request.responds is None else read_behaviours(request.responds, options)
    inputs = tuple(part for part in sources if isinstance(part, str | os.PathLike))
    with temporary_folder() as scratch:
        parts = [kept_part(each, Path(scratch, f"pipe{at}")) for at, each in enumerate(sources)]
        log: Log | ServedLog
        try:
            log = Log(parts, options, request, slots.names, budgeted)
        except ServedLogError:
            log = ServedLog(parts, request)
            request.check_for_served(log.name, options)
        plan = make_plan(log, slots, options.repeats)
        if inputs and request.has_rates and not slots.are_named and "excluded_slots" in log.headers:
            notify(
                log.name,
                "the slots have no names, so excluded_slots counts them from 0, where the command "
                "counts from 1. Name them with a dict, as in click_rates={1: 0.1, 2: 0.05}.",
            )
        tables = (request.budgets, request.traffic, request.responds)
        inputs += tuple(each for each in tables if isinstance(each, str | os.PathLike))
        budgets, found = plan_budgets(log, budgeted, options), None
        options.check()
        if plan.logged is not None:
            tell = request.progress or (lambda *_: None)
            found = forecast(
                log, plan, budgets, labels, lambda done, of: tell(_SETTLING * done / of, 1.0)
            )
        job = _Job(log, found.plan if found else plan, budgets, inputs, found)
        finished = _in_passes(job, Path(scratch))
    options.finish(inputs)
    return finished


def _in_passes(job: _Job, scratch: Path) -> Finished:
    """Take the log as it comes, and begin again if it turns out to need more."""
    log, progress, scenarios = job.log, job.plan.request.progress, len(job.plan.scenarios)
    work = Work(progress, scenarios, start=_SETTLING if job.forecast else 0.0)
    is_scattered = is_out_of_order = False

    def batches() -> Iterator[pl.DataFrame]:
        for batch in log.batches():
            work.read(batch.height, log.share_read)
            yield batch

    while True:
        blocks = regrouped(batches(), scratch) if is_scattered else as_they_come(batches())
        if job.budgets is not None and (is_scattered or is_out_of_order):
            blocks = time_order.sorted_on_disk(blocks, scratch)
        elif job.budgets is not None:
            blocks = time_order.as_they_come(blocks)
        turn = _first_turn(job)
        try:
            with closing(_in_order(job, blocks, turn, work)) as parts:
                finished = _gather(job, parts, turn)
        except (ScatteredError, MixedNamesError, time_order.DisorderError) as error:
            is_scattered |= isinstance(error, ScatteredError)
            is_out_of_order |= isinstance(error, time_order.DisorderError)
            reading = 1 + is_scattered + is_out_of_order  # the rows also go to disk and back
            work = Work(progress, scenarios, start=work.done, reading=reading)
        else:
            work.finish()
            return finished


def _first_turn(job: _Job) -> Turn | None:
    """Budgets with nothing spent, for each scenario."""
    if (budgets := job.budgets) is None:
        return None
    spending = {
        each: Spending(budgets, str(each.pacing), each == job.plan.main)
        for each in job.plan.scenarios
    }
    return Turn(number=0, accounts=Accounts(budgets.budgeted), spending=spending, zone=budgets.zone)


def _clear(plan: Plan, block: pl.DataFrame, turn: Turn | None, work: Work) -> _Part:
    compared = ("price", "clicks", "value") if plan.slots else ("price", "value")
    totals: list[Totals] = []
    by_bidder = {*plan.by_bidder, *plan.rules}
    try:
        results, breakdown, invalid = plan.clear(block, turn)
        for scenario, cleared in zip(plan.scenarios, results, strict=True):
            if not totals:
                sales = cleared.sales
            per_bidder = compared if scenario in by_bidder else ("price",) * (not totals)
            totals.append(Totals(cleared, breakdown, per_bidder))
            work.cleared(block.height)
    finally:
        for spending in turn.spending.values() if turn else ():  # or an error would block the rest
            with spending.turn(turn.number if turn else 0):
                pass
    return _Part(totals, sales, invalid)


def _in_order(
    job: _Job, blocks: Iterable[pl.DataFrame], turn: Turn | None, work: Work
) -> Generator[_Part, None, None]:
    """Each block's part. Only a few blocks are in memory at a time."""
    threads = thread_count(job.plan.request.threads)
    threads = threads if job.plan.request.threads else min(threads, _MOST_THREADS)
    threads += turn is not None and threads > 1  # one of them is mostly waiting for its turn
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[_Part]] = deque()

    def earliest() -> _Part:
        while wait([pending[0]], _REPORT_SECONDS).not_done:
            work.report()
        work.report()
        return pending.popleft().result()

    try:
        for number, block in enumerate(blocks):
            own = turn and turn._replace(number=number)
            pending.append(pool.submit(_clear, job.plan, block, own, work))
            if len(pending) > threads + _SPARE_BLOCKS:
                yield earliest()
        while pending:
            yield earliest()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait for a block


def _gather(job: _Job, parts: Iterable[_Part], turn: Turn | None) -> Finished:
    log, plan, request = job.log, job.plan, job.plan.request
    totals: dict[Scenario, Totals] = {}
    rows, skipped, most_clicks = Rows(sales=Spool(), invalid=Spool(), inputs=job.inputs), 0, 0.0
    try:
        for part in parts:
            if not request.skip_invalid:
                checking.refuse(part.invalid, checking.SKIPPING)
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
        warnings = [
            *(job.forecast.warnings if job.forecast else ()),
            *_idle_budgets(turn, log.name),
        ]
        for warning in warnings:
            notify(log.name, warning)
        capped = "max_price" in log.headers or "max_cpc" in log.headers
        return Finished(_result(job, totals, turn, skipped, rows, warnings), rows, capped)
    except BaseException:
        rows.close()
        raise


def _idle_budgets(turn: Turn | None, log: str) -> list[str]:
    """A warning of the budgets that the log has nobody for, unless they are refused."""
    if turn is None or not (unseen := turn.accounts.unseen()):
        return []
    turn.accounts.check_names(log)
    nobody = " No budget matches an advertiser, so nobody is limited." * (not turn.accounts.seen)
    return [
        f"has no bids from {listed(unseen, name=titled)}, whose budgets change nothing.{nobody}"
    ]


def _result(
    job: _Job,
    totals: dict[Scenario, Totals],
    turn: Turn | None,
    skipped: int,
    rows: Rows,
    warnings: list[str],
) -> Replay:
    main, found, landscapes = job.plan.main, job.forecast, totals[job.plan.main].landscapes
    summary = Summary(job.plan, totals, found.unsettled if found else ())
    whole = summary.unsplit()
    choices = whole.reserve_choices()
    spend, budgets, against_plan = summary.spend(), pl.DataFrame(), pl.DataFrame()
    if turn is not None:
        turn.spending[main].finish()
        budgets = turn.spending[main].by_account(turn.accounts, spend.schema["bidder"])
        against_plan = turn.spending[main].against_plan(turn.accounts)
    return Replay(
        mechanism=main.mechanism,
        ties=main.ties,
        skipped=skipped,
        rounded=totals[main].rounded,
        **whole.overall(),
        spend=spend,
        comparison=summary.comparison(),
        sweep=summary.sweep(),
        groups=summary.groups(),
        advertisers=summary.advertisers(),
        best_reserves=summary.best_reserves(),
        pacing=main.pacing,
        hindsight=turn is not None and job.plan.request.traffic is None,
        budgets=budgets,
        against_plan=against_plan,
        bids_from=job.plan.request.bids_from,
        responses=found.bidders if found else pl.DataFrame(),
        landscape=pl.DataFrame() if landscapes is None else landscapes.frame(),
        behaviours=summary.behaviours(),
        reserve_choices=summary.reserve_choices(),
        gains=whole.gains(choices["reserve"].to_list()),
        _rows=rows,
        _unsplit=Unsplit(
            behaviours=whole.behaviours(),
            reserve_choices=choices,
            comparison=whole.comparison(),
            sweep=whole.sweep(),
            best_reserves=whole.best_reserves(),
        ),
        _context=Context(
            is_ads=job.log.is_ads,
            behaviours=tuple(job.plan.behaviours),
            warnings=tuple(f"The log {warning}" for warning in warnings),
        ),
    )
