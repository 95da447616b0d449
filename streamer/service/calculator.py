"""The engine for use from Python."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

import pyarrow as pa

from streamer.engine.compile import compile_universe
from streamer.engine.core import Engine
from streamer.feed.tick_columns import explain_row, parse_columns
from streamer.feed.tick_messages import Refusal, parse_message, parse_time
from streamer.model.book import Book
from streamer.model.errors import Fault, InputError
from streamer.model.levels import Level
from streamer.model.ticks import TickBatch
from streamer.model.times import NEVER_NS, to_datetime
from streamer.service.live.opener import Opener, failure_of


class Calculator:
    """Values a book's indices from the ticks that it is fed. It reads no clock and writes nothing."""

    def __init__(self, book: Book) -> None:
        self._engine = Engine(compile_universe(book, None))
        self._opener = Opener(book, list(book.indices.values()))
        self._unreturned: list[Level] = []  # valued by a call that then raised

    def feed(self, ticks: Iterable[Mapping[str, Any]] | pa.Table | pa.RecordBatch) -> None:
        """Take messages, as dicts or as Arrow columns. If any is invalid, raise `InputError` and take none."""
        is_columns = isinstance(ticks, pa.Table | pa.RecordBatch)
        self._engine.feed(_from_columns(pa.table(ticks)) if is_columns else _from_messages(ticks))

    def levels_through(self, time: datetime | str | int) -> list[Level]:
        """The levels of each boundary up to `time` not yet returned, starting at the first tick, by time and ticker.

        Days are closed and rolled on the way. A tick fed after its boundary was returned counts from the next.
        """
        engine, opener = self._engine, self._opener
        try:
            through_ns = parse_time(time.isoformat() if isinstance(time, datetime) else time)
        except Refusal as refusal:
            raise InputError(Fault("time", None, refusal.detail, "Give a time with its zone.")) from None
        if not engine.time_ns and engine.waiting.next_due_ns != NEVER_NS:
            engine.time_ns = engine.waiting.next_due_ns - 1
        levels = self._unreturned
        while 0 < engine.time_ns < through_ns:
            if opener.due_ns <= engine.time_ns + 1:
                engine.open(opener.open(engine.time_ns + 1, engine.markets.feed_prices()))
            if opener.failures:
                raise failure_of(opener.failures)
            levels += (level for batch in engine.advance(min(through_ns, opener.due_ns - 1)) for level in batch)
        levels.sort(key=lambda level: (level.ts, level.ticker))
        count = bisect_right(levels, to_datetime(through_ns), key=lambda level: level.ts)
        self._unreturned = levels[count:]
        return levels[:count]


def _refused(row: int | None, refusal: Refusal) -> InputError:
    place = "ticks" if row is None else f"ticks[{row}]"
    return InputError(Fault(place, None, refusal.detail, "None of these ticks was taken; mend it and feed them again."))


def _from_messages(messages: Iterable[Mapping[str, Any]]) -> TickBatch:
    events = []
    for row, message in enumerate(messages):
        try:
            events.append(parse_message(_as_json(message) if isinstance(message, Mapping) else message))
        except Refusal as refusal:
            raise _refused(row, refusal) from None
    return TickBatch.of(events)


def _as_json(message: Mapping[str, Any]) -> dict[str, Any]:
    """Datetimes and NumPy's numbers, as JSON would carry them."""
    return {
        name: value.isoformat() if isinstance(value, datetime) else value.item() if hasattr(value, "item") else value
        for name, value in message.items()
    }


def _from_columns(table: pa.Table) -> TickBatch:
    try:
        batch, bad = parse_columns(table)
    except Refusal as refusal:
        raise _refused(None, refusal) from None
    if bad.any():
        raise _refused(int(bad.argmax()), explain_row(table, batch, int(bad.argmax())))
    return batch
