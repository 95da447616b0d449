"""Connecting to MQTT, and publishing many messages at once."""

import asyncio
import logging
import secrets
import ssl
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import NamedTuple

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from streamer.feed.mqtt.patch_client import Client
from streamer.feed.tasks import abandon
from streamer.feed.tls import tls_context
from streamer.model.errors import BrokerError
from streamer.model.settings import Settings, split_address

log = logging.getLogger(__name__)

TIMEOUT_S = 10
IN_FLIGHT = 100
# CONNACK: bad user name or password, and not authorised, as MQTT 3 and MQTT 5 number them.
# In any other error, 4 is paho's code for a connection that has dropped.
_REFUSALS = (4, 5, 134, 135)


class Publication(NamedTuple):
    topic: str
    payload: bytes | None
    is_retained: bool = True


class NoAnswer(aiomqtt.MqttError):
    pass


def connect(
    settings: Settings,
    queue_type: type[asyncio.Queue[aiomqtt.Message]] | None = None,
    protocol: aiomqtt.ProtocolVersion = aiomqtt.ProtocolVersion.V311,
) -> Client:
    """A client, which connects on `async with` and does not reconnect. A subscriber gives a bounded `queue_type`."""
    mqtt = settings.mqtt
    client = Client(
        *split_address(mqtt.server),
        # A broker may refuse an empty id, and ends a connection whose id another takes.
        identifier=f"{mqtt.client_id}-{secrets.token_hex(6)}",
        protocol=protocol,
        username=mqtt.username,
        password=mqtt.password.get_secret_value() if mqtt.password else None,
        tls_context=tls_context(mqtt.tls),
        timeout=TIMEOUT_S,
        queue_type=queue_type,
        keepalive=TIMEOUT_S,
        max_inflight_messages=IN_FLIGHT,
    )
    client.pending_calls_threshold = IN_FLIGHT
    return client


@asynccontextmanager
async def publishing(settings: Settings, patience_s: float = TIMEOUT_S) -> AsyncIterator[Client]:
    """Connected by MQTT 5 if the broker speaks it, since only then does it say that it has denied a publish."""

    async def enter(protocol: aiomqtt.ProtocolVersion) -> Client:
        client = connect(settings, protocol=protocol)
        client.limit_dialling(patience_s)
        try:
            async with asyncio.timeout(patience_s):
                return await stack.enter_async_context(client)
        except TimeoutError:
            raise NoAnswer("it does not answer") from None

    async with AsyncExitStack() as stack:
        try:
            client = await enter(aiomqtt.ProtocolVersion.V5)
        except aiomqtt.MqttError as error:
            # An older broker says no, or hangs up without a word.
            if refusal(settings, error) or not isinstance(error, MqttConnectError | NoAnswer):
                raise
            client = await enter(aiomqtt.ProtocolVersion.V311)
            log.warning("the MQTT broker does not speak MQTT 5, so a publish that it denies will go unnoticed")
        yield client


async def publish_all(client: Client, take: Callable[[], Publication | None]) -> None:
    """At QoS 1, until `take` has no more and all are answered. Each answer makes room for the next message.

    Waiting for a whole window stalls for 40 ms on a broker that holds back small packets, as Mosquitto does.
    """
    window, sending = min(IN_FLIGHT, client.most_in_flight), deque[asyncio.Task[None]]()
    try:
        while True:
            while len(sending) < window and (message := take()):
                sent = client.publish(message.topic, message.payload, qos=1, retain=message.is_retained)
                sending.append(asyncio.create_task(sent))
            if not sending:
                return
            await sending.popleft()
    finally:
        abandon(sending)


def refusal(settings: Settings, error: aiomqtt.MqttError) -> BrokerError | None:
    """What to tell the user, if this error is one that waiting will not cure."""
    server = settings.mqtt.server
    if isinstance(error, MqttConnectError) and error.rc in _REFUSALS:
        return BrokerError(f"MQTT at {server} refused the login. Check the username and password under [mqtt]")
    if isinstance(error.__context__, ssl.SSLCertVerificationError):
        return BrokerError(f"MQTT at {server} has a certificate that is not trusted. Check mqtt.tls.ca_file")
    return None
