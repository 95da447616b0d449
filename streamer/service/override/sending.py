"""Sends an operator's request to the service, stamped by the service's clock, and waits to see it applied."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto

from streamer.feed.formats.json_ticks import encode_event
from streamer.feed.kafka.tail import Message
from streamer.model.book import Book
from streamer.model.settings import shard_of
from streamer.model.ticks import Kind
from streamer.model.times import SECOND_NS, format_instant, whole_second
from streamer.service.eod.operator import login
from streamer.service.override.kafka import KafkaService
from streamer.service.override.request import OverrideError, Request
from streamer.service.override.running import Link, Service
from streamer.service.subscribers.heartbeat import EVERY_S, Heartbeat, read_heartbeats

_LISTEN_S, _CONFIRM_S, _POLL_S = 4 * EVERY_S, 15, 0.1
# The service may read the event a little after its time, and commit the guard's notice a little after that.
_NOTICE_WITHIN_NS = 3 * SECOND_NS


class OverrideResult(Enum):
    APPLIED = auto()
    NO_EFFECT = auto()
    AWAITS_EVENTS = auto()
    AWAITS_SERVICE = auto()


@dataclass(frozen=True)
class Receipt:
    events: list[bytes]
    outcome: OverrideResult
    price: float | None = None  # the one that the service took


async def send_override(
    book: Book, *requests: Request, reason: str, by: str, service: Service | None = None
) -> Receipt:
    """Several requests are all about one index, and apply together. By default the service is the book's on Kafka."""
    override = requests[0]
    async with (service or KafkaService(book.settings)).link() as link:
        live = _latest(await link.heartbeats.news(_LISTEN_S))
        if (heartbeat := live or _latest(link.heartbeats.recent)) is None:
            raise OverrideError(link.unopened)
        now_ns = time.time_ns()
        ts_ns = _stamp(heartbeat, now_ns, is_live=live is not None)
        record = {"reason": reason, "by": by or login(), "sent": format_instant(whole_second(now_ns))}
        events = [encode_event(each.name, ts_ns, each.price, each.kind, **record) for each in requests]
        await link.send([each.name for each in requests], events)
        outcome = OverrideResult.AWAITS_EVENTS if live and not live.on_wall else OverrideResult.AWAITS_SERVICE
        price = None
        if live and live.on_wall:
            count = link.shards
            owners = (index.id for index in book.indices.values() if override.name in (index.id, *index.all_tickers))
            shards = {shard_of(next(owners), count)} if override.kind.subject == "index" else set(range(count))
            arrived_ns = ts_ns + max(0, time.time_ns() - now_ns)
            with suppress(TimeoutError):
                async with asyncio.timeout(_CONFIRM_S):
                    outcome, price = await _confirm(override, ts_ns, arrived_ns, shards, link)
        return Receipt(events, outcome, price)


def _latest(heartbeats: Sequence[Message]) -> Heartbeat | None:
    """The last that gives a time to stamp an event with."""
    return next((each for each in read_heartbeats(heartbeats[::-1]) if each.on_wall or each.through_ns), None)


def _stamp(heartbeat: Heartbeat, now_ns: int, *, is_live: bool) -> int:
    if not heartbeat.on_wall:
        # Every partition has reached this time already, so the event moves no partition's clock.
        return heartbeat.through_ns + 1
    # This machine's clock may be wrong, and an event ahead of the service's would wait, or be rejected.
    return min(max(now_ns, heartbeat.sent_ns), heartbeat.sent_ns + 2 * SECOND_NS) if is_live else now_ns


async def _confirm(
    override: Request, ts_ns: int, arrived_ns: int, shards: set[int], link: Link
) -> tuple[OverrideResult, float | None]:
    """Waits for the guard's notice, or for each of these shards to pass the time at which the event was delivered."""
    is_accept = override.kind in (Kind.ACCEPT, Kind.ACCEPT_RATE)
    wanted = {override.kind.subject: override.name, "ts": format_instant(ts_ns), "reason": "accepted"}
    passed_ns = arrived_ns + is_accept * _NOTICE_WITHIN_NS
    while shards:
        shards = shards - {
            each.shard for each in read_heartbeats(await link.heartbeats.news(_POLL_S)) if each.through_ns >= passed_ns
        }
        for notice in await link.notices.news(_POLL_S):
            if wanted.items() <= notice.items():
                return OverrideResult.APPLIED, notice["price"]
    return OverrideResult.NO_EFFECT if is_accept else OverrideResult.APPLIED, None
