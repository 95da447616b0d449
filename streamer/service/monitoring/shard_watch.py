"""Follows one shard's loop: whether it turns, how far behind it is, and what it has counted."""

import time
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from streamer.feed.formats.operations import Failure, Problem, ShardStatus, Window
from streamer.model.doubt import Reason
from streamer.model.levels import STATUSES
from streamer.model.times import SECOND_NS, format_instant, span_ns, to_datetime, whole_second
from streamer.service.live.loop import Loop, State
from streamer.service.monitoring.problems import problem, shortened
from streamer.service.opening.timetable import timetable_key

BLOCKED_S, WEDGED_S = 5, 30
# Opening thousands of indices from their base dates is slow, and the loop waits for it.
LONGEST_OPENING_S = 600
BEHIND_NS = 5 * SECOND_NS
MOST_FAILURES, MOST_ALSO_FAILED, MOST_WINDOWS = 20, 1000, 200
_SILENCES = np.uint32(Reason.SILENT_FEED | Reason.SILENT_MEMBERS)


class ShardWatch:
    def __init__(self, shard: int, loop: Loop, waits_for: str = "Kafka") -> None:
        self.shard, self.loop, self._waits_for = shard, loop, waits_for
        self.publish_delay_s: float | None = None
        self._has_connected = False
        self._grace_ns = span_ns(loop.provider.book.settings.service.grace)
        self._sign: object = None
        self._turned_s = time.monotonic()
        self._counted: Counter[str] = Counter()
        loop.on_open.append(self._opened)

    @property
    def is_open(self) -> bool:
        """Whether the engine has its indices. After a change of book, a new one takes a moment to get them."""
        return self.loop.state is State.RUNNING

    def note_progress(self) -> None:
        """Call this several times a second. A loop that turns asks the broker for offsets, or moves its time."""
        loop = self.loop
        self._has_connected |= loop.clock.is_connected
        sign = (loop.engine.time_ns, loop.inbox.events_read) if loop.state is not State.STARTING else None
        if sign != self._sign or loop.clock.seconds_to_probe > 0:
            self._sign, self._turned_s = sign, time.monotonic()

    def take_counts(self) -> Counter[str]:
        """Events since the last call, by the reason they were left out, or under "" if used."""
        counts = self.loop.tally.left_out + Counter({"": self.loop.tally.used})
        new, self._counted = counts - self._counted, counts
        return new

    def problems(self) -> Iterator[Problem]:
        for code, detail in (*self._progress_problems(), *self._input_problems(), *self._book_problems()):
            yield problem(code, detail, self.shard)

    def status(self) -> ShardStatus:
        if not self.is_open:
            return ShardStatus(shard=self.shard, lag=self.loop.clock.lag)
        loop, failures = self.loop, self.loop.provider.failures
        counts, largest_move = np.zeros(len(STATUSES), np.int64), 0.0
        for each in loop.engine.cohorts:
            if each.cohort.first_ns <= loop.engine.time_ns <= each.cohort.last_ns:
                columns, closes = each.series.columns, each.cohort.previous_close
                is_today = columns.ts_ns >= each.cohort.first_ns
                counts += np.bincount(columns.status[is_today], minlength=len(STATUSES))
                moved = is_today & (closes > 0)
                moves = np.abs(columns.published[moved] / closes[moved] - 1)
                largest_move = float(np.fmax.reduce(moves, initial=largest_move))
        listed = islice(failures.items(), MOST_FAILURES)
        return ShardStatus(
            shard=self.shard,
            time=to_datetime(loop.engine.time_ns),
            since=to_datetime(loop.live_since_ns or 0),
            grace_seconds=self._grace_ns / SECOND_NS,
            lag=loop.clock.lag,
            behind_seconds=round(self._behind_ns() / SECOND_NS, 3) if loop.clock.on_wall else None,
            publish_delay_seconds=self.publish_delay_s,
            stalled=len(loop.clock.stalled),
            tickers=dict(zip(STATUSES, counts.tolist(), strict=True)),
            windows=self._windows(),
            awaiting_close=loop.awaiting_close,
            failed=len(failures),
            failures=[Failure(index=index, error=shortened(error)) for index, error in listed],
            also_failed=[*islice(failures, MOST_FAILURES, MOST_FAILURES + MOST_ALSO_FAILED)],
            largest_move=round(largest_move, 6),
        )

    def _opened(self) -> None:
        self._turned_s = time.monotonic()

    def _behind_ns(self) -> int:
        return max(0, self.loop.clock.now_ns() - self.loop.engine.time_ns)

    def _silent_exchanges(self) -> list[str]:
        engine = self.loop.engine
        silent = (
            each
            for each in engine.cohorts
            if each.cohort.first_ns <= engine.time_ns <= each.cohort.last_ns
            and (each.series.columns.reasons & _SILENCES).any()
        )
        return sorted(
            {engine.setup.exchanges[at] for each in silent for at in engine.doubt_of(each).silent_exchanges()}
        )

    def _windows(self) -> list[Window]:
        indices, cohorts = self.loop.provider.book.indices, (each.cohort for each in self.loop.engine.cohorts)
        distinct = {
            (*timetable_key(index), cohort.day): cohort
            for cohort in cohorts
            if (index := indices.get(cohort.indices[0]))
        }
        return [
            Window(like=cohort.tickers[0], first=to_datetime(cohort.first_ns), last=to_datetime(cohort.last_ns))
            for cohort in islice(distinct.values(), MOST_WINDOWS)
        ]

    def _progress_problems(self) -> Iterator[tuple[str, str]]:
        loop, still_s = self.loop, time.monotonic() - self._turned_s
        is_opening = not self.is_open or loop.provider.due_ns <= loop.engine.time_ns + 1
        if still_s >= (LONGEST_OPENING_S if is_opening else WEDGED_S):
            yield "wedged", f"The loop has not turned for {still_s:.0f} s"
        elif still_s >= BLOCKED_S and self.is_open:
            awaited = "an opening" if is_opening else self._waits_for
            yield "blocked", f"The loop has waited {still_s:.0f} s for {awaited}"
        # On the event clock there is nothing to open until the first event comes.
        awaits_events = self._has_connected and loop.state is State.AWAITING_EVENTS
        if not self.is_open and not awaits_events:
            yield "starting", "Opening the indices"
        elif self.is_open and loop.inbox.is_rereading:
            yield "catching_up", "Reading again from the last checkpoint"
        elif self.is_open and loop.clock.on_wall and self._behind_ns() > BEHIND_NS + self._grace_ns:
            yield "catching_up", f"Levels are {self._behind_ns() // SECOND_NS:,} s behind the clock"

    def _input_problems(self) -> Iterator[tuple[str, str]]:
        loop = self.loop
        if self._has_connected and not loop.clock.is_connected:
            yield "disconnected", "Kafka does not answer"
        if loop.clock.stalled:
            yield "stalled", f"Input has stalled on {', '.join(sorted(map(str, loop.clock.stalled)))}"
        if self.is_open and loop.engine.is_silent():
            last_ns = whole_second(loop.engine.markets.last_tick_ns)
            since = f" since {format_instant(last_ns)}" if last_ns else ""
            yield "silent_feed", f"A market is open, but no tick has come{since}"
        elif self.is_open and (silent := self._silent_exchanges()):
            yield "silent_exchange", f"Trades stopped coming during the hours of {', '.join(silent)}"
        if self.is_open and loop.engine.time_ns < loop.doubt_until_ns:
            until = format_instant(whole_second(loop.doubt_until_ns))
            yield "input_gap", f"Ticks left Kafka unread; levels are indicative until {until}"

    def _book_problems(self) -> Iterator[tuple[str, str]]:
        provider = self.loop.provider
        if error := provider.ledger_error:
            yield "ledger", f"Retrying after: {error}"
        if failures := provider.failures:
            index, cause = next(iter(failures.items()))
            others = f" and {len(failures) - 1:,} more" if len(failures) > 1 else ""
            yield "failed_indices", f"Index {index}{others} cannot be calculated: {cause}"
        if self.is_open and (count := self.loop.awaiting_close):
            yield "awaiting_close", f"Indices that opened without their official close: {count:,}"
