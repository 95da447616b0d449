"""Talks to a running service as an outsider would: plain Kafka clients, and none of the product's code."""

import asyncio
import json
import threading
from contextlib import contextmanager
from datetime import datetime

import pyarrow as pa
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from tests.support.commands import wait_for

ARROW = [("content-type", b"application/vnd.apache.arrow.stream")]


def ns(text):
    """An ISO time, to the microsecond, as nanoseconds."""
    moment = datetime.fromisoformat(text)
    return int(moment.replace(microsecond=0).timestamp()) * 10**9 + moment.microsecond * 1000


def arrow(**columns):
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, pa.table(columns).schema) as writer:
        writer.write_table(pa.table(columns))
    return sink.getvalue().to_pybytes()


class Outsider:
    """Blocking calls, run on an event loop in another thread. `received` fills with what is committed."""

    def __init__(self, env):
        self.servers, self.prefix = env["STREAMER_KAFKA"], env["STREAMER_NAMESPACE"] + "."
        self.received = {}
        self._clients, self._tasks = [], []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def begin(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def run(self, work):
        return self.begin(work).result(120)

    def admin(self, use):
        async def call():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.servers)
            await admin.start()
            try:
                return await use(admin)
            finally:
                await admin.close()

        return self.run(call())

    def create(self, topic, partitions):
        self.admin(lambda admin: admin.create_topics([NewTopic(self.prefix + topic, partitions, 1)]))

    def partitions(self, topic):
        async def count(admin):
            (found,) = await admin.describe_topics([self.prefix + topic])
            return len(found["partitions"])

        return wait_for(lambda: self.admin(count), f"the topic {topic}")

    def producer(self, **options):
        async def start():
            self._clients.append(AIOKafkaProducer(bootstrap_servers=self.servers, **options))
            await self._clients[-1].start()
            return self._clients[-1]

        return self.run(start())

    def send(self, *messages, topic="market.ticks", producer=None, **options):
        """Dicts go as JSON, keyed by symbol; anything else goes as it is. Returns the last record's offset."""
        if producer is None:
            self._plain = producer = getattr(self, "_plain", None) or self.producer()

        async def send():
            for message in messages:
                key = message.get("symbol") if isinstance(message, dict) else None
                value = json.dumps(message).encode() if isinstance(message, dict) else message
                sent = await producer.send(self.prefix + topic, value, key=str(key).encode(), **options)
            await producer.flush()
            return (await sent).offset

        return self.run(send())

    def clock(self, ts, topics=("market.ticks", "market.fx")):
        for topic in topics:
            for partition in range(self.partitions(topic)):
                self.send({"type": "clock", "ts": ts}, topic=topic, partition=partition)

    def follow(self, topic):
        """The list into which the topic's committed messages arrive, from its start."""
        if topic not in self.received:
            messages = self.received[topic] = []
            partitions = [TopicPartition(self.prefix + topic, number) for number in range(self.partitions(topic))]

            async def follow():
                consumer = AIOKafkaConsumer(
                    bootstrap_servers=self.servers,
                    isolation_level="read_committed",
                    auto_offset_reset="earliest",
                    request_timeout_ms=10_000,  # by default it would wait 40 s for a frozen broker, and then again
                )
                self._tasks.append(asyncio.current_task())
                self._clients.append(consumer)
                await consumer.start()
                consumer.assign(partitions)
                async for record in consumer:
                    arrival = {"_key": record.key.decode(), "_arrived": datetime.now().astimezone()}
                    messages.append(json.loads(record.value) | arrival)

            asyncio.run_coroutine_threadsafe(follow(), self._loop)
        return self.received[topic]

    def wait(self, topic="index.levels", timeout=90, **fields):
        """The first message with these fields."""
        messages = self.follow(topic)
        return wait_for(lambda: next((m for m in messages if fields.items() <= m.items()), None), fields, timeout)

    def close(self):
        """Leaves no thread or task to trouble a later test, even if the broker has gone."""

        async def close():
            for task in self._tasks:
                task.cancel()
            if stops := [asyncio.create_task(client.stop()) for client in self._clients]:
                await asyncio.wait(stops, timeout=3)
            if left := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in left:
                    task.cancel()
                await asyncio.wait(left, timeout=3)

        self.run(close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


@contextmanager
def outsider(env):
    client = Outsider(env)
    try:
        yield client
    finally:
        client.close()


def log_entries(log, message=None):
    entries = [json.loads(line) for line in log.read_text().splitlines(keepends=True) if line.endswith("}\n")]
    return [entry for entry in entries if message is None or entry["message"].startswith(message)]


def wait_until_open(log, count=1):
    wait_for(lambda: len(log_entries(log, "opened")) >= count, "the service to open")
