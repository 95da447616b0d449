"""Keeps a shard's openings current: each new day, each official close, and each edit of the book."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from streamer.engine.core import Engine
from streamer.engine.inputs import Opening, Tree
from streamer.model.book import Book
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import LedgerError
from streamer.model.feed_prices import FeedPrices
from streamer.model.times import DAY_NS, midnight_ns
from streamer.service.opening.builder import OpeningBuilder
from streamer.service.opening.ledger_client import LedgerClient
from streamer.service.opening.provider import OpeningProvider
from streamer.service.opening.recorder import Recorder

log = logging.getLogger(__name__)

Result = TypeVar("Result")
_POLL_S = 0.5
# A trading day opens at most this long before its date does in UTC.
_EARLIEST_OPEN_NS = 14 * DAY_NS // 24
_LONGEST_CATCH_UP_NS = 5 * DAY_NS


class LedgerProvider(OpeningProvider):
    """Gives the live service its openings. `watch` polls the ledger and the book, and opens anew when either changes.

    `select` picks the shard's indices. One shard `records` the feed's prices and the overrides in the ledger.
    """

    def __init__(
        self,
        book: Callable[[], Book],
        select: Callable[[Book], Sequence[IndexDefinition]],
        *,
        records: bool,
        awaits_closes: bool = True,
    ) -> None:
        super().__init__(OpeningBuilder(book(), select(book())), records=records)
        self._newest_book, self._select = book, select
        self._recorder, self._records = Recorder(self.overrides), records
        self._ledger = book(), LedgerClient(book())
        self._outage: LedgerError | None = None
        self._awaits_closes, self._revision = awaits_closes, 0
        self._live_since_ns: int | None = None
        self._is_open = False
        self._update: tuple[OpeningBuilder, Opening] | None = None

    @property
    def ledger_error(self) -> LedgerError | None:
        return self._outage or super().ledger_error

    async def catch_up_from_ns(self, now_ns: int) -> int:
        closed = await self._patiently(lambda: asyncio.to_thread(self._client().last_closed))
        unclosed = [midnight_ns(closed.get(index.id, index.base_date)) + DAY_NS for index in self._builder.indices]
        since_ns = min(unclosed, default=now_ns) - _EARLIEST_OPEN_NS
        # At least a day, for the last FX ticks.
        return max(min(since_ns, now_ns - DAY_NS), now_ns - _LONGEST_CATCH_UP_NS)

    async def first_opening(self, engine: Engine, live_since_ns: int) -> Opening:
        self._live_since_ns = live_since_ns if self._awaits_closes else None
        self._revision = await self._patiently(lambda: asyncio.to_thread(self._client().revision))
        unsent = self._recorder.unsent
        self._builder, opening = await self._patiently(lambda: self._open_all(self.book, engine, unsent))
        self._is_open = True
        return opening

    async def watch(self, engine: Callable[[], Engine]) -> None:
        try:
            while True:
                await asyncio.sleep(_POLL_S)
                if self._is_open:
                    await self._patiently(lambda: self._look(engine()))
        finally:
            self._ledger[1].disconnect()

    @property
    def has_update(self) -> bool:
        return self._update is not None

    @property
    def is_stale(self) -> bool:
        return self._outage is not None and self._newest_book() is not self.book

    def switch_book(self) -> bool:
        if is_new := (book := self._newest_book()) is not self.book:
            self._builder = OpeningBuilder(book, self._select(book))
        return is_new

    def take_update(self) -> Opening | None:
        if self._update is None:
            return None
        (builder, opening), self._update = self._update, None
        # If a day began while it was being made, it is due at once, and needs the prices that the old one took then.
        builder.feed, self._builder = builder.feed.updated(self._builder.feed), builder
        return opening

    def save(self) -> Tree:
        return self._recorder.save()

    def restore(self, saved: Tree) -> None:
        self._recorder.restore(saved)

    async def record_prices(self, engine: Engine) -> None:
        if self._outage:  # every shard needs them to open its day after a restart
            self._recorder.gather(engine)
        elif self._records:
            with suppress(LedgerError):  # `watch` meets it too, reports it and tries again
                await self._recorder.record(engine, self._client())

    async def _patiently(self, call: Callable[[], Awaitable[Result]]) -> Result:
        """Wait out an outage here. Raising would stop the worker's other shards, which can do without the ledger."""
        while True:
            try:
                result = await call()
            except LedgerError as error:
                if not self._outage:
                    log.error("the ledger is unavailable; retrying", extra={"error": str(error)})
                self._outage = error
                await asyncio.sleep(_POLL_S)
            else:
                if self._outage:
                    log.info("the ledger is back")
                self._outage = None
                return result

    async def _look(self, engine: Engine) -> None:
        await self._refresh(engine)
        if self._records:
            await self._recorder.record(engine, self._client())
        else:
            self._recorder.unsent = FeedPrices()

    async def _refresh(self, engine: Engine) -> None:
        book = self._newest_book()
        revision = await asyncio.to_thread(self._client(book).revision)
        if not self._update and (book is not self.book or revision != self._revision or self._builder.ledger_error):
            self._update, self._revision = await self._open_all(book, engine, self._builder.feed), revision

    def _client(self, book: Book | None = None) -> LedgerClient:
        """The ledger that this book names; by default the newest book, so that a mended URL is used at once."""
        if (book := book or self._newest_book()) is not self._ledger[0]:
            self._ledger[1].disconnect()
            self._ledger = book, LedgerClient(book)
        return self._ledger[1]

    async def _open_all(self, book: Book, engine: Engine, feed: FeedPrices) -> tuple[OpeningBuilder, Opening]:
        builder = OpeningBuilder(book, self._select(book), self._client(book), self._live_since_ns, feed)
        if not self._records:  # one shard speaks for the indices that no shard can have
            builder.failures.clear()
        return builder, await asyncio.to_thread(builder.open, engine.time_ns + 1, engine.feed_prices())
