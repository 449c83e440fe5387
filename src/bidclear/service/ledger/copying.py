"""Copy a ledger, as it stands at one moment, into an empty database."""

import contextlib
import os
from pathlib import Path

import sqlalchemy as sa

from bidclear.errors import InputError
from bidclear.service.ledger import schema
from bidclear.service.ledger.database import SQLITE_FILE, Database, DatabaseError, read_url

_ROWS_AT_ONCE = 10_000


def _url(given: str, place: str) -> sa.URL:
    """From a URL, a file of SQLite's, or a data folder."""
    if not given.strip():  # as from a variable that is not set
        raise InputError(f"{place} is empty. Name a data folder, a file or a database's URL.")
    if "://" in given or "@" in given or given.startswith(("postgres:", "postgresql:")):
        return read_url(given, Path(), place)
    is_folder = Path(given).is_dir() or given.endswith(("/", os.sep))
    path = Path(given, SQLITE_FILE) if is_folder else Path(given)
    if not path.parent.is_dir():
        raise InputError(f"{place}: there is no folder {path.parent}. Make it, or name another.")
    return sa.URL.create("sqlite", database=str(path))


def copy_ledger(source: str, target: str) -> tuple[str, int]:
    """The copy's name and its number of clicks. It keeps the version, and is whole or empty."""
    url, target_url = _url(source, "FROM"), _url(target, "TO")
    if url.drivername == "sqlite" and not Path(str(url.database)).is_file():
        raise InputError(f"FROM: there is no file {url.database}. Name a ledger, or its folder.")
    with contextlib.closing(Database(url, is_only_read=True)) as old:
        try:
            with old.reading(patient=True, at_one_time=True) as read:
                if not (version := schema.version_of(old, read)):
                    raise InputError(f"FROM: {old.name} holds no ledger. Name the service's.")
                with contextlib.closing(Database(target_url)) as new:
                    _copy(read, version, new)
                return new.name, read.exec_driver_sql(
                    "SELECT COUNT(*) FROM bidclear_clicks"
                ).scalar_one()
        except DatabaseError as error:
            raise InputError(
                f"Nothing was copied: {error}. Check both databases, and run this again."
            ) from None


def _copy(read: sa.Connection, version: int, new: Database) -> None:
    def refuse_a_ledger(db: sa.Connection) -> None:
        if sa.inspect(db).has_table("bidclear_settings"):
            raise InputError(
                f"TO: {new.name} holds a ledger. Name a new file, or an empty database."
            )

    with new.reading(patient=True) as db:  # before any lock, in case it is the source
        refuse_a_ledger(db)
        schema.check_encoding(new, db)
    with new.writing(to_schema=True) as db:
        refuse_a_ledger(db)
        before = schema.tables_in(db)
        schema.take_steps(db, 0, version)
        for table in sorted(set(schema.tables_in(db)).difference(before)):
            query = sa.text(f"SELECT * FROM {table}").execution_options(yield_per=_ROWS_AT_ONCE)
            with read.execute(query) as rows:
                new.insert(db, table, list(rows.keys()), iter(rows))
