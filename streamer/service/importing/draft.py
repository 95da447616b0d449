"""The changes that an import will make to a book's tables, held back until all of them are known to be sound."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np

from streamer.book.append import Columns, Row, cannot_extend, columns_of, extended, overwrite_all
from streamer.book.faults import Faults
from streamer.book.market_tables import volume_column
from streamer.book.table import Table, find_table, read_table
from streamer.book.toml_files import read_settings
from streamer.model.calendars import Calendars
from streamer.model.errors import Fault, InputError
from streamer.model.table_format import TableSettings
from streamer.service.importing.report import Report
from streamer.service.review.entry import sole_writer

# Each table's required columns, and the others that a new one starts with. They are written in this order, so that
# no row names an instrument that the book lacks, and an import that is killed half way can be run again.
_COLUMNS = {
    "instruments": ("symbol exchange currency", "country"),
    "fixings": ("date pair rate", ""),
    "closes": ("date symbol close", ""),
    "actions": ("ex_date symbol type", "amount currency new held rights price other"),
    "compositions": ("index date symbol", "shares weight"),
    "withholding": ("country rate", ""),
}
_DATES = ("date", "ex_date")
_AMOUNTS = ("close", "rate", "amount", "new", "held", "shares")


class DraftTable:
    """One of the book's tables, with the rows to add to it and the lines to take out."""

    def __init__(self, folder: Path, name: str, settings: TableSettings) -> None:
        found = find_table(folder, name)
        self.exists, self.path = found is not None, found or folder / f"{name}.csv"
        self.new: Columns = {}
        self.dropped: set[int] = set()
        self._required, self._optional = (columns.split() for columns in _COLUMNS[name])
        self._settings = settings

    @cached_property
    def stored(self) -> Table | None:
        return self._read(self.path) if self.exists else None

    def add(self, rows: Sequence[Row]) -> None:
        self.new = columns_of(rows)

    @property
    def added(self) -> int:
        return len(next(iter(self.new.values()), ()))

    def contents(self) -> bytes | None:
        """The whole file as it should be, or `None` if it is to stay as it is."""
        header = (",".join([*self._required, *self._optional]) + "\n").encode()
        if not self.added:
            return None if self.exists else header
        with tempfile.TemporaryDirectory() as scratch:
            if (table := self.stored) is None:
                Path(scratch, self.path.name).write_bytes(header)
                table = self._read(Path(scratch, self.path.name))
            contents = extended(table, self.new, self.dropped, lambda trial: self._is_right(table, trial))
        if contents is None:
            raise cannot_extend(self.path, "with dates as 2024-03-22")
        return contents

    def _read(self, path: Path) -> Table:
        # A faulty row is for `check` to report, and stays as it is.
        return read_table(path, self._required, self._optional, Faults(), self._settings)

    def _is_right(self, before: Table, trial: Path) -> bool:
        """Whether the new rows read back as meant, and the old ones as they did."""
        after, kept = self._read(trial), ~np.isin(before.lines, list(self.dropped))
        if len(after) != (count := int(kept.sum())) + self.added:
            return False
        for column, cells in self.new.items():
            found = _values(after, column)
            if found.dtype == object:
                is_same = found[count:].tolist() == [cell or "" for cell in cells]
            else:
                added = np.array(cells, "M8[D]").astype(np.int64) if column in _DATES else np.array(cells, np.float64)
                wanted = np.concatenate([_values(before, column)[kept], added])
                is_same = np.allclose(found, wanted, rtol=1e-12, atol=0, equal_nan=True)
            if not is_same:
                return False
        return True


def _values(table: Table, column: str) -> np.ndarray:
    if column in _DATES:
        return table.days(column)
    if column in _AMOUNTS:
        return table.amounts(column)[0]
    if column == "weight":
        return table.numbers(column)
    if column == "volume":
        volumes = volume_column(table)
        return np.full(len(table), np.nan) if volumes is None else volumes
    texts, codes = table.encoded(column)
    return np.array(texts.to_pylist(), object)[codes]


class Draft:
    """`replace` lets the files win where they contradict the book."""

    def __init__(self, folder: Path, *, replace: bool) -> None:
        self.folder, self.replace, self.report = folder, replace, Report()
        self.settings = read_settings(folder)
        self.calendars = Calendars(self.settings.calendars)
        self.tables = {name: DraftTable(folder, name, self.settings.tables) for name in _COLUMNS}
        self.other_files: dict[str, str] = {}

    def contradict(self, fault: Fault) -> None:
        """Refuse a difference from the book, or with `replace` only show it."""
        if self.replace:
            self.report.faults.add(Fault(fault.file, fault.line, fault.cause, "The book is changed."), warning=True)
        else:
            remedy = f"{fault.remedy} To put the file's figures in place of the book's, add --replace."
            self.report.faults.add(Fault(fault.file, fault.line, fault.cause, remedy.strip()))

    def write(self) -> None:
        self.report.faults.raise_if_any()
        files = {}
        for table in self.tables.values():
            if (contents := table.contents()) is not None:
                files[table.path] = contents
            if table.added:
                self.report.added[table.path.name] = table.added
                self.report.removed[table.path.name] = len(table.dropped)
        files |= {self.folder / name: text.encode() for name, text in self.other_files.items()}
        self.report.made = [path.relative_to(self.folder).as_posix() for path in files if not path.exists()]
        overwrite_all(files)


@contextmanager
def drafting(folder: Path, *, replace: bool = False) -> Iterator[Draft]:
    """The draft is written if the block ends without a fault."""
    if folder.exists() and not folder.is_dir():
        raise InputError(Fault(str(folder), None, "is not a folder", "Name the book's folder with -c DIR."))
    with sole_writer(folder):
        draft = Draft(folder, replace=replace)
        yield draft
        draft.write()
