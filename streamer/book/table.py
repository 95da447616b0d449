"""Reads a table that a user saved into text, number and date columns, keeping each row's line for errors."""

import csv
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.book.faults import MOST_PER_FILE, Faults
from streamer.model.arrays import Flags, Floats, Ints, Positions
from streamer.model.errors import Fault, InputError
from streamer.model.times import day_number

NO_DAY = np.iinfo(np.int64).min


class Table:
    """A cell that cannot be read is reported to `faults` and comes back empty: "", NaN or `NO_DAY`."""

    def __init__(self, file: str, cells: dict[str, pa.Array], lines: Ints, faults: Faults) -> None:
        self.file, self.lines, self.faults = file, lines, faults
        self._cells = cells

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> list[str]:
        return list(self._cells)

    def text(self, column: str, *, required: bool = False) -> pa.Array:
        if required:
            self.refuse(~self.filled(column), lambda _: f"{column} is empty", "Fill it in, or remove the row.")
        return self._cells[column] if column in self._cells else pa.repeat("", len(self))

    def filled(self, column: str) -> Flags:
        return np.asarray(pc.not_equal(self.text(column), ""), np.bool_)

    def distinct(self, column: str, *, required: bool = False) -> tuple[list[str], Positions]:
        """The column's distinct values, and which of them each row has."""
        encoded = self.text(column, required=required).dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.intp)

    def numbers(self, column: str, *, required: bool = False) -> Floats:
        values, codes = self.distinct(column, required=required)
        numbers = np.array([_number(value) for value in values], np.float64)
        bad = np.array([value != "" for value in values], np.bool_) & np.isnan(numbers)
        remedy = "Write a number such as 1234.5."
        self.refuse(bad[codes], lambda row: f"{column} {values[codes[row]]!r} is not a number", remedy)
        return numbers[codes]

    def days(self, column: str, *, required: bool = False) -> Ints:
        """Dates, as day numbers."""
        values, codes = self.distinct(column, required=required)
        days = np.array([_day(value) for value in values], np.int64)
        bad = np.array([value != "" for value in values], np.bool_) & (days == NO_DAY)
        self.refuse(bad[codes], lambda row: f"{column} {values[codes[row]]!r} is not a date", "Write it as 2024-03-22.")
        return days[codes]

    def fault(self, row: int, cause: str, remedy: str) -> Fault:
        return Fault(self.file, int(self.lines[row]), cause, remedy)

    def refuse(self, rows: Flags | Iterable[int], cause: Callable[[int], str], remedy: str) -> None:
        """Report the same kind of fault on each of these rows."""
        listed = np.flatnonzero(rows).tolist() if isinstance(rows, np.ndarray) else list(rows)
        for row in listed[: MOST_PER_FILE + 1]:
            self.faults.add(self.fault(row, cause(row), remedy))


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        return np.nan
    return number if np.isfinite(number) else np.nan


def _day(text: str) -> int:
    try:
        return day_number(date.fromisoformat(text))
    except ValueError:
        return NO_DAY


def find_table(folder: Path, name: str) -> Path | None:
    """The file that holds the table called `name`, if there is one."""
    path = folder / f"{name}.csv"
    return path if path.exists() else None


def read_table(path: Path, required: Sequence[str], optional: Sequence[str], faults: Faults) -> Table:
    """Read every column. Raises `InputError` if the file is unreadable or lacks a required column."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.reader(file)
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if any(row)]
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(Fault(str(path), None, f"cannot be read ({error})", "Save it as UTF-8 CSV.")) from None
    header_line, header = rows[0] if rows else (1, [])
    if missing := [column for column in required if column not in header]:
        remedy = f"The columns are {', '.join([*required, *optional])}."
        raise InputError(Fault(str(path), header_line, f"no column {', '.join(missing)}", remedy))
    if ragged := [line for line, row in rows if len(row) != len(header)]:
        raise InputError(Fault(str(path), ragged[0], f"the row does not have {len(header)} cells", "Mend the row."))
    cells = {name: pa.array([row[at] for _, row in rows[1:]], pa.string()) for at, name in enumerate(header)}
    return Table(str(path), cells, np.array([line for line, _ in rows[1:]], np.int64), faults)
