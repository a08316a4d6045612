"""Connections and transactions on SQLite and PostgreSQL, and what their failures mean."""

import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sql
from sqlalchemy import URL, ColumnElement, Connection, Table, event, exc

from nightvar._engine import InputError, redact, redact_url
from nightvar_platform.errors import ServiceError, TransientError
from nightvar_platform.execution.policy import policy
from nightvar_platform.logs import log
from nightvar_platform.output.files import expand_home

# Other packages take the types from here, since they may not import SQLAlchemy.
__all__ = [
    "DEFAULT_PATH",
    "URL",
    "Connection",
    "Database",
    "ReadOnlyDatabase",
    "clock",
    "database_url",
    "insert_new",
    "lock_store",
    "now",
]

DEFAULT_PATH = Path(".nightvar/nightvar.db")

Result = TypeVar("Result")

_SQLITE_LOCK_SECONDS = 600
_LEAST_IDLE_SECONDS = 10
_FIRST_PAUSE_SECONDS = 0.1
_ADVISORY_LOCK = 0x6E766172
_POSTGRES_DISK_FULL = "53100"


def database_url(text: str | None) -> URL:
    """`text` is a SQLAlchemy URL or the path of a SQLite file."""
    if text is None or "://" not in text:
        return URL.create("sqlite", database=str(expand_home(text or DEFAULT_PATH).resolve()))
    try:
        url = sql.make_url(text)
    except (exc.ArgumentError, ValueError):
        raise InputError(
            "--db must be a file, or a URL such as postgresql://user:password@host/name."
        ) from None
    if "@" in f"{url.host}{url.database}" and url.get_backend_name() != "sqlite":
        raise InputError("The --db URL has a second @. Write an @ in a password as %40.")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise InputError(f"--db must be SQLite or PostgreSQL, not {url.get_backend_name()}.")
    if url.database in (None, "", ":memory:"):
        raise InputError("--db needs a SQLite file: worker processes cannot share a database in memory.")
    return database_url(url.database)


class Database:
    """Belongs to one process. Call `close` before a fork, and open another in the child."""

    def __init__(self, url: URL) -> None:
        self.url = url
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.name = str(url.database) if self.is_sqlite else redact_url(str(url.set(drivername="postgresql")))
        if self.is_sqlite:
            self._engine = sql.create_engine(
                url, connect_args={"timeout": _SQLITE_LOCK_SECONDS}, hide_parameters=True
            )
        else:
            # Without timeouts, a vanished server would be waited for until the kernel gives up.
            timeouts = {
                "connect_timeout": 10,
                "keepalives_idle": 20,
                "keepalives_interval": 5,
                "keepalives_count": 4,
            }
            unset = {name: value for name, value in timeouts.items() if name not in url.query}
            self._engine = sql.create_engine(
                url, connect_args=unset, pool_pre_ping=True, hide_parameters=True
            )
        event.listen(self._engine, "connect", _prepare_sqlite if self.is_sqlite else _prepare_postgres)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self._explaining(), self._engine.connect() as connection:
            yield (
                connection.execution_options(isolation_level="AUTOCOMMIT")
                if not self.is_sqlite
                else connection
            )

    @contextmanager
    def write(self) -> Iterator[Connection]:
        with self._explaining(), self._engine.begin() as connection:
            if self.is_sqlite:
                # Take the write lock now, and wait for it. Taken later, it would fail at once if in use.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def with_retry(self, action: Callable[[Connection], Result], *, write: bool = False) -> Result:
        """Do `action` in a transaction, retrying while the server is down. It must be safe to repeat."""
        deadline = time.monotonic() + policy().outage_seconds
        pause = _FIRST_PAUSE_SECONDS
        while True:
            try:
                with self.write() if write else self.read() as connection:
                    return action(connection)
            except TransientError as error:
                if time.monotonic() + pause > deadline:
                    raise
                if pause == _FIRST_PAUSE_SECONDS:
                    log.warning("%s Trying again for up to %g s.", error, policy().outage_seconds)
                time.sleep(pause)
                pause = min(2 * pause, policy().heartbeat_seconds)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except exc.DBAPIError as error:
            if isinstance(error, exc.IntegrityError):
                raise
            raise self._explain(error) from None

    def _explain(self, error: exc.DBAPIError) -> ServiceError:
        cause = redact(str(error.orig).strip().splitlines()[0]).rstrip(".")
        sqlite_code = getattr(error.orig, "sqlite_errorcode", 0) & 0xFF
        if sqlite_code == sqlite3.SQLITE_FULL or getattr(error.orig, "sqlstate", None) == _POSTGRES_DISK_FULL:
            return ServiceError(f"The disk of the database {self.name} is full.")
        if sqlite_code == sqlite3.SQLITE_IOERR:
            return ServiceError(f"Cannot write the database {self.name}: {cause}. Is the disk full?")
        if not self.is_sqlite and (error.connection_invalidated or isinstance(error, exc.OperationalError)):
            return TransientError(f"Cannot reach the database {self.name}: {cause}.")
        return ServiceError(f"Cannot use the database {self.name}: {cause}.")


class ReadOnlyDatabase(Database):
    """For the web server: the database itself refuses every write."""

    def __init__(self, url: URL) -> None:
        super().__init__(url)
        event.listen(self._engine, "connect", self._forbid_writes)

    def _forbid_writes(self, connection: Any, _: object) -> None:
        connection.execute(
            "PRAGMA query_only = ON" if self.is_sqlite else "SET default_transaction_read_only = on"
        )
        connection.commit()

    def with_retry(self, action: Callable[[Connection], Result], *, write: bool = False) -> Result:
        """Try only once, since a person at a browser would rather hear of an outage than wait."""
        with self.read() as connection:
            return action(connection)


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = NORMAL")
    deadline = time.monotonic() + _SQLITE_LOCK_SECONDS
    while connection.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
        try:
            # auto_vacuum takes effect only on a new file, and lets `delete` hand space back.
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            # Two processes that create the file at once get "busy" without the usual wait.
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _prepare_postgres(connection: Any, _: object) -> None:
    # A process frozen inside a transaction must not keep its locks for longer than its lease.
    milliseconds = int(1000 * max(policy().lease_seconds, _LEAST_IDLE_SECONDS))
    connection.execute(f"SET idle_in_transaction_session_timeout = {milliseconds}")
    connection.commit()


def _on_postgres(connection: Connection) -> bool:
    return connection.dialect.name == "postgresql"


def now(connection: Connection) -> ColumnElement[float]:
    """The database's clock, in seconds since 1970."""
    if _on_postgres(connection):
        return sql.literal_column("date_part('epoch', clock_timestamp())", sql.Double)
    return sql.literal_column("((julianday('now') - 2440587.5) * 86400)", sql.Double)


def clock(connection: Connection) -> float:
    """The value of `now`."""
    return connection.execute(sql.select(now(connection))).scalar_one()


def lock_store(connection: Connection, *, shared: bool) -> None:
    """Lock the whole store until the transaction ends. SQLite needs none: it admits one writer at a time."""
    if _on_postgres(connection):
        lock = sql.func.pg_advisory_xact_lock_shared if shared else sql.func.pg_advisory_xact_lock
        connection.execute(sql.select(lock(_ADVISORY_LOCK)))


def insert_new(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert those rows whose key is not there yet."""
    if rows:
        dialect = import_module(f"sqlalchemy.dialects.{connection.dialect.name}")
        connection.execute(dialect.insert(table).on_conflict_do_nothing(), rows)
