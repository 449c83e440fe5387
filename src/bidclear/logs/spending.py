"""Daily budgets through a replay: each scenario's ledger, and the record of the main one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from bidclear.ads.clearing import clear_some, no_charges
from bidclear.ads.days import STEP_SECONDS, Day
from bidclear.ads.lineup import with_budgets
from bidclear.ads.pacing import Ledger
from bidclear.core.constants import LEFT, MULTIPLIER, PACED
from bidclear.core.records import Charges, Lineup
from bidclear.files.layouts.budgets import Daily, name_key
from bidclear.logs.runs import Run
from bidclear.logs.time_order import NEVER
from bidclear.logs.totals import significant
from bidclear.model.amounts import Floats, Indices

STEP_MICROSECONDS = STEP_SECONDS * 10**6
_PAGE = 512  # floats


class BudgetPlan(NamedTuple):
    """The budgets of a replay, and what paces them."""

    daily: Daily
    zone: ZoneInfo
    traffic: Floats


class Accounts:
    """Finds each advertiser's account, and remembers which the log has shown."""

    def __init__(self, daily: Daily) -> None:
        self._numbers = {name: account for account, name in enumerate(daily)}
        self._known: dict[object, int] = {}
        self.seen: dict[int, object] = {}  # each one's name in the log

    def of(self, advertisers: pl.Series) -> Indices:
        names = advertisers.to_list()
        for name in [name for name in names if name not in self._known]:
            self._known[name] = account = self._numbers.get(name_key(name), -1)
            if account >= 0:
                self.seen[account] = name
        return np.array([self._known[name] for name in names], dtype=np.int64)

    def unseen(self) -> list[str]:
        return [name for name, account in self._numbers.items() if account not in self.seen]


class _DayRecord(NamedTuple):
    day: Day
    spent: Floats  # by account
    ran_out: Indices  # by account: the time, or `NEVER`
    multipliers: Floats  # by account, at the day's last auction
    so_far: Floats  # by step: all accounts' spend; NaN for a step with no auction


class Spending:
    """One scenario's budgets. Blocks are made ready on any thread, and take their turns here."""

    def __init__(self, budgets: BudgetPlan, pacing: str, is_main: bool) -> None:
        self._is_main = is_main
        daily, zone, traffic = budgets
        self._ledger = Ledger(list(daily.values()), pacing == "smooth", zone, traffic)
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
        charges.amounts[::_PAGE] = lineup.limits.entered[:, ::_PAGE] = 0
        with self.turn(block):
            run = None
            for first, last in pairwise(cuts):
                run = begun.get(first, run)
                assert run is not None
                self._ledger.move_to(int(steps[first]))
                clear_some(run.of(lineup), run.rules, charges, first, last, spends=True)
                if not self._is_main:
                    continue
                start, end = lineup.starts[first], lineup.starts[last]
                short = start + np.flatnonzero(lineup.limits.entered[2, start:end] > PACED)
                auctions = first + np.searchsorted(lineup.starts[first:last], short, "right") - 1
                self._record(accounts[short], times[auctions])
        return lineup, charges

    def _record(self, short_accounts: Indices, times: Indices) -> None:
        ledger, count = self._ledger, len(self._ledger.table)
        assert ledger.day is not None and ledger.step is not None
        if not self._days or self._days[-1].day is not ledger.day:
            record = _DayRecord(
                day=ledger.day,
                spent=np.zeros(count),
                ran_out=np.full(count, NEVER),
                multipliers=np.ones(count),
                so_far=np.full(ledger.day.traffic.size, np.nan),
            )
            self._days.append(record)
        record = self._days[-1]
        np.minimum.at(record.ran_out, short_accounts, times)
        spent = ledger.daily - ledger.table[:, LEFT : LEFT + 2]
        record.spent[:] = spent[:, 0] + spent[:, 1]
        record.multipliers[:] = ledger.table[:, MULTIPLIER]
        record.so_far[ledger.step - ledger.day.first_step] = record.spent.sum()

    def by_advertiser(self, accounts: Accounts, name_type: pl.DataType) -> pl.DataFrame:
        """A row for each day and each advertiser of the log who has a budget."""
        seen = np.array(sorted(accounts.seen), dtype=np.int64)
        names = pl.Series([accounts.seen[account] for account in seen.tolist()], dtype=name_type)

        def joined(parts: Iterator[Floats]) -> Floats:
            return np.concatenate([np.zeros(0), *(part[seen] for part in parts)])

        ran_out = pl.Series([at for each in self._days for at in each.ran_out[seen].tolist()])
        frame = pl.DataFrame(
            {
                "bidder": names.gather(np.tile(np.arange(seen.size), len(self._days))),
                "day": pl.Series([x.day.date for x in self._days for _ in seen], dtype=pl.Date),
                "budget": joined(self._ledger.daily[:, 0] for _ in self._days),
                "spend": significant(joined(each.spent for each in self._days)),
                "ran_out": in_zone(ran_out.cast(pl.Int64).replace(NEVER, None), self._ledger.zone),
                "multiplier": joined(each.multipliers for each in self._days),
            }
        )
        return frame.sort("day", "budget", "bidder", descending=[False, True, False])

    def against_plan(self, accounts: Accounts) -> pl.DataFrame:
        """At the end of each step, what those advertisers have spent that day, and the plan."""
        total = float(self._ledger.daily[sorted(accounts.seen), 0].sum())
        frames = [pl.DataFrame(schema={"time": pl.Int64, "spend": pl.Float64, "plan": pl.Float64})]
        for day, *_, so_far in self._days:
            passed = np.cumsum(day.traffic)
            columns = {
                "time": (day.first_step + 1 + np.arange(so_far.size)) * STEP_MICROSECONDS,
                "spend": pl.Series(so_far, nan_to_null=True).forward_fill().fill_null(0),
                "plan": total * passed / (passed[-1] or 1),
            }
            frames.append(pl.DataFrame(columns))
        frame = pl.concat(frames)
        return frame.with_columns(in_zone(frame["time"], self._ledger.zone))


def in_zone(microseconds: pl.Series, zone: ZoneInfo) -> pl.Series:
    return microseconds.cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(zone.key)
