"""`streamer import holdings`."""

import difflib
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from streamer.book.downloads.exchanges import BY_MIC, EXCHANGES, split_suffix
from streamer.book.downloads.holdings import Fund, Holding, read_fund
from streamer.book.faults import Faults
from streamer.book.starter import SETTINGS, fund_definition
from streamer.book.toml_files import read_definitions
from streamer.model.currencies import major_unit
from streamer.model.definitions import IndexDefinition
from streamer.model.errors import Fault, InputError, fault_in
from streamer.model.table_format import TableFormat
from streamer.model.times import day_number
from streamer.service.importing.draft import Draft, drafting
from streamer.service.importing.events import Events
from streamer.service.importing.fund_closes import add_fund_closes
from streamer.service.importing.listings import Listing, ListingError, Listings
from streamer.service.importing.prices import Venue
from streamer.service.importing.report import Report, some

# Each weight may be rounded to 0.01%.
_WEIGHT_ROUNDING, _LARGEST_GAP = 0.00005, 0.01
_USUAL_CASH = 0.05
_INDEX_ID = re.compile(r"\w[\w.-]{0,59}", re.ASCII)


def import_holdings(
    folder: Path, path: Path, index_id: str, stated: TableFormat, day: date | None, venue: Venue, *, replace: bool
) -> Report:
    with drafting(folder, replace=replace) as draft:
        fund = read_fund(path, stated, day, draft.report.faults)
        _check_whole(fund, draft.report)
        index = _index(draft, index_id)
        members = _members(draft, fund, venue, index)
        currency = fund.currency or venue.currency or _only_currency(members, index, draft.report)
        if index is None:
            _define(draft, index_id, fund, currency)
        add_fund_closes(draft, fund, currency, members)
        _add_composition(draft, fund, index_id, index, members)
    return draft.report


def _check_whole(fund: Fund, report: Report) -> None:
    rows = [*fund.shares, *fund.others]
    total = float(np.nansum([row.weight for row in rows]))
    if total > 1.5:
        remedy = "Remove any row of totals, or second table that looks through the funds that it holds."
        raise InputError(Fault(fund.file, None, f"its weights sum to {total:.0%}", remedy))
    if total and abs(total - 1) > _LARGEST_GAP + _WEIGHT_ROUNDING * len(rows):
        report.warn(f"{fund.file}: its weights sum to {total:.1%}. Check that the file is whole")


def _index(draft: Draft, index_id: str) -> IndexDefinition | None:
    """`None` for one that is still to be defined."""
    faults = Faults()
    indices, ids = read_definitions(draft.folder, faults)
    if index_id in ids - indices.keys():
        raise InputError(faults.errors)
    if index_id not in ids:
        file = str(draft.folder / "indices")
        if not _INDEX_ID.fullmatch(index_id):
            raise InputError(
                Fault(file, None, f"{index_id!r} is not a usable index id", "Use letters, digits and _ . -")
            )
        taken = [each.id for each in indices.values() if index_id.upper() in each.all_tickers]
        if like := taken or [
            each for each in ids if difflib.get_close_matches(index_id.lower(), [each.lower()], 1, 0.85)
        ]:
            remedy = f"Did you mean {like[0]}? If not, define it in indices/{index_id}.toml."
            raise InputError(Fault(file, None, f"there is no index {index_id!r}", remedy))
    return indices.get(index_id)


def _members(draft: Draft, fund: Fund, venue: Venue, index: IndexDefinition | None) -> dict[Listing, Holding]:
    listings, report = Listings(draft), draft.report
    listed: list[tuple[Listing, Holding]] = []
    by_shares = any(row.shares > 0 for row in fund.shares)
    left_out = list(fund.others)
    for row in fund.shares:
        amount = row.shares if by_shares else row.weight
        if math.isnan(amount) or amount < 0:
            cause = f"the {'quantity' if by_shares else 'weight'} of {row.ticker} is missing or negative"
            report.faults.add(Fault(fund.file, row.line, cause, "Mend the row, or remove it."))
        elif amount == 0 or row.value == 0:
            left_out.append(row)
        else:
            try:
                listed.append((_listing(row, listings, venue, index, report), row))
            except ListingError as error:
                report.faults.add(fault_in(fund.file, error, row.line))
    members: dict[Listing, Holding] = {}
    securities = Events(draft, listings.finish()).securities
    for listing, row in listed:
        listing = listing._replace(currency=securities.listed_as(listing.symbol).on(day_number(fund.day)).currency)
        if row.currency and major_unit(listing.currency)[0] != major_unit(row.currency)[0]:
            cause = f"{row.ticker} trades in {row.currency}, but the book has {listing.symbol} in {listing.currency}"
            remedy = "Mend instruments.csv, add the currency_change, or give this one its own ticker."
            report.faults.add(Fault(fund.file, row.line, cause, remedy))
        if other := members.get(listing):
            # Compared as text, since the figures that a file lacks are NaN, which equals nothing.
            if repr(other) == repr(replace(row, line=other.line)) or other.name != row.name:
                cause = f"{listing.symbol} is also on line {other.line}"
                report.faults.add(Fault(fund.file, row.line, cause, "Remove a row, or give each its own ticker."))
            report.warn("in the file more than once, so the rows are added up", listing.symbol)
            row = replace(
                row, **{part: getattr(row, part) + getattr(other, part) for part in ("shares", "weight", "value")}
            )
        members[listing] = row
    report.faults.raise_if_any()
    if not members:
        raise InputError(Fault(fund.file, None, "holds no shares", "Check that this is the right file."))
    if left_out:
        weight = float(np.nansum([row.weight for row in left_out]))
        names = {row.ticker if row.ticker.strip("-") else row.name or f"line {row.line}" for row in left_out}
        tell = report.warn if weight > _USUAL_CASH else report.assume
        tell(f"left out as cash, derivatives, unlisted or worthless, {weight:.2%} of the fund in all", *names)
    return members


def _listing(row: Holding, listings: Listings, venue: Venue, index: IndexDefinition | None, report: Report) -> Listing:
    exchange = row.exchange or split_suffix(row.ticker)[1]
    if exchange == "XSTO" and row.currency == "DKK":  # Nasdaq's Nordic markets share one name
        exchange = "XCSE"
    guess = _likely_exchange(row, venue.exchange or (index.calendar if index and index.calendar in BY_MIC else ""))
    if found := listings.find(row.ticker, exchange, guess):
        return found
    if not exchange:
        if not guess:
            raise ListingError(
                f"the exchange of {row.ticker} is not known. Add it to instruments.csv, or give --exchange"
            )
        if guess != venue.exchange:
            report.warn(
                f"the file names no exchange, so these are listed on {guess}. If that is wrong, mend instruments.csv",
                row.ticker,
            )
        exchange = guess
    usual = major_unit(BY_MIC[exchange].currency)[0] if exchange in BY_MIC else venue.currency
    return listings.add(Listing(row.ticker, exchange, row.currency or usual, row.country))


def _likely_exchange(row: Holding, usual: str) -> str:
    """For a file that names none: the `usual` one, unless the row's currency points to another."""
    fitting = [each for each in EXCHANGES if major_unit(each.currency)[0] == row.currency]
    if usual and (not fitting or usual not in BY_MIC or major_unit(BY_MIC[usual].currency)[0] == row.currency):
        return usual
    if len({each.country for each in fitting}) > 1:
        fitting = [each for each in fitting if each.country == row.country]
    return fitting[0].mic if fitting else ""


def _only_currency(members: Mapping[Listing, Holding], index: IndexDefinition | None, report: Report) -> str:
    """A fund of Japanese shares may well price them in dollars, so theirs is trusted only if the index has it too."""
    currencies = {major_unit(listing.currency)[0] for listing in members}
    if currencies != {index.currency if index else "USD"}:
        return ""
    if any(row.price > 0 for row in members.values()):
        report.assume(f"the fund's prices are in {min(currencies)}, as its shares are. If not, give --currency")
    return min(currencies)


def _define(draft: Draft, index_id: str, fund: Fund, currency: str) -> None:
    if not currency:
        cause = f"does not name the fund's currency, which the new index {index_id} needs"
        raise InputError(Fault(fund.file, None, cause, "Give it with --currency."))
    if fund.day.weekday() > 4:
        raise _not_calculated(fund, index_id)
    draft.other_files[f"indices/{index_id}.toml"] = fund_definition(index_id, currency, fund.day)
    if not draft.tables["instruments"].exists and not (draft.folder / "streamer.toml").exists():
        draft.other_files["streamer.toml"] = SETTINGS
    draft.report.assume(f"{index_id} is a new index in {currency}, calculated on weekdays from {fund.day}")


def _not_calculated(fund: Fund, index_id: str) -> InputError:
    cause = f"is for {fund.day}, when {index_id} is not calculated"
    return InputError(Fault(fund.file, None, cause, "Give the trading day before it with --date."))


def _add_composition(
    draft: Draft, fund: Fund, index_id: str, index: IndexDefinition | None, members: Mapping[Listing, Holding]
) -> None:
    """By shares where the file has them, since its weights are rounded."""
    column = "shares" if all(row.shares > 0 for row in members.values()) else "weight"
    total = 1 if column == "shares" else math.fsum(row.weight for row in members.values())
    wanted = {listing.symbol: getattr(row, column) / total for listing, row in members.items()}
    table, dated = draft.tables["compositions"], set()
    if (stored := table.stored) is not None:
        own = np.flatnonzero(np.asarray(stored.text("index").to_pylist(), object) == index_id)
        dated = set(stored.days("date")[own].tolist())
        if len(rows := own[stored.days("date")[own] == day_number(fund.day)]):
            symbols = [stored.cell("symbol", row) for row in rows]
            held = dict(zip(symbols, stored.numbers(column)[rows].tolist(), strict=True))
            differing = [each for each in {*held, *wanted} if not math.isclose(held.get(each, 0), wanted.get(each, 0))]
            if not differing:
                return
            cause = (
                f"{table.path}, line {stored.lines[rows[0]]}, has another composition of {index_id} "
                f"on {fund.day}, which differs in {some(differing)}"
            )
            draft.contradict(Fault(fund.file, None, cause, ""))
            table.dropped.update(stored.lines[rows].tolist())
    if index and (fund.day < index.base_date or (not dated and fund.day != index.base_date)):
        cause = f"is for {fund.day}, but the first composition of {index_id} must be dated {index.base_date}"
        raise InputError(Fault(fund.file, None, cause, f"Set base_date = {fund.day}, or import that day's file first."))
    if index and not draft.calendars.session(index.calendar, fund.day):
        raise _not_calculated(fund, index_id)
    table.add(
        [
            {"index": index_id, "date": str(fund.day), "symbol": symbol, column: int(size) if size % 1 == 0 else size}
            for symbol, size in wanted.items()
        ]
    )
