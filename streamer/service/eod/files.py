"""What each of the four daily files holds."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from hashlib import sha256
from weakref import WeakKeyDictionary

import numpy as np

from streamer.book.writing import Cell, as_text
from streamer.eod.basket import Holding
from streamer.eod.completeness import price_date
from streamer.eod.market import PriceSource
from streamer.eod.roll import Roll
from streamer.ledger.records import CloseRecord, OutboxItem
from streamer.model.actions import Action
from streamer.model.book import Book
from streamer.model.definitions import VARIANTS, Variant
from streamer.service.eod.csv_columns import Escape, Rows, line_start, rows_as_csv
from streamer.service.eod.file_delivery import file_item
from streamer.service.eod.history import INDEX_ERRORS, IndexHistory
from streamer.service.eod.member_table import MemberTable, OwnPrices
from streamer.service.eod.records import ACTION_TERMS

ACTION_NOTICE = timedelta(days=30)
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
# By `id`. Each action is spelt once, though it is in the files of many indices for a month.
_ACTION_LINES: WeakKeyDictionary[Book, dict[int, str]] = WeakKeyDictionary()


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
        [older.get(symbol, day) for symbol in members.symbol_column.to_pylist()] if older else day,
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
    start = _row_start(record)
    bodies: dict[str, MemberTable | bytes | None] = {
        "next_open": next_open_table(series, rolled) if rolled else None,
        "actions": _with_header("actions", _upcoming_lines(record, rolled, series.market.book)),
        "values": _with_header("values", rows_as_csv(start, _values(record, rolled))),
    }
    contents = b"".join(each.packed if isinstance(each, MemberTable) else each or b"" for each in bodies.values())
    if (digest := sha256(contents).hexdigest()[:32]) == written:
        return digest, []
    return digest, [file_item(record.index, record.day, kind, body) for kind, body in bodies.items()]


def _with_header(kind: str, lines: str) -> bytes:
    return f"{','.join(HEADERS[kind])}\n{lines}".encode()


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


def upcoming_rows(record: CloseRecord, rolled: Roll | None, book: Book, escape: Escape) -> Rows:
    return (_action_row(action, escape) for action in _upcoming(record, rolled, book))


def _upcoming_lines(record: CloseRecord, rolled: Roll | None, book: Book) -> str:
    start, known, lines = line_start(*_row_start(record)), _ACTION_LINES.setdefault(book, {}), [""]
    for action in _upcoming(record, rolled, book):
        if (line := known.get(id(action))) is None:
            line = known[id(action)] = rows_as_csv((), [_action_row(action, as_text)])
        lines.append(line)
    return start.join(lines)


def _action_row(action: Action, escape: Escape) -> Sequence[Cell]:
    return str(action.ex_date), *(escape(getattr(action, name)) for name in ("symbol", "type", *ACTION_TERMS))


def _upcoming(record: CloseRecord, rolled: Roll | None, book: Book) -> Iterator[Action]:
    position = book.instruments.position
    if rolled:
        holdings = rolled.opened.previous.holding, rolled.rebalanced, rolled.opened.holding
        members = np.concatenate([each.members for each in holdings])
    else:
        members = book.instruments.positions([symbol for symbol in record.members.symbols if symbol in position])
    if not (actions := book.actions_near(members, record.day, record.day + ACTION_NOTICE)):
        return
    is_held = np.zeros(len(position), np.bool_)
    is_held[members] = True
    for action in actions:
        if is_held[position[action.symbol]] and action.is_for(record.index) and not action.faults:
            yield action
            if action.type in ("rename", "replacement") and action.other:
                is_held[position[action.other]] = True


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
