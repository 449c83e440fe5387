"""A worker's turn at the database: report its auctions, take a step of pacing, read the budgets."""

from collections.abc import Mapping
from zoneinfo import ZoneInfo

import numpy as np
import sqlalchemy as sa

from bidclear.ads.days import STEP_SECONDS, Day, day_of, local_time, read_traffic, step_of
from bidclear.ads.pacing import paced
from bidclear.service import ledger, limits, traffic
from bidclear.service.database import Database
from bidclear.service.snapshot import Snapshot

_ADD_COST = sa.text("""
    UPDATE bidclear_budgets SET expected_in_step = expected_in_step + :cost
    WHERE advertiser = :advertiser
""")
_STEP = sa.text("SELECT step FROM bidclear_settings")
_TAKE_STEP = sa.text("UPDATE bidclear_settings SET step = :step WHERE step = :ended")
_IN_STEP = sa.text("""
    SELECT advertiser, multiplier, left_at_step_start, expected_in_step FROM bidclear_budgets
""")
# Another transaction may add costs or set a budget meanwhile, and neither is undone.
_BEGIN_STEP = sa.text("""
    UPDATE bidclear_budgets SET
        multiplier = CASE pacing WHEN 'none' THEN 1.0 ELSE :multiplier END,
        expected_in_step = expected_in_step - :expected,
        left_at_step_start = CASE WHEN daily > :charged THEN daily - :charged ELSE 0 END
    WHERE advertiser = :advertiser
""")


class Pacer:
    def __init__(self, database: Database, zone: ZoneInfo) -> None:
        self._database, self._zone = database, zone
        self._day: Day | None = None
        self._has_pruning = False

    def report(self, costs: Mapping[str, float], hourly: traffic.Hourly) -> None:
        """Add expected costs to the step that the database is in, and counts to their hours."""
        if costs or hourly:
            with self._database.writing() as db:
                if costs:
                    rows = [{"advertiser": x, "cost": cost} for x, cost in sorted(costs.items())]
                    db.execute(_ADD_COST, rows)
                traffic.add(db, hourly)

    def snapshot(self, now: float) -> Snapshot:
        """The budgets, after the step of pacing and the pruning that are due."""
        step = step_of(now, self._zone)
        with self._database.reading() as db:
            ended = db.execute(_STEP).scalar_one()
        if not 0 <= ended - step <= 1:  # another machine's clock may be a little ahead
            self._has_pruning |= self._take_step(ended, step, now)
        elif self._has_pruning:
            self._has_pruning = ledger.prune(self._database, now)
        with self._database.reading() as db:
            return Snapshot.of(ledger.standings(db, local_time(step, self._zone).date()), now)

    def day(self, db: sa.Connection, step: int) -> Day:
        """The day that holds a step, with the traffic that the days before it foretell."""
        day = self._day
        if day is None or not day.holds(step):
            hours = traffic.forecast(db, local_time(step, self._zone).date())
            day = self._day = day_of(step, self._zone, read_traffic(hours))
        return day

    def _take_step(self, ended: int, step: int, now: float) -> bool:
        """Of all workers, the one whose update finds the old step takes it, and returns True."""
        with self._database.writing() as db:
            if not db.execute(_TAKE_STEP, {"step": step, "ended": ended}).rowcount:
                return False
            if not (rows := sorted(map(tuple, db.execute(_IN_STEP)))):
                return True
            names, *numbers = zip(*rows, strict=True)
            multipliers, left, expected = np.array(numbers, np.float64)
            # After a break in the service, the costs of the ended step are only a part.
            if step == ended + 1 and now - step * STEP_SECONDS < limits.STALE_SECONDS:
                day = self.day(db, ended)
                left /= limits.PER_UNIT
                multipliers = paced(
                    multipliers, left, expected, day.traffic, ended - day.first_step
                )
            today = local_time(step, self._zone).date()
            charged = {each.advertiser: each.charged for each in ledger.standings(db, today)}
            begun = [
                {"advertiser": x, "multiplier": m, "expected": cost, "charged": charged.get(x, 0)}
                for x, m, cost in zip(names, multipliers.tolist(), expected.tolist(), strict=True)
            ]
            db.execute(_BEGIN_STEP, begun)
        return True
