"""Whether a day can be closed yet, and what stood in for the prices and fixings that it lacks."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from streamer.eod.closing import Close
from streamer.eod.market import Fixing, Market, Source
from streamer.eod.rebalance import ENTRY_LOOKBACK, before_renames
from streamer.eod.roll import Roll
from streamer.model.actions import Action
from streamer.model.arrays import Flags, Positions
from streamer.model.book import Book, Composition
from streamer.model.calendars import ONE_DAY, Session, local_ns
from streamer.model.definitions import IndexDefinition
from streamer.model.times import DAY_NS, SECOND_NS, day_number, from_day_number

MOST_UNPRICED = 0.5
# Time for the closing auctions to print, and for the live service to record them.
SETTLING_NS = 30 * 60 * SECOND_NS
# A close time further than this before the last bell is one on the next morning.
_EARLIEST_BEFORE_BELL_NS = DAY_NS // 4

FallbackKind = Literal["feed_close", "last_trade", "carried", "shut", "joined", "sized", "fixing"]


@dataclass(frozen=True)
class Fallback:
    """On `day`, a symbol or pair took something other than the book's figure for that day."""

    day: date
    kind: FallbackKind
    name: str
    taken_from: date | None


def _sessions(book: Book, members: Positions, day: date) -> dict[int, Session]:
    """The members' exchanges that trade on the day, by their code."""
    exchanges, codes = book.instruments.by_exchange
    sessions = ((code, book.calendars.session(exchanges[code], day)) for code in set(codes[members].tolist()))
    return {code: session for code, session in sessions if session}


def on_open_exchange(book: Book, members: Positions, day: date) -> Flags:
    exchanges, codes = book.instruments.by_exchange
    is_open = np.zeros(len(exchanges), np.bool_)
    is_open[list(_sessions(book, members, day))] = True
    return is_open[codes[members]]


def closing_times(index: IndexDefinition, members: Positions, day: date, book: Book) -> tuple[int, int]:
    """When the day has ended, and when it is due to be closed."""
    window_end_ns = book.calendars.window(index, day)[1]
    bells = [session.close_ns for session in _sessions(book, members, day).values()]
    if index.close.time is None:
        ended_ns = max([window_end_ns, *bells])
        return ended_ns, ended_ns + SETTLING_NS
    timezone = index.close.timezone or index.intraday.timezone or book.calendars.timezone(index.calendar)
    due_ns = local_ns(day, index.close.time, timezone)
    if due_ns < _usual_last_bell_ns(book, members, day) - _EARLIEST_BEFORE_BELL_NS:
        due_ns = local_ns(day + ONE_DAY, index.close.time, timezone)
    if bells and due_ns <= max(bells):
        return max(bells), max(bells) + SETTLING_NS
    return max([min(window_end_ns, due_ns), *bells]), due_ns


def _usual_last_bell_ns(book: Book, members: Positions, day: date) -> int:
    """When the last exchange would shut on a full day, so that a holiday cannot change what a close time means."""
    exchanges, codes = book.instruments.by_exchange
    bells = []
    for code in set(codes[members].tolist()):
        full_day = day
        while not (session := book.calendars.session(exchanges[code], full_day)) or session.early_close:
            full_day = book.calendars.previous_day(exchanges[code], full_day)
        bells.append(session.close_ns + (day - full_day).days * DAY_NS)
    return max(bells)


def unpriced_share(index: IndexDefinition, close: Close, is_open: Flags) -> float:
    """Of the value on exchanges that traded that day, the share with no price of that day."""
    values = close.holding.values(index, close.fx)
    stale = close.holding.price_days < day_number(close.day)
    total = values[is_open].sum()
    return float(values[is_open & stale].sum() / total) if total else 0.0


def fixings_used(index: IndexDefinition, members: Positions, day: date, market: Market) -> dict[str, Fixing]:
    currencies, codes = market.book.instruments.by_currency
    routes = (market.route(currencies[code], index.currency, day) for code in sorted(set(codes[members].tolist())))
    return {pair: fixing for route in routes for pair, fixing in route.items()}


def fixings_of_action(action: Action, day: date, market: Market) -> dict[str, Fixing]:
    instruments = market.book.instruments
    quoted_in = instruments.currencies[instruments.position[action.symbol]]
    return dict(market.route(action.currency, quoted_in, day)) if action.currency else {}


def close_fallbacks(index: IndexDefinition, close: Close, is_open: Flags, market: Market) -> Iterator[Fallback]:
    holding, symbols, day = close.holding, market.book.instruments.symbols, close.day
    stale = holding.price_days < day_number(day)
    for row in np.flatnonzero(stale | (close.sources != Source.BOOK)):
        kind: FallbackKind = "feed_close" if close.sources[row] == Source.FEED_CLOSE else "last_trade"
        if stale[row]:
            kind = "carried" if is_open[row] else "shut"
        yield Fallback(day, kind, symbols[holding.members[row]], price_date(holding.price_days[row]))
    yield from _old_fixings(fixings_used(index, holding.members, day, market), day)


def roll_fallbacks(index: IndexDefinition, rolled: Roll, market: Market) -> Iterator[Fallback]:
    """Old figures that priced a joining member, fixed shares early, or converted an action's amount."""
    closed, holding = rolled.opened.previous, rolled.rebalanced
    if holding is not closed.holding:
        stale = (holding.price_days < day_number(closed.day)) & ~np.isin(holding.members, closed.holding.members)
        for member, number in zip(holding.members[stale], holding.price_days[stale], strict=True):
            yield Fallback(closed.day, "joined", market.book.instruments.symbols[member], price_date(number))
        yield from _old_fixings(fixings_used(index, holding.members, closed.day, market), closed.day)
    for change in rolled.changes:
        if isinstance(change.cause, Action):
            yield from _old_fixings(fixings_of_action(change.cause, closed.day, market), closed.day)
        else:
            yield from sizing_fallbacks(index, change.cause, market)


def sizing_fallbacks(index: IndexDefinition, composition: Composition, market: Market) -> Iterator[Fallback]:
    """Old figures that turned weights into shares on an earlier fixing day."""
    day, book = composition.fixing, market.book
    if day is None or not composition.by_weight:
        return
    members = before_renames(composition.members, book.actions_between(day, composition.date), market)
    quotes = market.quotes(day - ENTRY_LOOKBACK, day)
    # One with no recent price at all is in the index already, which has reported carrying it.
    for member in members[(quotes.days[members] < day_number(day)) & ~np.isnan(quotes.prices[members])]:
        yield Fallback(day, "sized", book.instruments.symbols[member], price_date(quotes.days[member]))
    yield from _old_fixings(fixings_used(index, members, day, market), day)


def price_date(number: int) -> date | None:
    """A child of a spin-off has no price's day until it trades."""
    return from_day_number(int(number)) if number else None


def _old_fixings(fixings: dict[str, Fixing], day: date) -> Iterator[Fallback]:
    return (Fallback(day, "fixing", pair, fixing.day) for pair, fixing in fixings.items() if fixing.day < day)
