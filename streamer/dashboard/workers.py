"""The workers that have been heard, and which of them speaks for each shard."""

from collections import deque
from dataclasses import dataclass

from streamer.feed.formats.operations import ShardStatus, WorkerStatus

# A worker reports each second.
SILENT_AFTER_S = 5
# How long a level may take to reach the dashboard, after its boundary and the service's grace.
ALLOWANCE_S = 5
PAUSED_AFTER_S = 20
_FORGET_AFTER_S = 60
_MOST_WORKERS = 512
_CUT_OFF = ("outage", "disconnected", "blocked", "wedged", "mqtt")


@dataclass(frozen=True)
class Shard:
    """A shard that is being calculated. Times are the service's, in seconds since the epoch."""

    status: ShardStatus
    time: float  # valued up to here
    since: float  # nothing was published before this
    now: float
    due: float  # every level up to here should have arrived
    is_paused: bool
    is_cut_off: bool

    @property
    def is_behind(self) -> bool:
        return self.time < self.due


class KnownWorker:
    def __init__(self, status: WorkerStatus, now_s: float) -> None:
        self.status, self.heard_s = status, now_s
        self._times: dict[int, deque[tuple[float, float]]] = {}  # by shard: each new time, and when it was heard

    def take(self, status: WorkerStatus, now_s: float) -> None:
        self.status, self.heard_s = status, now_s
        times = {each.shard: each.time.timestamp() for each in status.shards if each.time}
        self._times = {shard: self._times.get(shard, deque(maxlen=4 * ALLOWANCE_S)) for shard in times}
        for shard, past in self._times.items():
            if not past or past[-1][0] != times[shard]:
                past.append((times[shard], now_s))

    def is_heard(self, now_s: float) -> bool:
        return now_s - self.heard_s < SILENT_AFTER_S and self.status.role != "stopped"

    def shard(self, status: ShardStatus, now_s: float) -> Shard:
        past, on_wall = self._times[status.shard], self.status.clock == "wall"
        time, moved_s = past[-1]
        if on_wall:
            # The service's clock, carried forward, so that this machine's need not agree with it.
            now = self.status.ts.timestamp() + now_s - self.heard_s
            due = now - status.grace_seconds - ALLOWANCE_S
        else:
            now = time
            due = next((each for each, heard_s in reversed(past) if now_s - heard_s >= ALLOWANCE_S), past[0][0])
        return Shard(
            status,
            time,
            status.since.timestamp() if status.since else 0.0,
            now,
            min(due, now),
            is_paused=not on_wall and now_s - moved_s >= PAUSED_AFTER_S,
            is_cut_off=any(
                each.code in _CUT_OFF and each.shard in (None, status.shard) for each in self.status.problems
            ),
        )


class Workers:
    def __init__(self) -> None:
        self.by_name: dict[str, KnownWorker] = {}
        self.latest: KnownWorker | None = None

    def take(self, status: WorkerStatus, now_s: float) -> None:
        self.by_name = {name: each for name, each in self.by_name.items() if now_s - each.heard_s < _FORGET_AFTER_S}
        if status.worker in self.by_name or len(self.by_name) < _MOST_WORKERS:
            self.latest = self.by_name.setdefault(status.worker, KnownWorker(status, now_s))
            self.latest.take(status, now_s)

    def heard(self, now_s: float) -> list[KnownWorker]:
        return [each for each in self.by_name.values() if each.is_heard(now_s)]

    def shards(self, now_s: float) -> dict[int, Shard]:
        """Around a failover two workers may claim a shard. The one that has got further has it."""
        claims = [
            worker.shard(status, now_s)
            for worker in self.heard(now_s)
            for status in worker.status.shards
            if status.time
        ]
        return {each.status.shard: each for each in sorted(claims, key=lambda each: (not each.is_cut_off, each.time))}
