"""Turns a fetch into one batch of columns. A bad record or row becomes a reject, and the rest count."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

import numpy as np
import pyarrow as pa

from streamer.feed.plain_trades import plain_trades
from streamer.feed.tick_columns import ARROW_HEADER, explain_row, parse_columns, read_arrow
from streamer.feed.tick_messages import Refusal, parse_json
from streamer.feed.transport import Fetched, Lane, Record
from streamer.model.arrays import Flags, Positions
from streamer.model.ticks import TickBatch
from streamer.model.times import format_instant

# Of one Arrow record's bad rows, this many are listed; the last reject counts the rest.
MOST_REJECTS_PER_RECORD = 100
_EXCERPT_BYTES = 500
_MILLISECOND_NS = 1_000_000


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

    lane: Lane
    records: Sequence[Record]
    batch: TickBatch
    origins: Positions
    rejects: list[Reject] = field(default_factory=list)

    def refuse(self, rows: Flags, reason: str, why: str) -> None:
        """Turn these events into rejects, one for each record."""
        refused = np.flatnonzero(rows)
        for origin, first, count in zip(
            *np.unique(self.origins[refused], return_index=True, return_counts=True), strict=True
        ):
            detail = f"ts {format_instant(int(self.batch.ts_ns[refused[first]]))} {why}"
            self.rejects.append(_reject(self.lane, self.records[origin], Refusal(reason, detail), count=int(count)))
        kept = np.flatnonzero(~rows)
        self.batch, self.origins = self.batch.take(kept), self.origins[kept]


def decode(fetched: Fetched, ahead_ns: int) -> Decoded:
    """`ahead_ns` is how far an event's time may lie beyond its record's. No clock is read, so a re-read agrees."""
    lane, records = fetched.lane, fetched.records
    rejects: list[Reject] = []
    parts, start = [], 0
    runs = groupby(records, _is_arrow) if any(map(attrgetter("headers"), records)) else [(False, records)]
    for is_arrow, members in runs:
        run = members if isinstance(members, list) else list(members)
        if is_arrow:
            for at, record in enumerate(run, start):
                batch = _decode_arrow(lane, record, rejects)
                parts.append((batch, np.full(len(batch), at)))
        else:
            batch, origins = _decode_json(lane, run, rejects)
            parts.append((batch, origins + start))
        start += len(run)
    origins = np.concatenate([origins for _, origins in parts])
    decoded = Decoded(lane, records, TickBatch.join([batch for batch, _ in parts]), origins, rejects)
    _refuse_future(decoded, ahead_ns)
    return decoded


def _is_arrow(record: Record) -> bool:
    return any(
        key.lower() == ARROW_HEADER[0] and (value or b"").startswith(ARROW_HEADER[1]) for key, value in record.headers
    )


def _reject(lane: Lane, record: Record, refusal: Refusal, row: int | None = None, count: int = 1) -> Reject:
    text = None if _is_arrow(record) else (record.value or b"")[:_EXCERPT_BYTES].decode(errors="replace")
    return Reject(lane.topic, lane.partition, record.offset, refusal.reason, refusal.detail, text, row, count)


def _decode_json(lane: Lane, records: Sequence[Record], rejects: list[Reject]) -> tuple[TickBatch, Positions]:
    """Plain trades, which are nearly every record, are read in bulk. `parse_json` has the last word on the rest."""
    values = list(map(attrgetter("value"), records))
    trades, is_plain = plain_trades(values)
    if is_plain.all():
        return trades, np.arange(len(records))
    events, origins = [], []
    for origin in np.flatnonzero(~is_plain).tolist():
        try:
            events.append(parse_json(values[origin]))
            origins.append(origin)
        except Refusal as refusal:
            rejects.append(_reject(lane, records[origin], refusal))
    plain = np.flatnonzero(is_plain)
    every = np.concatenate([plain, np.array(origins, np.intp)])
    order = every.argsort(kind="stable")
    return TickBatch.join([trades.take(plain), TickBatch.of(events)]).take(order), every[order]


def _decode_arrow(lane: Lane, record: Record, rejects: list[Reject]) -> TickBatch:
    try:
        table = read_arrow(record.value)
        batch, bad = parse_columns(table)
    except Refusal as refusal:
        rejects.append(_reject(lane, record, refusal))
        return TickBatch.of([])
    except pa.ArrowException as error:
        rejects.append(_reject(lane, record, Refusal("malformed", f"unusable columns: {str(error)[:200]}")))
        return TickBatch.of([])
    if not bad.any():
        return batch
    rows = np.flatnonzero(bad)
    for listed, row in enumerate(rows[:MOST_REJECTS_PER_RECORD].tolist(), 1):
        count = len(rows) - listed + 1 if listed == MOST_REJECTS_PER_RECORD else 1
        rejects.append(_reject(lane, record, explain_row(table, batch, row), row, count))
    return batch.take(np.flatnonzero(~bad))


def _refuse_future(decoded: Decoded, ahead_ns: int) -> None:
    records, ts_ns = decoded.records, decoded.batch.ts_ns
    if len(ts_ns) and int(ts_ns.max()) - ahead_ns > min(map(attrgetter("timestamp"), records)) * _MILLISECOND_NS:
        sent_ms = np.array([record.timestamp for record in records], np.int64)
        if (future := (ts_ns - ahead_ns) // _MILLISECOND_NS > sent_ms[decoded.origins]).any():
            decoded.refuse(future, "future_time", "is too far ahead of the time at which the record was sent")
