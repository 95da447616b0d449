"""Batches of every length, committed and aborted, read from a real broker from any offset."""

import uuid

import pytest
from aiokafka import ConsumerRecord

from streamer.feed import kafka_source
from streamer.feed.kafka import ensure_topics, new_producer, send_all, started
from streamer.feed.kafka_source import KafkaSource
from streamer.feed.transport import Lane, Outgoing
from streamer.model.settings import Settings

# Each is one batch in a transaction of its own, and is followed by that transaction's marker.
SENDS = [(1000, True), (700, False), (1, True), (3, False), (256, True), (9, False), (513, True), (40, False)]


@pytest.fixture
async def filled(kafka):
    """The settings, the partition, the committed offsets, and the offset at which the log ends."""
    settings = Settings(kafka={"servers": kafka.address, "topics": {"ticks": uuid.uuid4().hex}, "partitions": 1})
    topic, committed, end = settings.topics.ticks, [], 0
    await ensure_topics(settings, ["ticks"])
    async with started(new_producer(settings, transactional_id=topic)) as producer:
        for count, commits in SENDS:
            offsets = range(end, end + count)
            await producer.begin_transaction()
            await send_all(producer, [Outgoing(topic, ["A"] * count, [b"%d" % offset for offset in offsets])])
            await (producer.commit_transaction() if commits else producer.abort_transaction())
            committed, end = committed + list(offsets) * commits, end + count + 1
    return settings, Lane(topic, 0), committed, end


@pytest.mark.parametrize("in_runs", [True, False])
async def test_each_committed_record_is_read_once_from_any_offset(filled, in_runs, monkeypatch):
    settings, lane, committed, end = filled
    monkeypatch.setattr(kafka_source, "RECORDS_PER_READ", 300)
    if not in_runs:
        monkeypatch.setattr(kafka_source, "fetch_in_runs", lambda _: None)

    async with KafkaSource(settings, [lane]) as source:
        for start in (0, 1, 255, 256, 999, 1000, 1350, 1702, 1800, end - 42, end - 1):
            position, records = (await source.seek({lane: start}, 0))[lane], []
            while position < end:
                for fetched in await source.read([lane], 0.05):
                    assert fetched.start == position and len(fetched.records) <= 300 + 256
                    assert all(fetched.start <= record.offset < fetched.end for record in fetched.records)
                    position, records = fetched.end, [*records, *fetched.records]

            assert [record.offset for record in records] == [offset for offset in committed if offset >= start]
            assert all(record.value == b"%d" % record.offset for record in records)
            # If this fails after an upgrade, aiokafka has moved what `kafka_runs` reaches for.
            assert all(isinstance(record, ConsumerRecord) != in_runs for record in records)
