"""Reads the tables of figures that hold until they change: withholding rates, interest rates and share counts."""

from datetime import date
from pathlib import Path

import numpy as np

from streamer.book.faults import Faults
from streamer.book.market_tables import refuse_conflicts
from streamer.book.reading.dialect import shown
from streamer.book.similar_symbols import outline
from streamer.book.table import NO_DAY, NO_SETTINGS, Table, read_book_table
from streamer.model.arrays import Floats, Ints
from streamer.model.book import ShareCount
from streamer.model.dated import Dated
from streamer.model.table_format import TableSettings
from streamer.model.times import from_day_number

# A rate beyond these was most likely written in per cent.
LOWEST_INTEREST, HIGHEST_INTEREST = -0.05, 1.0


def read_withholding(path: Path, faults: Faults, settings: TableSettings = NO_SETTINGS) -> dict[str, Dated]:
    """By country. A row with no `from` holds from the beginning."""
    table = read_book_table(path, ("country", "rate"), (), faults, settings, rare=["from"])
    countries = [country.upper() for country in table.text("country", required=True).to_pylist()]
    return _by_name(table, countries, table.days("from"), _fractions(table, "rate", required=True), "rate")


def read_interest_rates(path: Path, faults: Faults, settings: TableSettings = NO_SETTINGS) -> dict[str, Dated]:
    """By series. An empty rate is a day on which none was published."""
    table = read_book_table(path, ("date", "name", "rate"), (), faults, settings)
    rates = table.numbers("rate")
    remedy = "Give a fraction a year, such as 0.039, or write 3.9%."
    is_absurd = (rates < LOWEST_INTEREST) | (rates > HIGHEST_INTEREST)
    table.refuse(is_absurd, lambda row: f"rate {rates[row]:g} is out of range", remedy)
    names = table.text("name", required=True).to_pylist()
    return _by_name(table, names, table.days("date", required=True), rates, "rate")


def read_share_counts(path: Path, faults: Faults, settings: TableSettings = NO_SETTINGS) -> dict[str, ShareCount]:
    table = read_book_table(path, ("date", "symbol", "shares"), ("free_float",), faults, settings)
    symbols, days = table.text("symbol", required=True).to_pylist(), table.days("date", required=True)
    counts = table.numbers("shares", percent=False)
    table.refuse(counts <= 0, lambda row: f"shares {counts[row]:g} is impossible", "Give a positive number.")
    shares = _by_name(table, symbols, days, counts, "shares")
    floats = _by_name(table, symbols, days, _fractions(table, "free_float"), "free_float")
    return {symbol: ShareCount(shares.get(symbol, Dated()), floats.get(symbol, Dated())) for symbol in shares | floats}


def _fractions(table: Table, column: str, *, required: bool = False) -> Floats:
    values = table.numbers(column, required=required)
    remedy = "Give a fraction from 0 to 1, such as 0.3."
    table.refuse((values < 0) | (values > 1), lambda row: f"{column} {values[row]:g} is out of range", remedy)
    return values


def _by_name(table: Table, names: list[str], days: Ints, values: Floats, column: str) -> dict[str, Dated]:
    rows = np.flatnonzero(~np.isnan(values))
    name_codes, day_codes = (np.unique(np.asarray(each), return_inverse=True)[1] for each in (names, days))
    refuse_conflicts(table, rows, (name_codes * len(table) + day_codes)[rows], values, column)
    spelt: dict[str, str] = {}
    for name in dict.fromkeys(names):
        if (first := spelt.setdefault(outline(name), name)) != name:
            cause = f"{shown(name)} is taken to be something other than {shown(first)}"
            table.dialect.warn_once(int(table.lines[names.index(name)]), cause, "If they are one, spell them alike.")
    found: dict[str, dict[date, float]] = {}
    for row, day, value in zip(rows.tolist(), days[rows].tolist(), values[rows].tolist(), strict=True):
        found.setdefault(names[row], {})[date.min if day == NO_DAY else from_day_number(day)] = value
    return {name: Dated(tuple(sorted(own)), tuple(own[day] for day in sorted(own))) for name, own in found.items()}
