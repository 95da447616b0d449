"""The loop's source: whatever the feed gives is written to the store first, and so can be read again."""

import asyncio
from collections.abc import Collection, Mapping
from itertools import count, repeat
from typing import Protocol

from streamer.feed.transport import Fetched, Partition, PlainRecord
from streamer.model.ticks import TickBatch
from streamer.service.standalone.store import OVERRIDES, TICKS, Chunk, LocalStore, Stretch

TICKS_PARTITION, OVERRIDES_PARTITION = Partition(TICKS, 0), Partition(OVERRIDES, 0, is_overrides=True)


class Feed(Protocol):
    """Messages from outside, one to a line."""

    @property
    def waiting(self) -> int:
        """How many have come that `take` has yet to give."""

    @property
    def trouble(self) -> str | None: ...

    @property
    def stretch(self) -> Stretch | None:
        """What `take` has given in this run, if a later run may be given it again."""

    @property
    def has_repeats(self) -> bool:
        """Whether it has left out ticks that an earlier run took."""

    def resume(self, time_ns: int, last: Chunk | None, stretches: list[Stretch]) -> None:
        """Before `run`, if an earlier run has left state: the time that it reached, and what has been read."""

    async def run(self) -> None:
        """Returns if the input ends."""

    async def take(self, timeout_s: float) -> list[bytes]: ...

    async def settle(self) -> None:
        """Wait until having nothing to give means a quiet market, and not a connection that may be dead."""


def fetched_of(partition: Partition, chunk: Chunk) -> Fetched:
    records = [*map(PlainRecord, count(chunk.start), repeat(chunk.sent_ms), repeat(None), chunk.lines, repeat(()))]
    return Fetched(partition, chunk.start, chunk.end, records)


class LocalSource:
    partitions = (TICKS_PARTITION, OVERRIDES_PARTITION)
    exhausted = False

    def __init__(self, store: LocalStore, feed: Feed) -> None:
        self._store, self._feed = store, feed
        self._positions: dict[Partition, int] = {}
        self._clock_ns: int | None = None
        self._has_caught_up = False

    @property
    def is_drained(self) -> bool:
        """Whether the loop has been through all that the feed has given, and has come back for more."""
        return self._has_caught_up and not self._feed.waiting

    def end_with_clock(self, ts_ns: int) -> None:
        """Once drained: complete the boundaries up to this time. It is no part of the input, and is not stored."""
        self._clock_ns = ts_ns

    async def save_waiting(self) -> None:
        """Once the loop has stopped, keep what it has not read for the next run."""
        while self._feed.waiting:
            await self._keep(await self._feed.take(0))

    async def seek(self, offsets: Mapping[Partition, int], since_ns: int) -> dict[Partition, int]:
        self._has_caught_up = False
        for partition in self.partitions:
            first, _ = await asyncio.to_thread(self._store.extent, partition.topic)
            self._positions[partition] = offsets.get(partition, first)
        return dict(self._positions)

    async def read(self, partitions: Collection[Partition], timeout_s: float) -> list[Fetched]:
        chunks = await asyncio.to_thread(self._stored, partitions)
        if TICKS_PARTITION in partitions and TICKS_PARTITION not in chunks:
            if self._clock_ns is not None:
                at, batch, self._clock_ns = self._positions[TICKS_PARTITION], TickBatch.clock(self._clock_ns), None
                return [Fetched(TICKS_PARTITION, at, at, batch=batch)]
            lines = await self._feed.take(0 if chunks else timeout_s)
            self._has_caught_up = not lines
            if lines:
                chunks[TICKS_PARTITION] = await self._keep(lines)
        self._positions |= {partition: chunk.end for partition, chunk in chunks.items()}
        return [fetched_of(partition, chunk) for partition, chunk in chunks.items()]

    async def ends(self) -> dict[Partition, int]:
        await self._feed.settle()
        ends = {each: (await asyncio.to_thread(self._store.extent, each.topic))[1] for each in self.partitions}
        return ends | {TICKS_PARTITION: ends[TICKS_PARTITION] + self._feed.waiting}

    async def reconnect(self) -> None:
        """The feed looks after its own connection."""

    async def _keep(self, lines: list[bytes]) -> Chunk:
        return await asyncio.to_thread(self._store.append, TICKS, lines, self._feed.stretch)

    def _stored(self, partitions: Collection[Partition]) -> dict[Partition, Chunk]:
        chunks = {each: self._store.chunk_at(each.topic, self._positions[each]) for each in partitions}
        return {partition: chunk for partition, chunk in chunks.items() if chunk}
