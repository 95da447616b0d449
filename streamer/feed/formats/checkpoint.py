"""The stored form of checkpoints and journal entries: JSON with arrays alongside, compressed, in numbered parts.

    "STRM" | version: u16 | unpacked bytes: u64 | CRC-32 of the rest: u32 | zstd(JSON bytes: u64 | JSON | arrays)

In the JSON, an array is `{"$array": [dtype, shape, offset]}`. Numbers are little-endian.
"""

import struct
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from streamer.feed.transport import Outgoing
from streamer.model.errors import StoredFormatError

VERSION = 2
# Well under a broker's default limit of 1 MiB for a batch.
PART_BYTES = 800_000
_MAGIC = b"STRM"
_HEAD = struct.Struct("<4sHQI")
_LENGTH = struct.Struct("<Q")
_CODEC = pa.Codec("zstd", 1)


def pack(tree: dict[str, Any]) -> bytes:
    arrays: list[memoryview] = []
    size = 0

    def describe(value: object) -> object:
        nonlocal size
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"{type(value).__name__} cannot be stored")
        arrays.append(np.ascontiguousarray(value).data)
        size += value.nbytes
        return {"$array": [value.dtype.str, value.shape, size - value.nbytes]}

    text = orjson.dumps(tree, default=describe)
    body = b"".join([_LENGTH.pack(len(text)), text, *arrays])
    packed: bytes = _CODEC.compress(body, asbytes=True)
    return _HEAD.pack(_MAGIC, VERSION, len(body), zlib.crc32(packed)) + packed


def unpack(stored: bytes) -> dict[str, Any]:
    magic, version, size, checksum = _HEAD.unpack_from(stored.ljust(_HEAD.size))
    if magic == _MAGIC and version > VERSION:
        raise StoredFormatError(
            f"stored state has format {version}, and this release reads up to {VERSION}. Upgrade it"
        )
    packed = memoryview(stored)[_HEAD.size :]
    if magic != _MAGIC or zlib.crc32(packed) != checksum:
        raise StoredFormatError("a checkpoint or journal entry is damaged, or was not written by streamer")
    body: bytes = _CODEC.decompress(packed, size, asbytes=True)
    arrays_at = _LENGTH.size + _LENGTH.unpack_from(body)[0]

    def revive(value: Any) -> Any:
        if isinstance(value, list) and {list, dict} & set(map(type, value)):
            return [revive(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "$array" not in value:
            return {key: revive(item) for key, item in value.items()}
        dtype, shape, offset = value["$array"]
        return np.frombuffer(body, dtype, int(np.prod(shape)), arrays_at + offset).reshape(shape).copy()

    tree: dict[str, Any] = revive(orjson.loads(body[_LENGTH.size : arrays_at]))
    return tree


def in_parts(topic: str, partition: int, stored: bytes, label: str = "") -> Outgoing:
    """Records keyed `<label>/<number>`, so that compaction keeps the latest of each part."""
    parts = [stored[start : start + PART_BYTES] for start in range(0, len(stored), PART_BYTES)]
    keys = [f"{label}/{number}" for number in range(len(parts))]
    return Outgoing(topic, keys, parts, partition, [("parts", str(len(parts)).encode())], is_compressed=True)


def part_of(key: bytes | None, headers: Sequence[tuple[str, bytes]]) -> tuple[str, int, int]:
    """The label, number and count of a record made by `in_parts`."""
    try:
        label, _, number = (key or b"").decode().rpartition("/")
        return label, int(number), int(dict(headers)["parts"])
    except (ValueError, KeyError, TypeError):
        raise StoredFormatError("a checkpoint or journal topic holds a record that streamer did not write") from None
