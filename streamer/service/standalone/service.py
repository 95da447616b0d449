"""Puts the standalone service together, and runs it."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator

from streamer.feed.formats.operations import Problem
from streamer.feed.tasks import alongside, first_of
from streamer.model.book import Book
from streamer.model.errors import StoredFormatError, StreamerError
from streamer.model.levels import LevelBatch
from streamer.model.ticks import Kind
from streamer.model.times import SECOND_NS, next_boundary
from streamer.service.decoding.choice import decoder_for
from streamer.service.live.book_watch import BookWatch
from streamer.service.live.clocks import Clock
from streamer.service.live.log import LoopLog
from streamer.service.live.loop import Loop, State
from streamer.service.live.sinks import Output
from streamer.service.monitoring.monitor import Monitor
from streamer.service.monitoring.problems import book_problems, problem
from streamer.service.opening.builder import failure_of
from streamer.service.opening.ledger_provider import LedgerProvider
from streamer.service.standalone.closing import DailyClose
from streamer.service.standalone.feeds import decoded
from streamer.service.standalone.sink import LocalSink, Publish, saved_checkpoint
from streamer.service.standalone.source import TICKS_PARTITION, Feed, LocalSource
from streamer.service.standalone.store import HEARTBEATS, TICKS, LocalStore
from streamer.service.subscribers.directory import directory_of, directory_topic, of_stopped
from streamer.service.subscribers.heartbeat import EVERY_S, Committed, encode_heartbeat

log = logging.getLogger(__name__)

_POLL_S, _BOOK_POLL_S = 0.02, 0.25
_FINISH_S = 10


class Standalone:
    """One loop for the whole book, with its daily close. Claim the store, and then await `run`, once.

    `publish` gets the messages that MQTT would carry, and `on_levels` gets each level once it is committed.
    """

    def __init__(
        self,
        books: BookWatch,
        store: LocalStore,
        feed: Feed,
        publish: Publish,
        on_levels: Callable[[list[LevelBatch]], None],
        *,
        on_wall: bool,
    ) -> None:
        self._books, self._store, self._feed, self._publish, self._on_levels = books, store, feed, publish, on_levels
        self._source, self._sink = LocalSource(store, feed), LocalSink(store, publish)
        # On the event clock a day passes faster than any close can be made, so none is awaited, as in replay.
        provider = LedgerProvider(
            lambda: books.book, lambda book: [*book.indices.values()], records=True, awaits_closes=on_wall
        )
        clock = Clock(time.time_ns, books.book.settings.service, on_wall=on_wall)
        self._loop = loop = Loop(provider, self._source, self._sink, clock)
        self._close, self._committed = DailyClose(books, loop, publish), Committed(loop)
        self._last_ns: int | None = None  # of the last event, once the input has ended
        self.monitor = Monitor(waits_for="the disk or the vendor")
        self.monitor.attach(0, loop)
        self.monitor.other_problems.append(self._problems)
        LoopLog.attach(0, loop)
        loop.on_commit.append(self._show)

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set or the input ends. Raises `StreamerError` for what only a person can mend."""
        self._resume()
        ending = asyncio.Event()
        async with alongside(self._loop.run(ending)) as (calculating,):
            helpers = (
                self._books.run(),
                self._close.run(),
                self._beat(),
                self._list_tickers(),
                self.monitor.note_progress(),
            )
            try:
                async with alongside(self._follow_feed(), stop.wait(), *helpers) as tasks:
                    await first_of([calculating, *tasks])
            finally:
                ending.set()
                await asyncio.wait([calculating], timeout=_FINISH_S)
            if calculating.done():
                calculating.result()
                await self._source.save_waiting()
        if self._last_ns is None or stop.is_set():
            log.info("stopped")
        else:
            await self._close.finish()
            self._sum_up()

    def _resume(self) -> None:
        saved, last = saved_checkpoint(self._store), self._store.last_chunk(TICKS)
        if saved and saved.on_wall != self._loop.clock.on_wall:
            raise StoredFormatError(
                f"{self._store.path} holds the state of a run on the {'wall' if saved.on_wall else 'event'} clock. "
                "Use that --clock, or start afresh with another STREAMER_NAMESPACE"
            )
        if saved or last:
            self._feed.resume(saved.engine["time_ns"] if saved else 0, last, self._store.stretches())

    async def _follow_feed(self) -> None:
        """Returns once the input has ended, and time has reached the boundary that follows its last event."""
        await self._feed.run()
        while not self._source.is_drained:  # noqa: ASYNC110 - the loop has no event for this
            await asyncio.sleep(_POLL_S)
        loop, self._last_ns = self._loop, self._last_event_ns()
        if not self._last_ns:
            return
        boundaries = [
            next_boundary(self._last_ns, index.intraday.every_ns) for index in self._books.book.indices.values()
        ]
        # The wall clock takes its time, so it waits only for the first.
        end_ns = min(boundaries) if loop.clock.on_wall else max(boundaries)
        while loop.state is not State.RUNNING or loop.engine.time_ns < end_ns:
            if not loop.clock.on_wall and self._source.is_drained:
                self._source.end_with_clock(end_ns)
            await asyncio.sleep(_POLL_S)

    def _last_event_ns(self) -> int:
        """The watermark is the latest event's time, or a nanosecond more if that was a clock."""
        watermark_ns = self._loop.inbox.progress[TICKS_PARTITION].watermark_ns
        if watermark_ns % SECOND_NS != 1 or (last := self._store.last_chunk(TICKS)) is None:
            return watermark_ns
        batch = decoded(decoder_for(self._books.book), last).batch
        return watermark_ns - (not ((batch.ts_ns == watermark_ns) & (batch.kinds != Kind.CLOCK)).any())

    def _show(self, output: Output) -> None:
        levels = output.levels
        if self._last_ns:
            # As in replay, a quick index does not tick on while a slow one waits for its last boundary.
            indices = self._loop.provider.indices
            ends = {
                ticker: next_boundary(self._last_ns, index.intraday.every_ns)
                for index in indices
                for ticker in index.all_tickers
            }
            levels = [batch for batch in levels if batch.ts_ns <= ends.get(batch.tickers[0], 0)]
        if levels:
            self._on_levels(levels)

    def _sum_up(self) -> None:
        tally, rejected = self._loop.tally, self._sink.rejected
        log.info(
            "the input has ended", extra={"ticks_used": tally.used, "left_out": tally.left_out, "rejected": rejected}
        )
        if failures := self._loop.provider.failures:
            raise failure_of(failures)
        if rejected and not self._loop.inbox.events_read and not self._feed.has_repeats:
            raise StreamerError(
                "no line of the input is a tick. Give JSON Lines with symbol, ts and price. "
                "For other files, use `streamer replay`"
            )

    def _problems(self) -> Iterator[Problem]:
        if trouble := self._feed.trouble:
            yield problem("source", trouble)
        yield from book_problems(self._books.error)

    async def _beat(self) -> None:
        """For `streamer override`, which stamps its events by the service's clock."""
        while True:
            await asyncio.to_thread(self._store.report, HEARTBEATS, encode_heartbeat(0, 1, self._committed))
            await asyncio.sleep(EVERY_S / 4)

    async def _list_tickers(self) -> None:
        listed: dict[str, bytes] = {}
        book: Book | None = None
        while True:
            if book is not self._books.book:
                book = self._books.book
                current = await asyncio.to_thread(directory_of, book, 1)
                # An index with a faulty definition has not left the book, and stays listed.
                kept = of_stopped(listed, book)
                for ticker in listed.keys() - current.keys() - kept.keys():
                    self._publish(directory_topic(ticker), b"")
                for ticker, entry in current.items():
                    self._publish(directory_topic(ticker), entry)
                listed = kept | current
            await asyncio.sleep(_BOOK_POLL_S)
