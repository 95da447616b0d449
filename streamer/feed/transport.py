"""What the service needs of a transport. Kafka provides it live; `in_process` does for replay and the demo."""

from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from streamer.model.ticks import TickBatch

Headers = Sequence[tuple[str, bytes]]


class Partition(NamedTuple):
    """One partition of a topic of ticks, FX rates or overrides."""

    topic: str
    number: int
    is_fx: bool = False
    is_overrides: bool = False

    def __str__(self) -> str:
        return f"{self.topic}/{self.number}"


class Record(Protocol):
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int: ...  # milliseconds
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> Headers: ...


class PlainRecord(NamedTuple):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Headers


@dataclass(frozen=True)
class Fetched:
    """One partition from offset `start` up to `end`. An offset may hold no record, as at a transaction marker."""

    partition: Partition
    start: int
    end: int
    records: Sequence[Record] = ()
    batch: TickBatch | None = None  # in place of records, from a source that has nothing to decode
    after_gap: bool = False  # the offsets before `start` left the log unread
    more_ready: bool = False  # the source had more at hand than one read may take

    def split(self, offset: int) -> tuple["Fetched", "Fetched"]:
        count = bisect_left(self.records, offset, key=lambda record: record.offset)
        head = replace(self, end=offset, records=self.records[:count])
        return head, replace(self, start=offset, records=self.records[count:], after_gap=False)


class TickSource(Protocol):
    """Where a loop reads its ticks. Call `seek` once, and then `read` again and again."""

    @property
    def partitions(self) -> Sequence[Partition]: ...

    @property
    def exhausted(self) -> bool:
        """Whether nothing more will ever come."""

    async def seek(self, offsets: Mapping[Partition, int], since_ns: int) -> dict[Partition, int]:
        """Start at these offsets, or in a partition that has none at `since_ns`. Returns where each starts."""

    async def read(self, partitions: Collection[Partition], timeout_s: float) -> list[Fetched]: ...

    async def ends(self) -> dict[Partition, int]:
        """Where each partition ends right now. One that cannot be reached is left out."""

    async def reconnect(self) -> None:
        """Carry on from the same offsets with new connections."""


@dataclass(frozen=True)
class Outgoing:
    """Messages for one topic. With no `partition`, each goes to that of its key."""

    topic: str
    keys: Sequence[str]
    values: Sequence[bytes]
    partition: int | None = None
    headers: Headers = ()
    is_compressed: bool = False  # already, so compressing its batch would only take time


class Store(Protocol):
    """One shard's right to publish. Opening it takes that right from any earlier holder."""

    async def last_checkpoint(self) -> bytes | None: ...

    async def commit(self, messages: Sequence[Outgoing], checkpoint: bytes, offsets: Mapping[Partition, int]) -> None:
        """All of it or none of it. After an error nobody knows which, and the store must be opened again."""
