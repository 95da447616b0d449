"""`streamer init --prices`: a new book with an equal-weight index of the files' symbols."""

from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path

import numpy as np

from streamer.book.downloads.prices import Stated
from streamer.book.starter import MAIN_INDEX, SETTINGS, equal_weight_definition, require_empty
from streamer.model.arrays import Ints
from streamer.model.currencies import find_route, major_unit
from streamer.model.errors import Fault, InputError
from streamer.model.times import day_number, from_day_number
from streamer.service.importing.draft import Draft, drafting
from streamer.service.importing.prices import Priced, Venue, add_prices
from streamer.service.importing.report import Report

_EARLIEST_BASE = date(1950, 1, 1)
_LONG_AGO_DAYS = 10


def start_book(folder: Path, paths: Sequence[Path], stated: Stated, venue: Venue, now: datetime) -> Report:
    require_empty(folder)
    with drafting(folder) as draft:
        priced = add_prices(draft, paths, stated, venue, now)
        listings = [listing for listing in priced.listings if len(priced.closes[listing.symbol])]
        if not listings:
            raise InputError(Fault(str(paths[0]), None, "there are no closes of shares", "Name files of daily prices."))
        exchanges = [listing.exchange for listing in listings]
        calendar = venue.exchange or max(sorted(set(exchanges)), key=exchanges.count)
        currencies = [each.currency for each in listings if each.exchange == calendar] or [
            each.currency for each in listings
        ]
        currency = major_unit(max(sorted(set(currencies)), key=currencies.count))[0]
        base, members = _first_members(draft, priced, calendar, currency, paths[0])
        draft.tables["compositions"].add(
            [{"index": MAIN_INDEX, "date": str(base), "symbol": each, "weight": 1 / len(members)} for each in members]
        )
        definition = equal_weight_definition(currency, base, calendar, has_gross=priced.has_dividends)
        draft.other_files = {"streamer.toml": SETTINGS, f"indices/{MAIN_INDEX}.toml": definition}
        draft.report.assume(
            f"{MAIN_INDEX} is in {currency}, and starts on {base} with {len(members)} of the {len(listings)} symbols"
        )
        if later := {listing.symbol for listing in listings} - {*members}:
            draft.report.warn(
                f"not in {MAIN_INDEX} on {base}, for want of a close or a rate. A review can add each", *later
            )
        _warn_of_gaps(draft, priced, calendar, base)
    return draft.report


def _first_members(draft: Draft, priced: Priced, calendar: str, currency: str, path: Path) -> tuple[date, list[str]]:
    """The first day of the calendar on which a symbol has a close that can be valued, and all that have one."""
    closes, (first, last) = priced.closes, draft.calendars.bounds(calendar)
    for day in map(from_day_number, _days_priced(priced).tolist()):
        if max(first, _EARLIEST_BASE) <= day <= last and draft.calendars.session(calendar, day):
            closed = closes.on(day_number(day))
            rates = priced.fixings.on(day_number(day)) if priced.fixings else {}
            members = [
                each.symbol
                for each in priced.listings
                if each.symbol in closed and find_route(major_unit(each.currency)[0], currency, rates) is not None
            ]
            if members:
                return day, members
    raise InputError(Fault(str(path), None, f"no close is on a trading day of {calendar}", "Check --exchange."))


def _days_priced(priced: Priced) -> Ints:
    return np.unique(np.concatenate([priced.closes[listing.symbol]["day"] for listing in priced.listings]))


def _warn_of_gaps(draft: Draft, priced: Priced, calendar: str, base: date) -> None:
    """Of symbols whose closes stop, and of trading days that no file has."""
    days = _days_priced(priced)
    for each in priced.listings:
        if 0 < priced.closes[each.symbol]["day"].max(initial=0) < days[-1] - _LONG_AGO_DAYS:
            remark = "the closes end well before the others. Download the rest, or add the delisting to actions.csv"
            draft.report.warn(remark, each.symbol)
    last = min(from_day_number(int(days[-1])), draft.calendars.bounds(calendar)[1])
    sessions = [day_number(session.day) for session in draft.calendars.sessions(calendar, base, last)]
    if missing := [str(from_day_number(day)) for day in np.setdiff1d(sessions, days).tolist()]:
        remark = f"{calendar} was open, but no file has a close, so {MAIN_INDEX} will stop there"
        draft.report.warn(
            f"{remark}. Check --exchange, add the closes, or declare the closure in streamer.toml", *missing
        )
