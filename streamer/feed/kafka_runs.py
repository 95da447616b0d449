"""Has aiokafka hand over its parsed records in runs, so that no Python code runs for each.

Its loop over records is most of a fetch's cost. This reaches into the library, but only for speed: its checksums,
offsets and transaction handling still run, and if these names ever go, records come one by one as before.
"""

from collections import OrderedDict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer

from streamer.feed.transport import Record

RUN_RECORDS = 256


class _Run(NamedTuple):
    """The library takes it for one record, at the offset of its last."""

    offset: int
    records: list[Record]


class _Batch:
    def __init__(self, batch: Any) -> None:
        self._batch = batch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[_Run]:
        records = list(self._batch)
        for start in range(0, len(records), RUN_RECORDS):
            run = records[start : start + RUN_RECORDS]
            yield _Run(run[-1].offset, run)


class _Batches:
    def __init__(self, batches: Any) -> None:
        self.has_next, self._next_batch = batches.has_next, batches.next_batch

    def next_batch(self) -> Any:
        batch = self._next_batch()
        # A short batch would not repay the wrapping, and a transaction's marker is the library's own business.
        return _Batch(batch) if getattr(batch, "last_offset_delta", 0) >= 8 else batch


class _Fetches(OrderedDict[Any, Any]):
    """Where the library keeps each partition's answer until it is read."""

    def __setitem__(self, partition: Any, answer: Any) -> None:
        unread = getattr(answer, "_partition_records", None)
        if unread is not None and hasattr(unread, "_records") and hasattr(unread, "_consumer_record"):
            unread._records, unread._consumer_record = _Batches(unread._records), lambda _, record: record
        super().__setitem__(partition, answer)


def fetch_in_runs(consumer: AIOKafkaConsumer) -> None:
    """Call it on a started consumer with no partitions yet. What `getmany` gives must then go through `unrolled`."""
    if isinstance(getattr(getattr(consumer, "_fetcher", None), "_records", None), dict):
        consumer._fetcher._records = _Fetches()


def unrolled(fetched: Iterable[Any], start: int) -> list[Record]:
    """The records from offset `start`, which may lie inside a run."""
    records: list[Record] = []
    for each in fetched:
        if not isinstance(each, _Run):
            records.append(each)
        elif each.records[0].offset >= start:
            records += each.records
        else:
            records += [record for record in each.records if record.offset >= start]
    return records
