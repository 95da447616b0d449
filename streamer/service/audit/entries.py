"""Finds the stretch of a shard's journal that covers some time."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass, replace

from streamer.engine.inputs import Tree
from streamer.feed.formats.checkpoint import part_of, unpack
from streamer.feed.kafka.history import History
from streamer.model.errors import StreamerError
from streamer.model.times import format_instant
from streamer.service.live.journal import KEYFRAME

# Generous room for the clocks of two hosts to disagree.
_SKEW_MS = 3_600_000


class HistoryError(StreamerError):
    """What is needed to rebuild a level is not there."""


@dataclass(frozen=True)
class Stretch:
    """Part of a shard's journal, from a keyframe. It rebuilds every boundary after `after_ns` up to `through_ns`."""

    shard: int
    start: int
    end: int
    after_ns: int
    through_ns: int
    since_ms: int  # none of its levels was sent before


def gone(history: History, what: str) -> HistoryError:
    return HistoryError(
        f"{history.name} no longer holds {what}. Name an archive of that day with --archive; "
        "`streamer record` makes one while the topics still hold it"
    )


async def find_stretch(history: History, shard: int, first_ns: int, last_ns: int) -> Stretch | None:
    """`None` if the shard had not started by `last_ns`."""
    first, end = await history.extent(history.journal_topic, shard)
    found: Stretch | None = None
    async with aclosing(history.read(history.journal_topic, shard, first, end)) as fetches:
        async for record in (record async for records in fetches for record in records):
            label, number, count = part_of(record.key, record.headers)
            kind, time_ns = label.split("/")[0], int(label.split("/")[1])
            if number == 0 and kind == KEYFRAME and (time_ns < first_ns or (found is None and time_ns < last_ns)):
                if time_ns >= first_ns and first > 0:
                    break
                found = Stretch(shard, record.offset, record.offset, time_ns, time_ns, record.timestamp - _SKEW_MS)
            if found and number == count - 1:
                found = replace(found, end=record.offset + 1, through_ns=time_ns)
                if time_ns >= last_ns:
                    break
    if found is None and first > 0:
        raise gone(history, f"the journal from {format_instant(first_ns)}")
    return found


async def read_entries(history: History, stretch: Stretch) -> AsyncGenerator[Tree]:
    parts: list[bytes] = []
    async with aclosing(history.read(history.journal_topic, stretch.shard, stretch.start, stretch.end)) as fetches:
        async for records in fetches:
            for record in records:
                parts.append(record.value or b"")
                if len(parts) == part_of(record.key, record.headers)[2]:
                    yield unpack(b"".join(parts))
                    parts = []
