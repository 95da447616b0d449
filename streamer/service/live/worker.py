"""`streamer run`: joins the group, runs a loop for each shard that it is given, and starts again after any outage."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from streamer.feed.kafka.client import OUTAGES, cause_of, check_login
from streamer.feed.kafka.group import Membership, join_group
from streamer.feed.kafka.source import KafkaSource, PartitionsAdded, input_partitions
from streamer.feed.kafka.store import open_store
from streamer.feed.kafka.topics import ensure_shards, ensure_topics, unsafe_settings
from streamer.feed.mqtt.publisher import RetainedPublisher
from streamer.feed.tasks import abandon
from streamer.model.book import Book
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import StreamerError
from streamer.model.settings import shard_of
from streamer.model.times import span_ns
from streamer.service.live.book_watch import BookWatch
from streamer.service.live.clocks import Clock
from streamer.service.live.log import LoopLog
from streamer.service.live.loop import Loop
from streamer.service.live.outages import Outages
from streamer.service.live.resharding import settle_shards
from streamer.service.live.sinks import StoreSink
from streamer.service.opening.ledger_provider import LedgerProvider

log = logging.getLogger(__name__)

_RETRY_S = 1.0
_TOPIC_CHECK_S = 30
_FINISH_S, _DRAIN_S, _ABANDON_S = 5, 2, 8


class Rejoin(Exception):
    """The worker must start again from its checkpoints."""


class Worker:
    """One process of the service. Kafka's group gives it shards, and it runs one `Loop` for each.

    Add observers to `on_loop`, and then await `run`. After any outage it leaves the group, joins again, and starts
    new loops from their checkpoints, so there is only one way to recover.
    """

    def __init__(self, books: BookWatch, *, on_wall: bool) -> None:
        self.books, self.settings, self.on_wall = books, books.book.settings, on_wall
        self.mqtt = RetainedPublisher(self.settings)
        self.loops: dict[int, Loop] = {}
        self.shards: frozenset[int] | None = None  # the assigned shards; None while out of the group
        self.outage: str | None = None
        self.on_loop: list[Callable[[int, Loop], None]] = [LoopLog.attach]
        self._outages: dict[int, Outages] = {}
        self._has_checked_topics = False

    async def run(self, stop: asyncio.Event) -> None:
        """Run until `stop` is set. Raises `StreamerError` for what only a person can mend, such as a wrong password."""
        serving = asyncio.create_task(self._serve(stop))
        tasks = [serving, *map(asyncio.create_task, (self.mqtt.run(), self.books.run(), stop.wait()))]
        try:
            await _first_of(tasks)
            log.info("stopping")
            # Anything not committed by now is simply done again by the next worker.
            await asyncio.wait([serving], timeout=_FINISH_S if self.loops else 0)
            with suppress(TimeoutError):
                await asyncio.wait_for(self.mqtt.drain(), _DRAIN_S)
        finally:
            await _cancel(tasks)

    async def _serve(self, stop: asyncio.Event) -> None:
        has_joined = False
        while not stop.is_set():
            try:
                await self._prepare_topics()
                async with join_group(self.settings) as membership:
                    has_joined = True
                    await self._run_shards(membership, stop)
            except StreamerError:
                raise
            except Exception as error:
                if not has_joined:
                    await check_login(self.settings)
                self._report(error, has_joined)
            # Whatever failed, we have left the group. A fenced worker thus rejoins before it makes another producer.
            self.shards = None
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), _RETRY_S)

    def _report(self, error: Exception, has_joined: bool) -> None:
        outage = cause_of(error)
        if outage != self.outage:
            is_ours = not isinstance(error, (*OUTAGES, Rejoin))
            message = "interrupted; starting again from the last commit" if has_joined else "waiting for Kafka"
            log.error(message, extra={"server": self.settings.kafka.servers, "error": outage}, exc_info=is_ours)
        self.outage = outage

    async def _prepare_topics(self) -> None:
        await ensure_shards(self.settings, await ensure_topics(self.settings))
        if not self._has_checked_topics:
            for fault in await unsafe_settings(self.settings):
                log.warning("a topic is unsafe", extra={"fault": fault})
            self._has_checked_topics = True

    async def _keep_topics(self) -> None:
        """Check the topics now and then, and create any that has been deleted."""
        while True:
            await asyncio.sleep(_TOPIC_CHECK_S)
            with suppress(*OUTAGES):
                await ensure_topics(self.settings)

    async def _run_shards(self, membership: Membership, stop: asyncio.Event) -> None:
        running: dict[int, asyncio.Task[None]] = {}
        watchers = [*map(asyncio.create_task, (membership.stay(), self._keep_topics()))]
        stopping = asyncio.create_task(stop.wait())
        changed = asyncio.create_task(membership.changed())
        try:
            while not stop.is_set():
                await _first_of([changed, stopping, *watchers, *running.values()])
                if changed.done():
                    # The topic keeps its partitions when the number of shards is lowered.
                    self.shards = membership.shards & frozenset(range(self.settings.service.shards))
                    changed = asyncio.create_task(membership.changed())
                    log.info("shards assigned" if self.shards else "standing by", extra={"shards": sorted(self.shards)})
                    await _cancel([running.pop(shard) for shard in running.keys() - self.shards])
                    for shard in self.shards - running.keys():
                        running[shard] = asyncio.create_task(self._run_shard(shard, stop))
                    self.outage = self.outage if running else None
            await asyncio.gather(*running.values())
        finally:
            await _cancel([changed, stopping, *watchers, *running.values()])

    async def _run_shard(self, shard: int, stop: asyncio.Event) -> None:
        while True:
            partition_counts = await ensure_topics(self.settings)
            await settle_shards(self.settings, shard, partition_counts[self.settings.topics.checkpoints])
            try:
                return await self._run_loop(shard, partition_counts, stop)
            except PartitionsAdded as topics:
                log.info("a topic has gained partitions", extra={"shard": shard, "topics": str(topics)})

    async def _run_loop(self, shard: int, partition_counts: dict[str, int], stop: asyncio.Event) -> None:
        settings = self.settings
        provider = LedgerProvider(lambda: self.books.book, partial(self._indices_of, shard), records=shard == 0)
        outages = self._outages.setdefault(shard, Outages(span_ns(settings.service.stall)))
        async with (
            open_store(settings, shard) as store,
            KafkaSource(settings, input_partitions(settings, partition_counts)) as source,
        ):
            sink = StoreSink(settings, shard, store, self.mqtt)
            clock = Clock(time.time_ns, settings.service, on_wall=self.on_wall, outages=outages)
            loop = self.loops[shard] = Loop(provider, source, sink, clock, settings.service.shards)
            for attach in self.on_loop:
                attach(shard, loop)
            self.outage = None
            try:
                await loop.run(stop)
            finally:
                if self.loops.get(shard) is loop:  # one that was abandoned may end after its successor has begun
                    del self.loops[shard]
                    sink.retire(ticker for index in provider.indices for ticker in index.all_tickers)

    def _indices_of(self, shard: int, book: Book) -> list[IndexDefinition]:
        return [index for index in book.indices.values() if shard_of(index.id, self.settings.service.shards) == shard]


async def _first_of(tasks: Iterable[asyncio.Task[Any]]) -> None:
    for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
        if task.cancelled():
            raise Rejoin("a Kafka client gave up")
        task.result()


async def _cancel(tasks: list[asyncio.Task[Any]]) -> None:
    abandon(tasks)
    if tasks:
        await asyncio.wait(tasks, timeout=_ABANDON_S)
