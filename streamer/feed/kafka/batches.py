"""Reads what a fetch gave for one partition: Kafka's record batches, as its protocol guide specifies them."""

import struct
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from aiokafka.errors import CorruptRecordException
from aiokafka.record.memory_records import MemoryRecords

from streamer.compiled import layout
from streamer.compiled.loading import Loops
from streamer.feed.formats.packed import PackedRecords, headers_in, sized_bytes, varint
from streamer.feed.kafka.codecs import UNPACK
from streamer.feed.transport import PlainRecord, Record

# One reading stops at the batch that takes it past this, since compressed batches can hold far more than their size.
MOST_UNPACKED_BYTES = 16 << 20
# Every format starts with the first offset, the length of the rest and, four bytes on, its version.
_START = struct.Struct(">qi4xb")
_HEADER = struct.Struct(">17xIhiqqq6xi")
_LENGTH_ENDS, _CHECKED_FROM = 12, 21
_CODEC, _STAMPED_BY_BROKER, _TRANSACTIONAL, _CONTROL = 0x7, 0x8, 0x10, 0x20
_ABORT = b"\0\0"
# Records as large as Arrow's are few, and not worth another copy.
_LARGE_RECORD_BYTES = 4096


class _Batch(NamedTuple):
    data: memoryview
    first_offset: int
    attributes: int
    first_ms: int  # for a batch that the broker stamped, the time of every record
    records: int  # -1 in the formats from before Kafka 0.11


class Batches:
    """Gives the committed records from `position` on, in turn. The broker may have cut the last batch short.

    `position` moves past what is never given, too: markers, aborted records, and offsets that compaction has emptied.
    """

    def __init__(self, data: bytes, aborted: Iterable[tuple[int, int]], position: int) -> None:
        """`aborted` has the producer and first offset of each aborted transaction."""
        self.position, self.is_spent = position, False
        self._data, self._place = memoryview(data), 0
        self._aborted = sorted(((first, producer) for producer, first in aborted), reverse=True)
        self._aborting: set[int] = set()

    def take(self, most_records: int, loops: Loops | None = None) -> Sequence[Any]:
        """Whole batches, until one reaches the limit. Raises `CorruptRecordException`. With `loops`, no keys."""
        start, place = self.position, self._place
        if loops:
            state = self._aborted.copy(), self._aborting.copy()
            if (packed := self._packed(most_records, loops)) is not None:
                return packed[int(packed.table[layout.OFFSET].searchsorted(start)) :]
            self.position, self._place, (self._aborted, self._aborting) = start, place, state
        self.is_spent, records, size = False, list[Record](), 0
        while len(records) < most_records and size < MOST_UNPACKED_BYTES and (batch := self._next()):
            found = _records_of(batch)
            records += found if found and found[0].offset >= start else [r for r in found if r.offset >= start]
            size += sum([len(record.value or b"") for record in found]) if batch.attributes & _CODEC else 0
        return records

    def _packed(self, most_records: int, loops: Loops) -> PackedRecords | None:
        """None if there is anything unusual, which the ordinary reading then deals with."""
        payloads, table, count, size = [], list[int](), 0, 0
        while count < most_records and size < MOST_UNPACKED_BYTES and (batch := self._next()):
            _, first_offset, attributes, first_ms, records = batch
            if records < 0 or (not count and _has_large_records(batch)):
                return None
            payloads.append(payload := _unpacked(batch))
            count, size = count + records, size + len(payload)
            table += (size, records, first_offset, first_ms, attributes & _STAMPED_BY_BROKER)
        if count > size:  # which must not be believed, and allocated
            return None
        joined, found = b"".join(payloads), np.empty((layout.RECORD_ROWS, count), np.int64)
        batches = np.array(table, np.int64).reshape(-1, layout.BATCH_COLUMNS)
        is_sound = loops.find_records(np.frombuffer(joined, np.uint8), batches, found)
        return PackedRecords(joined, found) if is_sound else None

    def _next(self) -> _Batch | None:
        """The next batch of committed records, with its checksum verified."""
        data = self._data
        while (place := self._place) + _START.size <= len(data):
            first_offset, length, version = _START.unpack_from(data, place)
            if (end := place + _LENGTH_ENDS + length) > len(data):
                break
            if version > 2 or end - place < (_HEADER.size if version == 2 else _START.size):
                raise CorruptRecordException(f"the batch at offset {first_offset} has an impossible header")
            if version < 2:  # the offset is that of its last record
                self._place, self.position = end, max(self.position, first_offset + 1)
                return _Batch(data[place:end], first_offset, _CODEC, 0, -1)
            checksum, attributes, span, first_ms, last_ms, producer, count = _HEADER.unpack_from(data, place)
            if google_crc32c.value(data[place + _CHECKED_FROM : end]) != checksum or count < 0:
                raise CorruptRecordException(f"the batch at offset {first_offset} fails its checksum")
            self._place, self.position = end, max(self.position, first_offset + span + 1)
            stamp_ms = last_ms if attributes & _STAMPED_BY_BROKER else first_ms
            batch = _Batch(data[place:end], first_offset, attributes, stamp_ms, count)
            is_plain = not attributes & (_TRANSACTIONAL | _CONTROL)
            if (is_plain or self._is_committed(batch, producer, first_offset + span)) and count:
                return batch
        self.is_spent = True
        return None

    def _is_committed(self, batch: _Batch, producer: int, last_offset: int) -> bool:
        """An aborted transaction runs from the offset that the broker names to its producer's next abort marker."""
        while self._aborted and self._aborted[-1][0] <= last_offset:
            self._aborting.add(self._aborted.pop()[1])
        if not batch.attributes & _CONTROL:
            return producer not in self._aborting
        if producer in self._aborting and batch.records and (_own_reading(batch)[0].key or b"")[2:4] == _ABORT:
            self._aborting.remove(producer)
        return False


def _has_large_records(batch: _Batch) -> bool:
    return len(batch.data) > _LARGE_RECORD_BYTES * batch.records


def _unpacked(batch: _Batch) -> Any:
    try:
        return UNPACK[batch.attributes & _CODEC](batch.data[_HEADER.size :])
    except MemoryError:
        raise
    except Exception as error:  # each codec fails in its own way
        raise CorruptRecordException(f"the batch at offset {batch.first_offset} cannot be unpacked: {error}") from None


def _records_of(batch: _Batch) -> list[Any]:
    """By aiokafka's parser, which is quicker for small records, but fails on a header whose name is not UTF-8."""
    if batch.records > 0 and _has_large_records(batch):
        return _own_reading(batch)
    parsed = MemoryRecords(bytes(batch.data)).next_batch()
    if batch.records < 0 and not parsed.validate_crc():
        raise CorruptRecordException(f"the batch at offset {batch.first_offset} fails its checksum")
    try:
        return list(parsed)
    except UnicodeDecodeError:
        return _own_reading(batch)


def _own_reading(batch: _Batch) -> list[PlainRecord]:
    data, place, records = bytes(_unpacked(batch)), 0, []
    try:
        for _ in range(batch.records):
            length, start = varint(data, place)
            later_ms, place = varint(data, start + 1)
            later, place = varint(data, place)
            key, place = sized_bytes(data, place)
            value, place = sized_bytes(data, place)
            stamp_ms = batch.first_ms + (0 if batch.attributes & _STAMPED_BY_BROKER else later_ms)
            headers, place = headers_in(data[place : start + length]), start + length
            records.append(PlainRecord(batch.first_offset + later, stamp_ms, key, value, headers))
    except IndexError:
        place = -1
    if place != len(data):
        raise CorruptRecordException(f"the records at offset {batch.first_offset} do not fill their batch")
    return records
