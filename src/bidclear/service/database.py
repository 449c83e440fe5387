"""Connections and transactions, for SQLite and PostgreSQL. Only this module tells them apart."""

import contextlib
import importlib.util
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from bidclear.errors import InputError
from bidclear.service import limits

SQLITE_FILE = "ledger.sqlite"
LEDGER_THREADS = 4  # each with a connection; a worker has one more, to read its budgets

_PATIENCE = limits.DATABASE_SECONDS // 2
_POSTGRESQL_OPTIONS = {
    "connect_timeout": _PATIENCE,
    "tcp_user_timeout": 1000 * limits.DATABASE_SECONDS,
    "keepalives_idle": _PATIENCE,
}
_POSTGRESQL_SESSION = f"""
    SET statement_timeout = '{_PATIENCE}s';
    SET idle_in_transaction_session_timeout = '{limits.DATABASE_SECONDS}s';
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'
"""
_SCHEMA_LOCK = int.from_bytes(b"bidclear") // 2
_EXAMPLE = "postgresql://USER:PASSWORD@HOST/NAME"


class DatabaseError(Exception):
    """The database cannot be reached, or would not do it. The text holds no password."""


def read_url(given: str | None, data: Path) -> sa.URL:
    """No message repeats the URL, which may hold a password."""
    if given is None:
        return sa.URL.create("sqlite", database=str(data / SQLITE_FILE))
    try:
        url = sa.make_url(given)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    if (
        url is not None
        and url.drivername == "sqlite"
        and url.database not in (None, "", ":memory:")
    ):
        return url.set(query={})
    is_postgresql = url is not None and url.get_backend_name() in ("postgresql", "postgres")
    if url is None or not is_postgresql or given.count("@") > 1:
        raise InputError(
            f"--database: write it as {_EXAMPLE}, with any @ in the password as %40. "
            "For SQLite in the data folder, leave it out."
        )
    if importlib.util.find_spec("psycopg") is None:
        raise InputError('PostgreSQL needs an extra. In a clone, run pip install ".[postgres]".')
    return url.set(drivername="postgresql+psycopg")


class Database:
    def __init__(self, url: sa.URL) -> None:
        self._is_sqlite = url.drivername == "sqlite"
        self._passwords = [str(x) for x in (url.password, url.query.get("password")) if x]
        options: dict[str, Any] = {"pool_size": LEDGER_THREADS + 1, "hide_parameters": True}
        if self._is_sqlite:
            self.name = str(url.database)
            with contextlib.suppress(FileExistsError):
                Path(self.name).touch(0o600, exist_ok=False)  # it holds the tokens' secret
            options["connect_args"] = {"timeout": _PATIENCE, "isolation_level": None}
        else:
            self.name = f"PostgreSQL's database {url.database} on {url.host or 'this machine'}"
            own = {name: x for name, x in _POSTGRESQL_OPTIONS.items() if name not in url.query}
            options |= {"connect_args": own, "isolation_level": "READ COMMITTED"}
        self._engine = sa.create_engine(url, pool_pre_ping=not self._is_sqlite, **options)
        sa.event.listen(self._engine, "connect", self._prepare)
        self._one_writer = threading.Lock()  # SQLite's own waiting is by naps

    def _prepare(self, connection: Any, _: object) -> None:
        """A commit must be on disk when it returns."""
        if self._is_sqlite:
            connection.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON"
            )
        else:
            connection.execute(_POSTGRESQL_SESSION)
            connection.commit()

    @contextlib.contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except sa.exc.SQLAlchemyError as error:
            text = " ".join(str(getattr(error, "orig", error)).split())
            for password in self._passwords:
                text = text.replace(password, "***")
            raise DatabaseError(text[:300]) from None

    @contextlib.contextmanager
    def writing(self, *, to_schema: bool = False) -> Iterator[sa.Connection]:
        """One transaction. In PostgreSQL it must lock the rows that it reads to change."""
        turn = self._one_writer if self._is_sqlite else contextlib.nullcontext()
        with turn, self.reading() as connection:
            if self._is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif to_schema:
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")
            yield connection
            connection.commit()

    def fold_journal(self) -> None:
        """Move SQLite's latest transactions into its one file."""
        if self._is_sqlite:
            with self.reading() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self._engine.dispose()
