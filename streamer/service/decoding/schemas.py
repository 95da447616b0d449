"""The schemas that a decoder has learned from a registry."""

import importlib.util
import logging
from functools import cache
from itertools import islice
from typing import Any

from streamer.feed.formats.framing import FRAME_BYTES, schema_id
from streamer.feed.formats.json_ticks import Refusal
from streamer.feed.formats.messages import Reader, cut_binary, missing_extra, reader_for
from streamer.feed.formats.packed import schema_ids
from streamer.feed.formats.shapes import Cut
from streamer.feed.registry import Registry
from streamer.feed.transport import Fetched, Partition, Record
from streamer.model.errors import StreamerError
from streamer.model.feed_format import CompilerFailed, Schema, UnusableSchema
from streamer.service.decoding.decoder import Offsets, Tree

log = logging.getLogger(__name__)

MOST_ASKED_AT_ONCE = 100
_PACKAGES = {"avro": "fastavro", "protobuf": "grpc_tools"}


class Schemas:
    """Each schema counts from the offsets at which it was learned.

    An earlier record with its id was rejected, because the registry had no such schema then. An audit must agree.
    """

    def __init__(self, url: str | None, encoding: str | None) -> None:
        """With no `url`, it knows only what it is told to `learn`."""
        if url and encoding in _PACKAGES and not importlib.util.find_spec(_PACKAGES[encoding]):
            raise missing_extra(encoding)
        self._registry = Registry(url, _why_unusable) if url else None
        self._schemas: dict[int, list[Any]] = {}  # encoding, files, offsets, and why it cannot be used
        self._readers: dict[int, Reader | str] = {}  # or why there is none
        self._since: dict[int, dict[str, int]] = {}
        self._learned: Tree = {}

    def read(self, partition: Partition, record: Record) -> Any:
        if (number := schema_id(record.value)) is None:
            raise Refusal("malformed", "not in Confluent's framing, which starts with a zero and the schema's id")
        reader = self._readers.get(number)
        if reader is None or (self._since and record.offset < self._since.get(number, {}).get(str(partition), 0)):
            raise Refusal("malformed", f"the registry has no schema {number}")
        if isinstance(reader, str):
            raise Refusal("malformed", f"schema {number} cannot be used: {reader}")
        return reader((record.value or b"")[FRAME_BYTES:])

    def cut(self, value: bytes) -> Cut | None:
        if (number := schema_id(value)) is None or not callable(self._readers.get(number)):
            return None
        return cut_binary(Schema.from_tree(self._schemas[number]), value, FRAME_BYTES)

    def all_count_for(self, fetched: Fetched) -> bool:
        """Whether no record of it is from before its schema was learned."""
        return all(fetched.start >= since.get(str(fetched.partition), 0) for since in self._since.values())

    def readable_to(self, fetched: Fetched, positions: Offsets) -> int:
        if self._registry is None:
            return fetched.end
        if schema_ids(fetched.records) <= {None, *self._schemas}:
            self._registry.forget(fetched.partition)  # another partition may have had the answer first
            return fetched.end
        unknown: dict[int, int] = {}  # with the first offset of each
        for record in fetched.records:
            if (number := schema_id(record.value)) is not None and number not in self._schemas:
                unknown.setdefault(number, record.offset)
        answer = self._registry.poll(fetched.partition, list(islice(unknown, MOST_ASKED_AT_ONCE))) or {}
        since = {str(partition): position for partition, position in positions.items()}
        learned = {
            str(number): [*schema, since, _verdict(number, schema)]
            for number, schema in answer.items()
            if schema and number in unknown
        }
        self.learn(learned)
        self._learned |= learned
        return next((offset for number, offset in unknown.items() if number not in answer), fetched.end)

    def learn(self, learned: Tree) -> None:
        for number, tree in zip(map(int, learned), learned.values(), strict=True):
            self._schemas[number] = tree
            self._since[number], why = tree[2:]
            self._readers[number] = why or reader_for(Schema.from_tree(tree), framed=True)

    def passed(self, offsets: Offsets) -> None:
        self._since = {
            number: since
            for number, since in self._since.items()
            if any(offset < since.get(str(partition), 0) for partition, offset in offsets.items())
        }

    def take_learned(self) -> Tree:
        learned, self._learned = self._learned, {}
        return learned

    def to_tree(self) -> Tree:
        return {str(number): tree for number, tree in self._schemas.items()}


@cache
def _why_unusable(schema: Schema) -> str | None:
    """The verdict goes into the journal, since an audit may have packages that the service lacked.

    The registry's thread asks first, so the loop neither waits for a compiler nor meets its failure.
    """
    try:
        reader_for(schema, framed=True)
    except CompilerFailed:
        raise
    except (UnusableSchema, StreamerError) as error:
        return str(error)
    return None


def _verdict(number: int, schema: Schema) -> str | None:
    if why := _why_unusable(schema):
        log.error("a schema cannot be used; its records are rejected", extra={"schema": number, "error": why})
    return why
