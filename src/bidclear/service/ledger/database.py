"""Connections and transactions. Only this module tells SQLite and PostgreSQL apart."""

import contextlib
import importlib.util
import os
import socket
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

from bidclear.errors import InputError
from bidclear.service import limits

SQLITE_FILE = "ledger.sqlite"
CONNECTIONS = 6  # of one worker

_PATIENCE = limits.DATABASE_SECONDS // 2
_POSTGRESQL_OPTIONS = {
    "connect_timeout": _PATIENCE,
    "tcp_user_timeout": 1000 * limits.DATABASE_SECONDS,
    "keepalives_idle": _PATIENCE,
    "target_session_attrs": "read-write",
    "client_encoding": "utf8",
}
# For one transaction, since a pooler gives the next one another session. It is also the ping.
_POSTGRESQL_SETTINGS = sa.text("""
    SELECT current_setting('transaction_read_only'),
        set_config('statement_timeout', :statement, true),
        set_config('idle_in_transaction_session_timeout', :idle, true),
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END
""")
_SCHEMA_LOCK = int.from_bytes(b"bidclear") // 2
_DEADLOCK = "40P01"
_ROWS_AT_ONCE = 10_000
_EXAMPLE = "postgresql://USER:PASSWORD@HOST/NAME"


class DatabaseError(Exception):
    """The database cannot be reached, or would not do it. The text holds no password."""

    is_deadlock = False


class Mark(NamedTuple):
    """How far writers had come: all revisions below `end` were written, but for the `pending`."""

    end: int
    pending: tuple[int, ...] = ()
    server: object = None  # revisions from before it restarted, or from another, do not compare


def read_url(given: str | None, data: Path, place: str = "--database") -> sa.URL:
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
            f"{place}: write it as {_EXAMPLE}, with any @ in the password as %40. "
            "SQLite is sqlite:///FILE, and the default is in the data folder."
        )
    if importlib.util.find_spec("psycopg") is None:
        raise InputError('PostgreSQL needs an extra. In a clone, run pip install ".[postgres]".')
    return url.set(drivername="postgresql+psycopg")


class Database:
    """Work that is `patient` may take any time. All else fails after `DATABASE_SECONDS`.

    Attributes:
        revision: SQL for a number that `mark` can tell the age of.
        matches: SQL's operator for a text that holds a regular expression.
    """

    def __init__(self, url: sa.URL, *, is_only_read: bool = False) -> None:
        self._is_sqlite = url.drivername == "sqlite"
        self._passwords = [str(x) for x in (url.password, url.query.get("password")) if x]
        options: dict[str, Any] = {"pool_size": CONNECTIONS, "hide_parameters": True}
        if self._is_sqlite:
            self.name, self.matches = str(url.database), "REGEXP"
            self.revision = "(SELECT COALESCE(MAX(revision), 0) + 1 FROM bidclear_accounts)"
            with contextlib.suppress(FileExistsError):
                Path(self.name).touch(0o600, exist_ok=False)  # it holds the tokens' secret
            options["connect_args"] = {"timeout": _PATIENCE, "isolation_level": None}
        else:
            self.name = f"PostgreSQL's database {url.database} on {url.host or 'this machine'}"
            self.revision, self.matches = "txid_current()", "~"
            own = {name: x for name, x in _POSTGRESQL_OPTIONS.items() if name not in url.query}
            options["connect_args"] = own | {"prepare_threshold": None}  # which a pooler would lose
            options["isolation_level"] = "READ COMMITTED"
        is_protected = is_only_read and self._is_sqlite and _is_protected(Path(self.name))
        self._engine = sa.create_engine(_as_read_only(url) if is_protected else url, **options)
        if self._is_sqlite and not is_protected:
            sa.event.listen(self._engine, "connect", _prepare_sqlite)
        self._one_writer = threading.Lock()

    @contextlib.contextmanager
    def reading(
        self, *, patient: bool = False, at_one_time: bool = False
    ) -> Iterator[sa.Connection]:
        try:
            with contextlib.ExitStack() as stack:
                if self._is_sqlite:
                    db = stack.enter_context(self._engine.connect())
                    if at_one_time:
                        db.exec_driver_sql("BEGIN")
                else:
                    db = self._begin(stack, patient, at_one_time)
                yield db
        except sa.exc.SQLAlchemyError as error:
            cause = getattr(error, "orig", error)
            text = " ".join(str(cause).split())
            for password in self._passwords:
                text = text.replace(password, "***")
            failure = DatabaseError(text[:300])
            failure.is_deadlock = getattr(cause, "sqlstate", None) == _DEADLOCK
            raise failure from None

    def _begin(
        self, stack: contextlib.ExitStack, patient: bool, at_one_time: bool
    ) -> sa.Connection:
        """A pooled connection may be dead, or lead to what has since become a standby."""
        seconds = {"statement": _PATIENCE, "idle": limits.DATABASE_SECONDS}
        settings = {name: f"{0 if patient else each}s" for name, each in seconds.items()}
        for _ in range(CONNECTIONS + 1):
            with contextlib.ExitStack() as attempt:
                db = attempt.enter_context(self._engine.connect())
                if not patient:
                    attempt.enter_context(_cut_when_overdue(db))
                if at_one_time:
                    db.execution_options(isolation_level="REPEATABLE READ")
                try:
                    if db.execute(_POSTGRESQL_SETTINGS, settings).scalar() == "off":
                        stack.enter_context(attempt.pop_all())
                        return db
                    db.invalidate()
                except sa.exc.DBAPIError as error:
                    if not error.connection_invalidated:
                        raise
        raise DatabaseError("it can only be read, or it closes every connection")

    @contextlib.contextmanager
    def writing(self, *, to_schema: bool = False) -> Iterator[sa.Connection]:
        """One transaction. In PostgreSQL it must lock the rows that it reads to change."""
        turn = self._turn() if self._is_sqlite and not to_schema else contextlib.nullcontext()
        with turn, self.reading(patient=to_schema) as db:
            if self._is_sqlite:
                db.exec_driver_sql("BEGIN IMMEDIATE")
            elif to_schema:
                db.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")
            yield db
            db.commit()

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """SQLite's own lock ends before a commit's checkpoint, and its waiting is by naps.

        Up to 3.51.2, a write beside a checkpoint can corrupt it: sqlite.org/wal.html, "The
        WAL-Reset Bug". The lock is on the folder, since closing the file would drop SQLite's locks.
        """
        with self._one_writer, contextlib.ExitStack() as stack:
            if sys.platform != "win32":  # which has one worker
                import fcntl

                try:
                    folder = os.open(Path(self.name).resolve().parent, os.O_RDONLY)
                    stack.callback(os.close, folder)
                    fcntl.flock(folder, fcntl.LOCK_EX)
                except OSError as error:
                    raise DatabaseError(f"its folder cannot be locked: {error.strerror}") from None
            yield

    def mark(self, db: sa.Connection) -> Mark:
        if self._is_sqlite:
            return Mark(db.exec_driver_sql(f"SELECT {self.revision}").scalar_one())
        query = "SELECT txid_current_snapshot()::text, pg_postmaster_start_time()::text"
        snapshot, server = db.exec_driver_sql(query).one()
        _, end, pending = snapshot.split(":")
        return Mark(int(end), tuple(map(int, filter(None, pending.split(",")))), server)

    def encoding(self, db: sa.Connection) -> str:
        if self._is_sqlite:
            return "UTF8"
        return str(db.exec_driver_sql("SHOW server_encoding").scalar_one())

    def keep_others_out(self, db: sa.Connection, tables: Iterable[str]) -> None:
        """For the rest of a transaction that writes."""
        if not self._is_sqlite:
            db.exec_driver_sql(f"LOCK TABLE {', '.join(tables)}")

    def insert(
        self, db: sa.Connection, table: str, columns: Sequence[str], rows: Iterator[Any]
    ) -> None:
        """Any number of rows, quickly."""
        into = f"{table} ({', '.join(columns)})"
        while self._is_sqlite and (some := list(map(tuple, islice(rows, _ROWS_AT_ONCE)))):
            db.exec_driver_sql(f"INSERT INTO {into} VALUES ({', '.join('?' * len(columns))})", some)
        if not self._is_sqlite:
            import psycopg

            try:
                with db.connection.cursor().copy(f"COPY {into} FROM STDIN") as copy:
                    for row in rows:
                        copy.write_row(row)
            except psycopg.Error as error:
                raise sa.exc.DBAPIError(None, None, error) from None

    def fold_journal(self) -> None:
        """Move SQLite's latest transactions into its one file."""
        if self._is_sqlite:
            with self._turn(), self.reading() as db:
                _, written, folded = db.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one()
            if folded != written or written < 0:
                raise DatabaseError("another program is using it")

    def close(self) -> None:
        self._engine.dispose()


def _is_protected(file: Path) -> bool:
    """Even to read it in the usual way, SQLite writes to the file and beside it."""
    return not (os.access(file, os.W_OK) and os.access(file.resolve().parent, os.W_OK))


def _as_read_only(url: sa.URL) -> sa.URL:
    """A file with no journal beside it is in nobody's use, and is read without locks."""
    file = Path(str(url.database)).resolve()
    has_journal = any(Path(f"{file}-{ending}").exists() for ending in ("wal", "journal"))
    how = {"mode": "ro"} if has_journal else {"immutable": "1"}
    return url.set(database=file.as_uri(), query=how | {"uri": "true"})


def _prepare_sqlite(connection: Any, _: object) -> None:
    """A commit must be on disk when it returns."""
    connection.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON"
    )


@contextlib.contextmanager
def _cut_when_overdue(db: sa.Connection) -> Iterator[None]:
    """No setting limits a COMMIT that waits for a standby, or a server that is frozen."""
    driver: Any = db.connection.driver_connection
    turn, is_cut = threading.Lock(), threading.Event()
    line = socket.socket(fileno=socket.dup(driver.fileno()))

    def cut() -> None:
        with turn:
            if line.fileno() >= 0:
                is_cut.set()
                with contextlib.suppress(Exception):  # or the server would keep waiting
                    driver.cancel_safe(timeout=1)
                with contextlib.suppress(OSError):
                    line.shutdown(socket.SHUT_RDWR)

    timer = threading.Timer(limits.DATABASE_SECONDS, cut)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        with turn:
            line.close()
        if is_cut.is_set():  # a COMMIT that is cancelled reports success, without its standby
            db.invalidate()
            raise DatabaseError(f"a transaction took more than {limits.DATABASE_SECONDS} seconds")
