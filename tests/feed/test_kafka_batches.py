"""Batches from other makers' producers, and damaged ones, through both the compiled and the ordinary reading."""

import os
import random
import struct
import subprocess
import uuid
from pathlib import Path

import cramjam
import pytest
from aiokafka.admin import NewTopic
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from aiokafka.record.util import calc_crc32c
from confluent_kafka import Consumer, KafkaError, Producer, TopicPartition

from streamer.compiled.loading import LOADER
from streamer.feed.formats.packed import PackedRecords, schema_ids
from streamer.feed.kafka import batches, source
from streamer.feed.kafka.batches import Batches
from streamer.feed.kafka.codecs import UNPACK
from streamer.feed.transport import Partition
from streamer.model.settings import Settings
from streamer.service.decoding.decoder import Decoder
from tests.support.commands import wait_for
from tests.support.kafka_server import find_java, kafka_jars
from tests.support.live import outsider

ROUNDS = 100 * int(os.environ.get("FUZZ_ROUNDS", "30"))
T0 = 1_711_373_400_000
CODECS = ("none", "gzip", "snappy", "lz4", "zstd")
# Transactions, of which the negative are aborted. The largest takes several of a codec's blocks.
SIZES = (1500, -40, 1, -1, 50)


def new_topic(env, **options):
    with outsider(env) as client:
        name = uuid.uuid4().hex
        client.admin(lambda admin: admin.create_topics([NewTopic(client.prefix + name, 1, 1, topic_configs=options)]))
        client.partitions(name)
        return client.prefix + name


def tick(number):
    return b'{"symbol":"S%d","ts":1711373400000000000,"price":%d}' % (number % 7, number + 1)


def transactional(servers, name, **options):
    producer = Producer({"bootstrap.servers": servers, "transactional.id": name, "retry.backoff.ms": 5} | options)
    producer.init_transactions(60)
    return producer


def by_librdkafka(servers, topic):
    sent = 0
    for codec in CODECS:
        producer = transactional(servers, topic, **{"compression.type": codec, "linger.ms": 1000})
        producer.list_topics(topic, 60)
        for size in SIZES:
            producer.begin_transaction()
            for number in range(sent, sent := sent + abs(size)):
                headers = [("trace", b"\1"), ("empty", None)] * (number % 3 == 0)
                producer.produce(topic, tick(number), "key", 0, timestamp=T0 - number % 5, headers=headers)
            producer.flush(60)
            (producer.commit_transaction if size > 0 else producer.abort_transaction)(60)


def by_java(servers, topic):
    java = [find_java(), "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", f"{kafka_jars()}/*"]
    arguments = [Path(__file__).with_name("Produce.java"), servers, topic, ",".join(map(str, SIZES))]
    done = subprocess.run([*java, *arguments], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr[-2000:]


def as_librdkafka_reads(servers, topic):
    """The committed records, and the offset at which the log ends."""
    options = {"group.id": topic, "enable.partition.eof": True, "fetch.wait.max.ms": 10, "enable.auto.commit": False}
    consumer, records = Consumer({"bootstrap.servers": servers, **options}), []
    consumer.assign([TopicPartition(topic, 0, 0)])
    while not (record := consumer.poll(60)).error():
        records.append((record.offset(), record.timestamp()[1], record.value(), record.headers() or []))
    consumer.close()
    assert record.error().code() == KafkaError._PARTITION_EOF
    return records, record.offset()


def plainly(records):
    return [(record.offset, record.timestamp, record.value, list(record.headers)) for record in records]


async def check_against_librdkafka(servers, topic, loops, monkeypatch):
    """From several offsets, in both ways. Returns the prices."""
    (expected, end), partition = as_librdkafka_reads(servers, topic), Partition(topic, 0)
    monkeypatch.setattr(source, "RECORDS_PER_READ", 700)
    async with source.KafkaSource(Settings(kafka={"servers": servers}), [partition]) as reader:
        for start in (end - 1, *random.Random(0).sample(range(end), 4), 0):
            for LOADER.loops in (None, loops):
                position, records, prices, decoder = start, [], [], Decoder()
                await reader.seek({partition: start}, 0)
                while position < end:
                    for fetched in await reader.read([partition], 0.05):
                        assert fetched.start == position
                        assert isinstance(fetched.records, PackedRecords) == bool(LOADER.loops)
                        position, records = fetched.end, records + plainly(fetched.records)
                        prices += decoder.decode(fetched).batch.prices.tolist()
                assert records == [record for record in expected if record[0] >= start]
    return prices


@pytest.mark.usefixtures("compiled")
@pytest.mark.parametrize("produce", [by_librdkafka, by_java])
async def test_every_codec_gives_the_committed_ticks_and_no_other(broker_env, loops, monkeypatch, produce):
    servers, topic = broker_env["STREAMER_KAFKA"], new_topic(broker_env)
    produce(servers, topic)
    is_committed = [size > 0 for size in SIZES * len(CODECS) for _ in range(abs(size))]
    end = len(is_committed) + len(SIZES) * len(CODECS)
    wait_for(lambda: as_librdkafka_reads(servers, topic)[1] == end, "the last marker")
    prices = await check_against_librdkafka(servers, topic, loops, monkeypatch)
    assert prices == [number + 1 for number, counts in enumerate(is_committed) if counts]


@pytest.mark.usefixtures("compiled")
async def test_transactions_that_overlap_on_a_topic_that_the_broker_stamps(broker_env, loops, monkeypatch):
    servers = broker_env["STREAMER_KAFKA"]
    topic = new_topic(broker_env, **{"message.timestamp.type": "LogAppendTime", "compression.type": "lz4"})
    one, other, expected = transactional(servers, topic + "1"), transactional(servers, topic + "2"), []
    for turn in range(4):
        for producer in (one, other):
            producer.list_topics(topic, 60)
            producer.begin_transaction()
        for step, producer in enumerate((one, other, one, other)):
            producer.produce(topic, tick(4 * turn + step), partition=0, timestamp=T0)
            producer.flush(60)
            expected += [4 * turn + step + 1] * (turn >> step % 2 & 1)
        for bit, producer in enumerate((one, other)):
            (producer.commit_transaction if turn >> bit & 1 else producer.abort_transaction)(60)
    wait_for(lambda: as_librdkafka_reads(servers, topic)[1] == 24, "the last marker")
    assert await check_against_librdkafka(servers, topic, loops, monkeypatch) == expected


@pytest.mark.usefixtures("compiled")
async def test_gaps_that_compaction_has_left(broker_env, loops, monkeypatch):
    servers = broker_env["STREAMER_KAFKA"]
    eager = {"cleanup.policy": "compact", "segment.ms": "50", "min.cleanable.dirty.ratio": "0"}
    topic, sent = new_topic(broker_env, **eager), [0]
    producer = Producer({"bootstrap.servers": servers, "compression.type": "lz4", "enable.idempotence": True})

    def is_compacted():
        for number in range(sent[0], sent[0] + 10):
            producer.produce(topic, tick(number), str(number if number % 10 == 4 else number % 10), 0)
        producer.flush(60)
        sent[0] += 10
        return as_librdkafka_reads(servers, topic)[0][0][0] == 4 and sent[0] > 50

    wait_for(is_compacted, "compaction")
    while True:
        before = as_librdkafka_reads(servers, topic)
        try:
            prices = await check_against_librdkafka(servers, topic, loops, monkeypatch)
            break
        except AssertionError:
            if as_librdkafka_reads(servers, topic) == before:  # or else the cleaner was still at work
                raise
    assert prices[:2] == [5, 15]
    assert set(range(5, sent[0], 10)) <= set(prices)


def batch_of(first, values, codec=0, headers=()):
    builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 1 << 24)
    for step, value in enumerate(values):
        builder.append(step, T0 - step, b"key", value, list(headers))
    return struct.pack(">q", first) + bytes(builder.build())[8:]


def resealed(batch):
    """With the length and checksum that fit it."""
    return (
        batch[:8]
        + struct.pack(">i", len(batch) - 12)
        + batch[12:17]
        + struct.pack(">I", calc_crc32c(batch[21:]))
        + batch[21:]
    )


def taken(data, loops, position=0):
    reading = Batches(data, (), position)
    return plainly(reading.take(10_000, loops)), reading.position


@pytest.fixture(params=["ordinary", "compiled"])
def either(request, loops):
    return loops if request.param == "compiled" else None


def test_no_flipped_bit_passes_the_checksum(either):
    batch = batch_of(0, [b"one", None, b""], 3)
    assert [value for _, _, value, _ in taken(batch, either)[0]] == [b"one", None, b""]
    for bit in range(17 * 8, len(batch) * 8):
        damaged = bytearray(batch)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(CorruptRecordException, match="checksum"):
            taken(bytes(damaged), either)


def test_a_batch_that_is_cut_short_is_left_for_the_next_fetch(either):
    whole, last = batch_of(5, [b"a", b"b"]), batch_of(7, [b"c"])
    assert [taken(whole + last[:size], either, 6) for size in range(len(last))] == [([(6, T0 - 1, b"b", [])], 7)] * len(
        last
    )


def test_an_emptied_batch_moves_the_position(either):
    emptied = resealed(batch_of(3, [b"a"] * 4)[:57] + struct.pack(">i", 0))
    assert taken(emptied, either) == ([], 7)


def test_the_formats_from_before_record_batches_are_read(either):
    builder = LegacyRecordBatchBuilder(1, 0, 1 << 20)
    builder.append(0, T0, None, b"old")
    assert taken(bytes(builder.build()) + batch_of(1, [b"new"]), either) == (
        [(0, T0, b"old", []), (1, T0, b"new", [])],
        2,
    )


def test_one_reading_unpacks_only_so_much(either, monkeypatch):
    monkeypatch.setattr(batches, "MOST_UNPACKED_BYTES", 150_000)
    reading = Batches(b"".join(batch_of(at, [bytes(100_000)], 3) for at in range(5)), (), 0)
    assert [len(reading.take(10_000, either)) for _ in range(4)] == [2, 2, 1, 0]


@pytest.mark.parametrize("options", [{"block_linked": False, "content_checksum": False}, {}])
def test_lz4_frames_with_packed_and_stored_blocks(options):
    data, packer = b"abc" * 50_000 + random.Random(0).randbytes(150_000), cramjam.lz4.Compressor(**options)
    packer.compress(data)
    assert UNPACK[3](memoryview(bytes(packer.finish()))) == data


def test_the_compiled_loop_accepts_only_mangled_records_that_plain_python_reads_alike(loops):
    batch, chance, accepted = batch_of(0, [b"a" * 70, None, b"c"], 0, [("h", b"x"), ("n", None)]), random.Random(4), 0
    for _ in range(ROUNDS):
        data = bytearray(batch)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(57, len(data))
            data[at : at + chance.choice((0, 1, 1, 2))] = chance.choice((chance.randbytes(1), b"\1", b"\xff" * 9, b""))
        data = resealed(bytes(data).ljust(61, b"\0"))
        if struct.unpack_from(">i", data, 57)[0] > 0 and (packed := Batches(data, (), 0)._packed(10, loops)):
            assert plainly(packed) == plainly(batches._own_reading(Batches(data, (), 0)._next()))
            accepted += 1
    assert ROUNDS / 20 < accepted < ROUNDS / 2


def test_the_ids_of_schemas_are_found_either_way(either):
    values = [b"\0\0\0\1\2x", None, b"\0\0", b"{}{}{}", b"\0\xff\0\0\0", b""]
    assert schema_ids(Batches(batch_of(0, values), (), 0).take(10, either)) - {None} == {258, 255 << 24}
