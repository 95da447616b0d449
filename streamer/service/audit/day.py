"""Audits a day of intraday levels, and archives what that takes. A day runs from midnight UTC."""

from collections.abc import AsyncGenerator
from contextlib import AsyncExitStack, aclosing
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

import orjson

from streamer.book.writing import replacing
from streamer.feed.formats.levels import encode_levels
from streamer.feed.kafka.archive import ArchiveHistory, Span, write_archive
from streamer.feed.kafka.history import History
from streamer.model.errors import InputError
from streamer.model.feed_format import FeedFormat
from streamer.model.times import DAY_NS, NEVER_NS, SECOND_NS, format_instant, midnight_ns
from streamer.service.audit.entries import HistoryError, Stretch, find_stretch, gone, read_entries
from streamer.service.audit.published import Cursor, Message, differences, intraday_levels, level_spans
from streamer.service.audit.rebuild import steps_of
from streamer.service.live.journal import Checkpoint

MOST_LISTED = 1000
# Both sides are read this much at a time, so that only the unmatched are in memory.
_SLICE_NS = 60 * SECOND_NS


class Mismatch(NamedTuple):
    ts: str
    ticker: str
    field: str
    published: str
    rebuilt: str


@dataclass
class Audit:
    matched: int = 0
    differing: int = 0
    differences: list[Mismatch] = field(default_factory=list)
    formats: dict[FeedFormat, int] = field(default_factory=dict)  # each that was in force, and from when

    def differ(self, difference: Mismatch) -> None:
        self.differing += 1
        if len(self.differences) < MOST_LISTED:
            self.differences.append(difference)

    def compare(self, published: Message, rebuilt: Message) -> None:
        if found := differences(published, rebuilt):
            self.differ(Mismatch(rebuilt["ts"], rebuilt["ticker"], *map(str, found[0])))
        else:
            self.matched += 1


async def stretches_of(history: History, day: date) -> list[Stretch]:
    first_ns = midnight_ns(day)
    shards = await history.partitions(history.journal_topic)
    found = [await find_stretch(history, shard, first_ns, first_ns + DAY_NS - 1) for shard in shards]
    return [stretch for stretch in found if stretch and stretch.through_ns >= first_ns]


async def audit_levels(history: History, day: date) -> Audit | None:
    """`None` if the service published nothing that day."""
    if not (stretches := await stretches_of(history, day)):
        return None
    spans = await level_spans(history, min(stretch.since_ms for stretch in stretches))
    # A running service commits more while we look. Its newest levels are not missing from the journal.
    newer = {each.shard: each.through_ns for each in await stretches_of(history, day)}
    moving = [(each.through_ns, newer[each.shard]) for each in stretches]
    audit, first_ns = Audit(), midnight_ns(day)
    rebuilt: dict[tuple[int, str], Message] = {}
    async with AsyncExitStack() as streams:
        ours = [
            Cursor(await streams.enter_async_context(aclosing(_rebuilt(history, each, audit)))) for each in stretches
        ]
        theirs = [Cursor(await streams.enter_async_context(aclosing(intraday_levels(history, each)))) for each in spans]
        for through_ns in (*range(first_ns, first_ns + DAY_NS, _SLICE_NS), first_ns + DAY_NS - 1, NEVER_NS):
            for cursor in ours:
                async for ts_ns, message in cursor.through(through_ns):
                    if first_ns <= ts_ns < first_ns + DAY_NS:
                        rebuilt[ts_ns, message["ticker"]] = message
            for cursor in theirs:
                async for ts_ns, message in cursor.through(through_ns):
                    if match := rebuilt.pop((ts_ns, message["ticker"]), None):
                        audit.compare(message, match)
                    elif first_ns <= ts_ns < first_ns + DAY_NS and not any(a < ts_ns <= b for a, b in moving):
                        audit.differ(
                            _unmatched(ts_ns, message["ticker"], message.get("level"), "not rebuilt, or a repeat")
                        )
    if rebuilt and not audit.matched and not audit.differing:
        raise gone(history, f"the levels published on {day}")
    for (ts_ns, ticker), message in rebuilt.items():
        audit.differ(_unmatched(ts_ns, ticker, "missing", message["level"]))
    return audit


def _unmatched(ts_ns: int, ticker: str, published: object, rebuilt: object) -> Mismatch:
    return Mismatch(format_instant(ts_ns), ticker, "level", str(published), str(rebuilt))


async def _rebuilt(history: History, stretch: Stretch, audit: Audit) -> AsyncGenerator[tuple[int, Message]]:
    async with aclosing(steps_of(history, stretch)) as steps:
        async for step in steps:
            for batch in step.engine.advance(step.through_ns, reasons=step.reasons):
                audit.formats.setdefault(step.feed_format, batch.ts_ns)
                for encoded in encode_levels(batch):
                    yield batch.ts_ns, orjson.loads(encoded)


async def record_day(history: History, day: date, path: Path) -> int:
    """Archive the day's journal, the input that it refers to, and the published levels. Returns the record count."""
    if not (stretches := await stretches_of(history, day)):
        raise HistoryError(
            f"the journal has nothing for {day}. Check the date, which is in UTC, and STREAMER_NAMESPACE"
        )
    needed: dict[tuple[str, int], tuple[int, int]] = {}
    for stretch in stretches:
        async with aclosing(read_entries(history, stretch)) as entries:
            async for entry in entries:
                if "checkpoint" in entry:
                    resume_points = Checkpoint.from_tree(entry["checkpoint"]).resume_points
                    rows = [[point.offset for point in resume_points.values()]]
                else:
                    rows = [call[3] for call in entry["calls"] if call[0] == "step"]
                for partition, offsets in zip(resume_points, zip(*rows, strict=True), strict=bool(rows)):
                    seen = (*needed.get(partition[:2], ()), *offsets)
                    needed[partition[:2]] = min(seen), max(seen)
    inputs = [Span(*place, *offsets) for place, offsets in needed.items()]
    for span in inputs:
        first, end = await history.extent(span.topic, span.partition)
        if span.start < span.end and not first <= span.start < span.end <= end:
            raise HistoryError(
                f"{history.name} no longer holds offsets {span.start} to {span.end} of {span.topic}/{span.partition}"
            )
    journals = [Span(history.journal_topic, each.shard, each.start, each.end) for each in stretches]
    levels = await level_spans(history, min(stretch.since_ms for stretch in stretches))
    await _refuse_to_lose(path, day, levels)
    with replacing(path) as scratch:
        return await write_archive(scratch, history, [*journals, *inputs, *levels], day.isoformat())


async def _refuse_to_lose(path: Path, day: date, levels: list[Span]) -> None:
    """An earlier archive of the day may have the only copy of levels that Kafka has dropped since."""
    try:
        earlier = ArchiveHistory(path)
    except InputError:
        return
    for span in levels if earlier.day == day.isoformat() else ():
        start, end = await earlier.extent(span.topic, span.partition)
        if start < min(end, span.start):
            raise HistoryError(f"{path} has levels that Kafka no longer holds. Keep it, and name another with --out")
