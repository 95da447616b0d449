"""Records as columns over one buffer, so that none needs a Python object until it is asked for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, overload

import numpy as np

from streamer.compiled.layout import OFFSET, RECORD_END, TIMESTAMP, VALUE_END, VALUE_START
from streamer.feed.formats.framing import FRAME_BYTES, schema_id
from streamer.feed.transport import Headers, Record
from streamer.model.arrays import Ints, Positions


def varint(data: bytes, place: int) -> tuple[int, int]:
    """A zigzag integer, and the place after it. Raises `IndexError`."""
    value = 0
    for shift in range(0, 70, 7):
        byte, place = data[place], place + 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return (value >> 1) ^ -(value & 1), place
    raise IndexError("an integer has no end")


def sized_bytes(data: bytes, place: int) -> tuple[bytes | None, int]:
    length, place = varint(data, place)
    return (None, place) if length < 0 else (data[place : place + length], place + length)


def headers_in(data: bytes) -> Headers:
    """Kafka takes a header whose name is not UTF-8, so it must not stop us."""
    headers, (count, place) = [], varint(data, 0)
    for _ in range(count):
        name, place = sized_bytes(data, place)
        value, place = sized_bytes(data, place)
        headers.append(((name or b"").decode(errors="replace"), value))
    return headers  # type: ignore[return-value]


class _Record(NamedTuple):
    offset: int
    timestamp: int
    value: bytes | None
    unread_headers: bytes

    @property
    def headers(self) -> Headers:
        return () if self.unread_headers == b"\0" else headers_in(self.unread_headers)


class PackedRecords(Sequence[Record]):
    """`table` has a column for each record, and the rows that `compiled/layout.py` names."""

    def __init__(self, data: bytes, table: Ints) -> None:
        self.data, self.table = data, table

    def __len__(self) -> int:
        return int(self.table.shape[1])

    @overload
    def __getitem__(self, at: int) -> Record: ...
    @overload
    def __getitem__(self, at: slice) -> "PackedRecords": ...
    def __getitem__(self, at: int | slice) -> "Record | PackedRecords":
        if isinstance(at, slice):
            return PackedRecords(self.data, self.table[:, at])
        return self._record(*self.table[:, at].tolist())

    def __iter__(self) -> Iterator[Record]:
        return map(self._record, *self.table[[OFFSET, TIMESTAMP, VALUE_START, VALUE_END, RECORD_END]].tolist())

    def _record(self, offset: int, timestamp: int, start: int, end: int, record_end: int) -> Record:
        return _Record(offset, timestamp, self.data[start:end] if start >= 0 else None, self.data[end:record_end])


def values_of(records: Sequence[Record]) -> tuple[bytes, Ints, Ints]:
    """A buffer, and where in it each value starts and ends."""
    if isinstance(records, PackedRecords):
        starts, ends = (np.ascontiguousarray(records.table[row]) for row in (VALUE_START, VALUE_END))
        return records.data, starts, ends
    # No JSON starts as an Arrow stream does, and those are too large to copy for nothing.
    values = [b"" if (value := record.value) is None or value[:1] == b"\xff" else value for record in records]
    lengths = np.fromiter(map(len, values), np.int64, len(values))
    return b"".join(values), lengths.cumsum() - lengths, lengths.cumsum()


def timestamps_of(records: Sequence[Record]) -> Ints:
    if isinstance(records, PackedRecords):
        return np.asarray(records.table[TIMESTAMP])
    return np.array([record.timestamp for record in records], np.int64)


def some_of(records: Sequence[Record], rows: Positions) -> Sequence[Record]:
    if isinstance(records, PackedRecords):
        return list(PackedRecords(records.data, records.table[:, rows]))
    return [records[row] for row in rows.tolist()]


def schema_ids(records: Sequence[Record]) -> set[int | None]:
    """Those in the records' frames. It may have None, too."""
    if not isinstance(records, PackedRecords):
        return set(map(schema_id, {(record.value or b"")[:FRAME_BYTES] for record in records}))
    data, (starts, ends) = np.frombuffer(records.data, np.uint8), records.table[[VALUE_START, VALUE_END]]
    starts = starts[(starts >= 0) & (ends - starts >= FRAME_BYTES)]
    starts = starts[data.take(starts) == 0]
    ids = np.column_stack([data.take(starts + step) for step in range(1, FRAME_BYTES)]).view(">u4")
    return set(np.unique(ids).tolist())
