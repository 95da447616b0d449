"""Reads the tables of reference data: instruments, and the kinds of column that several tables have."""

from collections.abc import Iterator
from functools import cache
from operator import itemgetter
from pathlib import Path

import numpy as np

from streamer.book.faults import Faults
from streamer.book.reading.dialect import shown
from streamer.book.table import NO_SETTINGS, Table, read_book_table
from streamer.model.arrays import Floats, Ints, Positions
from streamer.model.book import Instruments, places_among
from streamer.model.currencies import is_currency
from streamer.model.errors import InputError
from streamer.model.table_format import TableSettings
from streamer.model.ticks import HIGHEST_PRICE, LOWEST_PRICE

LONGEST_SYMBOL = 64
LARGEST_VOLUME = 1e15
CURRENCY_REMEDY = "Write an ISO code in capitals, or a minor unit such as GBp, ZAc, ILA or KWF."
CONFLICT_REMEDY = "Keep the right row and remove the other."


def groups(keys: Ints) -> Iterator[Positions]:
    """The rows of each distinct key, in order of key and then of row."""
    if len(keys):
        order = np.argsort(keys, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def repeats(keys: Ints) -> tuple[Positions, Positions]:
    """The rows whose key came before, and for each the previous row with that key."""
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    return order[same + 1], order[same]


def pair_named(text: str) -> str:
    """`EUR/USD` and `eur_usd` as EURUSD. Mixed case stays as it is, since GBp is not GBP."""
    pair = text[:3] + text[4:] if len(text) == 7 and text[3] in "/_-. " else text
    return pair.upper() if pair.islower() else pair


def instrument_column(table: Table, instruments: Instruments) -> Positions:
    """Each row's instrument, or -1 for a symbol that the book lacks."""
    symbols, codes = table.words("symbol", required=True)
    return places_among(symbols, instruments.symbol_column)[codes]


def positive_column(table: Table, column: str, *, required: bool = True) -> Floats:
    values = table.numbers(column, required=required, percent=False)
    refuse_impossible(table, column, values)
    return values


def refuse_impossible(table: Table, column: str, values: Floats) -> None:
    impossible = (values < LOWEST_PRICE) | (values > HIGHEST_PRICE)
    remedy = "Give a positive number, or remove the row."
    table.refuse(impossible, lambda row: f"{column} {values[row]:g} is impossible", remedy)


def read_instruments(path: Path, faults: Faults, settings: TableSettings = NO_SETTINGS) -> Instruments:
    table = read_book_table(path, ("symbol", "exchange", "currency"), ("country",), faults, settings)
    symbols, exchanges, currencies = (
        table.texts(column, required=True) for column in ("symbol", "exchange", "currency")
    )
    listings = zip(
        map(cache(str.upper), exchanges), currencies, map(cache(str.upper), table.texts("country")), strict=True
    )
    unknown = {currency for currency in set(currencies) if currency and not is_currency(currency)}
    rows: dict[str, tuple[str, str, str]] = {}
    for row, (symbol, listing) in enumerate(zip(symbols, listings, strict=True)):
        if listing[1] in unknown:
            faults.add(table.fault(row, f"{shown(listing[1])} is not a currency", CURRENCY_REMEDY))
        if len(symbol) > LONGEST_SYMBOL or not symbol.isprintable():
            remedy = f"A symbol is up to {LONGEST_SYMBOL} printable characters."
            faults.add(table.fault(row, f"{symbol[:LONGEST_SYMBOL]!r} is not a usable symbol", remedy))
        if rows.setdefault(symbol, listing) != listing:
            faults.add(table.fault(row, f"{symbol} is listed twice, differently", "Give each listing its own symbol."))
    return Instruments(tuple(rows), *(tuple(map(itemgetter(at), rows.values())) for at in range(3)))


def volume_column(table: Table, column: str = "volume") -> Floats | None:
    """NaN where unknown. No level depends on a volume, so a bad one draws only a warning."""
    if column not in table:
        return None
    faults, table.faults = table.faults, Faults()
    try:
        volumes = table.numbers(column, percent=False)
        impossible = (volumes < 0) | (volumes > LARGEST_VOLUME)
        table.refuse(impossible, lambda row: f"{column} {volumes[row]:g} is impossible", "")
        volumes, bad = np.where(impossible, np.nan, volumes), table.faults.errors
    except InputError as error:
        volumes, bad = np.full(len(table), np.nan), list(error.faults)
    finally:
        table.faults = faults
    if bad:
        table.dialect.warn_once(bad[0].line, bad[0].cause, f"Such volumes count as unknown. {bad[0].remedy}".strip())
    return None if np.isnan(volumes).all() else volumes


def refuse_conflicts(table: Table, rows: Positions, keys: Ints, values: Floats, column: str) -> Positions:
    """A row may be repeated, but not contradicted. Returns the rows that contradict an earlier one."""
    later, earlier = (rows[found] for found in repeats(keys))
    differs = values[later] != values[earlier]
    first = dict(zip(later[differs].tolist(), earlier[differs].tolist(), strict=True))
    table.refuse(
        first,
        lambda row: f"{column} {values[row]:g} contradicts {values[first[row]]:g} on line {table.lines[first[row]]}",
        CONFLICT_REMEDY,
    )
    return np.asarray(later[differs])
