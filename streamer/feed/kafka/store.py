"""One shard's transactions, and reading back what they wrote."""

import asyncio
from bisect import bisect_left
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, closing
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from streamer.compiled.loading import LOADER
from streamer.feed.formats.checkpoint import in_parts, part_of
from streamer.feed.kafka.client import new_consumer, new_producer, send_all, started
from streamer.feed.kafka.fetcher import Fetcher
from streamer.feed.kafka.patch_client import connections_of
from streamer.feed.transport import Outgoing, Partition
from streamer.model.errors import StoredFormatError
from streamer.model.settings import Settings

# A producer retries for ever, wedged or not, so each commit has a deadline of its own.
COMMIT_TIMEOUT_S = 20
_READ_TIMEOUT_S = 30
_RANGE_BYTES, _RANGE_RECORDS = 1 << 20, 50_000


async def read_range(
    consumer: AIOKafkaConsumer, partition: TopicPartition, start: int, end: int, *, with_keys: bool = True
) -> AsyncIterator[Sequence[Any]]:
    """The committed records from `start` up to `end`, some at a time. Only the consumer's connections are used."""
    with closing(Fetcher(connections_of(consumer), _RANGE_BYTES)) as fetcher:
        fetcher.seek(partition, start)
        while start < end:
            async with asyncio.timeout(_READ_TIMEOUT_S):
                while fetcher.positions[partition] == start:
                    await fetcher.wait([partition], 1)
                    records = fetcher.take(partition, _RANGE_RECORDS, None if with_keys else LOADER.loops)
            start = fetcher.positions[partition]
            yield records if start <= end else records[: bisect_left(records, end, key=lambda record: record.offset)]


async def extent(consumer: AIOKafkaConsumer, partition: TopicPartition) -> tuple[int, int]:
    firsts, ends = await consumer.beginning_offsets([partition]), await consumer.end_offsets([partition])
    return firsts[partition], ends[partition]


async def last_checkpoint(settings: Settings, shard: int) -> bytes | None:
    partition = TopicPartition(settings.topics.checkpoints, shard)
    async with started(new_consumer(settings, isolation_level="read_uncommitted")) as everything:
        # Past any transaction whose markers are still on their way, so that reading up to it waits for them.
        first, end = await extent(everything, partition)
    async with started(new_consumer(settings)) as consumer:
        start, reach = end, 4
        while start > first:
            start, reach = max(first, end - reach), reach * 2
            records = [record async for fetch in read_range(consumer, partition, start, end) for record in fetch]
            if records and len(records) >= (count := part_of(records[-1].key, records[-1].headers)[2]):
                return b"".join(record.value for record in records[-count:])
            if records and start == first:
                raise StoredFormatError(f"the last checkpoint in {partition.topic} has lost some of its parts")
    return None


class KafkaStore:
    def __init__(self, settings: Settings, shard: int, producer: AIOKafkaProducer, name: str) -> None:
        self._settings, self._shard, self._producer, self._name = settings, shard, producer, name

    async def last_checkpoint(self) -> bytes | None:
        return await last_checkpoint(self._settings, self._shard)

    async def commit(self, messages: Sequence[Outgoing], checkpoint: bytes, offsets: Mapping[Partition, int]) -> None:
        producer = self._producer
        # The checkpoint has the offsets that count. These copies let the usual tools show the lag.
        positions = {TopicPartition(partition.topic, partition.number): offset for partition, offset in offsets.items()}
        parts = in_parts(self._settings.topics.checkpoints, self._shard, checkpoint)
        async with asyncio.timeout(COMMIT_TIMEOUT_S):
            await producer.begin_transaction()
            await send_all(producer, [*messages, parts], in_transaction=True)
            if positions:
                await producer.send_offsets_to_transaction(positions, self._name)
            await producer.commit_transaction()


@asynccontextmanager
async def open_store(settings: Settings, shard: int) -> AsyncIterator[KafkaStore]:
    """Starting the producer fences every earlier one of this shard, and settles its open transaction."""
    name = settings.kafka_name(f"{settings.kafka.group}.shard-{shard}")
    producer = new_producer(settings, transactional_id=name, transaction_timeout_ms=COMMIT_TIMEOUT_S * 1500)
    async with started(producer):
        yield KafkaStore(settings, shard, producer, name)
