"""The `close` and `correction` messages."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import Any

import orjson

from streamer.ledger.records import CloseRecord, OutboxItem
from streamer.model.book import Book
from streamer.model.errors import CalendarError
from streamer.model.times import DAY_NS, format_instant, midnight_ns, whole_second
from streamer.service.eod.records import same_level


def announcements(
    book: Book, record: CloseRecord, previous: CloseRecord | None, replaced: CloseRecord | None = None, reason: str = ""
) -> Iterator[OutboxItem]:
    """One message on each broker for each ticker; for a later version, only if level, divisor or status changed."""
    before = {level.ticker: float(level.published) for level in previous.levels} if previous else {}
    old = {level.ticker: level for level in replaced.levels} if replaced else {}
    stamp = _stamp(book, record.index, record.day)
    for level in record.levels:
        was = old.pop(level.ticker, None)
        if was is None or not same_level(was, level):
            status = {"status": level.status, **({"reasons": level.reasons.split()} if level.reasons else {})}
            figures: dict[str, Any] = {"level": float(level.published), "divisor": level.divisor}
            figures["previous_close"] = before.get(level.ticker)
            correction = {"replaces": was and float(was.published), "reason": reason} if record.version > 1 else {}
            yield from _items(stamp, record, record.version, level.ticker, status | figures | correction)
    if replaced:
        yield from withdrawals(book, replaced, record.version, reason, keep={level.ticker for level in record.levels})


def withdrawals(
    book: Book, record: CloseRecord, version: int, reason: str, keep: Collection[str] = ()
) -> Iterator[OutboxItem]:
    for level in record.levels:
        if level.ticker not in keep:
            fields = {"status": "withdrawn", "level": None, "replaces": float(level.published), "reason": reason}
            yield from _items(_stamp(book, record.index, record.day), record, version, level.ticker, fields)


def _items(
    stamp: str, record: CloseRecord, version: int, ticker: str, fields: Mapping[str, object]
) -> Iterator[OutboxItem]:
    body = orjson.dumps(
        {
            "ticker": ticker,
            "ts": stamp,
            "type": "close" if version == 1 else "correction",
            "date": record.day,
            "version": version,
            "currency": record.currency_of(ticker),
            **fields,
        }
    )
    yield OutboxItem("kafka", ticker, body)
    yield OutboxItem("mqtt", ticker, body)


def _stamp(book: Book, index: str, day: date) -> str:
    """The end of the day's window, which no earlier message of that day comes after.

    A closure may be declared once levels or a close have gone out, so an override never brings it forward.
    """
    ends_ns = []
    for calendars in (book.calendars, book.calendars.as_scheduled):
        with suppress(CalendarError):  # a withdrawn day has no window
            ends_ns.append(calendars.window(book.indices[index], day)[1])
    return format_instant(whole_second(max(ends_ns, default=midnight_ns(day) + DAY_NS - 1)))
