"""The ledger's own sense of time, so that no one wrong clock can do lasting harm.

The trusted time follows the workers' clocks back at once, but forward by at most an hour in each
step of five minutes. Only it decides which records of clicks are older than `kept_days`.
"""

import sqlalchemy as sa

from bidclear.service.ledger.database import Database

_MOST_GAIN = 3600  # seconds, in one step
_DOUBTED = 2 * 86_400  # seconds ahead of the trusted time
_PRUNED_AT_ONCE = 5_000

KEPT_SECONDS = "kept_days * 86400"

_TRUSTED = sa.text("SELECT trusted_time FROM bidclear_settings")
# Another machine's clock may be a little ahead.
_TAKE_STEP = sa.text(f"""
    UPDATE bidclear_settings SET step = :step, trusted_time = CASE
        WHEN :now < trusted_time + {_MOST_GAIN} THEN :now ELSE trusted_time + {_MOST_GAIN} END
    WHERE step NOT IN (:step, :step + 1)
""")
# After a clock has fallen by years, hours would never make up for them. This step prunes nothing.
_CATCH_UP = sa.text(f"""
    UPDATE bidclear_settings SET trusted_time = (SELECT MIN(time) FROM bidclear_clicks)
    WHERE (SELECT MIN(time) FROM bidclear_clicks)
        BETWEEN trusted_time AND CAST(:now AS BIGINT) - {KEPT_SECONDS}
""")
_LAST_OLD = sa.text(f"""
    SELECT MAX(time) FROM (
        SELECT time FROM bidclear_clicks
        WHERE time < (SELECT trusted_time - {KEPT_SECONDS} FROM bidclear_settings)
        ORDER BY time LIMIT {_PRUNED_AT_ONCE}
    ) AS old
""")


def start(database: Database, now: float) -> None:
    """A new ledger takes the first clock that it meets."""
    with database.reading() as db:
        if db.execute(_TRUSTED).scalar_one():
            return
    with database.writing() as db:
        db.exec_driver_sql(
            f"UPDATE bidclear_settings SET trusted_time = {int(now)} WHERE trusted_time = 0"
        )


def keep_records(database: Database, days: int) -> None:
    """The ledger holds this, so that no instance deletes what another was told to keep."""
    with database.writing() as db:
        db.exec_driver_sql(f"UPDATE bidclear_settings SET kept_days = {days}")


def is_doubted(db: sa.Connection, now: float) -> bool:
    return bool(0 < db.execute(_TRUSTED).scalar_one() < now - _DOUBTED)


def take_step(db: sa.Connection, step: int, now: float) -> bool:
    """Of all workers, only the first to reach a step gets True."""
    if is_first := bool(db.execute(_TAKE_STEP, {"step": step, "now": int(now)}).rowcount):
        db.execute(_CATCH_UP, {"now": int(now)})
    return is_first


def prune(database: Database) -> bool:
    """Delete some old records of clicks, and say if there were any. Totals stand apart.

    Tokens up to that time count as expired from then on, whatever a clock says.
    """
    with database.writing() as db:
        if (last := db.execute(_LAST_OLD).scalar()) is None:
            return False
        db.exec_driver_sql(f"UPDATE bidclear_settings SET pruned = {last} WHERE pruned < {last}")
        db.exec_driver_sql(f"DELETE FROM bidclear_clicks WHERE time <= {last}")
    return True
