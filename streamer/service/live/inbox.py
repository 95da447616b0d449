"""Takes each fetch to the engine, and knows how far each partition has been read."""

import logging
from collections import deque
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamer.engine.core import Engine
from streamer.feed.formats.decode import Overfull, Reject
from streamer.feed.transport import Fetched, Partition
from streamer.model.arrays import Ints
from streamer.model.overrides import Override
from streamer.model.ticks import Kind, TickBatch
from streamer.model.times import MILLISECOND_NS, NEVER_NS, SECOND_NS, format_instant
from streamer.service.decoding.decoder import Decoder
from streamer.service.live.overrides import overrides_in, refuse_unauthorised
from streamer.service.live.tick_times import WALL_AHEAD_NS, due_on_event_clock, refuse_wrong_times, watermarks

log = logging.getLogger(__name__)

_FAR_BEHIND_NS = 1800 * SECOND_NS


class ResumePoint(NamedTuple):
    """All that a restart or an audit needs to know of a partition.

    The engine has applied exactly those events below offset `cut` that were due by its time. Some that were read are
    not due yet. To get them back, read again from `offset`, and below `cut` drop what was already due.
    """

    offset: int
    watermark_ns: int  # as it was at `offset`
    cut: int


class _Fetch(NamedTuple):
    start: int
    watermark_ns: int  # as it was before the fetch
    last_due_ns: int


@dataclass
class Progress:
    position: int  # the next offset to read
    watermark_ns: int = 0  # every event before this time has been seen, if the partition is in order
    cut: int = 0  # offsets below this are being read again, after a restart
    first_ns: int | None = None
    warned_ns: int = 0
    pending: deque[_Fetch] = field(default_factory=deque)  # fetches that may still have events waiting

    def resume_point(self, time_ns: int) -> ResumePoint:
        while self.pending and self.pending[0].last_due_ns <= time_ns:
            self.pending.popleft()
        if self.pending:
            return ResumePoint(self.pending[0].start, self.pending[0].watermark_ns, self.position)
        return ResumePoint(self.position, self.watermark_ns, self.position)


class Inbox:
    """Decodes each fetch, checks its times and hands it to the engine, once only.

    Call `add` with whatever the source returns, and `stepped` each time that the engine has advanced. What cannot be
    decoded yet, for want of a schema or of room, is `held`: read no more of its partition, and `retry` until it goes.
    """

    def __init__(
        self,
        engine: Engine,
        partitions: Sequence[Partition],
        resume_points: Mapping[Partition, ResumePoint],
        on_wall: bool,
        era_ns: int,
        from_feed: bool = True,
        decoder: Decoder | None = None,
    ) -> None:
        self.decoder = decoder or Decoder()
        self.held: dict[Partition, Fetched] = {}
        self.resume_points = {partition: resume_points[partition] for partition in partitions}  # as of the last step
        self.progress = {partition: Progress(*point) for partition, point in self.resume_points.items()}
        self.rejects: list[Reject] = []
        self.overrides: list[Override] = []
        self.events_read = 0
        self._from_feed = from_feed
        self._engine, self._on_wall, self._era_ns = engine, on_wall, era_ns
        self._rank = {partition: rank for rank, partition in enumerate(partitions)}
        self._has_fx_apart = not all(partition.is_fx or partition.is_overrides for partition in partitions)

    @property
    def is_rereading(self) -> bool:
        """Whether some partition is still below its `cut` after a restart. Time must stand still until none is."""
        return any(progress.position < progress.cut for progress in self.progress.values())

    def add(self, fetched: Fetched, now_ns: int = NEVER_NS) -> None:
        """Feed the engine a fetch, skipping what was already read. `now_ns` only limits the partition's watermark."""
        progress = self.progress[fetched.partition]
        if fetched.after_gap and fetched.start < progress.position:  # the topic was made anew
            progress.cut, progress.pending = 0, deque()
        elif fetched.start < progress.position:  # delivered twice
            if fetched.end <= progress.position:
                return
            fetched = fetched.split(progress.position)[1]
        positions = {partition: each.position for partition, each in self.progress.items()}
        whole = fetched
        if (readable := self.decoder.readable_to(fetched, positions)) < fetched.end:
            fetched, self.held[fetched.partition] = fetched.split(readable)
        for part in fetched.split(progress.cut) if fetched.start < progress.cut < fetched.end else (fetched,):
            try:
                self._take(part, progress, now_ns)
                continue
            except Overfull as full:
                part, self.held[whole.partition] = part.split(full.offset)[0], whole.split(full.offset)[1]
            self._take(part, progress, now_ns)  # outside the handler, whose traceback holds the tables
            break

    def retry(self, partitions: Container[Partition], now_ns: int = NEVER_NS) -> bool:
        """Take what can be taken of these partitions' held fetches, and say whether there was any."""
        before = {each: self.progress[each].position for each in self.held if each in partitions}
        for partition in before:
            self.add(self.held.pop(partition), now_ns)
        return any(self.progress[partition].position != position for partition, position in before.items())

    def stepped(self) -> tuple[list[Reject], list[Override]]:
        """Note that the engine has just advanced, and take the rejects and overrides of all that was read before."""
        time_ns = self._engine.time_ns
        self.resume_points = {partition: each.resume_point(time_ns) for partition, each in self.progress.items()}
        self.decoder.passed({partition: point.offset for partition, point in self.resume_points.items()})
        taken, self.rejects, self.overrides = (self.rejects, self.overrides), [], []
        return taken

    def _take(self, fetched: Fetched, progress: Progress, now_ns: int) -> None:
        """Decode a fetch, check its events, find when each is due, and queue them in the engine."""
        is_reread, batch = fetched.start < progress.cut, fetched.batch
        if batch is None and fetched.records:
            decoded = self.decoder.decode(fetched)
            refuse_wrong_times(decoded, on_wall=self._on_wall, watermark_ns=progress.watermark_ns, era_ns=self._era_ns)
            refuse_unauthorised(decoded, from_feed=self._from_feed)
            if not is_reread:
                self.overrides += overrides_in(decoded, self._engine.setup)
                self.rejects += sorted(decoded.rejects, key=lambda reject: reject.offset)
            batch = decoded.batch
        if batch is not None and len(batch):
            due_ns = self._schedule(fetched, batch, progress, now_ns)
            self._queue(fetched.partition, batch, due_ns, is_reread=is_reread)
        progress.position = fetched.end

    def _schedule(self, fetched: Fetched, batch: TickBatch, progress: Progress, now_ns: int) -> Ints:
        """Return when each event is due, and move the partition's watermark on."""
        watermarks_ns = watermarks(batch)
        is_own_time = self._on_wall or fetched.partition.is_overrides
        due_ns = batch.ts_ns if is_own_time else due_on_event_clock(watermarks_ns, progress.watermark_ns)
        # A source with no records is our own: replay sorts its events, and the demo sends some late on purpose.
        if due_ns is not batch.ts_ns and fetched.records:
            _warn_if_far_behind(fetched.partition, progress, batch.ts_ns, due_ns)
        progress.pending.append(_Fetch(fetched.start, progress.watermark_ns, int(due_ns.max())))
        limit_ns = _sent_by_ns(fetched, now_ns) if self._on_wall and fetched.records else NEVER_NS
        progress.watermark_ns = max(progress.watermark_ns, min(int(watermarks_ns.max()), limit_ns))
        if progress.first_ns is None:
            progress.first_ns = int(batch.ts_ns[0])
        return due_ns

    def _queue(self, partition: Partition, batch: TickBatch, due_ns: Ints, *, is_reread: bool) -> None:
        if is_reread:
            waiting = np.flatnonzero(due_ns > self._engine.time_ns)
            batch, due_ns = batch.take(waiting), due_ns[waiting]
        self.events_read += len(batch)
        if partition.is_fx and self._has_fx_apart:
            # A clock on the FX topic must not vouch for the feed of trades.
            others = np.flatnonzero(batch.kinds != Kind.CLOCK)
            batch, due_ns = batch.take(others), due_ns[others]
        self._engine.feed(batch, due_ns, self._rank[partition])


def _sent_by_ns(fetched: Fetched, now_ns: int) -> int:
    """When the last record was sent. That limits the watermark, since a tick's own time may be in the future."""
    sent_ns = (fetched.records[-1].timestamp + 1) * MILLISECOND_NS
    # A stamp too far in the future comes from a producer's wrong clock, so it must not move the watermark.
    return sent_ns if sent_ns - WALL_AHEAD_NS <= now_ns else 0


def _warn_if_far_behind(partition: Partition, progress: Progress, ts_ns: Ints, due_ns: Ints) -> None:
    """Very late events are the only sign that a wrong future timestamp has moved their partition forward."""
    row = int((due_ns - ts_ns).argmax())
    if due_ns[row] - max(int(ts_ns[row]), progress.warned_ns) > _FAR_BEHIND_NS:
        progress.warned_ns = int(due_ns[row])
        times = {"ts": format_instant(int(ts_ns[row])), "reached": format_instant(progress.warned_ns)}
        log.warning(
            "events are far behind their partition, and count only from its time",
            extra={"partition": str(partition), **times},
        )
