"""`streamer import prices`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from streamer.book.downloads.exchanges import BY_MIC, country_of, split_suffix
from streamer.book.downloads.names import marked_pair
from streamer.book.downloads.prices import History, Stated, read_histories
from streamer.book.reading.signs import SIGNS, signs_fit
from streamer.model.currencies import major_unit
from streamer.model.errors import CalendarError, InputError, fault_in
from streamer.model.times import day_number, from_day_number, to_ns
from streamer.service.importing.adjustments import nearest_closes, split_factors
from streamer.service.importing.daily import daily_rows, warn_of_weekends
from streamer.service.importing.draft import Draft, drafting
from streamer.service.importing.events import Events
from streamer.service.importing.fixings import add_fixings
from streamer.service.importing.listings import Listing, ListingError, Listings
from streamer.service.importing.report import Report
from streamer.service.importing.restoring import Restorer
from streamer.service.importing.securities import Securities, Security
from streamer.service.importing.series import ESTIMATED, Points, SeriesTable
from streamer.service.importing.twice import refuse_double_counts

_UNIT_SLIP = (70, 140)  # pence for pounds, give or take a month's move
_LIKE_A_SPLIT = 1.4


@dataclass(frozen=True)
class Venue:
    """Where the symbols are listed and how they are quoted, for files that do not say."""

    exchange: str = ""
    currency: str = ""


@dataclass(frozen=True)
class Priced:
    """The instruments that the files are about, and the closes as the book will have them."""

    listings: list[Listing]
    closes: SeriesTable
    fixings: SeriesTable | None  # if the files have rates too
    has_dividends: bool


def import_prices(
    folder: Path, paths: Sequence[Path], stated: Stated, venue: Venue, now: datetime, *, replace: bool
) -> Report:
    with drafting(folder, replace=replace) as draft:
        add_prices(draft, paths, stated, venue, now)
    return draft.report


def add_prices(draft: Draft, paths: Sequence[Path], stated: Stated, venue: Venue, now: datetime) -> Priced:
    report, listings = draft.report, Listings(draft)
    histories = read_histories(paths, stated, report.faults)
    rates = [history for history in histories if marked_pair(history.label.symbol)]
    fixings = add_fixings(draft, rates, now) if rates else None
    last_day = cache(lambda exchange: _last_closed_day(draft, exchange, now))
    by_listing: dict[Listing, list[History]] = {}
    for history in (history for history in histories if not marked_pair(history.label.symbol)):
        if history.label.symbol.startswith("^"):
            report.warn("left out, since ^ marks an index and not a share", history.label.symbol)
            continue
        with _blaming(history, report):
            listing = _listing(history, listings, venue, report)
            daily = daily_rows(history, draft.calendars.timezone(listing.exchange), last_day(listing.exchange), report)
            warn_of_weekends(daily, draft, listing.exchange)
            by_listing.setdefault(listing, []).append(daily)
    report.faults.raise_if_any()
    closes, events = SeriesTable(draft, "closes", "symbol", "close"), Events(draft, listings.finish())
    has_dividends = False
    for listing, own in by_listing.items():
        with _blaming(own[0], report):
            security, quoted = _security(listing, own, events.securities, report), []
            for history in own:
                with _blaming(history, report):
                    quoted.append(_in_quote_currency(history, listing.exchange, security, venue, now, report))
            if (fault := events.fault_of(security)) and any(history.adjusted != "none" for history in own):
                raise InputError(fault)
            before, errors = security.closes(closes), len(report.faults.errors)
            Restorer(draft, closes, events, security, quoted, now.date()).run()
            if len(report.faults.errors) == errors:
                _check_the_join(own[0], before, security.closes(closes), security, events, report)
                refuse_double_counts(draft, closes, events, security)
            has_dividends |= bool(events.of(security, "dividend"))
    report.faults.raise_if_any()
    closes.finish()
    events.finish()
    return Priced(list(by_listing), closes, fixings, has_dividends)


@contextmanager
def _blaming(history: History, report: Report) -> Iterator[None]:
    with report.faults.collected():
        try:
            yield
        except (ListingError, CalendarError) as error:
            report.faults.add(fault_in(history.files[history.rows["file"][0]], error, int(history.rows["line"][0])))


def _security(listing: Listing, own: Sequence[History], securities: Securities, report: Report) -> Security:
    """A source that adjusts gives a security's whole past under its latest symbol. Others give each day's symbol."""
    symbol, days = listing.symbol, np.concatenate([history.rows["day"] for history in own])
    if not any(history.adjusted in ("splits", "dividends") for history in own):
        return securities.listed_as(symbol)
    if taker := securities.taker_after(symbol, days.max()):
        remark = f"the rows end before {taker.symbol} took this symbol on {taker.ex_date}, and are taken for another"
        report.warn(f"{remark} security's. If they are its own, give --symbol {taker.symbol}", symbol)
        return securities.listed_as(symbol)
    security = securities.followed(symbol, days.min(), days.max())
    for span in (span for span in security.spans if span.symbol != symbol and span.has(days).any()):
        named = f"{symbol} until {from_day_number(int(span.end) - 1)} is {span.symbol}"
        report.assume("its closes and actions are filed under the symbol of their day", named)
    return security


def _listing(history: History, listings: Listings, venue: Venue, report: Report) -> Listing:
    """What a file says of a symbol's exchange comes before --exchange, unless that is in the same country."""
    symbol, own, currency = history.label
    is_stooq_us = symbol.upper().endswith(".US")
    exchange = own or split_suffix(symbol)[1] or "XNYS" * is_stooq_us
    if found := listings.find(symbol, exchange, venue.exchange):
        if venue.exchange and not exchange and country_of(found.exchange) != country_of(venue.exchange):
            report.warn(f"taken to be the book's instrument on {found.exchange}, not one on {venue.exchange}", symbol)
        return found
    if venue.exchange and not own and (not exchange or country_of(exchange) == country_of(venue.exchange)):
        exchange = venue.exchange
    elif exchange and not own:
        report.assume(f"listed on {exchange}, going by the suffix", symbol)
    if not exchange:
        raise ListingError(f"{symbol} is not in instruments.csv. Name its exchange, as in --exchange XNYS")
    currency = currency or _stated_currency(venue, exchange)
    if not currency and exchange in BY_MIC:
        currency = BY_MIC[exchange].currency
        unit = f" (hundredths of {major_unit(currency)[0]})" if major_unit(currency)[1] != 1 else ""
        report.assume(f"quoted in {currency}{unit}, as is usual on {exchange}. If not, give --currency", symbol)
    return listings.add(Listing(symbol[:-3].upper() if is_stooq_us else symbol, exchange, currency))


def _stated_currency(venue: Venue, exchange: str) -> str:
    """--currency goes with --exchange, and so not with a symbol that is listed in another country."""
    return venue.currency if not venue.exchange or country_of(venue.exchange) == country_of(exchange) else ""


def _in_quote_currency(
    history: History, exchange: str, security: Security, venue: Venue, now: datetime, report: Report
) -> History:
    """A source may or may not convert its past to a new currency, and nothing in a file tells which."""
    symbol, days = security.symbol, np.concatenate([history.having(each)["day"] for each in ("close", "dividend")])
    if not len(days):
        return history
    stated, quoted = history.label.currency or _stated_currency(venue, exchange), security.on(days.min()).currency
    change = next((span for span in security.spans if span.first > days.min() and span.currency != quoted), None)
    if change and change.first <= (days.max() if stated else max(days.max(), day_number(now.date()))):
        cause = (
            f"{symbol} is quoted in {quoted} before {from_day_number(int(change.first))}, and then in {change.currency}"
        )
        raise ListingError(
            f"{cause}, and a source may have converted the earlier prices. "
            "Import the days on each side of that separately, and name their currency with --currency"
        )
    given = stated or quoted
    (major, unit), (quoted_in, quote_unit) = major_unit(given), major_unit(quoted)
    signs = history.rows["sign"]
    if not (fits := signs_fit(signs, given)).all() or major != quoted_in:
        found = given if fits.all() else SIGNS[signs[~fits][0]]
        raise ListingError(
            f"the prices of {symbol} are in {found}, but it is quoted in {quoted}. "
            "Check --exchange and --currency, and its row in instruments.csv"
        )
    usual = BY_MIC[exchange].currency if exchange in BY_MIC else given
    if not stated and major_unit(usual)[0] == major and major_unit(usual)[1] != unit:
        raise ListingError(
            f"{symbol} is quoted in {quoted}, but {usual} is usual on {exchange}. "
            f"Give --exchange {exchange} --currency {usual}, or {quoted} if that is the file's unit"
        )
    if unit == quote_unit:
        return history
    report.assume(f"prices in {given} are turned into {quoted}", symbol)
    rows = history.rows.copy()
    for figure in ("close", "dividend"):
        rows[figure] = np.round(rows[figure] * unit / quote_unit, 10)
    return replace(history, rows=rows)


def _check_the_join(
    history: History, before: Points, after: Points, security: Security, events: Events, report: Report
) -> None:
    """Where the files' closes meet the book's, or take the place of an estimate, they should be of a size."""
    given = after[after["file"] >= 0]
    if not (nearest := nearest_closes(given["day"], before["day"])):
        return
    new, old = given[nearest[0]], before[nearest[1]]
    (major, unit), (old_major, old_unit) = (major_unit(security.on(each["day"]).currency) for each in (new, old))
    if major != old_major:
        return
    since_new, since_old = split_factors(np.array([new["day"], old["day"]]), events.splits(security))
    ratio = (new["value"] * unit / since_new) / (old["value"] * old_unit / since_old)
    factor = max(ratio, 1 / ratio)
    if new["day"] == old["day"] and old["note"] != ESTIMATED:
        return  # the merge has compared them
    cause = (
        f"{security.symbol} closes at {new['value']:g} on {from_day_number(int(new['day']))}, "
        f"but the book has {old['value']:g} {security.on(old['day']).currency} on {from_day_number(int(old['day']))}"
    )
    if _UNIT_SLIP[0] < factor < _UNIT_SLIP[1]:
        remedy = "Name the file's unit with --currency, as in GBp for pence. Or add the split that explains it."
        report.faults.add(history.fault(new, cause, remedy))
    elif factor > _LIKE_A_SPLIT:
        remedy = "If there was a split, add it to actions.csv and import the file again with --replace."
        report.faults.add(history.fault(new, cause, remedy), warning=True)


def _last_closed_day(draft: Draft, exchange: str, now: datetime) -> int:
    """A download made in trading hours has the latest price in today's row."""
    today = now.astimezone(ZoneInfo(draft.calendars.timezone(exchange))).date()
    with suppress(CalendarError):
        if (session := draft.calendars.session(exchange, today)) and to_ns(now) < session.close_ns:
            return day_number(today) - 1
    return day_number(today)
