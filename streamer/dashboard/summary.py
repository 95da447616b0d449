"""The line at the top of every view: whether the numbers are live and, if not, why."""

from collections.abc import Iterator
from typing import Any

from streamer.dashboard.board import Board
from streamer.dashboard.conditions import Judge
from streamer.feed.formats.operations import MarketStatus, WorkerStatus

_MOST_ALERTS, _MOST_NAMES = 6, 5
_SYMPTOMS_OF_OUTAGE = ("blocked", "wedged", "catching_up", "starting")
_CAUSES_OF_IDLENESS = ("outage", "disconnected", *_SYMPTOMS_OF_OUTAGE)
_SERIOUS = {
    "outage": "The service is interrupted",
    "disconnected": "Kafka outage",
    "blocked": "Levels are held up",
    "wedged": "The service is stuck",
    "stalled": "Input has stalled",
    "silent_feed": "The feed is silent",
    "source": "The vendor's feed is interrupted",
    "silent_exchange": "An exchange is silent",
    "mqtt": "Levels are not getting through",
    "failed_indices": "An index has failed",
}
_LESSER = {
    "starting": "Starting",
    "catching_up": "Catching up",
    "input_gap": "Ticks were lost",
    "ledger": "The ledger is unavailable",
    "book": "The book has faults",
    "awaiting_close": "A close is late",
}
Alert = tuple[str, str, str]  # severity, title, detail


def leading_worker(board: Board, judge: Judge) -> WorkerStatus | None:
    """Every worker reads every tick, so the one with the lowest shard speaks for the market."""
    active = [each.status for each in board.workers.heard(judge.now_s) if each.status.market and each.status.shards]
    return min(active, key=lambda status: (status.shards[0].shard, not status.ready), default=None)


def summary(board: Board, judge: Judge, is_connected: bool) -> dict[str, Any]:
    running = [shard for shard in judge.shards.values() if not shard.is_cut_off]
    alerts = sorted(dict.fromkeys(_alerts(board, judge, is_connected)), key=lambda alert: alert[0] != "bad")
    leader = leading_worker(board, judge) if is_connected else None
    market = leader.market if leader else None
    state = "offline" if not running else "paused" if all(shard.is_paused for shard in running) else "live"
    shard_count = board.workers.latest.status.shard_count if board.workers.latest else 0
    is_short = sum(not shard.is_behind for shard in running) < shard_count
    if state == "live" and (is_short or any(alert[0] == "bad" for alert in alerts)):
        state = "degraded"
    elif state == "live" and any(_doubts(judge, market)):
        state = "in_doubt"
    return {
        "state": state,
        "clock": leader.clock if leader else None,
        "time": max((shard.now for shard in running), default=None),
        "alerts": [dict(zip(("severity", "title", "detail"), each, strict=True)) for each in alerts[:_MOST_ALERTS]],
        "halted": market.halted if market else 0,
        "held": market.held if market else 0,
    }


def _alerts(board: Board, judge: Judge, is_connected: bool) -> Iterator[Alert]:
    heard, latest = board.workers.heard(judge.now_s), board.workers.latest
    if not is_connected:
        yield "bad", "No connection to the MQTT broker", "Nothing here is live. Reconnecting."
        return
    if latest is None:
        yield "bad", "No service has been heard", "The broker answers, but no worker reports to it."
        return
    if not heard:
        title = "The service has stopped" if latest.status.role == "stopped" else "The service has gone quiet"
        yield "bad", title, f"Nothing here is live. Last heard {_in_words(judge.now_s - latest.heard_s)} ago."
        return
    for worker in heard:
        yield from _worker_alerts(worker.status, is_alone=len(heard) == 1)
    claimed = {shard.shard for worker in heard for shard in worker.status.shards}
    missing = sorted(set(range(latest.status.shard_count)) - claimed)
    is_explained = any(each.code in _CAUSES_OF_IDLENESS for worker in heard for each in worker.status.problems)
    if missing and (claimed or not is_explained):
        yield "bad", "A shard has no worker", f"Nobody is calculating shard {', '.join(map(str, missing))}."
    if claimed and not judge.shards and not is_explained:
        yield "warn", "Waiting for events", "The service is on the event clock, and its time has not begun."
    if any(shard.is_paused for shard in judge.shards.values()):
        yield "warn", "Event time is standing still", "The replay has paused or ended."
    market = leader.market if (leader := leading_worker(board, judge)) else None
    if market and (names := [each.name for each in market.held_prices if each.needs_accept]):
        more = " and others" if len(names) > _MOST_NAMES else ""
        yield "warn", "A price waits for an operator", f"{', '.join(names[:_MOST_NAMES])}{more}. See Operations."
    yield from _doubts(judge, market)
    if board.close and board.close.failed:
        yield "warn", "The close has failed", f"Indices not closed: {board.close.failed:,}. See Operations."
    if board.close and board.close.unsent:
        yield "warn", "Closes have not gone out", f"Messages that wait for the next run of eod: {board.close.unsent:,}."


def _doubts(judge: Judge, market: MarketStatus | None) -> Iterator[Alert]:
    """The service itself may be well while its levels are not."""
    if market and market.standing:
        listed = [f"{each.action} {each.name}" for each in market.standing_overrides[:_MOST_NAMES]]
        more = " and others" if market.standing > _MOST_NAMES else ""
        yield "warn", "An override is in force", f"{', '.join(listed)}{more}. See Operations."
    counts = {
        name: sum(each.status.tickers.get(name, 0) for each in judge.shards.values()) for name in ("indicative", "held")
    }
    if any(counts.values()):
        detail = "; ".join(f"{count:,} {name}" for name, count in counts.items() if count)
        yield "warn", "Some levels are not firm", f"{detail}."


def _worker_alerts(status: WorkerStatus, *, is_alone: bool) -> Iterator[Alert]:
    """One for each kind of problem, and none for what only follows from an outage."""
    details = {each.code: each.detail for each in reversed(status.problems)}
    hidden = _SYMPTOMS_OF_OUTAGE if details.keys() & {"outage", "disconnected"} else ()
    for code, detail in details.items():
        if code not in hidden:
            title = _SERIOUS.get(code) or _LESSER.get(code, code)
            yield "bad" if code in _SERIOUS else "warn", title, detail if is_alone else f"{detail} ({status.worker})"


def _in_words(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
