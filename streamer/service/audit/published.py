"""Reads back the intraday levels that were published."""

from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing
from typing import Any

import orjson

from streamer.feed.kafka.archive import Span
from streamer.feed.kafka.history import History
from streamer.model.times import parse_instant

Message = dict[str, Any]


def differences(published: Message, rebuilt: Message) -> list[tuple[str, object, object]]:
    """Each field that differs, as published and as rebuilt. Only `late` cannot be rebuilt."""
    fields = ((name, published.get(name), rebuilt.get(name)) for name in rebuilt | published if name != "late")
    return [each for each in fields if each[1] != each[2]]


async def level_spans(history: History, since_ms: int) -> list[Span]:
    topic = history.levels_topic
    return [Span(topic, each, *await history.extent(topic, each, since_ms)) for each in await history.partitions(topic)]


async def intraday_levels(history: History, span: Span) -> AsyncGenerator[tuple[int, Message]]:
    """Each with its time. Closes share the topic, and are checked against the ledger instead."""
    times: dict[str, int] = {}
    async with aclosing(history.read(*span)) as fetches:
        async for records in fetches:
            times.clear()
            for record in records:
                try:
                    message = orjson.loads(record.value or b"")
                    ts = message["ts"]
                    if message.get("type", "intraday") == "intraday" and isinstance(message["ticker"], str):
                        yield times.get(ts) or times.setdefault(ts, parse_instant(ts)), message
                except (ValueError, KeyError, TypeError, OverflowError):
                    continue  # it names no ticker and time, so no subscriber can take it for a level


class Cursor:
    """Takes messages from a stream that is mostly in time order, up to a moving time."""

    def __init__(self, stream: AsyncIterator[tuple[int, Message]]) -> None:
        self._stream = stream
        self._next: tuple[int, Message] | None = None

    async def through(self, time_ns: int) -> AsyncIterator[tuple[int, Message]]:
        while taken := self._next or await anext(self._stream, None):
            if taken[0] > time_ns:
                self._next = taken
                return
            self._next = None
            yield taken
