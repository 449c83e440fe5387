"""Pacing across workers. Each reports its tallies for a step, and one then takes that step.

It puts the accounts that were in any auction into a `Ledger`, and moves that one's clock on.
"""

import datetime as dt
import secrets
from collections.abc import Mapping, Sequence
from fractions import Fraction
from zoneinfo import ZoneInfo

import msgspec
import sqlalchemy as sa

from bidclear.budgets.days import Day, day_of, local_time, read_traffic
from bidclear.budgets.ledger import Ledger
from bidclear.budgets.limits import Budget
from bidclear.core.constants import DAILY, ENTERED, LEDGER_COLUMNS, MULTIPLIER
from bidclear.model.amounts import Floats
from bidclear.service import limits
from bidclear.service.ledger import accounts, clocks, pace_format, traffic
from bidclear.service.ledger.accounts import Key, Standing
from bidclear.service.ledger.database import Database

AT_ONCE = 500  # accounts in one transaction, so that clicks never wait long

Tally = Sequence[float]  # a ledger's columns from ENTERED on

_LATEST = 12  # steps. Older tallies would steer the wrong one.
_NO_TALLY = (0.0,) * (LEDGER_COLUMNS - ENTERED)
_DECODE = msgspec.msgpack.Decoder(list[tuple[Key, list[float]]]).decode

_REPORT = sa.text("INSERT INTO bidclear_tallies VALUES (:id, :step, :tallies)")
_DUE = sa.text("SELECT * FROM bidclear_tallies WHERE step < :step OR step > :step + 1")
_FORGET = sa.text("DELETE FROM bidclear_tallies WHERE id = :id")
_OPEN = sa.text("SELECT advertiser, campaign FROM bidclear_paces WHERE is_open = 1")
_SAVE_PACE = sa.text("""
    INSERT INTO bidclear_paces VALUES (:advertiser, :campaign, :pace, :habit, :is_open)
    ON CONFLICT (advertiser, campaign) DO UPDATE SET
        pace = excluded.pace, habit = excluded.habit, is_open = excluded.is_open
""")
_SAVE_ACCOUNT = """
    UPDATE bidclear_accounts SET multiplier = :multiplier, paced = spent, revision = {revision}
    WHERE advertiser = :advertiser AND campaign = :campaign
"""
_CLOSE_PACE = sa.text(
    "UPDATE bidclear_paces SET is_open = 0 WHERE advertiser = :advertiser AND campaign = :campaign"
)
_FORGET_PACE = sa.text(
    "DELETE FROM bidclear_paces WHERE advertiser = :advertiser AND campaign = :campaign"
)


class Pacer:
    def __init__(self, database: Database, zone: ZoneInfo) -> None:
        self._database, self._zone = database, zone
        self._forecast: tuple[dt.date, Floats] | None = None

    def _traffic(self, date: dt.date) -> Floats:
        if (known := self._forecast) is None or known[0] != date:
            with self._database.reading() as db:
                known = self._forecast = date, read_traffic(traffic.forecast(db, date))
        return known[1]

    def day(self, step: int) -> Day:
        """The day that holds a step, with the traffic that the days before it foretell."""
        return day_of(step, self._zone, self._traffic(local_time(step, self._zone).date()))

    def report(self, step: int, keys: Sequence[Key], tallies: Floats) -> None:
        packed = msgspec.msgpack.encode(list(zip(keys, tallies.tolist(), strict=True)))
        with self._database.writing() as db:
            db.execute(_REPORT, {"id": secrets.token_hex(8), "step": step, "tallies": packed})

    def claim(self, step: int, now: float) -> dict[Key, Tally] | None:
        """The tallies that `end_step` must be given, unless another worker has them."""
        is_new_hour = not local_time(step, self._zone).minute
        with self._database.writing() as db:
            if not clocks.take_step(db, step, now):
                return None
            if reports := db.execute(_DUE, {"step": step}).all():
                db.execute(_FORGET, [{"id": each.id} for each in reports])
            waiting = db.execute(_OPEN).all() if is_new_hour else ()
        tallies: dict[Key, Tally] = dict.fromkeys(map(tuple, waiting), _NO_TALLY)
        for report in (each for each in reports if 0 < step - each.step <= _LATEST):
            for key, own in _DECODE(report.tallies):
                tallies[key] = [
                    a + b for a, b in zip(tallies.get(key, _NO_TALLY), own, strict=True)
                ]
        return tallies

    def end_step(self, step: int, tallies: Mapping[Key, Tally]) -> None:
        """End the step before this one, for at most `AT_ONCE` accounts."""
        date, today = (local_time(each, self._zone).date() for each in (step - 1, step))
        site = self._traffic(date)
        with self._database.writing() as db:
            accounts.lock(db, (advertiser for advertiser, _ in tallies))
            found = accounts.standings_of(db, list(tallies), date, today, with_paces=True).values()
            if unpaced := [x._asdict() for x in found if x.pace and not x.is_paced]:
                db.execute(_FORGET_PACE, unpaced)
            if barred := [x._asdict() for x in found if x.pace and x.bar]:  # they stand still
                db.execute(_CLOSE_PACE, barred)
            if paced := [each for each in found if each.is_paced and not each.bar]:
                ledger = self._ledger_at(step - 1, site, paced)
                ledger.table[1:, ENTERED:] = [tallies[each.key] for each in paced]
                ledger.move_to(step)
                self._save(db, paced, ledger)

    def _ledger_at(self, step: int, site: Floats, paced: Sequence[Standing]) -> Ledger:
        budgets = [Budget(Fraction(x.allowance or 0, limits.PER_UNIT), hours=x.week) for x in paced]
        ledger = Ledger(budgets, True, self._zone, site)
        paces = pace_format.unpack(pace_format.PACE, (x.pace for x in paced))
        habits = pace_format.unpack(pace_format.HABIT, (x.habit for x in paced))
        pace_format.copy_fields(paces, ledger.paces[1:])
        pace_format.copy_fields(habits, ledger.habits[1:])
        ledger.move_to(step)
        ledger.table[1:, DAILY] = [(x.allowance_left or 0) / limits.PER_UNIT for x in paced]
        ledger.table[1:, MULTIPLIER] = [x.multiplier for x in paced]
        ledger.charged[1:] = [(x.total_spent - x.paced) / limits.PER_UNIT for x in paced]
        return ledger

    def _save(self, db: sa.Connection, paced: Sequence[Standing], ledger: Ledger) -> None:
        records, changed = [], []
        multipliers, entered = (
            ledger.table[:, MULTIPLIER].tolist(),
            ledger.paces["entered"].tolist(),
        )
        paces = pace_format.pack(pace_format.PACE, ledger.paces)
        habits = pace_format.pack(pace_format.HABIT, ledger.habits)
        for row, each in enumerate(paced, 1):
            key = {"advertiser": each.advertiser, "campaign": each.campaign}
            pace, habit = paces[row], habits[row]
            records.append(key | {"pace": pace, "habit": habit, "is_open": int(entered[row] > 0)})
            if multipliers[row] != each.multiplier or each.paced != each.total_spent:
                changed.append(key | {"multiplier": multipliers[row]})
        db.execute(_SAVE_PACE, records)
        if changed:
            db.execute(sa.text(_SAVE_ACCOUNT.format(revision=self._database.revision)), changed)
