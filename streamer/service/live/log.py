"""What a running loop writes to the log: rare events at once, and a summary now and then."""

import logging
from collections import Counter

from streamer.model.times import SECOND_NS, format_instant
from streamer.service.live.loop import Loop, State
from streamer.service.live.sinks import Output

log = logging.getLogger(__name__)

_SUMMARY_EVERY_NS = 60 * SECOND_NS
_MOST_LINES_AT_ONCE = 20


class LoopLog:
    def __init__(self, shard: int, loop: Loop) -> None:
        self._shard, self._loop = shard, loop
        self._levels = self._summarised_ns = 0
        self._rejects: Counter[str] = Counter()
        self._lines_left = _MOST_LINES_AT_ONCE

    @staticmethod
    def attach(shard: int, loop: Loop) -> None:
        reporter = LoopLog(shard, loop)
        loop.on_open.append(reporter._opened)
        loop.on_commit.append(reporter._committed)

    def _opened(self) -> None:
        engine, failures = self._loop.engine, self._loop.provider.failures
        indices = {index for each in engine.cohorts for index in each.cohort.indices}
        counts = {"indices": len(indices), "awaiting_close": self._loop.awaiting_close, "failed": len(failures)}
        log.info("opened", extra={"shard": self._shard, "time": format_instant(engine.time_ns + 1), **counts})
        for index, error in list(failures.items())[:_MOST_LINES_AT_ONCE]:
            log.error("an index cannot be calculated", extra={"index": index, "error": str(error)})

    def _committed(self, output: Output) -> None:
        loop = self._loop
        self._levels += sum(map(len, output.levels))
        for reject in output.rejects:
            self._rejects[reject.reason] += reject.count
        for each in output.overrides if self._shard == 0 else ():
            message = "override" if each.target else "an override names nothing in the book"
            what = {"action": each.action, "subject": each.name, "price": each.price}
            log.warning(
                message, extra=what | {"time": format_instant(each.ts_ns), "by": each.by, "reason": each.reason}
            )
        for notice in output.notices[: self._lines_left]:
            self._lines_left -= 1
            details = {notice.subject: notice.name, "price": notice.price, "reference": notice.reference}
            log.warning("price guard", extra={"reason": notice.reason, **details})
        if loop.state is State.RUNNING and loop.clock.now_ns() - self._summarised_ns >= _SUMMARY_EVERY_NS:
            self._summarised_ns, self._lines_left = loop.clock.now_ns(), _MOST_LINES_AT_ONCE
            totals = {"levels": self._levels, "ticks_used": loop.tally.used, "left_out": loop.tally.left_out}
            place = {"shard": self._shard, "time": format_instant(loop.engine.time_ns), "lag": loop.clock.lag}
            log.info("running", extra={**place, **totals, "rejects": self._rejects})
