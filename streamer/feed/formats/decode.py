"""Turns a fetch into one batch of columns. A bad record or row becomes a reject, and the rest count."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import orjson
import pyarrow as pa

from streamer.feed.formats.arrow_limits import MOST_ROWS, MOST_UNPACKED_BYTES, shared_text
from streamer.feed.formats.arrow_ticks import ARROW_HEADER, explain_row, parse_columns, read_arrow
from streamer.feed.formats.framing import unframed
from streamer.feed.formats.json_ticks import Refusal, parse_json, signature
from streamer.feed.transport import Fetched, Partition, Record
from streamer.model.arrays import Flags, Positions, is_sorted
from streamer.model.ticks import TickBatch
from streamer.model.times import format_instant

MOST_REJECTS_PER_RECORD = 100
_EXCERPT_BYTES = 500
_NOTHING = TickBatch.of([])
_JSON_OBJECT = re.compile(rb"(\0....)?\{", re.DOTALL)
Result = TypeVar("Result")
Item = TypeVar("Item")
Part = tuple[TickBatch, Positions]  # some events, and the origin of each


class Overfull(Exception):
    """A fetch unpacks to too much. The records below `offset` do not, and there is at least one."""

    def __init__(self, offset: int) -> None:
        self.offset = offset


@dataclass(frozen=True)
class Reject:
    topic: str
    partition: int
    offset: int
    reason: str
    detail: str
    value: str | None = None
    row: int | None = None
    count: int = 1


@dataclass
class Decoded:
    """The valid events of a fetch. `origins` holds, for each, the position of its record."""

    partition: Partition
    records: Sequence[Record]
    batch: TickBatch = _NOTHING
    origins: Positions = field(default_factory=lambda: np.empty(0, np.intp))
    rejects: list[Reject] = field(default_factory=list)
    is_binary: bool = False  # so a reject quotes nothing
    signatures: dict[tuple[int, str], tuple[str, str]] = field(default_factory=dict)  # by origin and name, if described

    def signature(self, row: int) -> tuple[str, str]:
        """Who an event is by, and why. An Arrow record cannot say."""
        origin = int(self.origins[row])
        if said := self.signatures.get((origin, self.batch.names[row].as_py())):
            return said
        record = self.records[origin]
        return ("", "") if is_arrow(record) else signature(orjson.loads(unframed(record.value or b"")))

    def merge(self, parts: Sequence[Part], natives: Sequence[int] = ()) -> None:
        """Take these events, and those of the native records at these origins, in the order of their records."""
        if natives:
            own = decode(Fetched(self.partition, 0, 0, [self.records[origin] for origin in natives]))
            parts = [*parts, (own.batch, np.array(natives, np.intp)[own.origins])]
            self.rejects += own.rejects
        self.batch = TickBatch.join([batch for batch, _ in parts if len(batch)])
        origins = self.origins = np.concatenate([self.origins[:0], *(origins for _, origins in parts)])
        if not is_sorted(origins):
            order = origins.argsort(kind="stable")
            self.batch, self.origins = self.batch.take(order), origins[order]

    def keep(self, rows: Flags) -> None:
        kept = np.flatnonzero(rows)
        self.batch, self.origins = self.batch.take(kept), self.origins[kept]

    def refuse(self, rows: Flags, reason: str, why: str) -> None:
        """Turn these events into rejects, one for each record."""
        refused = np.flatnonzero(rows)
        for origin, first, count in zip(
            *np.unique(self.origins[refused], return_index=True, return_counts=True), strict=True
        ):
            detail = f"ts {format_instant(int(self.batch.ts_ns[refused[first]]))} {why}"
            self.rejects.append(reject_of(self, origin, Refusal(reason, detail), count=int(count)))
        self.keep(~rows)


def decode(fetched: Fetched, *, with_frames: bool = True) -> Decoded:
    """Checks the form of each native event. Whether its time can be believed is for the reader to check.

    Raises `Overfull` if its Arrow records together hold more than one may.
    """
    decoded = Decoded(fetched.partition, fetched.records)
    tables, events, singles, rows, size = dict[int, pa.Table](), [], [], 0, 0
    for origin, record in enumerate(fetched.records):
        try:
            if is_arrow(record):
                table = _as_refusals(read_arrow, record.value)
                # A record of a few kilobytes can unpack to the limit, and a fetch can have thousands.
                rows, size = rows + len(table), size + table.get_total_buffer_size() + sum(shared_text(table))
                if tables and (rows > MOST_ROWS or size > MOST_UNPACKED_BYTES):
                    raise Overfull(record.offset)
                tables[origin] = table
            else:
                events.append(parse_json(record.value, with_frames=with_frames))
                singles.append(origin)
        except Refusal as refusal:
            decoded.rejects.append(reject_of(decoded, origin, refusal))
    decoded.merge([*_checked(decoded, tables), (TickBatch.of(events), np.array(singles, np.intp))])
    decoded.rejects.sort(key=lambda reject: reject.offset)
    return decoded


def is_arrow(record: Record) -> bool:
    """A JSON object is never taken for Arrow, whatever its headers say."""
    if not (headers := record.headers) or (record.value and _JSON_OBJECT.match(record.value)):
        return False
    return any(key.lower() == ARROW_HEADER[0] and (value or b"").startswith(ARROW_HEADER[1]) for key, value in headers)


def reject_of(decoded: Decoded, origin: int, refusal: Refusal, row: int | None = None, count: int = 1) -> Reject:
    partition, record = decoded.partition, decoded.records[origin]
    is_binary = decoded.is_binary or is_arrow(record)
    text = None if is_binary else (record.value or b"")[:_EXCERPT_BYTES].decode(errors="replace")
    return Reject(partition.topic, partition.number, record.offset, refusal.reason, refusal.detail, text, row, count)


def listed(faults: Sequence[Item]) -> Iterator[tuple[Item, int]]:
    """Which of one record's faults get a reject, each with its count. The last one counts the rest."""
    for number, fault in enumerate(faults[:MOST_REJECTS_PER_RECORD], 1):
        yield fault, len(faults) - number + 1 if number == MOST_REJECTS_PER_RECORD else 1


def _as_refusals(read: Callable[[Any], Result], arrow: Any) -> Result:
    try:
        return read(arrow)
    except (Refusal, MemoryError):  # a lack of memory is no fault of the record's, so it is read again
        raise
    except Exception as error:  # pyarrow raises many kinds on a strange schema, and would again at every restart
        raise Refusal("malformed", f"unusable columns: {str(error)[:200]}") from None


def _checked(decoded: Decoded, tables: Mapping[int, pa.Table]) -> list[Part]:
    """Tables of one schema with no bad row are checked as one, since each check has a fixed cost."""
    if len(tables) > 1:
        with suppress(Refusal):
            batch, bad = _as_refusals(lambda each: parse_columns(pa.concat_tables(each)), tables.values())
            if not bad.any():
                return [(batch, np.repeat(list(tables), [*map(len, tables.values())]))]
    return [_alone(decoded, *each) for each in tables.items()]


def _alone(decoded: Decoded, origin: int, table: pa.Table) -> Part:
    try:
        batch, bad = _as_refusals(parse_columns, table)
    except Refusal as refusal:
        decoded.rejects.append(reject_of(decoded, origin, refusal))
        return _NOTHING, np.empty(0, np.intp)
    for row, count in listed(rows := np.flatnonzero(bad).tolist()):
        decoded.rejects.append(reject_of(decoded, origin, explain_row(table, batch, row), row, count))
    batch = batch.take(np.flatnonzero(~bad)) if rows else batch
    return batch, np.full(len(batch), origin)
