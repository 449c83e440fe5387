"""The ledger's tables, and what a database must agree on with whoever opens it.

Amounts are whole millionths, days are ISO text in the ledger's zone, and times are seconds since
1970. To change a table, raise `VERSION` and migrate older databases in `open_schema`.
"""

import secrets
from typing import NamedTuple
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from bidclear.ads.days import read_zone
from bidclear.errors import InputError
from bidclear.service.database import Database
from bidclear.service.tokens import SECRET_BYTES

VERSION = 1

_TABLES = """
    CREATE TABLE bidclear_settings (
        version INTEGER NOT NULL, timezone TEXT NOT NULL, secret TEXT NOT NULL,
        step BIGINT NOT NULL  -- of pacing, counted from 1970
    );
    CREATE TABLE bidclear_budgets (
        advertiser TEXT PRIMARY KEY, daily BIGINT NOT NULL, pacing TEXT NOT NULL,
        multiplier DOUBLE PRECISION NOT NULL,
        left_at_step_start BIGINT NOT NULL, expected_in_step DOUBLE PRECISION NOT NULL
    );
    CREATE TABLE bidclear_budget_changes (
        advertiser TEXT NOT NULL, day TEXT NOT NULL,
        daily BIGINT,  -- from that day on, and null for none
        PRIMARY KEY (advertiser, day)
    );
    CREATE TABLE bidclear_spend (
        day TEXT NOT NULL, advertiser TEXT NOT NULL,
        clicks BIGINT NOT NULL, charged BIGINT NOT NULL, unbilled BIGINT NOT NULL,
        PRIMARY KEY (day, advertiser)
    );
    CREATE TABLE bidclear_clicks (
        auction TEXT NOT NULL, slot INTEGER NOT NULL, day TEXT NOT NULL, time BIGINT NOT NULL,
        advertiser TEXT NOT NULL, ad TEXT NOT NULL, cpc BIGINT NOT NULL, charged BIGINT NOT NULL,
        PRIMARY KEY (auction, slot)
    );
    CREATE INDEX bidclear_clicks_by_time ON bidclear_clicks (time);
    CREATE TABLE bidclear_traffic (
        day TEXT NOT NULL, hour INTEGER NOT NULL,
        auctions BIGINT NOT NULL, slots BIGINT NOT NULL, filled BIGINT NOT NULL,
        PRIMARY KEY (day, hour)
    )
"""


class Agreed(NamedTuple):
    zone: ZoneInfo
    secret: bytes


def open_schema(database: Database, timezone: str | None) -> Agreed:
    """Make the tables if there are none. With no `timezone`, take the database's, or else UTC."""
    zone = read_zone("UTC" if timezone is None else timezone)
    with database.writing(to_schema=True) as db:
        if not sa.inspect(db).has_table("bidclear_settings"):
            for statement in _TABLES.split(";"):
                db.exec_driver_sql(statement)
            db.execute(
                sa.text("INSERT INTO bidclear_settings VALUES (:version, :zone, :secret, 0)"),
                {"version": VERSION, "zone": zone.key, "secret": secrets.token_hex(SECRET_BYTES)},
            )
        found = db.execute(sa.text("SELECT * FROM bidclear_settings")).one()
    if found.version > VERSION:
        raise InputError(
            f"{database.name} has version {found.version}, from a newer bidclear. Upgrade this one."
        )
    if timezone is not None and zone.key != found.timezone:
        raise InputError(
            f"{database.name} counts its days in {found.timezone}, not in {zone.key}. "
            "Drop --timezone, or use another database."
        )
    return Agreed(read_zone(found.timezone), bytes.fromhex(found.secret))
