"""The standalone service's feeds: a vendor's websocket, or JSON Lines on standard input."""

import codecs
import logging
import os
import time
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from streamer.feed.formats.decode import Decoded
from streamer.feed.formats.json_ticks import Event, encode_event
from streamer.feed.in_process import ReadAhead
from streamer.feed.tasks import Backlog
from streamer.feed.vendors.vendor import Vendor
from streamer.feed.websocket.stream import gaps
from streamer.model.book import Book
from streamer.model.errors import StreamerError
from streamer.model.times import MILLISECOND_NS, format_instant, utc_day
from streamer.service.decoding.choice import decoder_for
from streamer.service.decoding.decoder import Decoder
from streamer.service.live.book_watch import BookWatch
from streamer.service.sources.members import BookStream, symbols_needed
from streamer.service.standalone.source import TICKS_PARTITION, fetched_of
from streamer.service.standalone.store import Chunk

log = logging.getLogger(__name__)

LONGEST_LINE_BYTES = 1 << 20
_EVENTS_PER_CHUNK = 20_000
_READ_BYTES, _READS_WAITING = 1 << 18, 16


def decoded(decoder: Decoder, chunk: Chunk) -> Decoded:
    """As the loop will read it. Only the events' times and kinds are wanted here."""
    return decoder.decode(fetched_of(TICKS_PARTITION, chunk))


def _last_heard_ns(book: Book, time_ns: int, last: Chunk | None, *, on_wall: bool) -> int:
    """When an earlier run last had its feed. A gap at that time follows every tick that it kept."""
    if last is None:
        return time_ns
    times_ns = decoded(decoder_for(book), last).batch.ts_ns.tolist()
    if on_wall:
        return min(max([time_ns, (last.sent_ms + 1) * MILLISECOND_NS, *times_ns]), time.time_ns())
    return max([time_ns, *times_ns[-1:]])


def _lines(events: Iterable[Event]) -> list[bytes]:
    return [encode_event(*event) for event in events]


class VendorFeed:
    def __init__(self, vendor: Vendor, books: BookWatch, *, on_wall: bool) -> None:
        self._source, self._on_wall = BookStream(vendor, books, on_wall=on_wall), on_wall
        self._books, self._stream = books, self._source.stream

    @property
    def waiting(self) -> int:
        return len(self._stream.backlog)

    @property
    def trouble(self) -> str | None:
        return self._stream.trouble

    def resume(self, time_ns: int, last: Chunk | None) -> None:
        if since_ns := _last_heard_ns(self._books.book, time_ns, last, on_wall=self._on_wall):
            self._stream.backlog.add(gaps(self._stream.members.symbols.values(), since_ns))

    async def run(self) -> None:
        await self._source.run()

    async def take(self, timeout_s: float) -> list[bytes]:
        return _lines(await self._stream.backlog.take(_EVENTS_PER_CHUNK, timeout_s))

    async def settle(self) -> None:
        await self._stream.settle()


class PipeFeed:
    """On the event clock, a restart may be given the input from its start again, or only the rest of it."""

    trouble = None

    def __init__(self, descriptor: int, books: BookWatch, *, on_wall: bool) -> None:
        self.waiting = 0
        self._descriptor, self._books, self._on_wall = descriptor, books, on_wall
        self._backlog = Backlog[list[bytes]](_READS_WAITING)
        self._repeats: _Repeats | None = None

    def resume(self, time_ns: int, last: Chunk | None) -> None:
        if self._on_wall:
            since_ns = _last_heard_ns(self._books.book, time_ns, last, on_wall=True)
            self._add(_lines(gaps(sorted(symbols_needed(self._books.book, utc_day(since_ns))), since_ns)))
        elif last:
            self._repeats = _Repeats(decoder_for(self._books.book), time_ns, last)

    async def run(self) -> None:
        lots = ReadAhead(lines_of(iter(partial(os.read, self._descriptor, _READ_BYTES), b"")))
        try:
            while await lots.ready(None) and (lines := lots.take()) is not None:
                self._add(self._repeats.left_out_of(lines) if self._repeats else lines)
                await self._backlog.room()
        except OSError as error:
            raise StreamerError(f"standard input cannot be read: {error.strerror}. Pipe JSON Lines to it") from None
        if self._repeats:
            self._repeats.report()

    async def take(self, timeout_s: float) -> list[bytes]:
        lines = [line for lot in await self._backlog.take(_READS_WAITING, timeout_s) for line in lot]
        self.waiting -= len(lines)
        return lines

    async def settle(self) -> None:
        """A pipe that has died ends the input."""

    def _add(self, lines: list[bytes]) -> None:
        if lines:
            self._backlog.add([lines])
            self.waiting += len(lines)


class _Repeats:
    """Leaves out the start of the input, as far as an earlier run had read."""

    def __init__(self, decoder: Decoder, time_ns: int, last: Chunk) -> None:
        self._decoder, times_ns = decoder, decoded(decoder, last).batch.ts_ns
        self._through_ns = int(times_ns[-1]) if len(times_ns) else time_ns
        self._same_time = int((times_ns == self._through_ns).sum())  # more than these may share that time
        self._count, self._is_over = 0, False

    def left_out_of(self, lines: list[bytes]) -> list[bytes]:
        if self._is_over or not len((found := decoded(self._decoder, Chunk(0, 0, lines))).batch):
            return lines
        times_ns = found.batch.ts_ns
        is_same = times_ns == self._through_ns
        is_old = times_ns < self._through_ns
        if self._count or is_old[0]:  # otherwise the input carries on, and all of that time is new
            is_old |= is_same & (is_same.cumsum() <= self._same_time)
            self._same_time -= int(is_same.sum())
        first = len(lines) if is_old.all() else int(found.origins[np.argmin(is_old)]) if is_old[0] else 0
        self._count += first
        if first < len(lines):
            self.report()
        return lines[first:]

    def report(self) -> None:
        if self._count and not self._is_over:
            log.warning(
                "the input starts with what an earlier run has read, which is left out. "
                "To calculate it again, use `streamer replay` or another STREAMER_NAMESPACE",
                extra={"lines": self._count, "through": format_instant(self._through_ns)},
            )
        self._is_over = True


def lines_of(reads: Iterable[bytes]) -> Iterator[list[bytes]]:
    """The lines that each read completes, but for blank ones. One that is too long is cut, and so will be rejected."""
    rest = b""
    for data in reads:
        *lines, rest = (rest + data).split(b"\n")
        rest = rest[: LONGEST_LINE_BYTES + 1]
        if lines := _tidied(lines):
            yield lines
    if lines := _tidied([rest]):
        yield lines


def _tidied(lines: list[bytes]) -> list[bytes]:
    # An overlong line may have lost its middle, and its two ends together could be valid JSON.
    # Files that were joined by `cat` may each begin with a byte order mark.
    return [line for each in lines if (line := each[: LONGEST_LINE_BYTES + 1].removeprefix(codecs.BOM_UTF8).strip())]
