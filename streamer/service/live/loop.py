"""The one loop: read, step, commit. Live, replay, recovery and demo differ only in its source, sink and clock."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from itertools import compress

from streamer.engine.compile import compile_setup, currencies_in_use
from streamer.engine.core import Engine
from streamer.engine.inputs import Opening
from streamer.engine.tally import Tally
from streamer.feed.formats.checkpoint import pack, unpack
from streamer.feed.transport import Partition, TickSource
from streamer.model.book import Book
from streamer.model.doubt import NO_REASON, Reason
from streamer.model.errors import StoredFormatError
from streamer.model.times import DAY_NS, SECOND_NS, day_number, format_instant, midnight_ns, round_up, span_ns
from streamer.service.decoding.choice import decoder_for
from streamer.service.live.clocks import Clock
from streamer.service.live.inbox import Inbox, Progress, ResumePoint
from streamer.service.live.journal import Checkpoint, Journal
from streamer.service.live.sinks import Output, Sink
from streamer.service.memory import release_memory
from streamer.service.opening.provider import OpeningProvider

log = logging.getLogger(__name__)

# With this many events waiting, partitions that are ahead of the engine's time are not read.
PAUSE_AT_EVENTS = 2_000_000
# With more than this many waiting, time moves on a second even though its input is incomplete.
MOST_WAITING_EVENTS = 16_000_000
MESSAGES_PER_COMMIT = 50_000
_READ_TIMEOUT_S = 0.05
_BUSY_COMMIT_NS, _QUIET_COMMIT_NS = SECOND_NS, 15 * SECOND_NS
_LONGEST_STEP_NS = 3600 * SECOND_NS
_MANY_HOLDINGS = 500_000
_LATE_AFTER_NS = 2 * SECOND_NS
_DOUBT_AFTER_GAP_NS = DAY_NS


class State(Enum):
    """A loop's states, in order. A new book starts them again. `AWAITING_EVENTS` is skipped once time has begun."""

    STARTING = auto()  # building the engine and opening the indices
    AWAITING_EVENTS = auto()  # on the event clock, time begins only when every awaited partition has had an event
    RUNNING = auto()


@dataclass(frozen=True)
class _Calculation:
    """What is built from one book. Another book may have other instruments, so it gets a new one."""

    book: Book
    engine: Engine
    inbox: Inbox
    awaited: Mapping[Partition, Progress]  # the partitions that time waits for
    era_ns: int  # the start of the earliest base date


class Loop:
    """Calculates one shard's indices: reads ticks from `source`, moves the engine's time on, and commits to `sink`.

    `clock` says how far time may move, and `provider` gives each day's opening. Add observers to `on_open` and
    `on_commit`, and then await `run`, once. `engine` and `inbox` can be read in any state but `STARTING`.
    """

    def __init__(
        self, provider: OpeningProvider, source: TickSource, sink: Sink, clock: Clock, shards: int = 1
    ) -> None:
        self.provider, self.clock, self.tally = provider, clock, Tally()
        self.on_commit: list[Callable[[Output], None]] = []
        self.on_open: list[Callable[[], None]] = []
        self.state = State.STARTING
        self.live_since_ns: int | None = None  # when the service first started, on its own clock
        self.doubt_until_ns = 0  # after a gap in the input, levels carry `input_gap` until this time
        self.overrides = provider.overrides
        self._source, self._sink, self._shards = source, sink, shards
        self._calculation: _Calculation | None = None
        self._output = Output()
        self._journal: Journal | None = None  # None until a keyframe of this engine has been written
        self._committed_ns = 0
        self._committed_points: dict[Partition, ResumePoint] = {}

    @property
    def engine(self) -> Engine:
        return self._current.engine

    @property
    def inbox(self) -> Inbox:
        return self._current.inbox

    @property
    def awaiting_close(self) -> int:
        """How many indices opened without their official close. One with a currency variant is in two cohorts."""
        cohorts = (each.cohort for each in self.engine.cohorts)
        return len({index for cohort in cohorts for index in compress(cohort.indices, cohort.in_doubt)})

    @property
    def _current(self) -> _Calculation:
        assert self._calculation, "the loop has not started"
        return self._calculation

    async def run(self, stop: asyncio.Event) -> None:
        """Run until the source is exhausted or `stop` is set. After any error, start a new loop: nothing is lost."""
        await self._start(await self._sink.restore())
        watching = asyncio.create_task(self.provider.watch(lambda: self.engine))
        try:
            while not stop.is_set() and not self._source.exhausted:
                if watching.done():
                    watching.result()
                await self._turn(stop)
            await self._commit()
            await self.provider.record_prices(self.engine)
        finally:
            watching.cancel()

    async def _turn(self, stop: asyncio.Event) -> None:
        if self.state is State.AWAITING_EVENTS and self.provider.switch_book():
            await self._start_with_new_book()
        has_read = await self._read()
        if not self.inbox.is_rereading:
            if self.state is State.AWAITING_EVENTS:
                await self._begin_event_time()
            await self._move_time(stop)
        if self._is_commit_due(has_read):
            await self._commit()
        if opening := self.provider.take_update():
            if self.provider.book is self._current.book:
                self._open(opening)
            else:
                await self._start_with_new_book(opening)
        await asyncio.sleep(0)

    # Starting

    async def _start(self, saved: Checkpoint | None, opening: Opening | None = None) -> None:
        """Build the engine, from the checkpoint if there is one, seek the source, and open the indices."""
        book, on_wall = self.provider.book, self.clock.on_wall
        self._journal = None
        if saved and saved.on_wall != on_wall:
            raise StoredFormatError(
                f"these topics hold the state of a run on the {'event' if on_wall else 'wall'} clock. "
                "Use that clock, or another STREAMER_NAMESPACE"
            )
        engine = Engine(compile_setup(book, book.settings.service.silence if on_wall else None), self.tally)
        if saved:
            engine.restore(saved.engine)
            self.overrides.restore(saved.overrides)
            self.provider.restore(saved.unrecorded)
            self.live_since_ns, self.doubt_until_ns = saved.live_since_ns, saved.doubt_until_ns
        elif on_wall:
            self.live_since_ns = engine.publish_from_ns = self.clock.now_ns()
            engine.time_ns = await self.provider.catch_up_from_ns(self.live_since_ns) - 1
        self._calculation = await self._connect(book, engine, saved)
        if self.live_since_ns is None:
            self.state = State.AWAITING_EVENTS
            return
        self.state = State.STARTING
        self._open(opening or await self.provider.first_opening(engine, self.live_since_ns))
        self._keyframe()
        closed = self._closed_tickers()
        self._sink.announce(batch.without(closed) for batch in engine.latest())

    async def _connect(self, book: Book, engine: Engine, saved: Checkpoint | None) -> _Calculation:
        """Seek each partition to where the checkpoint left it, or else to the engine's time."""
        points = saved.resume_points if saved else {}
        era_ns = saved.era_ns if saved else min(midnight_ns(index.base_date) for index in book.indices.values())
        offsets = {partition: point.offset for partition, point in points.items()}
        starts = await self._source.seek(offsets, 0 if saved else engine.time_ns)
        points = {partition: points.get(partition, ResumePoint(at, 0, at)) for partition, at in starts.items()}
        from_feed, decoder = book.settings.overrides.from_feed, decoder_for(book, saved.feed if saved else None)
        inbox = Inbox(engine, self._source.partitions, points, self.clock.on_wall, era_ns, from_feed, decoder)
        # A book in one currency has no use for FX, so it does not wait for it.
        needs_fx = len(currencies_in_use(book)) > 1
        feeds = [partition for partition in inbox.progress if not partition.is_overrides]
        awaited = [partition for partition in feeds if needs_fx or not partition.is_fx] or feeds
        # Wait for overrides only on the wall clock: the event clock would wait for ever on a quiet partition.
        awaited += [partition for partition in inbox.progress if partition.is_overrides and self.clock.on_wall]
        return _Calculation(book, engine, inbox, {each: inbox.progress[each] for each in awaited}, era_ns)

    async def _begin_event_time(self) -> None:
        """Time begins at the earliest event, which is known once every partition has had one."""
        awaited = self._current.awaited
        firsts = [progress.first_ns for progress in awaited.values() if progress.first_ns is not None]
        if len(firsts) < len(awaited):
            return
        # Long before the first base date there is nothing to value.
        start_ns = max(min(firsts), self._current.era_ns - DAY_NS)
        self.engine.time_ns = start_ns - 1
        opening = await self.provider.first_opening(self.engine, start_ns)
        self.live_since_ns = start_ns
        self._open(opening)
        self._step(self.engine.time_ns)
        self._keyframe()

    async def _start_with_new_book(self, opening: Opening | None = None) -> None:
        """Commit, and start from that checkpoint as after a restart. Events that were waiting are read again."""
        await self._commit()
        self._sink.retire(ticker for each in self.engine.cohorts for ticker in each.cohort.tickers)
        await self._start(Checkpoint.from_tree(unpack(pack(self._checkpoint().to_tree()))), opening)

    def _open(self, opening: Opening) -> None:
        self.engine.open(opening)
        self.state = State.RUNNING
        if sum(len(cohort.shares) for cohort in opening.cohorts) > _MANY_HOLDINGS:
            release_memory()
        if self._journal:
            self._journal.open(opening)
        self._sink.retire(self._closed_tickers())
        for observer in self.on_open:
            observer()

    def _closed_tickers(self) -> set[str]:
        """Tickers whose last level is from an officially closed day. That level must not be sent after the close."""
        closed, found = {index: day_number(day) for index, day in self.provider.last_official.items()}, set()
        for each in self.engine.cohorts if closed else ():
            cohort, days = each.cohort, each.series.columns.day.tolist()
            rows = zip(cohort.tickers, cohort.rows.tolist(), days, strict=True)
            found |= {ticker for ticker, row, day in rows if day <= closed.get(cohort.indices[row], -1)}
        return found

    # Reading

    async def _read(self) -> bool:
        """Fetch once, and say whether anything came."""
        partitions = self._partitions_to_read()
        has_retried = self.inbox.retry(partitions, self.clock.now_ns())
        unheld = [partition for partition in partitions if partition not in self.inbox.held]
        timeout_s = 0 if has_retried else min(_READ_TIMEOUT_S, self.clock.seconds_to_probe)
        fetches = await self._source.read(unheld, timeout_s)
        for fetched in fetches:
            if fetched.after_gap:
                self._note_gap(fetched.partition, fetched.start)
            self.inbox.add(fetched, self.clock.now_ns())
        is_busy = has_retried or any(each.more_ready for each in fetches)
        await self.clock.probe(self._source, self.inbox.progress, partitions, is_busy=is_busy)
        for partition, end in self.clock.ends.items():
            if end < self.inbox.progress[partition].cut:  # the log has lost records that were read before the restart
                self._note_gap(partition, end)
                self.inbox.progress[partition].cut = end
        return has_retried or bool(fetches)

    def _partitions_to_read(self) -> list[Partition]:
        if self.engine.waiting.count < PAUSE_AT_EVENTS:
            return list(self.inbox.progress)
        next_ns = round_up(self.engine.time_ns + 1, SECOND_NS)
        return [
            partition
            for partition, progress in self.inbox.progress.items()
            if progress.watermark_ns <= next_ns or progress.position < progress.cut
        ]

    def _note_gap(self, partition: Partition, offset: int) -> None:
        self.doubt_until_ns = max(self.engine.time_ns, self.clock.on_wall * self.clock.now_ns()) + _DOUBT_AFTER_GAP_NS
        details = {
            "partition": str(partition),
            "saved": self.inbox.progress[partition].position,
            "first": offset,
            "until": format_instant(self.doubt_until_ns),
        }
        log.error("the saved offset has left the log; levels are indicative", extra=details)

    # Moving time

    async def _move_time(self, stop: asyncio.Event) -> None:
        engine, provider, is_running = self.engine, self.provider, self.state is State.RUNNING
        target_ns, is_stalled = self.clock.complete_ns(self._current.awaited) if is_running else (0, False)
        has_news = self.inbox.rejects or self.inbox.overrides
        if target_ns <= engine.time_ns and (has_news or engine.waiting.count > MOST_WAITING_EVENTS):
            self._step(engine.time_ns)  # time stands still, but rejects go out and late events are applied
            if is_running and engine.waiting.count > MOST_WAITING_EVENTS:
                log.error("too many events share one second; moving on without the rest of it")
                target_ns, is_stalled = round_up(engine.time_ns + 1, SECOND_NS), True
        while engine.time_ns < target_ns and not stop.is_set() and not provider.has_update:
            if provider.due_ns <= engine.time_ns + 1:
                await provider.record_prices(engine)  # an opening makes the engine forget old days
                self._open(await provider.next_opening(engine))
            day_end_ns = round_up(engine.time_ns + 2, DAY_NS) - 1
            limits = (target_ns, provider.due_ns - 1, day_end_ns, engine.time_ns + self._stride_ns())
            self._step(min(limits), self._reasons(is_stalled))
            if engine.time_ns == day_end_ns:
                self._keyframe()
            if self._output.size >= MESSAGES_PER_COMMIT or engine.time_ns == day_end_ns:
                await self._commit()
            await asyncio.sleep(0)

    def _stride_ns(self) -> int:
        """How much time makes about one commit's worth of levels."""
        per_second = sum(len(each.cohort.tickers) * SECOND_NS / each.cohort.every_ns for each in self.engine.cohorts)
        return min(_LONGEST_STEP_NS, max(1, int(MESSAGES_PER_COMMIT / (per_second or 1))) * SECOND_NS)

    def _reasons(self, is_stalled: bool) -> Reason:
        """The reasons for doubt that apply to every level of the next step."""
        found = {
            Reason.INPUT_STALLED: is_stalled,
            Reason.BOOK_NOT_OPENED: self.provider.is_stale,
            Reason.INPUT_GAP: self.engine.time_ns < self.doubt_until_ns,
        }
        return Reason(sum(reason for reason, applies in found.items() if applies))

    def _step(self, through_ns: int, reasons: Reason = NO_REASON) -> None:
        output = self._output
        levels = self.engine.advance(through_ns, reasons=reasons)
        (rejects, overrides), notices = self.inbox.stepped(), self.tally.take_notices()
        self.overrides.add(overrides)
        output.overrides += overrides
        output.levels += levels
        output.rejects += rejects
        output.notices += notices
        output.size += sum(map(len, levels)) + len(rejects) + len(notices) + len(overrides)
        if self._journal:
            self._journal.learn(self.inbox.decoder.take_learned())
            self._journal.step(through_ns, reasons, self.inbox.resume_points)

    # Committing

    def _is_commit_due(self, has_read: bool) -> bool:
        """Commit at once when up to date, each second while working through a backlog, and now and then when idle."""
        now_ns = self.clock.now_ns()
        since_ns = abs(now_ns - self._committed_ns)
        is_up_to_date = not has_read or (self.clock.on_wall and now_ns - self.engine.time_ns < _LATE_AFTER_NS)
        has_output = self._output.size > 0
        return since_ns >= _QUIET_COMMIT_NS or (has_output and (is_up_to_date or since_ns >= _BUSY_COMMIT_NS))

    def _checkpoint(self) -> Checkpoint:
        return Checkpoint(
            engine=self.engine.save(),
            resume_points=self.inbox.resume_points,
            on_wall=self.clock.on_wall,
            era_ns=self._current.era_ns,
            live_since_ns=self.live_since_ns,
            doubt_until_ns=self.doubt_until_ns,
            overrides=self.overrides.save(),
            from_feed=self._current.book.settings.overrides.from_feed,
            shards=self._shards,
            feed=self.inbox.decoder.save(),
            unrecorded=self.provider.save(),
        )

    def _keyframe(self) -> None:
        self._journal = self._sink.journal
        if self._journal:
            self._journal.keyframe(self.engine, self._checkpoint(), self.inbox.decoder.rules())

    async def _commit(self) -> None:
        output, self._output = self._output, Output()
        if output.size or self.inbox.resume_points != self._committed_points:
            if not self.clock.on_wall:
                # A replay can be followed at once by the daily close, which must find the day's last prices.
                await self.provider.record_prices(self.engine)
            allowed_ns = span_ns(self._current.book.settings.service.grace) + _LATE_AFTER_NS
            await self._sink.commit(output, self._checkpoint(), self.clock.on_wall * (self.clock.now_ns() - allowed_ns))
            for observer in self.on_commit:
                observer(output)
        elif not self.clock.on_wall:
            self.clock.report_wait(self._current.awaited)
        self._committed_ns, self._committed_points = self.clock.now_ns(), self.inbox.resume_points
