"""The ledger's tables, and what a database must agree on with whoever opens it.

Amounts are whole millionths, days are ISO text in the ledger's zone, and times are seconds since
1970. A campaign of '' is none. A new database goes through every version, as an old one does, so to
change a table, add a step to `_STEPS`.
"""

import secrets
from typing import NamedTuple
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from bidclear.budgets.days import STEP_SECONDS, read_zone
from bidclear.errors import InputError
from bidclear.service import limits
from bidclear.service.ledger.database import Database, DatabaseError
from bidclear.service.tokens import SECRET_BYTES


def sum_in_64_bits(amount: str) -> str:
    """SQL for a sum that stops at the most that an account can have spent."""
    units, rest = (f"SUM(({amount}) {sign} {limits.PER_UNIT})" for sign in "/%")
    most = limits.TOTAL // limits.PER_UNIT
    whole = f"{units} * {limits.PER_UNIT} + {rest}"
    return f"CASE WHEN {units} >= {most} THEN {limits.TOTAL} ELSE {whole} END"


_VERSION_1 = """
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
_COUNTS = ", ".join(
    f"{name} BIGINT NOT NULL DEFAULT 0"
    for name in ("served", "clicks", "charged", "refunded", "unbilled")
)
# It drops the tables that version 1 bills by, so an instance of that release can bill nothing.
_VERSION_2 = f"""
    -- For these two, see `clocks`.
    ALTER TABLE bidclear_settings ADD trusted BIGINT NOT NULL DEFAULT 0;
    ALTER TABLE bidclear_settings ADD pruned BIGINT NOT NULL DEFAULT -1;
    CREATE TABLE bidclear_accounts (
        advertiser TEXT NOT NULL, campaign TEXT NOT NULL,
        daily BIGINT, total BIGINT, pacing TEXT NOT NULL DEFAULT 'smooth', hours TEXT,
        since TEXT,  -- the day from which `daily` holds, and null if there never was a budget
        is_doubted INTEGER NOT NULL DEFAULT 0,  -- whether the clock that gave it was far ahead
        spent BIGINT NOT NULL DEFAULT 0,  -- on all days, less refunds
        paced BIGINT NOT NULL DEFAULT 0,  -- as much of that as pacing has seen
        ran_out BIGINT,  -- when the total did
        multiplier DOUBLE PRECISION NOT NULL DEFAULT 1,
        revision BIGINT,  -- by which workers find what has changed
        PRIMARY KEY (advertiser, campaign)
    );
    CREATE INDEX bidclear_accounts_by_revision ON bidclear_accounts (revision);
    CREATE TABLE bidclear_daily_limits (
        advertiser TEXT NOT NULL, campaign TEXT NOT NULL, day TEXT NOT NULL,
        daily BIGINT,  -- from that day on
        PRIMARY KEY (advertiser, campaign, day)
    );
    CREATE TABLE bidclear_days (  -- an advertiser's row includes their campaigns'
        advertiser TEXT NOT NULL, campaign TEXT NOT NULL, day TEXT NOT NULL, {_COUNTS},
        restored BIGINT NOT NULL DEFAULT 0,  -- refunds of this day's clicks, made on any day
        ran_out BIGINT,
        PRIMARY KEY (advertiser, campaign, day)
    );
    CREATE INDEX bidclear_days_by_day ON bidclear_days (day, campaign, advertiser);
    CREATE TABLE bidclear_ads (  -- an ad of '' has the clicks whose records version 1 had deleted
        advertiser TEXT NOT NULL, day TEXT NOT NULL, campaign TEXT NOT NULL, ad TEXT NOT NULL,
        {_COUNTS}, PRIMARY KEY (advertiser, day, campaign, ad)
    );
    CREATE TABLE bidclear_paces (
        advertiser TEXT NOT NULL, campaign TEXT NOT NULL,
        pace BYTEA NOT NULL, habit BYTEA NOT NULL,  -- see `pace_format`
        is_open INTEGER NOT NULL,  -- whether its own step waits for the hour
        PRIMARY KEY (advertiser, campaign)
    );
    CREATE INDEX bidclear_open_paces ON bidclear_paces (advertiser) WHERE is_open = 1;
    CREATE TABLE bidclear_tallies (  -- what the workers' auctions did in a step
        id TEXT PRIMARY KEY, step BIGINT NOT NULL, tallies BYTEA NOT NULL
    );
    ALTER TABLE bidclear_clicks ADD campaign TEXT NOT NULL DEFAULT '';
    ALTER TABLE bidclear_clicks ADD refunded_on TEXT;
    CREATE INDEX bidclear_clicks_by_day ON bidclear_clicks (day, advertiser, auction, slot);

    INSERT INTO bidclear_daily_limits
    SELECT advertiser, '', day, daily FROM bidclear_budget_changes;
    INSERT INTO bidclear_days (advertiser, campaign, day, clicks, charged, unbilled)
    SELECT advertiser, '', day, clicks, charged, unbilled FROM bidclear_spend WHERE clicks > 0;
    INSERT INTO bidclear_accounts (advertiser, campaign, spent)
    SELECT advertiser, '', {sum_in_64_bits("charged")} FROM bidclear_days GROUP BY advertiser;
    INSERT INTO bidclear_accounts (advertiser, campaign, daily, pacing, multiplier, since)
    SELECT c.advertiser, '', b.daily, COALESCE(pacing, 'smooth'), COALESCE(multiplier, 1), MAX(day)
    FROM bidclear_budget_changes AS c LEFT JOIN bidclear_budgets AS b ON b.advertiser = c.advertiser
    GROUP BY c.advertiser, b.daily, pacing, multiplier
    ON CONFLICT (advertiser, campaign) DO UPDATE SET daily = excluded.daily,
        pacing = excluded.pacing, multiplier = excluded.multiplier, since = excluded.since,
        paced = bidclear_accounts.spent;
    INSERT INTO bidclear_ads (advertiser, day, campaign, ad, clicks, charged, unbilled)
    SELECT advertiser, day, '', ad, COUNT(*), SUM(charged), {sum_in_64_bits("cpc - charged")}
    FROM bidclear_clicks GROUP BY advertiser, day, ad;
    INSERT INTO bidclear_ads (advertiser, day, campaign, ad, clicks, charged, unbilled)
    SELECT d.advertiser, d.day, '', '', d.clicks - COALESCE(SUM(a.clicks), 0),
        d.charged - COALESCE(SUM(a.charged), 0),
        d.unbilled - COALESCE({sum_in_64_bits("a.unbilled")}, 0)
    FROM bidclear_days AS d
    LEFT JOIN bidclear_ads AS a ON a.advertiser = d.advertiser AND a.day = d.day
    GROUP BY d.advertiser, d.day, d.clicks, d.charged, d.unbilled
    HAVING d.clicks > COALESCE(SUM(a.clicks), 0);
    DROP TABLE bidclear_spend;
    DROP TABLE bidclear_budgets;
    DROP TABLE bidclear_budget_changes
"""
_OF_ADS = "advertiser, day, campaign, ad, served, clicks, charged, refunded, unbilled"
# Version 2 needs the columns `total` and `trusted`, so once they are renamed, an instance of that
# release can neither bill, change a total, take a step of pacing nor delete a record.
_VERSION_3 = f"""
    ALTER TABLE bidclear_settings RENAME TO bidclear_settings_2;
    CREATE TABLE bidclear_settings (
        id INTEGER PRIMARY KEY CHECK (id = 1),  -- a table that is published needs a key
        version INTEGER NOT NULL, timezone TEXT NOT NULL, secret TEXT NOT NULL,
        step BIGINT NOT NULL DEFAULT 0,  -- of pacing, counted from 1970
        trusted_time BIGINT NOT NULL DEFAULT 0,  -- for these three, see `clocks`
        pruned BIGINT NOT NULL DEFAULT -1,
        kept_days BIGINT NOT NULL DEFAULT 100
    );
    INSERT INTO bidclear_settings (id, version, timezone, secret, step, trusted_time, pruned)
    SELECT 1, version, timezone, secret, step,
        CASE WHEN version = 1 THEN step * {STEP_SECONDS} ELSE trusted END, pruned
    FROM bidclear_settings_2;
    DROP TABLE bidclear_settings_2;

    ALTER TABLE bidclear_accounts RENAME COLUMN total TO total_limit;
    -- The sum of an advertiser's payments, and null if there are none. Any `total_limit` equals it.
    ALTER TABLE bidclear_accounts ADD paid BIGINT;
    ALTER TABLE bidclear_accounts ADD first_day TEXT;
    ALTER TABLE bidclear_accounts ADD last_day TEXT;
    ALTER TABLE bidclear_accounts ADD paused INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE bidclear_terms (  -- as they stood at the end of each day on which they changed
        advertiser TEXT NOT NULL, campaign TEXT NOT NULL, day TEXT NOT NULL,
        total_limit BIGINT, first_day TEXT, last_day TEXT, paused INTEGER NOT NULL DEFAULT 0,
        PRIMARY KEY (advertiser, campaign, day)
    );
    CREATE TABLE bidclear_payments (
        id TEXT PRIMARY KEY, advertiser TEXT NOT NULL, amount BIGINT NOT NULL, kind TEXT NOT NULL,
        day TEXT NOT NULL, number INTEGER NOT NULL,  -- which orders an advertiser's of one day
        time BIGINT  -- null for an opening payment
    );
    CREATE INDEX bidclear_payments_in_order ON bidclear_payments (advertiser, day, number);
    CREATE TABLE bidclear_orders (
        id TEXT PRIMARY KEY, advertiser TEXT NOT NULL, auction TEXT NOT NULL, slot INTEGER NOT NULL,
        value BIGINT NOT NULL, time BIGINT NOT NULL
    );
    ALTER TABLE bidclear_clicks ADD placement TEXT NOT NULL DEFAULT '';
    ALTER TABLE bidclear_days ADD orders BIGINT NOT NULL DEFAULT 0;
    ALTER TABLE bidclear_days ADD sales BIGINT NOT NULL DEFAULT 0;
    ALTER TABLE bidclear_ads RENAME TO bidclear_ads_2;
    CREATE TABLE bidclear_ads (
        advertiser TEXT NOT NULL, day TEXT NOT NULL, campaign TEXT NOT NULL, ad TEXT NOT NULL,
        placement TEXT NOT NULL DEFAULT '', {_COUNTS},
        orders BIGINT NOT NULL DEFAULT 0, sales BIGINT NOT NULL DEFAULT 0,
        CONSTRAINT bidclear_ads_key PRIMARY KEY (advertiser, day, campaign, ad, placement)
    );
    INSERT INTO bidclear_ads ({_OF_ADS}) SELECT {_OF_ADS} FROM bidclear_ads_2;
    DROP TABLE bidclear_ads_2;

    -- When a total was paid is unknown, so it counts from its account's first day on record.
    INSERT INTO bidclear_terms (advertiser, campaign, day, total_limit)
    SELECT a.advertiser, a.campaign, MIN(known.day), a.total_limit
    FROM bidclear_accounts AS a JOIN (
        SELECT advertiser, campaign, since AS day FROM bidclear_accounts
        UNION ALL SELECT advertiser, campaign, MIN(day) FROM bidclear_days GROUP BY 1, 2
        UNION ALL SELECT advertiser, campaign, MIN(day) FROM bidclear_daily_limits GROUP BY 1, 2
    ) AS known ON known.advertiser = a.advertiser AND known.campaign = a.campaign
    WHERE a.total_limit IS NOT NULL GROUP BY a.advertiser, a.campaign, a.total_limit;
    INSERT INTO bidclear_payments (id, advertiser, amount, kind, day, number)
    SELECT 'opening:' || advertiser, advertiser, total_limit, 'opening', day, 1
    FROM bidclear_terms WHERE campaign = '';
    UPDATE bidclear_accounts SET paid = total_limit WHERE campaign = '' AND total_limit IS NOT NULL;
    UPDATE bidclear_accounts SET ran_out = NULL WHERE ran_out IS NOT NULL AND spent < total_limit
"""
_STEPS = (_VERSION_1, _VERSION_2, _VERSION_3)
VERSION = len(_STEPS)

_ATTEMPTS = 5  # a migration can deadlock with an instance of the earlier release


class Agreed(NamedTuple):
    zone: ZoneInfo
    secret: bytes


def tables_in(db: sa.Connection) -> list[str]:
    return sorted(name for name in sa.inspect(db).get_table_names() if name.startswith("bidclear_"))


def version_of(database: Database, db: sa.Connection) -> int:
    """0 for a database with no ledger."""
    if not sa.inspect(db).has_table("bidclear_settings"):
        return 0
    version: int = db.exec_driver_sql("SELECT version FROM bidclear_settings").scalar_one()
    if version > VERSION:
        raise InputError(
            f"{database.name} has version {version}, from a newer bidclear. Upgrade this one."
        )
    return version


def check_encoding(database: Database, db: sa.Connection) -> None:
    if (encoding := database.encoding(db)) != "UTF8":
        raise InputError(
            f"{database.name} has the encoding {encoding}, so not every name can be billed. Make "
            "another with CREATE DATABASE NAME ENCODING 'UTF8' TEMPLATE template0. To bring a "
            "ledger along, use bidclear ledger copy FROM TO."
        )


def take_steps(db: sa.Connection, since: int, until: int) -> None:
    for statements in _STEPS[since:until]:
        for statement in statements.split(";"):
            db.execute(sa.text(statement))


def open_schema(database: Database, timezone: str | None) -> Agreed:
    """Make or migrate the tables. With no `timezone`, take the database's, or else UTC."""
    zone = read_zone("UTC" if timezone is None else timezone)
    with database.reading(patient=True) as db:
        check_encoding(database, db)
        if version := version_of(database, db):
            agreed = _agreed(database, db, timezone and zone)
    for attempt in range(_ATTEMPTS if version < VERSION else 0, 0, -1):
        try:
            with database.writing(to_schema=True) as db:
                _upgrade(database, db, zone)
                return _agreed(database, db, timezone and zone)
        except DatabaseError as error:
            if not error.is_deadlock or attempt == 1:
                raise
    return agreed


def _upgrade(database: Database, db: sa.Connection, zone: ZoneInfo) -> None:
    """In one transaction, so a kill leaves the earlier version whole."""
    if (version := version_of(database, db)) == VERSION:
        return
    if version:
        database.keep_others_out(db, tables_in(db)[::-1])
    take_steps(db, version, VERSION)
    if not version:
        db.execute(
            sa.text(
                "INSERT INTO bidclear_settings (id, version, timezone, secret) "
                "VALUES (1, 0, :zone, :secret)"
            ),
            {"zone": zone.key, "secret": secrets.token_hex(SECRET_BYTES)},
        )
    db.exec_driver_sql(f"UPDATE bidclear_settings SET version = {VERSION}")


def _agreed(database: Database, db: sa.Connection, zone: ZoneInfo | str | None) -> Agreed:
    timezone, secret = db.exec_driver_sql("SELECT timezone, secret FROM bidclear_settings").one()
    if zone and str(zone) != timezone:
        raise InputError(
            f"{database.name} counts its days in {timezone}, not in {zone}. "
            "Drop --timezone, or use another database."
        )
    return Agreed(read_zone(timezone), bytes.fromhex(secret))
