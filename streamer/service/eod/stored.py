"""Takes up a stored close again, so that it can be rolled, with the doubts that it hands on."""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from sqlalchemy import Connection

from streamer.eod.basket import Holding
from streamer.eod.closing import CarriedDoubt, Close
from streamer.eod.roll import AtFixings
from streamer.ledger import reading
from streamer.ledger.holdings import Names, StoredHolding
from streamer.ledger.records import CloseRecord
from streamer.model.arrays import Positions
from streamer.model.book import Book, Instruments, places_among
from streamer.model.calendars import ONE_DAY
from streamer.model.currencies import major_unit
from streamer.model.doubt import Dispute, codes_of, reason_named
from streamer.model.errors import CalculationError
from streamer.model.times import day_number, from_day_number


def stored_holding(holding: Holding, quoted: Instruments) -> StoredHolding:
    (currencies, codes), members = quoted.by_currency, holding.members
    return StoredHolding((_symbols_of(quoted), members), (currencies, codes[members]), holding.shares)


@lru_cache(1)
def _symbols_of(instruments: Instruments) -> Names:
    return np.array(instruments.symbols, object)


def is_quoted_as(stored: StoredHolding, quoted: Instruments, members: Positions) -> bool:
    (then, codes_then), (now, codes_now) = stored.by_currency, quoted.by_currency
    recoded = np.array([now.index(currency) if currency in now else -1 for currency in then])
    return recoded[codes_then].tobytes() == codes_now[members].tobytes()


def close_of(record: CloseRecord, book: Book, members: Positions | None = None) -> Close:
    """Raises `CalculationError` if the book no longer gives the record's figures the same meaning.

    `members` saves looking up the record's symbols.
    """
    stored, valuation, instruments = record.members, record.valuation, book.instruments
    try:
        members = instruments.positions(stored.symbols) if members is None else members
    except KeyError as error:
        raise CalculationError(
            f"{error.args[0]}, a member at the close of {record.day}, is not an instrument. "
            "Put it back in instruments.csv"
        ) from None
    _require_same_currencies(record, book, members)
    price_days = np.full(len(members), day_number(record.day), np.int64)
    if older := valuation.older_prices:
        rows = places_among(pa.array(list(older)), pa.array(stored.symbols))
        price_days[rows] = [day_number(date.fromisoformat(day)) if day else 0 for day in older.values()]
    overrides = {
        variant: {instruments.position[symbol]: price for symbol, price in prices.items()}
        for variant, prices in valuation.variant_prices.items()
    }
    return Close(
        record.index,
        record.day,
        Holding(members, stored.shares, np.array(valuation.prices), price_days, overrides),
        np.frombuffer(valuation.sources.encode(), np.uint8) - np.uint8(ord("0")),
        stored.rates(valuation.fx),
        valuation.divisors,
        valuation.levels,
        valuation.decrements,
        _doubt_of(valuation.carried, instruments),
        valuation.cross_rates,
    )


def carried_of(doubt: CarriedDoubt, instruments: Instruments) -> dict[str, Any]:
    """As the ledger keeps it: by symbol, and empty on the many days that hand on nothing."""
    disputes = [
        {
            "symbol": instruments.symbols[each.member],
            "reason": codes_of(each.reason)[0],
            "alternative": float(each.alternative),
            "since": str(from_day_number(each.day)),
            "parent": None if each.parent is None else instruments.symbols[each.parent],
            "children_per_share": each.children_per_share,
        }
        for each in doubt.disputes
    ]
    carried = {
        "disputes": disputes,
        "former_rates": dict(doubt.former_rates),
        "doubtful_days": {str(day): size for day, size in doubt.doubtful_days.items()},
        "unsound": {variant: str(day) for variant, day in doubt.unsound.items()},
        "is_silent": doubt.is_silent,
    }
    return {name: value for name, value in carried.items() if value}


def _doubt_of(carried: Mapping[str, Any], instruments: Instruments) -> CarriedDoubt:
    disputes = (
        Dispute(
            instruments.position[each["symbol"]],
            reason_named(each["reason"]),
            each["alternative"],
            day_number(date.fromisoformat(each["since"])),
            instruments.position.get(each["parent"]),
            each["children_per_share"],
        )
        for each in carried.get("disputes", ())
    )
    doubtful_days = {date.fromisoformat(day): size for day, size in carried.get("doubtful_days", {}).items()}
    unsound = {variant: date.fromisoformat(day) for variant, day in carried.get("unsound", {}).items()}
    return CarriedDoubt(
        tuple(disputes), carried.get("former_rates", {}), doubtful_days, unsound, "is_silent" in carried
    )


def closes_at_fixings(connection: Connection, book: Book, records: Mapping[str, CloseRecord]) -> dict[str, AtFixings]:
    """By index, its close on each day before its record's on which a coming composition was fixed."""
    found: dict[str, dict[date, Close]] = {index: {} for index in records}
    wanted = {
        index: [
            composition.fixing
            for composition in book.compositions[index]
            if composition.fixing and composition.fixing < record.day <= composition.date
        ]
        for index, record in records.items()
    }
    while days := {index: fixings.pop() for index, fixings in wanted.items() if fixings}:
        for index, record in reading.closes_before(
            connection, {id_: day + ONE_DAY for id_, day in days.items()}
        ).items():
            found[index][days[index]] = _sized_by(record, book)
    return dict(found)


def _sized_by(record: CloseRecord, book: Book) -> Close:
    """A member that has since left both the index and the book must not stop the rebalance."""
    try:
        return close_of(record, book)
    except CalculationError:
        nothing = Holding(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0, np.int64))
        valuation = record.valuation
        return Close(record.index, record.day, nothing, np.empty(0, np.uint8), np.empty(0), {}, valuation.levels, {})


def _require_same_currencies(record: CloseRecord, book: Book, members: Positions) -> None:
    """Neither message advises a restatement, which would read the old prices in the new currency."""
    index, stored = book.indices[record.index], record.members
    if record.currency != index.currency:
        raise CalculationError(
            f"{index.id} was in {record.currency} at the close of {record.day}, and is now in {index.currency}. "
            f"Change it back, and add a [[currency_variant]] for a level in {index.currency}"
        )
    if is_quoted_as(stored, book.instruments_on(record.day), members):
        return
    for symbol, then in zip(stored.symbols, stored.currencies, strict=True):
        now = book.quote_currency(symbol, record.day)
        if major_unit(then) != major_unit(now):  # GBX is the same money as GBp
            raise CalculationError(
                f"{symbol} was in {then} at the close of {record.day}, and is now in {now}. "
                f"{requoting_advice(then, now)}"
            )


def requoting_advice(then: str, now: str) -> str:
    return (
        f"If its quote has changed, add a currency_change to actions.csv for that day, with currency {now} and "
        f"other {then}. If it never was in {then}, see docs/end-of-day.md"
    )
