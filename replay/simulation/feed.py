"""`streamer simulate`: the simulated market into Kafka, by the wall clock, as a vendor's feed would send it."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from replay.simulation.market import SimulatedMarket
from streamer.feed.formats.json_ticks import encode_event
from streamer.feed.kafka.client import new_producer, reaching_kafka, send_all, started
from streamer.feed.kafka.source import input_partitions
from streamer.feed.kafka.tail import Message, tail
from streamer.feed.kafka.tick_producer import TickSender
from streamer.feed.kafka.topics import ensure_topics
from streamer.feed.transport import Outgoing
from streamer.model.book import Book
from streamer.model.errors import BrokerError
from streamer.model.settings import Settings
from streamer.model.ticks import Kind, TickBatch
from streamer.model.times import DAY_NS, SECOND_NS, format_instant, round_up, whole_second

_HOUR_NS = 3600 * SECOND_NS
_FIXING_AT_NS = 16 * _HOUR_NS
_LONGEST_CATCH_UP_NS, _CATCH_UP_STEP_NS = 14 * DAY_NS, 8 * _HOUR_NS
_RECORDS_CHECKED = 100
_SEND_TIMEOUT_S = 60


async def feed_kafka(book: Book, stop: asyncio.Event, say: Callable[[str], None], *, seed: int, rate: float) -> None:
    """Until `stop` is set. Each second's events go out as it ends, followed by a clock to every partition."""
    settings = book.settings
    async with reaching_kafka(settings):
        partitions = input_partitions(settings, await ensure_topics(settings, ("ticks", "fx")))
        start_ns = await _start_ns(settings)
        market = SimulatedMarket(book, start_ns, seed=seed, trades_per_second=rate, incidents=True)
        async with started(new_producer(settings)) as producer:
            sender, opens_ns = TickSender(settings, producer, partitions), None
            halted: set[str] = set()
            while not stop.is_set():
                now_ns = whole_second(time.time_ns())
                # What a feed that had been running would have sent, thinly, so that every day has its closes.
                while market.time_ns < now_ns and not stop.is_set():
                    until_ns = min(now_ns, round_up(market.time_ns + 1, _CATCH_UP_STEP_NS))
                    await sender.send(events := events_until(market, until_ns), simulated=True)
                    halted = _still_halted(halted, events)
                clock = encode_event("", market.time_ns - 1, math.nan, Kind.CLOCK, simulated=True)
                async with asyncio.timeout(_SEND_TIMEOUT_S):
                    await send_all(
                        producer, [Outgoing(each.topic, ["clock"], [clock], each.number) for each in partitions]
                    )
                if opens_ns != (opens_ns := _next_open_ns(market)):
                    say(_trading(settings) if not opens_ns else _shut(opens_ns))
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), 1 - time.time() % 1)
            # The next run knows nothing of this one's halts, and the service would keep them for ever.
            resumes = [(symbol, market.time_ns, math.nan, Kind.RESUME) for symbol in halted]
            await sender.send(TickBatch.of(resumes), simulated=True)


def events_until(market: SimulatedMarket, until_ns: int) -> TickBatch:
    """The market's events, and the day's fixings if their time has just come."""
    events = market.advance(until_ns)
    # Where one day runs into the next, a close stamped at the bell would stand for the day that is beginning.
    events = replace(events, ts_ns=events.ts_ns - (events.kinds == Kind.CLOSE))
    if until_ns % DAY_NS != _FIXING_AT_NS:
        return events
    rates = events.take(np.flatnonzero(events.kinds == Kind.RATE))
    return TickBatch.join([events, replace(rates, kinds=np.full(len(rates), Kind.FIXING, np.uint8))])


def _still_halted(halted: set[str], events: TickBatch) -> set[str]:
    def named(kind: Kind) -> set[str]:
        return set(events.names.filter(events.kinds == kind).to_pylist())

    return (halted - named(Kind.RESUME)) | named(Kind.HALT)


async def _start_ns(settings: Settings) -> int:
    """Where the last simulated feed stopped, or else midnight."""
    async with tail(settings, "ticks", back=_RECORDS_CHECKED) as ticks:
        recent = ticks.recent
    if not all(map(_is_harmless, recent)):
        raise BrokerError(
            f"{settings.topics.ticks} holds ticks from another feed, which simulated ones must never join. "
            "Give this command and `streamer run` a STREAMER_NAMESPACE of their own"
        )
    now_ns = time.time_ns()
    sent_ns = _last_clock_ns(recent)
    return max(sent_ns + 1, now_ns - _LONGEST_CATCH_UP_NS) if sent_ns else now_ns - now_ns % DAY_NS


def _is_harmless(message: Message) -> bool:
    """Ours, or an operator's override."""
    return "simulated" in message or "by" in message


def _last_clock_ns(messages: Sequence[Message]) -> int:
    return max((each["ts"] for each in messages if each.get("type") == "clock" and "simulated" in each), default=0)


def _next_open_ns(market: SimulatedMarket) -> int:
    """Zero while some exchange is open."""
    opens_ns = market.next_open_ns()
    return opens_ns if opens_ns > market.time_ns else 0


def _trading(settings: Settings) -> str:
    return f"Sending simulated ticks to {settings.topics.ticks} at {settings.kafka.servers}. Ctrl-C stops."


def _shut(opens_ns: int) -> str:
    return (
        f"Every exchange of this book is shut until {format_instant(opens_ns)}, so only clock events go out till then. "
        "To see levels now, write a book that never shuts with `streamer simulate --write-book practice`, "
        "and give `-c practice` to this command and to `streamer run`."
    )
