"""What an opening book says about the markets at large: hours, coming ex-dates and the guard's references."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from streamer.engine.compile import compile_hours
from streamer.engine.setup import SHUT, Cohort, OpeningBook
from streamer.eod.adjustments import price_adjustments
from streamer.eod.market import Market
from streamer.eod.rebalance import ENTRY_LOOKBACK
from streamer.model.book import Book
from streamer.model.calendars import ONE_DAY, Session, local_ns
from streamer.model.currencies import find_route, major_unit
from streamer.model.errors import CalculationError, CalendarError
from streamer.model.times import day_number, from_day_number, midnight_ns, span_ns, utc_day

# An opening book looks this far back and ahead, so it must be renewed well within that time.
HORIZON = timedelta(days=16)
RENEWAL = timedelta(days=7)
_CLOSES_DUE = timedelta(minutes=30)


def opening_book(market: Market, now_ns: int, replaces: list[str], cohorts: list[Cohort]) -> OpeningBook:
    book, today = market.book, utc_day(now_ns)
    exchanges, exchange_of = book.instruments.by_exchange
    sessions = [_sessions(book, exchange, today - HORIZON, today + HORIZON) for exchange in exchanges]
    hours = compile_hours(sessions, [_utc_offset_ns(book, exchange, today) for exchange in exchanges])
    # Only days that are over: a book for replay also holds closes that are still to come.
    ended = hours.ended_day[hours.row(now_ns)][exchange_of]
    closes, close_days = np.full(len(ended), np.nan), np.zeros(len(ended), np.int64)
    for number in np.unique(ended[ended != SHUT]).tolist():
        quotes, rows = market.quotes(from_day_number(number) - ENTRY_LOOKBACK, from_day_number(number)), ended == number
        closes[rows], close_days[rows] = quotes.prices[rows], quotes.days[rows]
    adjustments = [
        (each.instrument, day_number(each.ex_date), each.source, each.scale, each.offset, each.only_lowers)
        for each in price_adjustments(market, today - 2 * HORIZON, today + HORIZON)
    ]
    fixed_by = max([today - ONE_DAY, *(min(today, from_day_number(cohort.previous_day)) for cohort in cohorts)])
    return OpeningBook(replaces, cohorts, hours, adjustments, closes, close_days, _currency_values(market, fixed_by))


def fixing_routes(
    market: Market, currency: str, day: date
) -> tuple[dict[str, list[tuple[str, int, float]]], dict[str, int]]:
    """From each quote currency into `currency`, by the same fixings as that day's close; and how old those are."""
    routes, days = {}, {}
    for major in sorted({major_unit(quoted)[0] for quoted in market.book.instruments.by_currency[0]}):
        fixings = market.route(major, currency, day)
        routes[major] = [
            (pair, power, fixings[pair].rate) for pair, power in find_route(major, currency, fixings) or ()
        ]
        days[major] = min((day_number(fixing.day) for fixing in fixings.values()), default=0)
    return routes, days


def calendar_errors(book: Book, day: date) -> dict[int, CalendarError]:
    """The exchanges, by position, whose hours on that day are unknown."""
    errors = {}
    for position, exchange in enumerate(book.instruments.by_exchange[0]):
        try:
            book.calendars.session(exchange, day)
        except CalendarError as error:
            errors[position] = error
    return errors


def last_finished_day(book: Book, now_ns: int) -> date:
    """The last day on which every exchange has shut and has had time to send its closes."""
    today, settled_ns = utc_day(now_ns), now_ns - span_ns(_CLOSES_DUE)
    recent = (_sessions(book, exchange, today - ONE_DAY, today) for exchange in book.instruments.by_exchange[0])
    return min([today, *(each.day - ONE_DAY for listed in recent for each in listed if each.close_ns > settled_ns)])


def _sessions(book: Book, exchange: str, first: date, last: date) -> Sequence[Session]:
    """A day that the calendar cannot answer for is left out; `calendar_errors` stops the indices that need it."""
    sessions = []
    for offset in range((last - first).days + 1):
        with suppress(CalendarError):
            sessions.append(book.calendars.session(exchange, first + timedelta(days=offset)))
    return [session for session in sessions if session]


def _utc_offset_ns(book: Book, exchange: str, day: date) -> int:
    with suppress(CalendarError):
        return midnight_ns(day) - local_ns(day, timedelta(), book.calendars.timezone(exchange))
    return 0


def _currency_values(market: Market, day: date) -> dict[str, float]:
    mentions = [currency for pair in market.fixings(day) for currency in (pair[:3], pair[3:])]
    currencies, values = sorted(set(mentions)), {}
    common = max(currencies, key=mentions.count, default="")
    for currency in currencies:
        with suppress(CalculationError):
            values[currency] = market.convert(currency, common, day)
    return values
