"""What each of the four daily files holds."""

from collections.abc import Iterator, Sequence
from datetime import date
from hashlib import sha256

import numpy as np

from streamer.book.writing import Cell
from streamer.eod.basket import Holding
from streamer.eod.completeness import price_date
from streamer.eod.market import PriceSource
from streamer.eod.roll import Roll
from streamer.ledger.records import CloseRecord, OutboxItem
from streamer.model.definitions import VARIANTS, Variant
from streamer.service.eod.csv_columns import csv_lines, line_start
from streamer.service.eod.file_delivery import file_item
from streamer.service.eod.history import INDEX_ERRORS, IndexHistory
from streamer.service.eod.member_table import MemberTable, OwnPrices
from streamer.service.eod.records import ACTION_TERMS
from streamer.service.eod.upcoming import upcoming_lines

_MEMBER = ("date", "index", "symbol", "currency", "shares", "price", "price_date", "fx", "value", "weight")
_STATUS = ("status", "reasons")
HEADERS = {
    "closing": (*_MEMBER, "source"),
    "next_open": (*_MEMBER, "open_date", "gross_price", "net_price"),
    "actions": ("date", "index", "ex_date", "symbol", "type", *ACTION_TERMS),
    "values": (
        "date",
        "index",
        "ticker",
        "variant",
        "currency",
        "level",
        "divisor",
        "next_divisor",
        "version",
        *_STATUS,
    ),
}
_SOURCES = {str(source.value): source.name.lower() for source in PriceSource}


def closing_file(record: CloseRecord) -> OutboxItem:
    return file_item(record.index, record.day, "closing", closing_table(record))


def closing_table(record: CloseRecord) -> MemberTable:
    members, valuation, day = record.members, record.valuation, str(record.day)
    older, sources = valuation.older_prices, valuation.sources
    return MemberTable(
        HEADERS["closing"],
        _row_start(record),
        members,
        np.asarray(valuation.prices),
        valuation.price_decimals,
        [older.get(symbol, day) for symbol in members.symbols] if older else day,
        valuation.fx,
        _SOURCES[sources[0]] if sources == sources[0] * len(sources) else [_SOURCES[each] for each in sources],
    )


def opening_files(series: IndexHistory, record: CloseRecord, written: str = "") -> tuple[str, list[OutboxItem]]:
    """The three files of the series' last close that depend on the roll, and their digest.

    There are none if that digest is `written` already. If the roll fails, there is no next-open file.
    """
    try:
        rolled = series.rolled()
    except INDEX_ERRORS:
        rolled = None
    bodies: dict[str, MemberTable | bytes | None] = {
        "next_open": next_open_table(series, rolled) if rolled else None,
        "actions": _file("actions", record, upcoming_lines(record, rolled, series.market.book)),
        "values": _file("values", record, csv_lines(_values(record, rolled))),
    }
    contents = b"".join(each.packed if isinstance(each, MemberTable) else each or b"" for each in bodies.values())
    if (digest := sha256(contents).hexdigest()[:32]) == written:
        return digest, []
    return digest, [file_item(record.index, record.day, kind, body) for kind, body in bodies.items()]


def _file(kind: str, record: CloseRecord, lines: Sequence[str]) -> bytes:
    """The lines are without their start."""
    return line_start(*_row_start(record)).join([",".join(HEADERS[kind]) + "\n", *lines]).encode()


def removals(index: str, day: date) -> list[OutboxItem]:
    return [file_item(index, day, kind, None) for kind in HEADERS]


def _row_start(record: CloseRecord) -> tuple[str, str]:
    return str(record.day), record.index


def next_open_table(series: IndexHistory, rolled: Roll) -> MemberTable:
    opened, index = rolled.opened, series.index
    holding, days, stored = opened.holding, opened.holding.price_days, series.stored(opened.holding, opened.day)
    dates = {
        day: str(price_date(day) or "") for day in (days[:1] if (days == days[0]).all() else np.unique(days)).tolist()
    }
    return MemberTable(
        HEADERS["next_open"],
        (str(opened.previous.day), index.id),
        stored,
        holding.prices,
        index.rounding.price,
        [dates[day] for day in days.tolist()] if len(dates) > 1 else dates[int(days[0])],
        stored.rates_by_currency(series.market.fx(index, holding.members, opened.previous.day, opened.day)),
        str(opened.day),
        [_own_prices(holding, each) if each in opened.divisors else None for each in VARIANTS[1:]],
    )


def _own_prices(holding: Holding, variant: Variant) -> OwnPrices:
    if variant not in holding.overrides:
        return [], []
    rows = ((prices := holding.prices_for(variant)) != holding.prices).nonzero()[0]
    return rows.tolist(), prices[rows].tolist()


def _values(record: CloseRecord, rolled: Roll | None) -> Iterator[Sequence[Cell]]:
    upcoming = {str(variant): divisor for variant, divisor in rolled.opened.divisors.items()} if rolled else {}
    for level in record.levels:
        divisors = level.divisor, upcoming.get(level.variant)
        status = level.status or "firm", level.reasons
        yield (
            level.ticker,
            level.variant,
            record.currency_of(level.ticker),
            level.published,
            *divisors,
            record.version,
            *status,
        )
