"""What Kafka would keep, in one SQLite file under the book's `state/`. Its tables are a stored format."""

import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

from streamer.model.book import Book
from streamer.model.errors import StoredFormatError, StreamerError
from streamer.model.times import DAY_NS, MILLISECOND_NS

VERSION = 2  # the first had no `stretches`
KEPT_DAYS = 30
TICKS, OVERRIDES, HEARTBEATS, GUARD = "ticks", "overrides", "heartbeats", "guard"
_REPORTS_KEPT = 1000
_BUSY_S, _CLAIM_S = 30, 2
_TABLES = (
    # Input is kept from when it is read until a checkpoint has no more need of it.
    "input (topic TEXT, start INTEGER, count INTEGER, sent_ms INTEGER, lines BLOB, PRIMARY KEY (topic, start))",
    "stretches (number INTEGER PRIMARY KEY, first BLOB, lines INTEGER, checksum INTEGER, tail BLOB)",
    "checkpoint (id INTEGER PRIMARY KEY CHECK (id = 0), stored BLOB)",
    "levels (day INTEGER, ticker TEXT, ts_ns INTEGER, message BLOB, PRIMARY KEY (day, ticker, ts_ns)) WITHOUT ROWID",
    "reports (id INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT, message BLOB)",
)


class StateError(StreamerError):
    """The standalone service's state cannot be read or written, or is in use."""


class Chunk(NamedTuple):
    """Messages that were read together. The first has the offset `start`."""

    start: int
    sent_ms: int
    lines: Sequence[bytes]

    @property
    def end(self) -> int:
        return self.start + len(self.lines)


class Stretch(NamedTuple):
    """The lines that one run took from standard input, from its first event on. It is enough to know them again."""

    number: int
    first: bytes
    lines: int = 0
    checksum: int = 0
    tail: bytes = b""  # its last lines, of which the first may be cut


class LocalStore:
    """Every call blocks, and may come from any thread. Other processes may read it, and append overrides."""

    def __init__(self, book: Book) -> None:
        self.path = book.folder / "state" / f"{book.settings.kafka_name('standalone')}.db"
        self._connection: sqlite3.Connection | None = None
        self._turn = threading.Lock()

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Be the one service that runs on this state. The claim dies with its process."""
        with self._failures():
            self.path.parent.mkdir(exist_ok=True)
            lock = self._lock(_CLAIM_S)
        if lock is None:
            raise StateError(f"another `streamer run --standalone` is running on {self.path}. Stop it first")
        with closing(lock), closing(self):
            yield

    @property
    def is_claimed(self) -> bool:
        with self._failures():
            if not self.path.exists():
                return False
            if lock := self._lock(0.2):
                lock.close()
            return lock is None

    def close(self) -> None:
        with self._turn:
            if self._connection:
                self._connection.close()
            self._connection = None

    # Input

    def append(self, topic: str, lines: Sequence[bytes], stretch: Stretch | None = None) -> Chunk:
        """No line may hold a line feed. Ticks outlive a kill from here on; only overrides wait for the disk too."""
        with self._writing(is_durable=topic == OVERRIDES) as connection:
            chunk = Chunk(_extent(connection, topic)[1], time.time_ns() // MILLISECOND_NS, lines)
            row = (topic, chunk.start, len(lines), chunk.sent_ms, b"\n".join(lines))
            connection.execute("INSERT INTO input VALUES (?, ?, ?, ?, ?)", row)
            if stretch:
                connection.execute("REPLACE INTO stretches VALUES (?, ?, ?, ?, ?)", stretch)
        return chunk

    def stretches(self) -> list[Stretch]:
        with self._connected() as connection:
            return [Stretch(*row) for row in connection.execute("SELECT * FROM stretches ORDER BY number")]

    def extent(self, topic: str) -> tuple[int, int]:
        """The first offset that is kept, and the next to be written."""
        with self._connected() as connection:
            return _extent(connection, topic)

    def chunk_at(self, topic: str, offset: int) -> Chunk | None:
        query = (
            "SELECT start, count, sent_ms, lines FROM input WHERE topic = ? AND start <= ? ORDER BY start DESC LIMIT 1"
        )
        with self._connected() as connection:
            row = connection.execute(query, (topic, offset)).fetchone()
        return Chunk(row[0], row[2], row[3].split(b"\n")) if row and offset < row[0] + row[1] else None

    def last_chunk(self, topic: str) -> Chunk | None:
        return self.chunk_at(topic, self.extent(topic)[1] - 1)

    # Output

    def last_checkpoint(self) -> bytes | None:
        with self._connected() as connection:
            return next((stored for (stored,) in connection.execute("SELECT stored FROM checkpoint")), None)

    def commit(
        self,
        levels: Sequence[tuple[str, int, bytes]],
        notices: Iterable[bytes],
        stored: bytes,
        offsets: Mapping[str, int],
    ) -> None:
        """All of it or none of it. Each level is a ticker, a time and a message, and the last is the latest."""
        with self._writing(is_durable=True) as connection:
            rows = ((ts_ns // DAY_NS, ticker, ts_ns, message) for ticker, ts_ns, message in levels)
            connection.executemany("INSERT INTO levels VALUES (?, ?, ?, ?)", rows)
            connection.execute("REPLACE INTO checkpoint VALUES (0, ?)", (stored,))
            _report(connection, GUARD, notices)
            # The last chunk always stays, since it says where the topic ends.
            connection.executemany("DELETE FROM input WHERE topic = ? AND start + count < ?", offsets.items())
            if levels:
                connection.execute("DELETE FROM levels WHERE day < ?", (levels[-1][1] // DAY_NS - KEPT_DAYS,))

    def levels(
        self, ticker: str, first_ns: int, last_ns: int, limit: int, *, newest_first: bool = False
    ) -> list[bytes]:
        """The messages with `first_ns <= ts <= last_ns`."""
        order = "DESC" if newest_first else "ASC"
        query = (
            "SELECT message FROM levels WHERE day = ? AND ticker = ? AND ts_ns BETWEEN ? AND ? "
            f"ORDER BY ts_ns {order} LIMIT ?"
        )
        kept, found = self.days_with_levels(), list[bytes]()
        days = range(max(kept.start, first_ns // DAY_NS), min(kept.stop, last_ns // DAY_NS + 1))
        with self._connected() as connection:
            for day in reversed(days) if newest_first else days:
                span = max(first_ns, day * DAY_NS), min(last_ns, (day + 1) * DAY_NS)
                found += (message for (message,) in connection.execute(query, (day, ticker, *span, limit - len(found))))
        return found

    def days_with_levels(self) -> range:
        with self._connected() as connection:
            query = "SELECT (SELECT min(day) FROM levels), (SELECT max(day) FROM levels)"
            first, last = connection.execute(query).fetchone()
        return range(0) if first is None else range(first, last + 1)

    def report(self, topic: str, message: bytes) -> None:
        with self._writing(is_durable=False) as connection:
            _report(connection, topic, [message])

    def reports(self, topic: str, after: int) -> list[tuple[int, bytes]]:
        """Each with its number."""
        with self._connected() as connection:
            query = "SELECT id, message FROM reports WHERE id > ? AND topic = ? ORDER BY id"
            return connection.execute(query, (after, topic)).fetchall()

    # Connections

    def _lock(self, wait_s: float) -> sqlite3.Connection | None:
        """As for the ledger, a second, empty database is a file lock that works wherever SQLite does."""
        lock = sqlite3.connect(f"{self.path}.lock", timeout=wait_s, isolation_level=None)
        try:
            lock.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            lock.close()
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
            return None
        return lock

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        with self._turn, self._failures():
            self._connection = self._connection or self._open()
            yield self._connection

    @contextmanager
    def _writing(self, *, is_durable: bool) -> Iterator[sqlite3.Connection]:
        with self._connected() as connection:
            connection.execute(f"PRAGMA synchronous = {'FULL' if is_durable else 'NORMAL'}")
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                yield connection

    def _open(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, timeout=_BUSY_S, isolation_level=None, check_same_thread=False)
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            connection.close()
            raise StoredFormatError(
                f"{self.path} has format {version}, and this release reads up to {VERSION}. Upgrade it"
            )
        if version < VERSION:
            connection.execute("PRAGMA journal_mode = WAL")
            tables = "".join(f"CREATE TABLE IF NOT EXISTS {table};" for table in _TABLES)
            connection.executescript(f"BEGIN IMMEDIATE; {tables} PRAGMA user_version = {VERSION}; COMMIT")
        return connection

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            remedy = (
                "Check the disk and your right to write there. If the file is damaged, move it away to start afresh"
            )
            raise StateError(f"{self.path} cannot be used: {error}. {remedy}") from None


def _extent(connection: sqlite3.Connection, topic: str) -> tuple[int, int]:
    query = "SELECT coalesce(min(start), 0), coalesce(max(start + count), 0) FROM input WHERE topic = ?"
    first, end = connection.execute(query, (topic,)).fetchone()
    return first, end


def _report(connection: sqlite3.Connection, topic: str, messages: Iterable[bytes]) -> None:
    connection.executemany("INSERT INTO reports (topic, message) VALUES (?, ?)", ((topic, each) for each in messages))
    connection.execute("DELETE FROM reports WHERE id <= (SELECT max(id) FROM reports) - ?", (_REPORTS_KEPT,))
