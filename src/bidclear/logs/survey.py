"""A first look over a log, for what its budgets need before the first auction."""

import contextlib
import warnings
from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np
import polars as pl

from bidclear.budgets.days import HOURS_A_WEEK, STEP_SECONDS, hour_of_week, local_time
from bidclear.files.formats.cells import FILE, ROW
from bidclear.files.layouts.budget_sums import without_campaigns
from bidclear.files.layouts.budgets import (
    Budgeted,
    Stating,
    account_key,
    one_budget_each,
)
from bidclear.files.layouts.traffic import read_hours
from bidclear.files.options import FileNotice, ReadOptions, notify, quoted
from bidclear.headers import key
from bidclear.logs.accounts import Accounts
from bidclear.logs.names import distinct_of
from bidclear.logs.reading import Log, MixedNamesError
from bidclear.logs.request import OF_CAMPAIGN, TIME
from bidclear.logs.served_reading import ServedLog
from bidclear.logs.spending import STEP_MICROSECONDS, BudgetPlan
from bidclear.model.amounts import Floats

_Found = TypeVar("_Found")

_QUARTER = 3  # steps. Every zone's hours begin with a quarter of an hour of UTC.


def plan_budgets(
    log: Log | ServedLog, budgeted: Budgeted | None, options: ReadOptions
) -> BudgetPlan | None:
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
    traffic = (
        None if request.traffic is None else read_hours(request.traffic, options, request.zone)
    )
    if budgeted is None:
        budgeted = surveyed(lambda: _budgets_in(log))
    elif OF_CAMPAIGN not in log.carried:
        budgeted = without_campaigns(budgeted, log.name)
    if traffic is None:
        entries = log.only_entries() if isinstance(log, Log) else log
        hours = surveyed(lambda: _hours_in(entries, budgeted))
        for (account, budget), own in zip(budgeted.budgets.items(), hours[1:], strict=True):
            budgeted.budgets[account] = (
                budget._replace(hours=own) if budget.hours is None else budget
            )
        traffic = hours.sum(axis=0)
    return BudgetPlan(budgeted=budgeted, zone=request.zone, traffic=traffic)


def surveyed(look: Callable[[], _Found]) -> _Found:
    """What a pass over the log finds, once the log knows the types of its names."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FileNotice)  # the replay itself gives them
        while True:
            with contextlib.suppress(MixedNamesError):
                return look()


def _hours_in(log: Log | ServedLog, budgeted: Budgeted) -> Floats:
    """By row of a ledger, the mean number of bids in each hour of the week."""
    accounts, zone, begun = Accounts(budgeted), log.request.zone, set[tuple[int, int]]()
    counts = np.zeros((len(budgeted.budgets) + 1) * HOURS_A_WEEK)
    for batch in log.batches():
        who = [name for name in ("advertiser", OF_CAMPAIGN) if name in batch.columns]
        quarter = pl.col(TIME).to_physical() // (_QUARTER * STEP_MICROSECONDS) * _QUARTER
        bids = batch.group_by(*who, step=quarter).len().drop_nulls(["advertiser", "step"])
        steps, places = distinct_of(bids["step"])
        hours = [hour_of_week(step, zone) for step in steps]
        begun |= {
            (hour, step - local_time(step, zone).minute * 60 // STEP_SECONDS)
            for hour, step in zip(hours, steps, strict=True)
        }
        rows = accounts.of(
            *distinct_of(bids["advertiser"]), bids.get_column(OF_CAMPAIGN, default=None)
        )
        for level in rows.reshape(-1, bids.height) if bids.height else ():
            cells = level * HOURS_A_WEEK + np.array(hours)[places]
            np.add.at(counts, cells, bids["len"].cast(pl.Float64).to_numpy())
    times = np.bincount([hour for hour, _ in begun], minlength=HOURS_A_WEEK)
    return counts.reshape(-1, HOURS_A_WEEK) / np.maximum(times, 1)


def _budgets_in(log: Log | ServedLog) -> Budgeted:
    """The budgets that a log's own column states. Bad cells are left for the replay to name."""
    found: dict[tuple[Hashable, object], str] = {}
    for batch in log.batches():
        rows = batch.unique(["advertiser", "daily_budget"], keep="first", maintain_order=True)
        for name, amount, file, row in rows.select("advertiser", "daily_budget", FILE, ROW).rows():
            if isinstance(amount, dict):  # of `mixed_amounts`
                amount = amount["digits"] and float(amount["digits"])
            if name is not None and amount is not None and 0 <= amount < np.inf:
                found.setdefault((name, amount), f"{file}, row {row}")
    stated = (Stating(account_key(name), "daily", x, place) for (name, x), place in found.items())
    return Budgeted(log.name, one_budget_each(stated))
