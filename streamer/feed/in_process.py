"""A source with no broker: batches from an iterator, in time order."""

import asyncio
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Generic, TypeVar

from streamer.feed.threads import in_daemon_thread
from streamer.feed.transport import Fetched, Partition
from streamer.model.ticks import TickBatch

Batch = TypeVar("Batch")
PARTITION = Partition("replay", 0)


class ReadAhead(Generic[Batch]):
    """Pulls each item in a thread, one ahead, so that reading and pacing never block the event loop."""

    def __init__(self, batches: Iterable[Batch]) -> None:
        self._batches: Iterator[Batch] = iter(batches)
        self._coming: asyncio.Future[Batch | None] | None = None

    async def ready(self, timeout_s: float | None) -> bool:
        self._coming = self._coming or self._pull()
        return self._coming.done() or bool((await asyncio.wait([self._coming], timeout=timeout_s))[0])

    def take(self) -> Batch | None:
        """Once `ready`: the next batch, or `None` at the end. Raises what the iterator raised."""
        assert self._coming is not None
        batch = self._coming.result()
        if batch is not None:
            self._coming = self._pull()
        return batch

    def _pull(self) -> asyncio.Future[Batch | None]:
        return in_daemon_thread(lambda: next(self._batches, None))


class BatchSource:
    partitions = (PARTITION,)

    def __init__(self, batches: Iterable[TickBatch]) -> None:
        self._batches = ReadAhead(batches)
        self._offset = 0
        self.exhausted = False

    async def seek(self, offsets: Mapping[Partition, int], since_ns: int) -> dict[Partition, int]:
        return {PARTITION: self._offset}

    async def read(self, partitions: Collection[Partition], timeout_s: float) -> list[Fetched]:
        if PARTITION not in partitions or not await self._batches.ready(timeout_s):
            return []
        if (batch := self._batches.take()) is None:
            self.exhausted = True
            return []
        self._offset += 1
        return [Fetched(PARTITION, self._offset - 1, self._offset, batch=batch)]

    async def ends(self) -> dict[Partition, int]:
        return {PARTITION: self._offset}

    async def reconnect(self) -> None:
        """There is no connection to renew."""
