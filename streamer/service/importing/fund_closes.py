"""Takes closes from a holdings file, which gives every price in the fund's own currency."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from streamer.book.downloads.holdings import Fund, Holding
from streamer.model.currencies import conversion, find_route, major_unit
from streamer.model.errors import CalculationError
from streamer.model.times import day_number
from streamer.service.importing.adjustments import tidied
from streamer.service.importing.draft import Draft
from streamer.service.importing.fixings import fixings_of
from streamer.service.importing.listings import Listing
from streamer.service.importing.series import ESTIMATED, SeriesTable, points

# The files round prices and rates to two decimals. So a rate of 0.79 is rough, and one of 154.10 is not.
_ROUNDING, _PRECISE_RATE = 0.005, 5
# A fund may value a share at a mid price, or at another venue's close.
_VALUATION_GAP = 0.002
# Closes that are adjusted for a later split give a member far too little weight.
_WEIGHT_FACTOR, _SMALLEST_COMPARED = 1.2, 0.0005


def add_fund_closes(draft: Draft, fund: Fund, currency: str, members: Mapping[Listing, Holding]) -> None:
    """`currency` is the fund's, or empty if that is not known."""
    day, report = day_number(fund.day), draft.report
    closes = SeriesTable(draft, "closes", "symbol", "close")
    is_foreign = [major_unit(listing.currency)[0] != currency for listing in members]
    rates = fixings_of(draft).on(day) if any(is_foreign) else {}
    for listing, row in members.items():
        close, is_estimate = _close(row, major_unit(listing.currency)[0], currency, rates)
        if close > 0 and draft.calendars.session(listing.exchange, fund.day):
            unit = major_unit(listing.currency)[1]
            new = points(np.array([day]), tidied(np.array([close / unit])), 0, row.line)
            new["note"] = ESTIMATED if is_estimate else 0
            if is_estimate and day not in closes[listing.symbol]["day"]:
                remark = f"the closes are estimates, converted from {currency}. Importing prices will replace them"
                report.warn(remark, listing.symbol)
            rounding = _ROUNDING * 1.01 / unit
            closes.merge(listing.symbol, new, np.maximum(rounding, _VALUATION_GAP * new["value"]), [fund.file])
            kept = closes[listing.symbol]
            if not is_estimate and abs(kept["value"][kept["day"] == day][0] - new["value"][0]) > rounding:
                report.warn("the file's price is a little off the book's close, which stands", listing.symbol)
    known = closes.on(day)
    if unpriced := [listing.symbol for listing in members if listing.symbol not in known]:
        remedy = "Add them with `streamer import prices`"
        if not currency and any(row.price > 0 for row in members.values()):
            remedy += ", or name the currency of the file's prices with --currency"
        report.warn(f"the book has no close on {fund.day}. {remedy}", *unpriced)
    _compare_weights(draft, members, known)
    for foreign in {major_unit(listing.currency)[0] for listing in members} if currency else ():
        if find_route(foreign, major_unit(currency)[0], rates) is None:
            remark = f"the book has no rate against {currency} on {fund.day}. Add it with `streamer import fixings`"
            report.warn(remark, foreign)
    closes.finish()


def _close(row: Holding, quoted_in: str, fund_currency: str, rates: Mapping[str, float]) -> tuple[float, bool]:
    """In the major unit of its own currency, or NaN; and whether it is only an estimate."""
    if row.local_price > 0:
        return row.local_price * major_unit(row.currency)[1], False
    # Value over quantity has the digits that the price lacks, as in 5.8415 pounds.
    exact = row.value / row.shares if row.shares > 0 else math.nan
    price = exact if abs(exact - row.price) <= _ROUNDING * 1.01 else row.price
    if quoted_in == fund_currency and not abs(row.fx_rate - 1) > 0:
        return round(price, 4), False
    rate = row.fx_rate
    if fund_currency and not rate >= _PRECISE_RATE:
        with suppress(CalculationError):
            rate = conversion(fund_currency, quoted_in, rates)
    return price * rate, True


def _compare_weights(draft: Draft, members: Mapping[Listing, Holding], closes: Mapping[str, float]) -> None:
    """Among the members of one currency, shares times close should be the same multiple of each one's weight."""
    multiples: dict[str, dict[str, float]] = {}
    for listing, row in members.items():
        if row.weight >= _SMALLEST_COMPARED and row.shares > 0 and listing.symbol in closes:
            multiples.setdefault(listing.currency, {})[listing.symbol] = (
                row.shares * closes[listing.symbol] / row.weight
            )
    for own in multiples.values():
        usual = float(np.median(list(own.values())))
        if odd := [symbol for symbol, each in own.items() if max(each / usual, usual / each) > _WEIGHT_FACTOR]:
            remark = (
                "shares times the book's close is far from the file's weight. The close may be adjusted for a split"
            )
            draft.report.warn(remark, *odd)
