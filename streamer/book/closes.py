"""Reads `closes.csv` piece by piece, in little more memory than its closes then take."""

import mmap
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamer.book.faults import MOST_PER_FILE, Faults
from streamer.book.market_tables import CONFLICT_REMEDY, instrument_column, refuse_impossible, repeats, volume_column
from streamer.book.reading.dialect import shown
from streamer.book.reading.signs import SIGNS, signs_fit
from streamer.book.similar_symbols import LOOKALIKE_REMEDY, Lookalikes
from streamer.book.table import NO_DAY, NO_SETTINGS, Table, read_book_table_in_pieces
from streamer.model.arrays import Floats, Ints, Positions
from streamer.model.book import DayPrices, Instruments
from streamer.model.errors import Fault
from streamer.model.table_format import TableSettings
from streamer.model.ticks import HIGHEST_PRICE, LOWEST_PRICE
from streamer.model.times import from_day_number

ROWS_IN_A_PIECE = 1 << 16


class _Rows(NamedTuple):
    members: Positions  # beyond the instruments' come the symbols that only resemble one
    prices: Floats
    volumes: Floats | None
    lines: NDArray[np.int32]

    def take(self, rows: slice) -> "_Rows":
        volumes = None if self.volumes is None else self.volumes[rows]
        return _Rows(self.members[rows], self.prices[rows], volumes, self.lines[rows])


class _Piece(NamedTuple):
    days: Ints  # each once
    counts: Ints
    columns: dict[str, NDArray[Any]]  # those of `_Rows`, in order of day, and within a day in the file's order


def read_closes(
    path: Path, instruments: Instruments, faults: Faults, settings: TableSettings = NO_SETTINGS
) -> dict[date, DayPrices]:
    reader = _Reader(str(path), instruments, faults)
    tables = read_book_table_in_pieces(path, ("date", "symbol", "close"), faults, settings, ROWS_IN_A_PIECE)
    pieces = list(map(reader.piece, tables))
    pa.default_memory_pool().release_unused()
    reader.warn_of_unknown()
    days = ((day, reader.checked(rows)) for day, rows in _by_day(pieces))
    return {day: DayPrices(rows.members, rows.prices, rows.volumes) for day, rows in days if len(rows.members)}


class _Reader:
    def __init__(self, file: str, instruments: Instruments, faults: Faults) -> None:
        self._file, self._instruments, self._faults = file, instruments, faults
        self._likeness = Lookalikes(instruments)
        self._symbols = list(instruments.symbols)  # and then the lookalikes
        self._unknown: dict[str, int] = {}  # each one's place in `_symbols`, or -1
        self._meant: list[int] = []  # for each lookalike, the instrument
        self._first_unknown, self._unknown_rows = (0, ""), 0
        self._refused: set[int] = set()
        self._refusals = 0
        self._latest = np.empty(len(instruments))

    def piece(self, table: Table) -> _Piece:
        """Refuses the rows that are faulty in themselves."""
        table.rows_belong_to("symbol", self._likeness.subject)
        days, members = table.days("date", required=True), instrument_column(table, self._instruments)
        table.pass_over(is_unknown := members < 0)
        prices, volumes = _quoted_prices(table, self._instruments, members), volume_column(table)
        is_used = (prices >= LOWEST_PRICE) & (prices <= HIGHEST_PRICE)
        if is_unknown.any():
            members[is_unknown] = self._lookalikes(table, is_unknown.nonzero()[0])
            is_used[is_unknown] = members[is_unknown] >= 0
        rows = (is_used & (days != NO_DAY)).nonzero()[0]
        rows = rows[np.argsort(days[rows], kind="stable")]
        starts = np.diff(days[rows], prepend=days[rows[:1]] - 1).nonzero()[0]
        narrow = members.astype(np.min_scalar_type(len(self._symbols)))
        columns = _Rows(narrow, prices, volumes, table.lines.astype(np.int32))._asdict()
        kept = {name: _set_aside(cells[rows]) for name, cells in columns.items() if cells is not None}
        return _Piece(days[rows[starts]], np.diff(starts, append=len(rows)), kept)

    def _lookalikes(self, table: Table, rows: Positions) -> Positions:
        symbols, codes = table.distinct("symbol")
        if not self._unknown_rows:
            self._first_unknown = int(table.lines[rows[0]]), symbols[codes[rows[0]]]
        self._unknown_rows += len(rows)
        places = np.empty(len(symbols), np.intp)
        for code in np.unique(codes[rows]).tolist():
            if (symbol := symbols[code]) not in self._unknown:
                self._unknown[symbol] = len(self._symbols) if (meant := self._likeness.of(symbol)) else -1
                if meant:
                    self._symbols.append(symbol)
                    self._meant.append(self._instruments.position[meant])
            places[code] = self._unknown[symbol]
        return places[codes[rows]]

    def warn_of_unknown(self) -> None:
        if self._unknown_rows:
            line, symbol = self._first_unknown
            cause = f"{shown(symbol)} is not an instrument; {self._unknown_rows} such rows are not used"
            self._faults.add(Fault(self._file, line, cause, "Add it to instruments.csv if it matters."), warning=True)

    def checked(self, rows: _Rows) -> _Rows:
        """One day's rows, less those that are faulty in the light of the others."""
        if len(odd := (rows.members >= len(self._instruments)).nonzero()[0]):
            # An instrument that has no close of its own on the day would be valued without this one.
            meant = np.array(self._meant)[rows.members[odd] - len(self._instruments)]
            for row in self._worth_refusing(rows, odd[~np.isin(meant, rows.members)]):
                self._refuse(rows, row, self._likeness.complaint(self._symbols[rows.members[row]]), LOOKALIKE_REMEDY)
            rows = _without(rows, odd)
        self._latest[rows.members] = rows.prices
        if (self._latest[rows.members] == rows.prices).all():
            return rows
        # A row may be repeated, but not contradicted. A running index goes on by the first.
        later, earlier = repeats(rows.members)
        before = dict(zip(later.tolist(), earlier.tolist(), strict=True))
        for row in self._worth_refusing(rows, later[rows.prices[later] != rows.prices[earlier]]):
            other = f"{rows.prices[before[row]]:g} on line {rows.lines[before[row]]}"
            self._refuse(rows, row, f"close {rows.prices[row]:g} contradicts {other}", CONFLICT_REMEDY)
        return _without(rows, later)

    def _worth_refusing(self, rows: _Rows, faulty: Positions) -> Iterator[int]:
        """Once there are too many to list, each symbol must still hear of one."""
        for row, member in zip(faulty.tolist(), rows.members[faulty].tolist(), strict=True):
            if self._refusals <= MOST_PER_FILE or member not in self._refused:
                self._refusals += 1
                self._refused.add(member)
                yield row

    def _refuse(self, rows: _Rows, row: int, cause: str, remedy: str) -> None:
        with self._faults.about(self._likeness.subject(self._symbols[rows.members[row]])):
            self._faults.add(Fault(self._file, int(rows.lines[row]), cause, remedy))


def _without(rows: _Rows, unwanted: Positions) -> _Rows:
    """In place, since a copy of each day would double the memory."""
    kept = np.delete(np.arange(len(rows.members)), unwanted)
    for column in rows:
        if column is not None:
            column[: len(kept)] = column[kept]
    return rows.take(slice(len(kept)))


def _quoted_prices(table: Table, instruments: Instruments, members: Positions) -> Floats:
    """NaN where the close is missing. A currency sign must be that of the row's instrument."""
    closes, signs = table.amounts("close")
    refuse_impossible(table, "close", closes)
    if signs.any():
        currencies, codes = instruments.by_currency
        quoted_in, foreign = np.append(codes, -1)[members], np.zeros(len(table), np.bool_)
        for code, currency in enumerate(currencies):
            foreign |= (quoted_in == code) & ~signs_fit(signs, currency)
        table.refuse(
            foreign,
            lambda row: (
                f"the close is in {SIGNS[signs[row]]}, "
                f"but {instruments.symbols[members[row]]} is quoted in {currencies[quoted_in[row]]}"
            ),
            "Give it in the quote currency, or mend instruments.csv.",
        )
        closes = np.where(foreign, np.nan, closes)
    return closes


def _set_aside(cells: NDArray[Any]) -> NDArray[Any]:
    """A copy in pages of its own, which go back to the system with it. The heap would keep them."""
    copy = np.frombuffer(mmap.mmap(-1, cells.nbytes + 1), cells.dtype, len(cells))
    copy[:] = cells
    return copy


def _by_day(pieces: list[_Piece]) -> Iterator[tuple[date, _Rows]]:
    days = np.unique(np.concatenate([each.days for each in pieces]))
    counts = np.zeros(len(days), np.int64)
    for each in pieces:
        counts[np.searchsorted(days, each.days)] += each.counts
    starts = counts.cumsum() - counts

    def gathered(name: str, kind: type) -> NDArray[Any]:
        """The pieces let the column go, so that only one is ever held twice."""
        column, filled = np.empty(counts.sum(), kind), starts.copy()
        for each in pieces:
            at = np.searchsorted(days, each.days)
            shifts = np.repeat(filled[at] - (each.counts.cumsum() - each.counts), each.counts)
            column[shifts + np.arange(len(shifts))] = each.columns.pop(name, np.nan)
            filled[at] += each.counts
        return column

    volumes = gathered("volumes", np.float64) if any("volumes" in each.columns for each in pieces) else None
    prices, lines = gathered("prices", np.float64), gathered("lines", np.int32)
    whole = _Rows(gathered("members", np.intp), prices, volumes, lines)
    for day, start, count in zip(days.tolist(), starts.tolist(), counts.tolist(), strict=True):
        yield from_day_number(day), whole.take(slice(start, start + count))
