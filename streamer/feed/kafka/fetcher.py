"""Fetches partitions' committed batches as bytes, from each one's leader, over an aiokafka client's connections."""

import asyncio
import random
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from aiokafka import AIOKafkaClient, TopicPartition
from aiokafka import errors as kafka_errors
from aiokafka.protocol.fetch import FetchRequest

from streamer.compiled.loading import Loops
from streamer.feed.kafka.batches import Batches
from streamer.feed.tasks import abandon

FETCH_BYTES, ANSWER_BYTES = 4 << 20, 48 << 20
_READ_COMMITTED = 1
# From this version of an answer, a field lies between a partition's aborted transactions and its batches.
_NAMES_A_REPLICA = 11
_LONGEST_WAIT_MS, _RETRY_S = 100, 0.1
# Any other error may pass, as when a leader moves. If it does not, the partition is seen to have stalled.
_LASTING = (kafka_errors.TopicAuthorizationFailedError, kafka_errors.OffsetOutOfRangeError)


class Fetcher:
    """Call `seek`, and then `wait` and `take` in turn. It holds at most one answer for each partition.

    It never moves a position unasked: one that has left the log makes `take` raise `OffsetOutOfRangeError`.
    """

    def __init__(self, client: AIOKafkaClient, fetch_bytes: int = FETCH_BYTES) -> None:
        self.positions: dict[TopicPartition, int] = {}
        self._client, self._fetch_bytes = client, fetch_bytes
        self._answers: dict[TopicPartition, Batches | Exception] = {}
        self._requests: dict[int | None, asyncio.Task[None]] = {}  # by broker; None is for those with no leader

    def seek(self, partition: TopicPartition, offset: int) -> None:
        self._client.add_topic(partition.topic)
        self.positions[partition] = offset
        self._answers.pop(partition, None)

    def close(self) -> None:
        abandon(self._requests.values())
        self._requests = {}

    def has_ready(self, partition: TopicPartition) -> bool:
        return partition in self._answers

    async def wait(self, partitions: Collection[TopicPartition], timeout_s: float) -> None:
        """Returns as soon as one of these has something at hand."""
        now = asyncio.get_running_loop().time
        deadline_s = now() + timeout_s
        while not any(map(self.has_ready, partitions)) and (left_s := deadline_s - now()) > 0:
            self.ask(partitions)
            await asyncio.wait(self._requests.values(), timeout=left_s, return_when=asyncio.FIRST_COMPLETED)

    def take(self, partition: TopicPartition, most_records: int, loops: Loops | None = None) -> Sequence[Any]:
        """What is at hand, as `Batches.take` gives it."""
        if (answer := self._answers.pop(partition, None)) is None:
            return ()
        if isinstance(answer, Exception):
            raise answer
        records = answer.take(most_records, loops)
        self.positions[partition] = answer.position
        if not answer.is_spent:
            self._answers[partition] = answer
        return records

    def ask(self, reading: Collection[TopicPartition]) -> None:
        """Send for more of every partition that has none at hand. `reading` are those that are being read."""
        # A broker answers in turn, so a wait for quiet partitions would hold up the next fetch of the busy ones.
        wait_ms = 0 if any(map(self.has_ready, reading)) else _LONGEST_WAIT_MS
        for broker in [broker for broker, request in self._requests.items() if request.done()]:
            if (request := self._requests.pop(broker)).cancelled():
                raise kafka_errors.KafkaConnectionError("a Kafka client gave up")
            request.result()
        wanted = defaultdict[int | None, dict[TopicPartition, int]](dict)
        for partition in self.positions.keys() - self._answers.keys():
            leader = self._client.cluster.leader_for_partition(partition)
            wanted[None if leader == -1 else leader][partition] = self.positions[partition]
        for broker in wanted.keys() - self._requests.keys():
            work = self._find_leaders() if broker is None else self._fetch(broker, wanted[broker], wait_ms)
            self._requests[broker] = asyncio.create_task(work)

    async def _find_leaders(self) -> None:
        began_s = asyncio.get_running_loop().time()
        await self._client.force_metadata_update()
        if any(self._client.cluster.leader_for_partition(each) in (None, -1) for each in self.positions):
            await asyncio.sleep(began_s + _RETRY_S - asyncio.get_running_loop().time())

    async def _fetch(self, broker: int, offsets: dict[TopicPartition, int], wait_ms: int) -> None:
        topics = defaultdict(list)
        # A broker fills its answer in order, and gives an oversized batch only to the first partition that has any.
        for partition in random.sample(list(offsets), len(offsets)):
            topics[partition.topic].append((partition.partition, offsets[partition], self._fetch_bytes))
        try:
            request = FetchRequest(wait_ms, 1, ANSWER_BYTES, _READ_COMMITTED, list(topics.items()))
            answer = await self._client.send(broker, request)
        except kafka_errors.IncompatibleBrokerVersion:
            raise
        except (kafka_errors.KafkaError, OSError):
            is_sound = False
        else:
            is_sound = self._keep(answer, offsets)
        if not is_sound:
            self._client.force_metadata_update()
            await asyncio.sleep(_RETRY_S)

    def _keep(self, answer: Any, offsets: dict[TopicPartition, int]) -> bool:
        """Returns whether it had no error that calls for a pause."""
        has_news, has_errors = False, bool(getattr(answer, "error_code", 0))
        for topic, partitions in answer.topics:
            for number, error_code, *others, data in partitions:
                partition = TopicPartition(topic, number)
                if offsets[partition] != self.positions[partition] or partition in self._answers:
                    continue  # there has been a seek, or a new leader has answered first
                if (error := kafka_errors.for_code(error_code)) in _LASTING:
                    self._answers[partition] = error(f"{topic}/{number} at {offsets[partition]}")
                elif error_code:
                    has_errors = True
                elif data:
                    aborted = others[-2 if answer.API_VERSION >= _NAMES_A_REPLICA else -1]
                    self._answers[partition], has_news = Batches(data, aborted or (), offsets[partition]), True
        return has_news or not has_errors
