"""A first look over a log, for what its budgets need before the first auction."""

import contextlib
import copy
import warnings
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import numpy as np
import polars as pl

from bidclear.ads.days import HOURS_A_WEEK, hour_of_week
from bidclear.files.formats.cells import FILE, ROW
from bidclear.files.formats.spelling import key
from bidclear.files.layouts.budgets import Daily, one_budget_each, read_budgets, read_hours
from bidclear.files.options import FileNotice, ReadOptions, notify, quoted
from bidclear.logs.grouping import auction_starts
from bidclear.logs.reading import Log, MixedNamesError
from bidclear.logs.request import TIME
from bidclear.logs.served_reading import ServedLog
from bidclear.logs.spending import STEP_MICROSECONDS, BudgetPlan
from bidclear.logs.time_order import NEVER, auction_times
from bidclear.model.amounts import Floats

_Found = TypeVar("_Found")

_STEPS_AN_HOUR = 12


def plan_budgets(log: Log | ServedLog, options: ReadOptions) -> BudgetPlan | None:
    """The budgets and the traffic, if any. Either may take an extra pass over the log."""
    request = log.request
    if not request.has_budgets:
        for header in [text for text in log.unused if key(text) == "dailybudget"][:1]:
            notify(
                log.name,
                f"{quoted(header)} limits nobody. To make it their daily budgets, add "
                f"--budget-column {quoted(header)} (budget_column=).",
            )
        return None
    daily = None if request.budgets is None else read_budgets(request.budgets, options)
    traffic = None if request.traffic is None else read_hours(request.traffic, options)
    times = copy.copy(log)
    if isinstance(times, Log):
        times.read_only_times()
    if daily is None:
        daily = surveyed(lambda: _budgets_in(log.batches()))
    if traffic is None:
        traffic = surveyed(lambda: _traffic_of(times))
    return BudgetPlan(daily=daily, zone=request.zone, traffic=traffic)


def surveyed(look: Callable[[], _Found]) -> _Found:
    """What a pass over the log finds, once the log knows the types of its names."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FileNotice)  # the replay itself gives them
        while True:
            with contextlib.suppress(MixedNamesError):
                return look()


def _runs(batch: pl.DataFrame) -> pl.DataFrame:
    """Each run of one auction's rows, with its time. Those are far fewer to group."""
    starts = auction_starts(batch)
    names = batch["auction"][starts[:-1]]
    return pl.DataFrame({"auction": names, TIME: auction_times(batch, starts)})


def _earliest(runs: pl.DataFrame) -> pl.DataFrame:
    return runs.group_by("auction").agg(pl.col(TIME).min())


def _traffic_of(log: Log | ServedLog) -> Floats:
    """The mean number of auctions in each hour of the week, over the hours that have any."""
    parts = [_earliest(_runs(batch)) for batch in log.batches()]
    times = _earliest(pl.concat(parts, how="vertical_relaxed"))[TIME].to_numpy()
    steps, counts = np.unique(times[times < NEVER] // STEP_MICROSECONDS, return_counts=True)
    hours = np.array([hour_of_week(step, log.request.zone) for step in steps.tolist()], np.int64)
    # An hour of the week begins anew after a gap, or where the clocks go back and repeat it.
    spans: list[list[int]] = [[] for _ in range(HOURS_A_WEEK)]
    for hour, step in zip(hours.tolist(), steps.tolist(), strict=True):
        if not spans[hour] or step - spans[hour][-1] >= _STEPS_AN_HOUR:
            spans[hour].append(step)
    return np.bincount(hours, counts, HOURS_A_WEEK) / [max(len(each), 1) for each in spans]


def _budgets_in(batches: Iterable[pl.DataFrame]) -> Daily:
    """The budgets that a log's own column states. Bad cells are left for the replay to name."""
    found: dict[tuple[Hashable, object], str] = {}
    for batch in batches:
        rows = batch.unique(["advertiser", "daily_budget"], keep="first", maintain_order=True)
        for name, amount, file, row in rows.select("advertiser", "daily_budget", FILE, ROW).rows():
            if isinstance(amount, dict):  # of `mixed_amounts`
                amount = amount["digits"] and float(amount["digits"])
            if name is not None and amount is not None and 0 <= amount < np.inf:
                found.setdefault((name, amount), f"{file}, row {row}")
    return one_budget_each((name, amount, place) for (name, amount), place in found.items())
