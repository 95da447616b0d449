"""The standalone service's feeds: a vendor's websocket, or JSON Lines on standard input."""

import codecs
import logging
import os
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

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
from streamer.service.standalone.store import Chunk, Stretch

log = logging.getLogger(__name__)

LONGEST_LINE_BYTES = 1 << 20
_EVENTS_PER_CHUNK = 20_000
_READ_BYTES, _READS_WAITING, _TAIL_BYTES = 1 << 18, 16, 1 << 14
_LEFT_OUT = (
    "the input starts with what an earlier run has read, which is left out. "
    "To calculate it again, use `streamer replay` or another STREAMER_NAMESPACE"
)
_TAKEN_AS_NEW = (
    "a tick is earlier than the time reached, but is not among the first or last that a run read. "
    "The input is taken as new from there, so whatever an earlier run read of it counts twice"
)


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
    stretch, has_repeats = None, False

    def __init__(self, vendor: Vendor, books: BookWatch, *, on_wall: bool) -> None:
        self._source, self._on_wall = BookStream(vendor, books, on_wall=on_wall), on_wall
        self._books, self._stream = books, self._source.stream

    @property
    def waiting(self) -> int:
        return len(self._stream.backlog)

    @property
    def trouble(self) -> str | None:
        return self._stream.trouble

    def resume(self, time_ns: int, last: Chunk | None, stretches: list[Stretch]) -> None:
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
        self.stretch: Stretch | None = None
        self._backlog = Backlog[tuple[list[bytes], Stretch | None]](_READS_WAITING)
        self._repeats = None if on_wall else _Repeats(decoder_for(books.book))

    @property
    def has_repeats(self) -> bool:
        return bool(self._repeats and self._repeats.count)

    def resume(self, time_ns: int, last: Chunk | None, stretches: list[Stretch]) -> None:
        since_ns = _last_heard_ns(self._books.book, time_ns, last, on_wall=self._on_wall)
        if self._on_wall:
            self._add(_lines(gaps(sorted(symbols_needed(self._books.book, utc_day(since_ns))), since_ns)))
        else:
            self._repeats = _Repeats(decoder_for(self._books.book), since_ns, stretches)

    async def run(self) -> None:
        lots = ReadAhead(lines_of(iter(partial(os.read, self._descriptor, _READ_BYTES), b"")))
        try:
            while await lots.ready(None) and (lines := lots.take()) is not None:
                self._add(self._repeats.left_out_of(lines) if self._repeats else lines)
                await self._backlog.room()
        except OSError as error:
            raise StreamerError(f"standard input cannot be read: {error.strerror}. Pipe JSON Lines to it") from None
        if self._repeats:
            self._repeats.finish()

    async def take(self, timeout_s: float) -> list[bytes]:
        lines = []
        for lot, stretch in await self._backlog.take(_READS_WAITING, timeout_s):
            lines += lot
            self.stretch = stretch
        self.waiting -= len(lines)
        return lines

    async def settle(self) -> None:
        """A pipe that has died ends the input."""

    def _add(self, lines: list[bytes]) -> None:
        if lines:
            self._backlog.add([(lines, self._repeats.stretch if self._repeats else None)])
            self.waiting += len(lines)


class _Repeats:
    """Leaves out each stretch of an earlier run that the input starts with. All that follows is this run's stretch.

    A stretch is known by its first event, since a program may print the same greeting at each start. The input may
    also start near a stretch's end, as `tail -F` does.
    """

    def __init__(self, decoder: Decoder, reached_ns: int = 0, earlier: Sequence[Stretch] = ()) -> None:
        self.stretch: Stretch | None = None
        self._decoder, self._reached_ns, self._earlier, self._number = decoder, reached_ns, [*earlier], len(earlier)
        self._again: tuple[Stretch, Stretch] | None = None  # an earlier one, and as much of it as has come again
        self.count = 0

    def left_out_of(self, lines: list[bytes]) -> list[bytes]:
        if self.stretch:
            self.stretch = _extended(self.stretch, lines)
            return lines
        found, others = decoded(self._decoder, Chunk(0, 0, lines)), list[bytes]()
        times_ns = dict(zip(found.origins.tolist(), found.batch.ts_ns.tolist(), strict=True))
        for at, line in enumerate(lines):
            is_old = times_ns.get(at, self._reached_ns) < self._reached_ns
            if self._again or self._begins_again(line, is_old=is_old):
                self._pass_over(line)
            elif at not in times_ns:
                others.append(line)
            else:
                if is_old and (self._earlier or not self.count):
                    log.warning(_TAKEN_AS_NEW, extra={"reached": format_instant(self._reached_ns)})
                self.finish()
                self.stretch = _extended(Stretch(self._number, line), lines[at:])
                return others + lines[at:]
        return others

    def finish(self) -> None:
        if self._again:
            raise self._refusal()
        if self.count and not self.stretch:
            log.warning(_LEFT_OUT, extra={"lines": self.count})

    def _begins_again(self, line: bytes, *, is_old: bool) -> bool:
        start = Stretch(0, line)
        for known in self._earlier:
            if known.first == line:
                self._again = known, start
            elif is_old and line in (tail := known.tail.split(b"\n")):
                self._again = _extended(start, tail[tail.index(line) :]), start
            if self._again:
                self._earlier.remove(known)
                return True
        return False

    def _pass_over(self, line: bytes) -> None:
        assert self._again
        known, seen = self._again[0], _extended(self._again[1], [line])
        if seen.lines == known.lines and seen.checksum != known.checksum:
            raise self._refusal()
        self._again, self.count = None if seen.lines == known.lines else (known, seen), self.count + 1

    def _refusal(self) -> StreamerError:
        assert self._again
        first, lines = self._again[0].first.decode(errors="replace"), self._again[0].lines
        return StreamerError(
            f"an earlier run also read {first!r:.200}, but the {lines:,} lines from there on are not the same. "
            "No tick was taken. Give the input unchanged, or only its new lines, or use another STREAMER_NAMESPACE"
        )


def _extended(stretch: Stretch, lines: list[bytes]) -> Stretch:
    # A file that is still being written ends in half a line. That was rejected, and is whole the next time.
    whole = [line for line in lines if line.endswith((b"}", b"]"))]
    checksum = zlib.crc32(b"".join(whole), stretch.checksum)
    tail = b"\n".join([stretch.tail, *whole])[-_TAIL_BYTES:]
    return Stretch(stretch.number, stretch.first, stretch.lines + len(whole), checksum, tail)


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
