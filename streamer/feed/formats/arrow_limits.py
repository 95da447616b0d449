"""Reads the sizes that an Arrow stream declares, before Arrow allocates them.

A compressed record of one megabyte can unpack to gigabytes, and pyarrow offers no limit. Each message's header is
a FlatBuffer; the field numbers below are those of Arrow's `Message.fbs`.
"""

import struct
from collections.abc import Container, Iterator

import numpy as np
import pyarrow as pa

from streamer.feed.formats.json_ticks import Refusal
from streamer.model.arrays import Ints

MOST_ROWS = 1_000_000
MOST_UNPACKED_BYTES = 128 << 20
_OFFSET_TYPES = {pa.string().id: np.int32, pa.large_string().id: np.int64}
_SHARING_TYPES = {pa.dictionary(pa.int32(), pa.string()).id, pa.string_view().id}
_MESSAGE_HEADER, _DICTIONARY_DATA = 2, 1
_BATCH_LENGTH, _BATCH_BUFFERS, _BATCH_COMPRESSION = 0, 2, 3


def check_size(stream: bytes) -> None:
    rows = unpacked = 0
    try:
        for message in pa.ipc.MessageReader.open_stream(stream):
            if message.type in ("record batch", "dictionary"):
                length, size = _declared(message)
                rows, unpacked = rows + length, unpacked + size
    except (struct.error, ValueError) as error:
        raise Refusal("malformed", f"not an Arrow stream: {str(error)[:200]}") from None
    if rows > MOST_ROWS or unpacked > MOST_UNPACKED_BYTES:
        raise _oversized()


def check_text(table: pa.Table, names: Container[str]) -> None:
    if any(size > MOST_UNPACKED_BYTES for size in shared_text(table, names)):
        raise _oversized()


def shared_text(table: pa.Table, names: Container[str] | None = None) -> Iterator[int]:
    """Rows can share one long text, through a dictionary or views. This is, by column, the bytes of a copy for each."""
    for at, kind in enumerate(table.schema.types):
        if kind.id in _SHARING_TYPES and (names is None or table.field(at).name in names):
            yield sum(map(_copied_bytes, table.column(at).chunks))


def _oversized() -> Refusal:
    return Refusal("oversized", f"an Arrow record holds up to {MOST_ROWS} rows and {MOST_UNPACKED_BYTES >> 20} MiB")


def _copied_bytes(column: pa.Array) -> int:
    if not isinstance(column, pa.DictionaryArray):
        return int(_lengths(column).sum())
    lengths = _lengths(column.dictionary)
    # With usual symbols a bound is enough, and the rows need not be looked at.
    if (bound := int(lengths.max(initial=0)) * max(len(column), len(lengths))) <= MOST_UNPACKED_BYTES:
        return bound
    return max(int(lengths.take(np.asarray(column.indices.drop_null())).sum()), int(lengths.sum()))


def _lengths(texts: pa.Array) -> Ints:
    """Of an array as the stream gave it, and so not a slice."""
    if len(texts) and pa.types.is_string_view(texts.type):
        # A view is 16 bytes, and begins with its length. That of a null may hold anything.
        lengths = np.frombuffer(texts.buffers()[1], np.uint32, 4 * len(texts))[::4]
        return np.asarray(lengths * np.asarray(texts.is_valid()), np.int64)
    if len(texts) and (offset := _OFFSET_TYPES.get(texts.type.id)):
        ends = np.frombuffer(texts.buffers()[1], offset, len(texts) + 1)
        return np.asarray(ends[1:] - ends[:-1], np.int64)
    return np.zeros(0, np.int64)


def _declared(message: pa.Message) -> tuple[int, int]:
    header = message.metadata.to_pybytes()

    def number(layout: str, at: int) -> int:
        return int(struct.unpack_from(layout, header, at)[0])

    def field(table: int, index: int) -> int:
        """Where a table's field is, or 0 if it is absent."""
        layout = table - number("<i", table)
        offset = number("<H", layout + 4 + 2 * index) if 4 + 2 * index < number("<H", layout) else 0
        return offset and table + offset

    def follow(at: int) -> int:
        return at + number("<I", at)

    batch = follow(field(follow(0), _MESSAGE_HEADER))
    if message.type == "dictionary":
        batch = follow(field(batch, _DICTIONARY_DATA))
    rows = max(0, number("<q", at)) if (at := field(batch, _BATCH_LENGTH)) else 0
    if not field(batch, _BATCH_COMPRESSION):
        return rows, 0
    # Each compressed buffer starts with its unpacked length.
    buffers, body = follow(field(batch, _BATCH_BUFFERS)), memoryview(message.body or b"")
    spans = (struct.unpack_from("<qq", header, buffers + 4 + 16 * index) for index in range(number("<I", buffers)))
    return rows, sum(max(0, struct.unpack_from("<q", body, start)[0]) for start, length in spans if length)
