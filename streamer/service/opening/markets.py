"""What an opening says about the markets at large: hours, coming ex-dates and the guard's references."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from streamer.engine.compile import compile_hours
from streamer.engine.inputs import SHUT, Cohort, ListedFixing, Opening
from streamer.eod.completeness import SETTLING_NS
from streamer.eod.last_prices import ENTRY_LOOKBACK
from streamer.eod.market import Market, PriceSource
from streamer.eod.reference_prices import price_adjustments, stated_child_prices
from streamer.model.arrays import Floats, Ints
from streamer.model.book import Book
from streamer.model.calendars import ONE_DAY, Session, days_from, local_ns
from streamer.model.currencies import major_unit
from streamer.model.errors import CalendarError
from streamer.model.times import day_number, from_day_number, midnight_ns, utc_day

# An opening looks this far back and ahead, so it must be renewed well within that time.
HORIZON = timedelta(days=16)
RENEWAL = timedelta(days=7)


def assemble_opening(
    market: Market, now_ns: int, replaces: list[str], cohorts: list[Cohort], *, is_first: bool
) -> Opening:
    """All but the cohorts follows from the book, the feed and the time, whichever indices are being opened."""
    book, today = market.book, utc_day(now_ns)
    exchanges, exchange_of = book.instruments.by_exchange
    sessions = [_sessions(book, exchange, today - HORIZON, today + HORIZON) for exchange in exchanges]
    hours = compile_hours(sessions, [_utc_offset_ns(book, exchange, today) for exchange in exchanges])
    span = today - 2 * HORIZON, today + HORIZON
    # Only days that are over: a book for replay also holds closes that are still to come.
    ended = hours.ended_day[hours.row(now_ns)][exchange_of]
    closes, close_days = np.full(len(ended), np.nan), np.zeros(len(ended), np.int64)
    if is_first:  # after that the engine remembers them
        closes, close_days = _old_closes(market, today - ENTRY_LOOKBACK, span[0])
    for number in np.unique(ended[ended != SHUT]).tolist():
        quotes = market.quotes(from_day_number(number) - ENTRY_LOOKBACK, from_day_number(number))
        rows = (ended == number) & ~np.isnan(quotes.prices)
        closes[rows], close_days[rows] = quotes.prices[rows], quotes.days[rows]
    adjustments = [
        (
            each.instrument,
            day_number(each.ex_date),
            each.source,
            each.scale,
            each.offset,
            each.only_lowers,
            each.explains_any_move,
        )
        for each in price_adjustments(market, *span)
    ]
    book_closes = [
        (day_number(day), listed.members[wanted], listed.prices[wanted])
        for day in days_from(today - HORIZON, today + RENEWAL + ONE_DAY)
        if (listed := book.closes.get(day)) and (wanted := ended[listed.members] <= day_number(day)).any()
    ]
    return Opening(
        replaces=replaces,
        cohorts=cohorts,
        hours=hours,
        adjustments=adjustments,
        closes=closes,
        close_days=close_days,
        fixings=listed_fixings(market, today - 2 * ONE_DAY, today + RENEWAL),
        book_closes=book_closes,
        child_prices=list(stated_child_prices(market, *span)),
    )


def listed_fixings(market: Market, first: date, last: date) -> list[ListedFixing]:
    """Each that is the latest of its pair on one of these days, oldest first."""
    return [
        (*fixing, fixing.pair in market.listed_fixings.get(from_day_number(fixing.day), ()))
        for fixing in dict.fromkeys(each for day in days_from(first, last) for each in market.fixings(day))
    ]


def first_feed_days(market: Market, previous_day: date, day: date, opens_ns: int) -> Ints:
    """For each instrument, the first trading day on which the feed can still change an index's price for it.

    The book's close of a day comes before anything that the feed says of it, unless that day is still being traded.
    """
    quotes = market.quotes(previous_day - ONE_DAY, day - ONE_DAY)
    exchanges, exchange_of = market.book.instruments.by_exchange
    days, is_booked = np.maximum(quotes.days, day_number(previous_day)), quotes.sources == PriceSource.BOOK
    for code, exchange in enumerate(exchanges):
        for session in _sessions(market.book, exchange, previous_day, day - ONE_DAY):
            if session.close_ns > opens_ns:
                is_booked &= (exchange_of != code) | (days != day_number(session.day))
    return np.asarray(days + is_booked)


def fixing_routes(
    market: Market, currency: str, day: date
) -> tuple[dict[str, list[tuple[str, int, float]]], dict[str, int]]:
    """From each quote currency into `currency`, by the same fixings as that day's close; and how old those are."""
    routes, days = {}, {}
    for major in sorted({major_unit(quoted)[0] for quoted in market.book.quote_currencies}):
        route = market.route(major, currency, day) or ()
        routes[major] = [(fixing.pair, power, fixing.rate) for fixing, power in route]
        days[major] = min((fixing.day for fixing, _ in route), default=0)
    return routes, days


def trades_between(book: Book, after: date, before: date) -> bool:
    """Whether any exchange has a trading day strictly between these two."""
    exchanges = book.instruments.by_exchange[0]
    return any(_sessions(book, exchange, after + ONE_DAY, before - ONE_DAY) for exchange in exchanges)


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
    today, settled_ns = utc_day(now_ns), now_ns - SETTLING_NS
    recent = (_sessions(book, exchange, today - ONE_DAY, today) for exchange in book.instruments.by_exchange[0])
    return min([today, *(each.day - ONE_DAY for listed in recent for each in listed if each.close_ns > settled_ns)])


def finished_ns(book: Book, day: date) -> int:
    """When `last_finished_day` reaches that day."""
    listed = (each for exchange in book.instruments.by_exchange[0] for each in _sessions(book, exchange, day, day))
    return max([midnight_ns(day), *(each.close_ns + SETTLING_NS for each in listed)])


def _sessions(book: Book, exchange: str, first: date, last: date) -> Sequence[Session]:
    """A day that the calendar cannot answer for is left out; `calendar_errors` stops the indices that need it."""
    sessions = []
    for day in days_from(first, last):
        with suppress(CalendarError):
            sessions.append(book.calendars.session(exchange, day))
    return [session for session in sessions if session]


def _utc_offset_ns(book: Book, exchange: str, day: date) -> int:
    with suppress(CalendarError):
        return midnight_ns(day) - local_ns(day, timedelta(), book.calendars.timezone(exchange))
    return 0


def _old_closes(market: Market, through: date, adjusted_through: date) -> tuple[Floats, Ints]:
    """Each instrument's last close in the book up to that day, adjusted for the ex-dates that the guard is not told."""
    book = market.book
    closes, days = np.full(len(book.instruments), np.nan), np.zeros(len(book.instruments), np.int64)
    for day in sorted(day for day in book.closes if day <= through):
        listed = book.closes[day]
        closes[listed.members], days[listed.members] = listed.prices, day_number(day)
    if days.any():
        for each in price_adjustments(market, from_day_number(int(days[days > 0].min())), adjusted_through):
            if days[each.instrument] < day_number(each.ex_date):
                closes[each.instrument] = each.apply(float(closes[each.source]))
                days[each.instrument] = days[each.source]
    return closes, days
