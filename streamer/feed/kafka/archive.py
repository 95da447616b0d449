"""Records as Kafka held them, in one Parquet file. Its metadata lists the offsets covered, and where each lies."""

from collections.abc import AsyncGenerator, Iterable, Sequence
from contextlib import aclosing
from pathlib import Path
from typing import Any, NamedTuple

import orjson
import pyarrow as pa
import pyarrow.parquet as pq

from streamer.feed.kafka.history import History, KeyedRecord
from streamer.feed.transport import PlainRecord
from streamer.model.errors import Fault, InputError

VERSION = 1
_METADATA_KEY = b"streamer.archive"
_GROUP_BYTES = 16 << 20
_SCHEMA = pa.schema(
    {
        "topic": pa.string(),
        "partition": pa.int32(),
        "offset": pa.int64(),
        "timestamp": pa.int64(),
        "key": pa.binary(),
        "value": pa.binary(),
        "headers": pa.map_(pa.string(), pa.binary()),
    }
)


class Span(NamedTuple):
    topic: str
    partition: int
    start: int
    end: int


async def write_archive(path: Path, history: History, spans: Iterable[Span], day: str) -> int:
    """Copy these spans. Returns the number of records."""
    groups: list[tuple[str, int, int, int]] = []
    total, listed = 0, list(spans)
    with pq.ParquetWriter(path, _SCHEMA, compression="zstd", write_page_checksum=True) as writer:
        for span in listed:
            async for records in _in_groups(history, span):
                columns = {name: [getattr(record, name) for record in records] for name in PlainRecord._fields}
                place = {"topic": [span.topic] * len(records), "partition": [span.partition] * len(records)}
                writer.write_table(pa.table(place | columns, _SCHEMA), row_group_size=len(records))
                groups.append((span.topic, span.partition, records[0].offset, records[-1].offset))
                total += len(records)
        topics = {"journal_topic": history.journal_topic, "levels_topic": history.levels_topic}
        about = {"version": VERSION, "day": day, **topics, "spans": [*map(tuple, listed)], "row_groups": groups}
        writer.add_key_value_metadata({_METADATA_KEY: orjson.dumps(about)})
    return total


async def _in_groups(history: History, span: Span) -> AsyncGenerator[list[KeyedRecord]]:
    group: list[KeyedRecord] = []
    size = 0
    async with aclosing(history.read(*span)) as fetches:
        async for records in fetches:
            group += records
            size += sum(len(record.value or b"") + 100 for record in records)
            if size >= _GROUP_BYTES:
                yield group
                group, size = [], 0
    if group:
        yield group


class ArchiveHistory:
    def __init__(self, path: Path) -> None:
        self.name = str(path)
        try:
            self._file = pq.ParquetFile(path, page_checksum_verification=True)
            about: dict[str, Any] = orjson.loads((self._file.metadata.metadata or {})[_METADATA_KEY])
        except (OSError, ValueError, KeyError, pa.ArrowException) as error:
            raise self._unusable(
                "is not an archive" if isinstance(error, KeyError) else f"cannot be read ({error})"
            ) from None
        if about["version"] > VERSION:
            raise InputError(Fault(self.name, None, f"has archive format {about['version']}", "Upgrade streamer."))
        self.day, self.journal_topic, self.levels_topic = about["day"], about["journal_topic"], about["levels_topic"]
        self._spans = {(topic, partition): (start, end) for topic, partition, start, end in about["spans"]}
        self._groups = about["row_groups"]

    async def partitions(self, topic: str) -> Sequence[int]:
        return sorted(partition for name, partition in self._spans if name == topic)

    async def extent(self, topic: str, partition: int, since_ms: int = 0) -> tuple[int, int]:
        return self._spans.get((topic, partition), (0, 0))

    async def read(
        self, topic: str, partition: int, start: int, end: int, *, with_keys: bool = True
    ) -> AsyncGenerator[Sequence[KeyedRecord]]:
        for number, (*place, first, last) in enumerate(self._groups):
            if place == [topic, partition] and first < end and last >= start:
                try:
                    table = self._file.read_row_group(number, PlainRecord._fields)
                except (OSError, pa.ArrowException) as error:
                    raise self._unusable(f"is damaged ({error})") from None
                records = map(PlainRecord, *(column.to_pylist() for column in table.columns))
                yield [record for record in records if start <= record.offset < end]

    def _unusable(self, cause: str) -> InputError:
        return InputError(Fault(self.name, None, cause, "Name a whole file that `streamer record` wrote."))
