"""Kafka's consumers and producers: starting and stopping them, and sending in batches."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable, Iterable
from contextlib import asynccontextmanager
from functools import lru_cache, partial
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka import errors as kafka_errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.partitioner import murmur2
from aiokafka.producer.message_accumulator import BatchBuilder

from streamer.feed.kafka.brokers import client_options, find_live_brokers
from streamer.feed.kafka.oauth import NoToken
from streamer.feed.kafka.patch_client import connections_of
from streamer.feed.transport import Outgoing
from streamer.model.errors import BrokerError
from streamer.model.settings import Settings

STOP_TIMEOUT_S = 3
# What an outage looks like, as opposed to a fault of ours.
OUTAGES = (kafka_errors.KafkaError, OSError, TimeoutError)
_BATCH_BYTES, _NO_CODEC = 900_000, 0
_REFUSED_LOGIN = (
    kafka_errors.SaslAuthenticationFailed,
    kafka_errors.UnsupportedSaslMechanismError,
    kafka_errors.IllegalSaslStateError,
)


def new_consumer(settings: Settings, **options: Any) -> AIOKafkaConsumer:
    """Reads only what was committed, commits nothing itself, and never jumps to another offset unasked."""
    defaults = {
        "isolation_level": "read_committed",
        "enable_auto_commit": False,
        "auto_offset_reset": "none",
        "fetch_max_wait_ms": 100,
    }
    return AIOKafkaConsumer(**client_options(settings) | defaults | options)


def new_producer(settings: Settings, **options: Any) -> AIOKafkaProducer:
    defaults = {"enable_idempotence": True, "max_batch_size": _BATCH_BYTES, "compression_type": "lz4"}
    return AIOKafkaProducer(**client_options(settings) | defaults | options)


def urgent_producer(settings: Settings) -> AIOKafkaProducer:
    """At least once, in order. An idempotent producer needs an id, which a hung controller delays by 30 s."""
    return new_producer(settings, enable_idempotence=False, acks="all")


async def stop_client(client: Any) -> None:
    """`stop()` can wait for ever on a broker that has gone, so give it a while and then drop the connections."""
    if not await _ends_well(client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop()):
        await _ends_well(connections_of(client).close())


async def _ends_well(stopping: Awaitable[None]) -> bool:
    """In a task of its own, since the library may end it with a cancellation that is not meant for the caller."""
    task = asyncio.ensure_future(stopping)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    await asyncio.wait([task], timeout=STOP_TIMEOUT_S)
    return not (task.cancel() or task.cancelled() or task.exception())


@asynccontextmanager
async def started(client: Any) -> AsyncIterator[Any]:
    try:
        await client.start()
        yield client
    finally:
        await stop_client(client)


async def check_login(settings: Settings) -> None:
    """Raise `BrokerError` if Kafka is there and refuses us. Its clients report that as any other outage."""
    for server, error in (await find_live_brokers(settings, even_if_one=True)).items():
        if isinstance(error, NoToken):
            raise BrokerError(f"Kafka cannot be logged in to: {error.args[0]}")
        if isinstance(error, ssl.SSLCertVerificationError):
            raise BrokerError(
                f"Kafka at {server} has a certificate that is not trusted ({error.verify_message}). "
                "Check kafka.tls.ca_file"
            )
        if isinstance(error, _REFUSED_LOGIN):
            raise BrokerError(
                f"Kafka at {server} refused the login of {settings.kafka.username!r}. "
                "Check the username, password and sasl_mechanism under [kafka]"
            )


def cause_of(error: BaseException) -> str:
    """An outage in words for a person."""
    if "Unable to bootstrap" in str(error):
        return "no connection could be made"
    return "it does not answer" if isinstance(error, TimeoutError) else str(error) or type(error).__name__


@asynccontextmanager
async def reaching_kafka(settings: Settings) -> AsyncIterator[None]:
    """For commands that should not wait out an outage: it becomes a `BrokerError`."""
    try:
        await find_live_brokers(settings)
        yield
    except OUTAGES as error:
        await check_login(settings)
        raise BrokerError(
            f"Kafka at {settings.kafka.servers} cannot be used ({cause_of(error)}). "
            "Check that it is running, and STREAMER_KAFKA or [kafka] in streamer.toml"
        ) from None


@lru_cache(1 << 18)
def _key_and_hash(key: str) -> tuple[bytes, int]:
    """The hash is Kafka's own, so other producers put the same key on the same partition."""
    return key.encode(), murmur2(key.encode()) & 0x7FFFFFFF


async def send_all(producer: AIOKafkaProducer, messages: Iterable[Outgoing], *, in_transaction: bool = False) -> None:
    """Send in whole batches, in order within each partition, and wait until all are acknowledged."""
    batches: dict[tuple[str, int], list[Any]] = {}
    plain_batch = partial(BatchBuilder, _BATCH_BYTES, _NO_CODEC, is_transactional=in_transaction)
    for outgoing in messages:
        topic, headers, fixed = outgoing.topic, list(outgoing.headers), outgoing.partition
        count = len(await producer.partitions_for(topic))
        filling: dict[int, Any] = {}
        for (key, hashed), value in zip(map(_key_and_hash, outgoing.keys), outgoing.values, strict=True):
            partition = hashed % count if fixed is None else fixed
            batch = filling.get(partition)
            if batch is None or batch.append(key=key, value=value, timestamp=None, headers=headers) is None:
                queue = batches.setdefault((topic, partition), [])
                if not queue or queue[-1].append(key=key, value=value, timestamp=None, headers=headers) is None:
                    queue.append(plain_batch() if outgoing.is_compressed else producer.create_batch())
                    queue[-1].append(key=key, value=value, timestamp=None, headers=headers)
                filling[partition] = queue[-1]

    async def deliver(topic: str, partition: int) -> None:
        for batch in batches[topic, partition]:
            batch.close()
            await (await producer.send_batch(batch, topic, partition=partition))

    for outcome in await asyncio.gather(*(deliver(*place) for place in batches), return_exceptions=True):
        if outcome is not None:
            raise outcome
