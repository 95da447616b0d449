"""Runs one shard's real loop against Kafka, as `streamer run` does but for the group and MQTT."""

import asyncio
import time
from contextlib import asynccontextmanager
from dataclasses import replace

from benchmarks.synthetic import BASE_DATE
from streamer.book.load import load_book
from streamer.feed.kafka.source import KafkaSource, input_partitions
from streamer.feed.kafka.store import open_store
from streamer.feed.kafka.topics import ensure_topics
from streamer.feed.mqtt.publisher import RetainedPublisher
from streamer.service.live.clocks import Clock
from streamer.service.live.loop import Loop
from streamer.service.live.sinks import StoreSink
from streamer.service.memory import tune_memory
from streamer.service.opening.ledger_provider import LedgerProvider
from streamer.service.runtime import quieten_clients


@asynccontextmanager
async def shard_loop(folder, settings, *, on_wall):
    """The loop, not yet running, and the event that stops it."""
    quieten_clients()
    tune_memory()
    book = replace(load_book(folder), settings=settings)
    book.calendars.session("XNYS", BASE_DATE)  # built once at start-up, which no contestant's time includes
    partitions = input_partitions(settings, await ensure_topics(settings))
    async with open_store(settings, 0) as store, KafkaSource(settings, partitions) as source:
        provider = LedgerProvider(lambda: book, lambda _: list(book.indices.values()), records=True)
        sink = StoreSink(settings, 0, store, RetainedPublisher(settings))
        yield Loop(provider, source, sink, Clock(time.time_ns, settings.service, on_wall=on_wall)), asyncio.Event()
