"""Where a loop gets its openings."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from datetime import date

from streamer.engine.core import Engine
from streamer.engine.inputs import Opening, Tree
from streamer.model.book import Book
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import LedgerError, StreamerError
from streamer.service.eod.notices import Notices
from streamer.service.opening.builder import OpeningBuilder
from streamer.service.opening.override_log import OverrideLog


class OpeningProvider:
    """Gives a loop its openings when there is no ledger and the book never changes, as in replay.

    The loop calls `first_opening` once, and `next_opening` whenever its time reaches `due_ns`. The other methods do
    nothing here. `LedgerProvider` uses them to follow the official closes and the edits of the book.
    """

    def __init__(self, builder: OpeningBuilder, *, records: bool = False) -> None:
        self._builder = builder
        self.overrides = OverrideLog(is_recorded=records)  # the loop fills it

    @staticmethod
    def of(book: Book, notices: Notices | None = None) -> "OpeningProvider":
        return OpeningProvider(OpeningBuilder(book, list(book.indices.values()), notices=notices))

    @property
    def book(self) -> Book:
        """The book that the latest opening was made from."""
        return self._builder.book

    @property
    def indices(self) -> Sequence[IndexDefinition]:
        return self._builder.indices

    @property
    def due_ns(self) -> int:
        return self._builder.due_ns

    @property
    def failures(self) -> dict[str, StreamerError]:
        """Why each stopped index cannot be calculated. It is a copy, since another thread makes the openings."""
        return self._builder.failures.copy()

    @property
    def last_official(self) -> Mapping[str, date]:
        """The last day that the ledger has closed, for each index."""
        return self._builder.last_official

    @property
    def ledger_error(self) -> LedgerError | None:
        return self._builder.ledger_error

    async def first_opening(self, engine: Engine, live_since_ns: int) -> Opening:
        return await self.next_opening(engine)

    async def next_opening(self, engine: Engine) -> Opening:
        return await asyncio.to_thread(self._builder.open, engine.time_ns + 1, engine.feed_prices())

    def report_last_days(self, engine: Engine) -> None:
        """When the input has ended, add to the notices what `eod` would say of the days that are still open."""
        self._builder.report_open_days(engine.time_ns, engine.feed_prices(), is_last_word=True)
        self._builder.warn_of_missing_compositions()

    async def catch_up_from_ns(self, now_ns: int) -> int:
        """On a first start by the wall clock, the time from which ticks can still matter."""
        return now_ns

    async def watch(self, engine: Callable[[], Engine]) -> None:
        """Runs beside the loop, and prepares what `take_update` returns."""

    @property
    def has_update(self) -> bool:
        return False

    @property
    def is_stale(self) -> bool:
        """Whether the book has changed and cannot yet be opened."""
        return False

    def switch_book(self) -> bool:
        """Before the first opening: take the book as it now is, and say whether that is a change."""
        return False

    def take_update(self) -> Opening | None:
        """If the book or the ledger has changed, switch to it and return the opening of all the indices."""
        return None

    def save(self) -> Tree:
        """For a checkpoint: what `record_prices` has taken from the engine, and the ledger still lacks."""
        return {}

    def restore(self, saved: Tree) -> None:
        """Call this before the first opening."""

    async def record_prices(self, engine: Engine) -> None:
        """Write down now whatever the daily close needs of the feed."""
