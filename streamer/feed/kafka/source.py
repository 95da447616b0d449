"""Reads every partition of the topics of ticks, FX rates and overrides, assigned by hand."""

import asyncio
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from types import TracebackType
from typing import Self

from aiokafka import TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from streamer.compiled.loading import LOADER
from streamer.feed.kafka.brokers import PartitionCounter, find_live_brokers
from streamer.feed.kafka.client import OUTAGES, new_consumer, stop_client
from streamer.feed.kafka.fetcher import Fetcher
from streamer.feed.kafka.patch_client import connections_of, log_ends
from streamer.feed.transport import Fetched, Partition
from streamer.model.settings import Settings

# Bounds how long one read holds the event loop, to within a batch for each partition.
RECORDS_PER_READ, _ORDINARY_SLOWNESS = 80_000, 4
_PROBE_TIMEOUT_S = 1.0


class PartitionsAdded(Exception):
    """An input topic has grown, so what has been read of it may no longer be all there is."""


def input_partitions(settings: Settings, partition_counts: Mapping[str, int]) -> list[Partition]:
    """Of those input topics that have a count. Overrides come last, so that they follow ticks of the same time."""
    topics = settings.topics
    return [
        Partition(topic, number, topic == topics.fx, topic == topics.overrides)
        for topic in dict.fromkeys((topics.ticks, topics.fx, topics.overrides))
        for number in range(partition_counts.get(topic, 0))
    ]


class KafkaSource:
    exhausted = False

    def __init__(self, settings: Settings, partitions: Sequence[Partition]) -> None:
        self.partitions, self._settings = partitions, settings
        self._kafka_partitions = {
            partition: TopicPartition(partition.topic, partition.number) for partition in partitions
        }
        self._counts = Counter(partition.topic for partition in partitions)
        self._counter = PartitionCounter(settings, list(self._counts))

    async def __aenter__(self) -> Self:
        await find_live_brokers(self._settings)
        self._reader = new_consumer(self._settings)
        self._fetcher = Fetcher(connections_of(self._reader))
        # Its own connection, so that asking never queues behind a fetch. It sees past open transactions,
        # so one that hangs shows as a stalled partition and not as a quiet market.
        self._prober = new_consumer(self._settings, isolation_level="read_uncommitted")
        try:
            await asyncio.gather(self._reader.start(), self._prober.start())
        except BaseException:
            await self.__aexit__(None, None, None)
            raise
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._counter.close()
        self._fetcher.close()
        await asyncio.gather(stop_client(self._reader), stop_client(self._prober))

    async def reconnect(self) -> None:
        positions = self._fetcher.positions
        await self.__aexit__(None, None, None)
        await self.__aenter__()
        for partition, position in positions.items():
            self._fetcher.seek(partition, position)

    async def seek(self, offsets: Mapping[Partition, int], since_ns: int) -> dict[Partition, int]:
        positions = {partition: offsets[partition] for partition in self.partitions if partition in offsets}
        if fresh := {at: each for each, at in self._kafka_partitions.items() if each not in offsets}:
            # The end first: a record sent between the two questions is then read either way.
            ends = await self._reader.end_offsets(list(fresh))
            found = await self._reader.offsets_for_times(dict.fromkeys(fresh, max(0, since_ns // 1_000_000)))
            positions |= {each: found[at].offset if found[at] else ends[at] for at, each in fresh.items()}
        for partition, position in positions.items():
            self._fetcher.seek(self._kafka_partitions[partition], position)
        return positions

    async def read(self, partitions: Collection[Partition], timeout_s: float) -> list[Fetched]:
        if not partitions:
            await asyncio.sleep(timeout_s)
            return []
        fetcher, fetched = self._fetcher, []
        wanted = {partition: self._kafka_partitions[partition] for partition in partitions}
        await fetcher.wait(wanted.values(), timeout_s)
        # Some of what each has ready, so that a long backlog on one never looks like a stall on another.
        ready = {partition: place for partition, place in wanted.items() if fetcher.has_ready(place)}
        most_records = RECORDS_PER_READ // (1 if LOADER.loops else _ORDINARY_SLOWNESS)
        for partition, place in ready.items():
            start = fetcher.positions[place]
            try:
                records = fetcher.take(place, most_records // len(ready) + 1, LOADER.loops)
            except OffsetOutOfRangeError:
                fetched.append(await self._skip_gap(partition))
                continue
            if (end := fetcher.positions[place]) != start:
                fetched.append(Fetched(partition, start, end, records, more_ready=fetcher.has_ready(place)))
        fetcher.ask(wanted.values())
        return fetched

    async def ends(self) -> dict[Partition, int]:
        """Raises `PartitionsAdded`. If a topic's size is unknown, no end is given, since none would prove anything."""
        ends, is_whole = await asyncio.gather(self._all_ends(), self._is_whole())
        if is_whole and len(ends) < len(self.partitions):
            # A hung leader gives no error, so the clients would go on asking it long after it has been replaced.
            for client in (self._prober, self._reader):
                connections_of(client).cluster.update_metadata(self._counter.metadata)
        return ends if is_whole else {}

    async def _all_ends(self) -> dict[Partition, int]:
        if ends := await self._ends_of(self.partitions):
            return ends
        # One partition without a leader fails the question for all.
        answers = await asyncio.gather(*(self._ends_of([partition]) for partition in self.partitions))
        return {partition: end for answer in answers for partition, end in answer.items()}

    async def _is_whole(self) -> bool:
        for _ in range(2):  # the second time, of another broker
            with suppress(*OUTAGES):
                async with asyncio.timeout(_PROBE_TIMEOUT_S):
                    counts = await self._counter.count()
                if grown := [topic for topic, count in self._counts.items() if counts.get(topic, 0) > count]:
                    raise PartitionsAdded(", ".join(grown))
                return True
        return False

    async def _ends_of(self, partitions: Sequence[Partition]) -> dict[Partition, int]:
        asked = {self._kafka_partitions[partition]: partition for partition in partitions}
        try:
            async with asyncio.timeout(_PROBE_TIMEOUT_S):
                readable = await self._prober.end_offsets(list(asked))
                written = await log_ends(self._prober, asked)
        except OUTAGES:
            return {}
        return {partition: max(readable[each], written.get(each, 0)) for each, partition in asked.items()}

    async def _skip_gap(self, partition: Partition) -> Fetched:
        kafka_partition = self._kafka_partitions[partition]
        first = (await self._reader.beginning_offsets([kafka_partition]))[kafka_partition]
        self._fetcher.seek(kafka_partition, first)
        return Fetched(partition, first, first, after_gap=True)
