"""Reads a firm's own messages by their description, with the code that reads tick files."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import orjson

from streamer.book.faults import Faults
from streamer.book.reading.delimited import Block
from streamer.book.reading.dialect import Dialect
from streamer.book.ticks.conditions import INELIGIBLE
from streamer.book.ticks.description import Format
from streamer.book.ticks.events import EventReader
from streamer.book.ticks.messages import Fields
from streamer.book.ticks.names import SymbolMap
from streamer.book.ticks.options import Account, Origin, Reading
from streamer.book.ticks.rows import Rows
from streamer.feed.formats.decode import Decoded, Part, is_arrow, listed, reject_of
from streamer.feed.formats.json_ticks import Refusal, native_event, signature
from streamer.feed.formats.messages import LARGEST_MESSAGE_BYTES, cut_binary, read_json, reader_for
from streamer.feed.formats.quick import QuickReader
from streamer.feed.formats.shapes import cut_json
from streamer.feed.transport import Fetched, Partition, Record
from streamer.model.arrays import Positions
from streamer.model.feed_format import FeedFormat
from streamer.model.ticks import OVERRIDES, TickBatch, among
from streamer.service.decoding.closes import PartitionCloses
from streamer.service.decoding.decoder import Decoder, Offsets, Tree
from streamer.service.decoding.quick_rules import rules_for
from streamer.service.decoding.schemas import Schemas

log = logging.getLogger(__name__)

# After this many ticks, a field that none has had is likely misspelt in the description.
TICKS_TO_MISS_A_FIELD = 10_000
# Compressed, a fetch can hold far more than its size, and a message takes several times its bytes as objects.
_RUN_BYTES = 1 << 20
_NATIVE = object()


class DescribedDecoder(Decoder):
    def __init__(self, feed_format: FeedFormat, listings: Mapping[str, str], saved: Tree, *, is_live: bool) -> None:
        super().__init__(feed_format, self._decode_feed)
        described = self._described = Format.model_validate(orjson.loads(feed_format.description))
        message, self._listings = described.message, dict(listings) if described.venues else {}
        self._is_binary = bool(message.schema_file or (message.registry and message.encoding != "json"))
        self._schemas = Schemas(message.registry if is_live and self._is_binary else None, message.encoding)
        self._has_registry = self._is_binary and not feed_format.schema
        schema = feed_format.schema
        self._read_bytes = reader_for(schema, framed=False, name=message.name) if schema else read_json
        self._fields, self._closes = Fields(described), PartitionCloses(saved.get("closes", {}))
        self._headings = {role: names[0] for role, names in described.headings.items()}
        # What a file would show by its other rows is fixed here.
        self._dialect = Dialect(feed_format.name, described, lambda key, value: f'{key} = "{value}"', Faults())
        self._dialect.decimal, self._dialect.date_order = described.decimal or ".", described.date_order or "ymd"
        origin = Origin(described, self._dialect, omits_empty=True, is_feed=True)
        self._reader = EventReader(origin, Reading(described, listings=self._listings), SymbolMap({}), Account())
        self._unseen, self._ticks = self._headings.keys() - described.optional if is_live else set(), 0
        cut_bytes = self._schemas.cut if self._has_registry else partial(cut_binary, schema)
        rules = rules_for(
            described, self._fields, cut_bytes if self._is_binary else cut_json, is_binary=self._is_binary
        )
        self._read_quickly = QuickReader(rules, self._read_records) if rules else self._read_records

    def readable_to(self, fetched: Fetched, positions: Offsets) -> int:
        needs_schemas = self._has_registry and not fetched.partition.is_overrides
        return self._schemas.readable_to(fetched, positions) if needs_schemas else fetched.end

    def passed(self, offsets: Offsets) -> None:
        self._closes.passed(offsets)
        self._schemas.passed(offsets)

    def save(self) -> Tree:
        return {"closes": self._closes.save()}

    def rules(self) -> Tree:
        return super().rules() | {"listings": self._listings, "schemas": self._schemas.to_tree()}

    def take_learned(self) -> Tree:
        return self._schemas.take_learned()

    def learn(self, learned: Tree) -> None:
        self._schemas.learn(learned)

    def _decode_feed(self, fetched: Fetched) -> Decoded:
        # Only the ordinary reader notes which fields have been seen, and knows from which offset a schema counts.
        is_settled = not self._unseen and self._schemas.all_count_for(fetched)
        decoded = (self._read_quickly if is_settled else self._read_records)(fetched)
        decoded.is_binary = self._is_binary
        if self._described.conditions.close and decoded.batch.kinds.any():
            records = fetched.records
            self._closes.settle(fetched.partition, decoded.batch, lambda row: records[decoded.origins[row]].offset)
            decoded.keep(decoded.batch.kinds != INELIGIBLE)
        return decoded

    def _read_records(self, fetched: Fetched) -> Decoded:
        partition, records = fetched.partition, fetched.records
        decoded = Decoded(partition, records, is_binary=self._is_binary)
        parts, messages, origins, natives, size = [], [], [], [], 0
        for origin, record in enumerate(records):
            try:
                message = self._message(partition, record)
            except Refusal as refusal:
                decoded.rejects.append(reject_of(decoded, origin, refusal))
                continue
            if message is _NATIVE:
                natives.append(origin)
                continue
            messages.append(message)
            origins.append(origin)
            if (size := size + len(record.value or b"")) > _RUN_BYTES:
                parts += self._events(decoded, messages, np.array(origins))
                messages, origins, size = [], [], 0
        parts += self._events(decoded, messages, np.array(origins))
        decoded.merge(parts, natives)
        return decoded

    def _message(self, partition: Partition, record: Record) -> Any:
        """The record as plain values, or `_NATIVE` if it is in the service's own form."""
        value = record.value or b""
        # The compiled reader sees no headers, so among binary messages an Arrow stream must also start as one.
        if record.headers and is_arrow(record) and (not self._is_binary or value[:1] == b"\xff"):
            return _NATIVE
        if len(value) > LARGEST_MESSAGE_BYTES:
            raise Refusal("oversized", f"{len(value)} bytes is over the limit of {LARGEST_MESSAGE_BYTES} for a message")
        if not self._is_binary:
            message = read_json(value)
        elif (message := _json_among_binary(value)) is None:
            return self._schemas.read(partition, record) if self._has_registry else self._read_bytes(value)
        return _NATIVE if self._fields.may_be_native(message) and native_event(message) else message

    def _events(self, decoded: Decoded, messages: Sequence[Any], origins: Positions) -> list[Part]:
        try:
            return [self._read(decoded, messages, origins)] if messages else []
        except MemoryError:  # no fault of a message's, so it is read again
            raise
        except Exception as error:  # it would come again at every restart, so find the message and reject it
            if (half := len(messages) // 2) == 0:
                decoded.rejects.append(
                    reject_of(decoded, origins[0], Refusal("malformed", f"unusable: {error!s:.200}"))
                )
                return []
        halves = slice(half), slice(half, None)
        return [part for each in halves for part in self._events(decoded, messages[each], origins[each])]

    def _read(self, decoded: Decoded, messages: Sequence[Any], origins: Positions) -> Part:
        picked = self._fields.pick(messages, self._dialect.decimal)
        lines, origins = np.arange(len(picked.origins)), origins[picked.origins]
        self._note_fields(picked.found, len(lines))
        rows = self._reader.chosen(Rows(picked.cells, self._headings, lines, self._dialect, Block({}, lines)))
        if not len(rows):
            return TickBatch.of([]), origins[:0]
        events = self._reader.read(rows).events
        _reject_rows(decoded, rows, origins)
        kept = np.flatnonzero(~rows.bad & (events.kinds != INELIGIBLE))
        for row in kept[among(events.kinds[kept], OVERRIDES)].tolist():
            said = signature({role: rows.cell(role, row) for role in ("by", "reason")})
            decoded.signatures[int(origins[rows.lines[row]]), events.names[row].as_py()] = said
        return events.take(kept), origins[rows.lines[kept]]

    def _note_fields(self, found: set[str], ticks: int) -> None:
        self._unseen, self._ticks = self._unseen - found, self._ticks + ticks
        if self._unseen and self._ticks >= TICKS_TO_MISS_A_FIELD:
            fields = sorted(self._headings[role] for role in self._unseen)
            log.warning("no tick has had these fields; check the feed's description", extra={"fields": fields})
            self._unseen = set()


def _json_among_binary(value: bytes) -> Any:
    """Clocks are JSON on any topic, and so is what `--source -` reads. No real Avro or Protobuf is also valid JSON."""
    if value[:1] in (b"{", b"["):
        with suppress(Refusal):
            return read_json(value)
    return None


def _reject_rows(decoded: Decoded, rows: Rows, origins: Positions) -> None:
    """As for Arrow: `row` says which of a record's several ticks it is."""
    faults = sorted(
        (fault.line or 0, reason, fault.cause) for fault, reason in zip(rows.damaged, rows.reasons, strict=True)
    )
    for origin, own in groupby(faults, lambda fault: int(origins[fault[0]])):
        first, end = origins.searchsorted([origin, origin + 1]).tolist()
        for (line, reason, cause), count in listed(list(own)):
            row = line - first if end - first > 1 else None
            decoded.rejects.append(reject_of(decoded, origin, Refusal(reason, cause), row, count))
