"""Makes the journal's calls again on a fresh engine, with exactly the input that each had."""

from collections.abc import AsyncGenerator, Sequence
from contextlib import AsyncExitStack, aclosing
from dataclasses import dataclass

from streamer.engine.core import Engine
from streamer.engine.inputs import EngineSetup, Opening, Tree
from streamer.feed.kafka.history import History, KeyedRecord
from streamer.feed.transport import Fetched, Partition
from streamer.model.feed_format import FeedFormat
from streamer.model.overrides import Override
from streamer.service.audit.entries import Stretch, gone, read_entries
from streamer.service.decoding.choice import decoder_in_journal
from streamer.service.live.inbox import Inbox
from streamer.service.live.journal import Checkpoint
from streamer.service.opening.override_log import OverrideLog


@dataclass(frozen=True)
class Step:
    """An engine that has been fed for a step. The receiver advances it, all the way unless it stops there."""

    engine: Engine
    through_ns: int
    reasons: int
    overrides: list[Override]  # all that are known by then
    feed_format: FeedFormat


class _Reader:
    def __init__(self, history: History, partition: Partition, start: int, extent: tuple[int, int]) -> None:
        self.fetches = history.read(
            partition.topic, partition.number, max(start, extent[0]), extent[1], with_keys=False
        )
        self._history, self._partition, self._position, self._extent = history, partition, start, extent
        self._ahead: Sequence[KeyedRecord] = ()

    async def feed(self, inbox: Inbox, cut: int) -> None:
        partition = self._partition
        if cut != self._position and not self._extent[0] <= self._position < cut <= self._extent[1]:
            raise gone(self._history, f"offsets {self._position} to {cut} of {partition}")
        while self._position < cut:
            records = await anext(self.fetches, None) if not self._ahead else self._ahead
            if records is None:
                inbox.add(Fetched(partition, self._position, cut))
                self._position = cut
            elif records:
                end = min(cut, records[-1].offset + 1)
                taken = Fetched(partition, self._position, end, records).split(end)[0]
                inbox.add(taken)
                while inbox.retry([partition]):
                    pass
                self._position, self._ahead = end, records[len(taken.records) :]


async def steps_of(history: History, stretch: Stretch) -> AsyncGenerator[Step]:
    async with aclosing(read_entries(history, stretch)) as entries, AsyncExitStack() as open_readers:
        async for entry in entries:
            if "checkpoint" in entry:
                await open_readers.aclose()
                engine, inbox, overrides = _from_keyframe(entry)
                readers = [
                    _Reader(history, partition, point.offset, await history.extent(partition.topic, partition.number))
                    for partition, point in inbox.resume_points.items()
                ]
                for reader in readers:
                    open_readers.push_async_callback(reader.fetches.aclose)
                continue
            for call, *arguments in entry["calls"]:
                if call == "open":
                    engine.open(Opening.from_tree(arguments[0]))
                    continue
                if call == "learn":
                    inbox.decoder.learn(arguments[0])
                    continue
                through_ns, reasons, cuts = arguments
                for reader, cut in zip(readers, cuts, strict=True):
                    await reader.feed(inbox, cut)
                overrides += inbox.overrides
                yield Step(engine, through_ns, int(reasons), overrides, inbox.decoder.format)
                inbox.stepped()


def _from_keyframe(entry: Tree) -> tuple[Engine, Inbox, list[Override]]:
    saved, engine = Checkpoint.from_tree(entry["checkpoint"]), Engine(EngineSetup(**entry["universe"]))
    engine.restore(saved.engine)
    engine.resume(Opening.from_tree(entry["book"]))
    log, points = OverrideLog(), saved.resume_points
    log.restore(saved.overrides)
    decoder = decoder_in_journal(entry.get("feed"), saved.feed)
    inbox = Inbox(engine, list(points), points, saved.on_wall, saved.era_ns, saved.from_feed, decoder)
    return engine, inbox, log.known
