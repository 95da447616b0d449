"""`/indices/{id}/constituents` and `/indices/{id}/actions`: the rows of the daily files, by the code that writes them.

The ledger holds each closing holding whole. The next opening and the actions also need the book.
"""

import math
import os
from collections.abc import Mapping
from datetime import date
from functools import partial
from hashlib import blake2b

import orjson
from sqlalchemy import Connection

from streamer.book.writing import Cell
from streamer.eod.roll import Roll
from streamer.ledger import reading
from streamer.ledger.feed import read_feed
from streamer.ledger.records import CloseRecord
from streamer.model.book import Book
from streamer.model.calendars import LONGEST_CLOSURE, ONE_DAY
from streamer.model.feed_prices import FeedPrices
from streamer.service.api.answers import Page, Refusal
from streamer.service.api.queries import Query
from streamer.service.api.tickers import Directory
from streamer.service.eod.csv_columns import Rows
from streamer.service.eod.files import HEADERS, closing_table, next_open_table
from streamer.service.eod.history import INDEX_ERRORS, IndexHistory, resume
from streamer.service.eod.upcoming import ACTION_NOTICE, upcoming_rows

_SAME_NUMBER = 1e-10


def constituents(connection: Connection | None, directory: Directory, query: Query) -> Page:
    book = directory.book
    connection, record = _close(connection, book, query)
    if query.values.get("at") != "next_open":
        return _page(query, record, "closing", closing_table(record).rows(_as_it_is))
    series = _series(connection, book, record)
    try:
        rolled = series.rolled()
        assert rolled is not None
        rows = next_open_table(series, rolled).rows(_as_it_is)
    except INDEX_ERRORS as error:
        raise _book_fault(book, f"{record.index} cannot be opened after {record.day}: {error}") from None
    following = reading.close_after(connection, record.index, record.day)
    if following and not _leads_to(rolled, following, book):
        raise Refusal(
            "book_fault",
            f"The book no longer gives the opening that {record.index} was closed with on {following.day}. "
            f"Until that day is restated, use the daily file {record.day}/{record.index}.next_open.csv.",
        )
    return _page(query, record, "next_open", rows)


def actions(connection: Connection | None, directory: Directory, query: Query) -> Page:
    book = directory.book
    connection, record = _close(connection, book, query)
    try:
        rolled = _series(connection, book, record).rolled()
    except INDEX_ERRORS:
        rolled = None  # as in the daily file, which then lists the actions of the closing members
    # The file leaves out a row that cannot be read. A client would take that for no action.
    members = {*record.members.symbols, *(book.instruments.names(rolled.opened.holding.members) if rolled else ())}
    for action in book.actions_between(record.day, record.day + ACTION_NOTICE):
        if action.faults and action.symbol in members and action.is_for(record.index):
            raise _book_fault(book, f"An action of {action.symbol} cannot be read: {action.faults[0]}")
    return _page(query, record, "actions", upcoming_rows(record, rolled, book, _as_it_is))


def _close(connection: Connection | None, book: Book, query: Query) -> tuple[Connection, CloseRecord]:
    """That of the date asked for, or else the latest. An index that has left the book keeps its history."""
    index, day = query.subject, query.cursor.day or query.values.get("date")
    before = {index: day + ONE_DAY if day and day < date.max else date.max}
    record = reading.closes_before(connection, before).get(index) if connection else None
    if connection and record and day in (None, record.day):
        return connection, record
    if record:
        raise Refusal("not_found", f"{index} has no close on {day}. The last one before it is on {record.day}.")
    if connection and (first := reading.close_after(connection, index, date.min)):
        raise Refusal("not_found", f"{index} has no close on {day}. Its first is on {first.day}.")
    if index in book.indices or index in book.stopped:
        raise Refusal("not_found", f"{index} has no official close yet. `streamer eod` makes them.")
    raise Refusal("not_found", f"There is no index {index!r}. /v1/tickers gives each ticker's index.")


def _series(connection: Connection, book: Book, record: CloseRecord) -> IndexHistory:
    index = record.index
    if index in book.stopped or index in book.refused:
        raise Refusal("book_fault", f"The book of {index} has a fault. `streamer check` lists it.")
    if index not in book.indices:
        raise Refusal("not_found", f"{index} has left the book, so only its closing holdings are known.")
    if record.day < book.indices[index].base_date:
        raise Refusal("book_fault", f"The base date of {index} is now after its close of {record.day}.")
    feed_of = partial(_feed_for, book=book, record=record)
    return resume(connection, book, {index: record.day + ONE_DAY}, feed_of).series[index]


def _feed_for(connection: Connection, after: date, book: Book, record: CloseRecord) -> FeedPrices:
    """Of the feed's prices, which may be years of a whole market, only those that this one roll could use."""
    symbols, through = {*record.members.symbols}, record.day + LONGEST_CLOSURE
    for composition in book.compositions[record.index]:
        if (composition.fixing or composition.date) <= record.day <= composition.date:
            symbols.update(book.instruments.names(composition.members))
    for action in book.actions_between(after, through):
        symbols.update((action.symbol, action.other) if action.other else ())
    return read_feed(connection, after, through, sorted(symbols))


def _leads_to(rolled: Roll, following: CloseRecord, book: Book) -> bool:
    opened = rolled.opened
    shares = dict(zip(book.instruments.names(opened.holding.members), opened.holding.shares.tolist(), strict=True))
    stored = dict(zip(following.members.symbols, following.members.shares.tolist(), strict=True))
    divisors = [{str(name): each for name, each in side.divisors.items()} for side in (opened, following.valuation)]
    return opened.day == following.day and _same(shares, stored) and _same(*divisors)


def _same(one: Mapping[str, float], other: Mapping[str, float]) -> bool:
    return one.keys() == other.keys() and all(math.isclose(one[key], other[key], rel_tol=_SAME_NUMBER) for key in one)


def _page(query: Query, record: CloseRecord, kind: str, rows: Rows) -> Page:
    """Weights from two versions of a holding would not add up, so a change between two pages is refused."""
    whole = [[None if cell == "" else cell for cell in row] for row in rows]
    digest = blake2b(orjson.dumps([record.version, whole]), digest_size=8).hexdigest()
    if query.cursor.digest not in ("", digest):
        raise Refusal("changed", f"The list for {record.day} has changed since its first page. Start again.")
    columns, start, end = (*HEADERS[kind], "version"), query.cursor.row, query.cursor.row + query.limit
    cells = ((record.day, record.index, *row, record.version) for row in whole[start:end])
    cursor = query.next(day=record.day, row=end, digest=digest) if end < len(whole) else None
    return Page([dict(zip(columns, row, strict=True)) for row in cells], columns, cursor)


def _book_fault(book: Book, detail: str) -> Refusal:
    """A client has no need to know where the book is kept."""
    return Refusal("book_fault", detail.replace(f"{book.folder}{os.sep}", ""))


def _as_it_is(cell: Cell) -> Cell:
    """A symbol is made safe for a spreadsheet only if it is written as CSV."""
    return cell
