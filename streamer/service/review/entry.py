"""Enters the outcomes of reviews into the book's files: all of them, or none."""

import io
import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import numpy as np

from streamer.book.append import Row, cannot_extend, columns_of, extended, overwrite_all
from streamer.book.compositions import read_compositions
from streamer.book.faults import Faults
from streamer.book.market_tables import CURRENCY_REMEDY, read_instruments
from streamer.book.table import find_table, read_table
from streamer.book.universe import LISTING_COLUMNS
from streamer.book.writing import write_csv
from streamer.model.book import Book, Composition, Instruments
from streamer.model.currencies import is_currency
from streamer.model.errors import CalendarError, Fault
from streamer.model.times import day_number
from streamer.service.review.decision import Outcome
from streamer.service.review.loading import blocking

COLUMNS = ("index", "date", "symbol", "weight", "fixing")
# What a spreadsheet's 15 digits, and reading the weights back as fractions of their sum, can change.
_SAME_WEIGHT = 1e-12
# A composition in a form that two readings can be compared in: its fixing, and each member's amount.
Holdings = tuple[date | None, dict[str, float]]


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Make the reviews and imports of one book take turns, so that none writes over another's rows."""
    if sys.platform == "win32" or not folder.is_dir():
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def rows_of(index_id: str, outcome: Outcome) -> list[Row]:
    day, fixing = str(outcome.days.rebalance), str(outcome.fixing or "")
    listed = outcome.listed_weights().items()
    return [dict(zip(COLUMNS, (index_id, day, symbol, weight, fixing), strict=True)) for symbol, weight in listed]


def is_entered(book: Book, composition: Composition, outcome: Outcome) -> bool:
    wanted = outcome.fixing, outcome.listed_weights()
    return composition.date == outcome.days.rebalance and _same(_holdings(composition, book.instruments), wanted)


def enter(
    book: Book, index_id: str, outcomes: Sequence[Outcome], replaced: Sequence[Composition], instead: str
) -> list[str]:
    """Add these compositions, and take those out. Returns the symbols that had to become instruments.

    `instead` is what the user can add by hand, should the file be one that cannot be extended.
    """
    listings = list({row["symbol"]: row for each in outcomes for row in new_listings(book, each)}.values())
    instruments, listed = _with_listings(book, listings)
    rows, path = [row for each in outcomes for row in rows_of(index_id, each)], table_path(book, "compositions")
    if path.exists():
        composed = _with_compositions(book, instruments, index_id, outcomes, replaced, rows)
    else:
        write_csv(text := io.StringIO(), COLUMNS, ([*row.values()] for row in rows))
        composed = text.getvalue().encode()
    if composed is None:
        raise cannot_extend(path, f"or add {instead} to it yourself")
    # Instruments first: should the process be killed between the two, the book still loads.
    overwrite_all(({table_path(book, "instruments"): listed} if listed else {}) | {path: composed})
    return [str(row["symbol"]) for row in listings]


def table_path(book: Book, name: str) -> Path:
    return find_table(book.folder, name) or book.folder / f"{name}.csv"


def _holdings(composition: Composition, instruments: Instruments) -> Holdings:
    symbols = instruments.names(composition.members)
    return composition.fixing, dict(zip(symbols, composition.amounts.tolist(), strict=True))


def _same(one: Holdings, other: Holdings) -> bool:
    if one[0] != other[0] or one[1].keys() != other[1].keys():
        return False
    return all(math.isclose(amount, other[1][symbol], rel_tol=_SAME_WEIGHT) for symbol, amount in one[1].items())


def new_listings(book: Book, outcome: Outcome) -> list[Row]:
    """Rows of instruments.csv for the new members that it lacks, from the universe's own columns."""
    faults, weights = Faults(), outcome.weights
    listings: list[Row] = []
    for security in outcome.universe.securities:
        names = {security.symbol, outcome.renamed.get(security.symbol, security.symbol)}
        if security.symbol not in weights or security.symbol in book.instruments.position:
            continue
        exchange, currency, country = (str(security.values.get(column, "")) for column in LISTING_COLUMNS)
        listing = {"exchange": exchange, "currency": currency, "country": country}
        listings += ({"symbol": name, **listing} for name in names if name not in book.instruments.position)
        problem = None
        if not (exchange and currency):
            problem = "the row gives no exchange or no currency", "Add it there, or fill in those columns here."
        elif not is_currency(currency):
            problem = f"{currency!r} is not a currency", CURRENCY_REMEDY
        else:
            try:
                book.calendars.bounds(exchange.upper())
            except CalendarError as error:
                cause, _, remedy = str(error).partition(". ")
                problem = cause, f"{remedy}."
        if problem:
            cause = f"{security.symbol} is selected but is not in instruments.csv, and {problem[0]}"
            faults.add(Fault(outcome.universe.file, security.line, cause, problem[1]))
    faults.raise_if_any()
    return sorted(listings, key=lambda row: str(row["symbol"]))


def _with_listings(book: Book, listings: Sequence[Row]) -> tuple[Instruments, bytes | None]:
    """The instruments as they will be, and their file's new contents if it changes."""
    path, old = table_path(book, "instruments"), book.instruments
    if not listings:
        return old, None
    symbols, exchanges, currencies, countries = zip(*(map(str, row.values()) for row in listings), strict=True)
    new = old.plus(Instruments(symbols, tuple(map(str.upper, exchanges)), currencies, tuple(map(str.upper, countries))))

    def is_right(trial: Path) -> bool:
        faults = Faults()
        return _columns(read_instruments(trial, faults, book.settings.tables)) == _columns(new) and not faults.errors

    table = read_table(path, ("symbol",), LISTING_COLUMNS, Faults(), book.settings.tables)
    if (contents := extended(table, columns_of(listings), (), is_right)) is None:
        raise cannot_extend(path, f"or add {', '.join(symbols)} to it yourself")
    return new, contents


def _columns(instruments: Instruments) -> tuple[tuple[str, ...], ...]:
    return instruments.symbols, instruments.exchanges, instruments.currencies, instruments.countries


def _with_compositions(
    book: Book,
    instruments: Instruments,
    index_id: str,
    outcomes: Sequence[Outcome],
    replaced: Sequence[Composition],
    rows: Sequence[Row],
) -> bytes | None:
    path, table_format = table_path(book, "compositions"), book.settings.tables

    def read(file: Path) -> tuple[dict[tuple[str, date], Holdings], set[str]]:
        faults = Faults()
        listed = read_compositions(file, book.indices, book.indices.keys(), instruments, faults, table_format)
        found = {(name, each.date): _holdings(each, instruments) for name in listed for each in listed[name]}
        return found, {fault.cause for fault in blocking(faults, book)}

    # Faults that the file has already are another index's, or the book would not have loaded.
    before, known_faults = read(path)
    gone = {(index_id, each.date) for each in replaced}
    expected = {key: holdings for key, holdings in before.items() if key not in gone}
    expected |= {(index_id, each.days.rebalance): (each.fixing, each.listed_weights()) for each in outcomes}

    def is_right(trial: Path) -> bool:
        found, faults = read(trial)
        is_whole = faults <= known_faults and found.keys() == expected.keys()
        return is_whole and all(_same(found[key], expected[key]) for key in expected)

    table = read_table(path, COLUMNS[:3], ("shares", *COLUMNS[3:]), Faults(), table_format)
    is_own = np.array([name == index_id for name in table.text("index").to_pylist()], np.bool_)
    dropped = table.lines[is_own & np.isin(table.days("date"), [day_number(each.date) for each in replaced])]
    return extended(table, columns_of(rows), set(dropped.tolist()), is_right)
