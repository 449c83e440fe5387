"""Budgets through a replay: each scenario's ledger, and the record of the main one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from bidclear.ads.clearing import clear_some, no_charges
from bidclear.ads.entering import with_budgets
from bidclear.budgets.days import HOURS_A_DAY, STEP_SECONDS, Day
from bidclear.budgets.hours import plans_for
from bidclear.budgets.ledger import Ledger
from bidclear.core import constants as c
from bidclear.core.records import Charges, Lineup
from bidclear.files.clocks import labelled
from bidclear.files.layouts.budgets import Budgeted
from bidclear.logs.accounts import Accounts
from bidclear.logs.run_outs import RunOuts
from bidclear.logs.runs import Run
from bidclear.logs.time_order import NEVER
from bidclear.logs.totals import significant
from bidclear.model.amounts import Floats, Indices

STEP_MICROSECONDS = STEP_SECONDS * 10**6
_PAGE = 512  # floats
_DECIMALS = 9


class BudgetPlan(NamedTuple):
    """The budgets of a replay, and what paces them."""

    budgeted: Budgeted
    zone: ZoneInfo
    traffic: Floats


class _DayRecord(NamedTuple):
    day: Day
    so_far: Floats  # by step: the spend against the plan; NaN for a step with no auction
    plan: Floats  # by hour: each step's, for the accounts that have entered any auction yet
    limits: Floats  # this and the rest are by account. What the plan has for the day
    run_outs: RunOuts
    spent: Floats
    multipliers: Floats  # at the day's last auction


class Spending:
    """One scenario's budgets. Blocks are made ready on any thread, and take their turns here."""

    def __init__(self, budgets: BudgetPlan, pacing: str, is_main: bool) -> None:
        self._is_main = is_main
        budgeted, zone, traffic = budgets
        self._ledger = Ledger(list(budgeted.budgets.values()), pacing == "smooth", zone, traffic)
        self._budgets, self._has_entered = budgeted.budgets, np.zeros(len(self._ledger.table), bool)
        self._totals = self._totals_before = self._ledger.table[:, c.TOTAL : c.TOTAL + 2].copy()
        # The plan is for daily limits, without those of campaigns that their advertiser's covers.
        daily = {
            account
            for account, own in self._budgets.items()
            if own.daily is not None or (own.is_spread and self._ledger.is_smooth)
        }
        self._stated = self._ledger.daily[:, 0].copy()
        tops = (x in daily and daily.isdisjoint(x.levels[:-1]) for x in self._budgets)
        self._planned = np.flatnonzero([False, *tops])
        self._days: list[_DayRecord] = []
        self._next, self._turns = 0, threading.Condition()

    @contextmanager
    def turn(self, block: int) -> Iterator[None]:
        """Wait for all earlier blocks. A block that has had its turn does not wait again."""
        with self._turns:
            self._turns.wait_for(lambda: self._next >= block)
            try:
                yield
            finally:
                self._next = max(self._next, block + 1)
                self._turns.notify_all()

    def clear(
        self, block: int, lineup: Lineup, accounts: Indices, times: Indices, runs: list[Run]
    ) -> tuple[Lineup, Charges]:
        """Clear a block's auctions, which are in order of time, a step of the day at a call."""
        lineup = with_budgets(lineup, accounts, self._ledger.table)
        charges, steps = no_charges(lineup), times // STEP_MICROSECONDS
        begun = {run.first: run for run in runs}
        cuts = sorted({*(1 + np.flatnonzero(np.diff(steps))).tolist(), *begun, steps.size})
        # Fresh memory is slow at its first use, so that should not wait for the turn.
        for fresh in (charges.amounts, *lineup.limits.entered):
            fresh[::_PAGE] = 0
        with self.turn(block):
            run, ledger = None, self._ledger
            for first, last in pairwise(cuts):
                run = begun.get(first, run)
                assert run is not None
                if steps[first] != ledger.step:
                    self._move_to(int(steps[first]))
                clear_some(run.of(lineup), run.rules, charges, first, last, spends=True)
                if self._is_main:
                    self._record().run_outs.add(lineup, charges, first, times[first:last], ledger)
        return lineup, charges

    def _move_to(self, step: int) -> None:
        ledger = self._ledger
        if self._days and not self._days[-1].day.holds(step):
            self._close_day()
            self._totals_before = ledger.table[:, c.TOTAL : c.TOTAL + 2].copy()
        ledger.charged[:] = ledger.table[:, c.EXPECTED]
        ledger.move_to(step)

    def _record(self) -> _DayRecord:
        ledger, count = self._ledger, len(self._ledger.table)
        assert ledger.day is not None and ledger.step is not None
        if not self._days or self._days[-1].day is not ledger.day:
            record = _DayRecord(
                day=ledger.day,
                so_far=np.full(ledger.day.hours.size, np.nan),
                plan=np.zeros(HOURS_A_DAY),
                limits=np.where(ledger.are_barred(), 0, ledger.daily[:, 0]),
                run_outs=RunOuts(count),
                spent=np.zeros(count),
                multipliers=np.ones(count),
            )
            self._days.append(record)
        record, rows = self._days[-1], self._planned
        self._has_entered |= ledger.table[:, c.ENTERED] > 0
        spent = record.limits[rows] - ledger.table[rows, c.DAILY].clip(0)
        record.so_far[ledger.step - ledger.day.first_step] = spent.sum()
        return record

    def _close_day(self) -> None:
        ledger, record = self._ledger, self._days[-1]
        for limit, before in ((c.TOTAL, self._totals_before), (c.DAILY, ledger.daily)):
            rows = np.flatnonzero(before[:, 0] < np.inf)
            record.spent[rows] = (before[rows] - ledger.table[rows, limit : limit + 2]).sum(axis=1)
        record.spent[ledger.are_barred()] = 0
        record.multipliers[:] = ledger.table[:, c.MULTIPLIER]
        rows = self._planned[self._has_entered[self._planned]]
        record.plan[:] = (record.limits[rows, None] * ledger.plans[rows]).sum(axis=0)

    def finish(self) -> None:
        if self._days:
            self._close_day()

    def by_account(self, accounts: Accounts, name_type: pl.DataType) -> pl.DataFrame:
        """A row for each day and each account of the log that has a budget."""
        seen = np.array(sorted(accounts.seen), dtype=np.int64)
        named = [accounts.seen[row] for row in seen.tolist()]
        limits = pl.DataFrame(
            {
                "bidder": pl.Series([x.advertiser for x in named], dtype=name_type),
                "campaign": pl.Series([x.campaign for x in named], strict=False).cast(pl.String),
                "budget": pl.Series(self._stated[seen]).replace(np.inf, None),
                "total": pl.Series(self._totals[seen, 0]).replace(np.inf, None),
            }
        )

        def joined(parts: Iterator[Floats]) -> Floats:
            return np.concatenate([np.zeros(0), *(part[seen] for part in parts)])

        ran_out = pl.Series(
            [at for each in self._days for at in each.run_outs.times[seen].tolist()]
        )
        frame = limits[np.tile(np.arange(seen.size), len(self._days))].with_columns(
            day=pl.Series([x.day.date for x in self._days for _ in seen], dtype=pl.Date),
            spend=significant(joined(each.spent for each in self._days)),
            ran_out=labelled(ran_out.cast(pl.Int64).replace(NEVER, None), self._ledger.zone),
            multiplier=joined(each.multipliers for each in self._days),
        )
        unused = [name for name in ("campaign", "total") if not limits[name].count()]
        order = "day", "budget", "total", "bidder", "campaign"
        frame = frame.sort(order, descending=[False, True, True, False, False], nulls_last=True)
        return frame.select(
            "bidder", "campaign", "day", pl.exclude("bidder", "campaign", "day")
        ).drop(unused)

    def against_plan(self, accounts: Accounts) -> pl.DataFrame:
        """At the end of each step, what has been spent of that day's limits, and the plan."""
        rows = np.intersect1d(self._planned, list(accounts.seen)).astype(int)
        frames = [pl.DataFrame(schema={"time": pl.Int64, "spend": pl.Float64, "plan": pl.Float64})]
        for day, so_far, plan, limits, *_ in self._days:
            usual = plans_for(day, np.ones((1, HOURS_A_DAY)), {})[0]
            rest = (limits[rows].sum() - day.passed[-1] @ plan) * usual
            columns = {
                "time": (day.first_step + 1 + np.arange(so_far.size)) * STEP_MICROSECONDS,
                "spend": pl.Series(so_far, nan_to_null=True).forward_fill().fill_null(0),
                "plan": (day.passed[1:] @ (plan + rest)).round(_DECIMALS) + 0.0,
            }
            frames.append(pl.DataFrame(columns))
        frame = pl.concat(frames)
        return frame.with_columns(labelled(frame["time"], self._ledger.zone))
