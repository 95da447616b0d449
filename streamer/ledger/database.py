"""Connections to the ledger: transactions, migrations, and waiting for the closing lock."""

import sqlite3
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from sqlalchemy import Connection, Engine, NullPool, Table, create_engine, event, inspect, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import SQLAlchemyError

from streamer.ledger.address import describe, ledger_url, without_secrets
from streamer.ledger.locks import Turn, long_turn, try_closing_lock, unless_busy, wait_turn
from streamer.ledger.schema import REVISION, VERSION_TABLE
from streamer.model.errors import LedgerError, StoredFormatError
from streamer.model.settings import WHOLE_BOOK, Settings, Shard

BUSY_SECONDS = 30
LONGEST_LOCK_WAIT_SECONDS = 3600
MOST_PARAMETERS = 500
_POLL_SECONDS = 0.1
_POSTGRES_DEFAULTS = {"connect_timeout": 5, "keepalives_idle": 15, "keepalives_interval": 5, "tcp_user_timeout": 30_000}

# Alembic keeps the running migration in module globals.
_MIGRATING = threading.Lock()

Item = TypeVar("Item")


def chunks(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    """Parts that are small enough to be the parameters of one statement."""
    return (items[start : start + MOST_PARAMETERS] for start in range(0, len(items), MOST_PARAMETERS))


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An insert that takes `on_conflict_…`, which both databases spell alike."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


class Ledger:
    """A book's SQL database of official closes.

    Making one does no I/O. Any failure is a `LedgerError`, and the next transaction connects afresh.
    """

    def __init__(self, settings: Settings, folder: Path) -> None:
        self._url = ledger_url(settings, folder)
        self._file = Path(self._url.database or "") if self._url.get_backend_name() == "sqlite" else None
        self._locked: Connection | None = None

    def __str__(self) -> str:
        return describe(self._url)

    @contextmanager
    def reading(self) -> Iterator[Connection | None]:
        """A transaction that sees the ledger as it stood at one moment, or `None` if there is no ledger yet."""
        with self._failures(OSError):
            absent = self._file is not None and not self._file.exists()
        if absent:
            yield None
            return
        with self._failures(), self._connection() as connection, self._transaction(connection, "BEGIN"):
            if not self._file:
                # By default each of PostgreSQL's statements sees what has been committed since the last.
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection if self._locked or self._has_tables(connection) else None

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that commits if the block succeeds. It creates or upgrades the tables if need be."""
        if self._file:
            with self._failures(OSError):
                self._file.parent.mkdir(parents=True, exist_ok=True)
        with self._failures(), self._connection() as connection, self._transaction(connection, "BEGIN IMMEDIATE"):
            if not self._locked:
                self._migrate(connection)
            yield connection

    @contextmanager
    def exclusive(self, on_wait: Callable[[], None] = lambda: None, shard: Shard = WHOLE_BOOK) -> Iterator[None]:
        """Keep out every other close and restatement, but for other shards on PostgreSQL. Feed writers carry on."""
        with self.writing():
            pass
        with self._failures(), self._engine.connect() as connection, self._lock_taker(connection, shard) as take:
            deadline = time.monotonic() + LONGEST_LOCK_WAIT_SECONDS
            if not take():
                on_wait()
                while not take():
                    if time.monotonic() > deadline:
                        raise LedgerError(f"another eod or restate has held the ledger {self} for an hour. Stop it")
                    time.sleep(_POLL_SECONDS)
            # All work goes through the connection that holds the lock, so that none outlives it.
            self._locked, connection.info["revision"] = connection, REVISION
            try:
                yield
            finally:
                self._locked = None

    @contextmanager
    def sending(self) -> Iterator[None]:
        """Within `exclusive`: one shard at a time sends the outbox's messages, so that they go once and in order."""
        assert self._locked is not None
        with self._failures(), nullcontext() if self._file else long_turn(self._locked, Turn.SEND):
            yield

    def disconnect(self) -> None:
        self._engine.dispose()

    @cached_property
    def _engine(self) -> Engine:
        if not self._file:
            options = {key: value for key, value in _POSTGRES_DEFAULTS.items() if key not in self._url.query}
            pooled = create_engine(self._url, connect_args=options, pool_pre_ping=True, hide_parameters=True)
            # A pool is a reference cycle, and would hold its connections until the next full collection.
            weakref.finalize(self, pooled.dispose)
            return pooled
        options = {"timeout": BUSY_SECONDS}
        engine = create_engine(self._url, connect_args=options, poolclass=NullPool, hide_parameters=True)
        event.listen(engine, "connect", _prepare_sqlite)
        return engine

    def _connection(self) -> Connection | nullcontext[Connection]:
        if self._locked is not None and self._locked.invalidated:
            raise LedgerError(f"the connection to the ledger {self} was lost. Run the command again")
        return self._engine.connect() if self._locked is None else nullcontext(self._locked)

    @contextmanager
    def _transaction(self, connection: Connection, sqlite_begin: str) -> Iterator[None]:
        with connection.begin():
            if self._file:
                connection.exec_driver_sql(sqlite_begin)
            yield

    @contextmanager
    def _failures(self, *others: type[Exception]) -> Iterator[None]:
        expected: tuple[type[Exception], ...] = (SQLAlchemyError, sqlite3.Error, *others)
        try:
            yield
        except expected as error:
            cause = without_secrets(str(getattr(error, "orig", None) or error), self._url).partition("\n")[0]
            raise LedgerError(f"the ledger {self} cannot be used: {cause}") from None

    @contextmanager
    def _lock_taker(self, connection: Connection, shard: Shard) -> Iterator[Callable[[], bool]]:
        if self._file:
            # A second, empty database is a file lock that works wherever SQLite does.
            with closing(sqlite3.connect(f"{self._file.resolve()}.lock", timeout=0, isolation_level=None)) as lock:
                yield lambda: unless_busy(lock, "BEGIN IMMEDIATE")
            return
        try:
            yield lambda: try_closing_lock(connection, shard)
        finally:
            connection.invalidate()  # ending the session releases its lock

    def _revision(self, connection: Connection) -> str | None:
        if not inspect(connection).has_table(VERSION_TABLE):
            return None
        revision: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
        if revision is not None and revision > REVISION:
            raise StoredFormatError(
                f"the ledger {self} has revision {revision}, and this release knows up to {REVISION}. Upgrade streamer"
            )
        return revision

    def _has_tables(self, connection: Connection) -> bool:
        """Reading migrates nothing, so that it needs no right to write and leaves an earlier release running."""
        revision = self._revision(connection)
        connection.info["revision"] = revision or REVISION
        return revision is not None

    def _migrate(self, connection: Connection) -> None:
        connection.info["revision"] = REVISION
        if self._revision(connection) == REVISION:
            return
        from alembic import command, config  # slow to import, and rarely needed

        wait_turn(connection, Turn.MIGRATE)
        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", "streamer.ledger:migrations")
        with _MIGRATING:
            command.upgrade(settings, REVISION)


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # `Ledger` begins transactions itself, so that they cover migrations too
    connection.execute("PRAGMA page_size = 16384")  # of a new ledger: fewer writes, and less room left in each page
    # SQLite does not wait for the lock that a change of journal needs.
    deadline = time.monotonic() + BUSY_SECONDS
    while not unless_busy(connection, "PRAGMA journal_mode = WAL") and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    connection.execute("PRAGMA synchronous = FULL")
    # Some builds overwrite what is deleted, which would write each daily file to the disk twice more.
    connection.execute("PRAGMA secure_delete = OFF")
    connection.execute("PRAGMA foreign_keys = ON")
