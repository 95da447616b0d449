"""What has happened lately, as this dashboard heard it: a log of events, and the service's figures over time."""

from collections import deque
from typing import NamedTuple

from streamer.feed.formats.operations import OverrideNote, WorkerStatus

MOST_EVENTS = 100
SAMPLE_EVERY_S, MOST_SAMPLES = 5, 180
_MOST_WORKERS = 512
_IN_DOUBT = {"indicative": "Some levels are indicative", "held": "Some levels are held"}


class Event(NamedTuple):
    time: float
    severity: str
    text: str


class Sample(NamedTuple):
    """The worst, or the most, that any worker reported in those few seconds."""

    time: float
    ticks_per_second: float
    lag: int
    publish_delay_seconds: float
    in_doubt: int


class RecentHistory:
    def __init__(self) -> None:
        self.events: deque[Event] = deque(maxlen=MOST_EVENTS)
        self.samples: deque[Sample] = deque(maxlen=MOST_SAMPLES)
        self._conditions: dict[str, dict[str, str]] = {}  # by worker
        self._overrides: dict[OverrideNote, None] = {}

    def take(self, status: WorkerStatus) -> None:
        time = status.ts.timestamp()
        self._note_conditions(status, time)
        for note in status.market.recent_overrides if status.market else ():
            if note not in self._overrides:
                what = f"{note.action} {note.name}{f' {note.price:.12g}' if note.price else ''}"
                text = f"{note.by or 'Somebody'} sent {what}: {note.reason or 'no reason given'}"
                self.events.append(Event(note.since.timestamp() if note.since else time, "warn", text))
                self._overrides = dict.fromkeys([*self._overrides, note][-MOST_EVENTS:])
        if status.shards:
            self._sample(status, time)

    def _note_conditions(self, status: WorkerStatus, time: float) -> None:
        now = {each.code: each.detail for each in status.problems}
        now |= {name: text for name, text in _IN_DOUBT.items() if any(each.tickers.get(name) for each in status.shards)}
        before = self._conditions.pop(status.worker, {"role": ""})
        if before.pop("role") != status.role:
            self.events.append(Event(time, "muted", f"{status.worker} is {status.role}"))
        self.events.extend(Event(time, "bad", now[code]) for code in sorted(now.keys() - before.keys()))
        self.events.extend(Event(time, "good", f"Over: {before[code]}") for code in sorted(before.keys() - now.keys()))
        self._conditions[status.worker] = now | {"role": status.role}
        if len(self._conditions) > _MOST_WORKERS:
            del self._conditions[next(iter(self._conditions))]

    def _sample(self, status: WorkerStatus, time: float) -> None:
        new = Sample(
            time - time % SAMPLE_EVERY_S,
            status.ticks_per_second,
            max(each.lag for each in status.shards),
            max(each.publish_delay_seconds or 0 for each in status.shards),
            sum(each.tickers.get(name, 0) for each in status.shards for name in _IN_DOUBT),
        )
        if self.samples and new.time <= self.samples[-1].time:
            new = Sample._make(map(max, self.samples.pop(), new))
        self.samples.append(new)
