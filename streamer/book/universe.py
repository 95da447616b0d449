"""Reads a universe: one row for each security that a review may choose, on one date or on several."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from streamer.book.faults import Faults
from streamer.book.market_tables import groups
from streamer.book.reading.dialect import shown
from streamer.book.reading.numbers import ABSENT
from streamer.book.table import NO_DAY, NO_SETTINGS, SUFFIXES, Table, read_table
from streamer.model.arrays import Ints
from streamer.model.errors import Fault, InputError
from streamer.model.review.conditions import Kind
from streamer.model.review.rules import ColumnLimits, ReviewRules
from streamer.model.review.universe import Security, Universe, Value
from streamer.model.table_format import TableSettings
from streamer.model.times import from_day_number

MOST_SECURITIES = 200_000
LARGEST_FIGURE = 1e30
# Read where present, so that a new member can be added to instruments.csv.
LISTING_COLUMNS = ("exchange", "currency", "country")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|2[01])\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
_FLAGS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)


@dataclass(frozen=True)
class Snapshots:
    """A universe through time, oldest first. One with no dates is a single snapshot that serves for every day."""

    path: Path
    universes: tuple[Universe, ...]

    def known_on(self, day: date) -> Universe:
        known = [each for each in self.universes if each.as_of is None or each.as_of <= day]
        if not known:
            cause = f"its first snapshot is of {self.universes[0].as_of}, which a review on {day} could not have known"
            raise InputError(Fault(str(self.path), None, cause, "Add an earlier one, or start the index later."))
        return known[-1]


def read_universes(path: Path, rules: ReviewRules, faults: Faults, settings: TableSettings = NO_SETTINGS) -> Snapshots:
    """One file, dated by a `date` column or not at all, or a folder of files that are dated by that or by their names.

    Raises `InputError`, listing every fault, if a cell that the rules use is unreadable. An empty cell is a fault
    only once a step needs it.
    """
    files = [path]
    if path.is_dir():
        files = sorted(each for each in path.glob("[!.~]*") if each.name.lower().endswith(SUFFIXES))
        if not files:
            raise InputError(Fault(str(path), None, "holds no table", "Add a file for each date, as 2024-03-15.csv."))
        for other in sorted({*path.glob("[!.~]*")} - {*files}):
            if _DATE_IN_NAME.search(other.name):
                faults.add(Fault(str(other), None, "is not read", "If it is a snapshot, save it as CSV."), warning=True)
    found: dict[date | None, Universe] = {}
    for file in files:
        for universe in _read_file(file, rules, faults, settings):
            as_of = universe.as_of or (_date_in_name(file) if file is not path else None)
            if as_of in found:
                cause = f"{Path(found[as_of].file).name} is also the snapshot of {as_of}"
                faults.add(Fault(str(file), None, cause, "Keep one for each date."))
            found[as_of] = replace(universe, as_of=as_of)
    faults.raise_if_any()
    return Snapshots(path, tuple(found[day] for day in sorted(found, key=lambda day: day or date.min)))


def _date_in_name(file: Path) -> date:
    if len(named := _DATE_IN_NAME.findall(file.name)) == 1:
        with suppress(ValueError):
            return date(*map(int, named[0]))
    remedy = "Name it by its date, year first, as in 2024-03-15.csv, or give it a date column."
    raise InputError(Fault(str(file), None, "is in a folder of snapshots, but has no date", remedy))


def _read_file(path: Path, rules: ReviewRules, faults: Faults, settings: TableSettings) -> Iterator[Universe]:
    kinds, derived = rules.universe_columns(), rules.derived_columns()
    listing = [column for column in LISTING_COLUMNS if column not in kinds]
    optional = [*listing, *derived, *(["date"] if "date" not in kinds else [])]
    table = read_table(path, [name for name in kinds if name not in derived], optional, faults, settings)
    symbols, days = table.text("symbol", required=True).to_pylist(), np.full(len(table), NO_DAY)
    if len(table) and "date" in optional and "date" in table:
        days = _snapshot_days(table, symbols)
    if not 0 < (most := int(np.unique(days, return_counts=True)[1].max(initial=0))) <= MOST_SECURITIES:
        remedy = f"A universe has from 1 to {MOST_SECURITIES} rows."
        raise InputError(Fault(table.file, None, f"has {most} securities", remedy))
    columns = {name: _cells(table, name, kind, rules.columns.get(name, ColumnLimits())) for name, kind in kinds.items()}
    columns |= {name: _cells(table, name, "text", ColumnLimits()) for name in listing}
    for rows in groups(days):
        securities: dict[str, Security] = {}
        for row in rows.tolist():
            if (symbol := symbols[row]) and symbol in securities:
                cause = f"{symbol} is already on line {securities[symbol].line}"
                faults.add(table.fault(row, cause, "Keep one row for each security, or for each security and date."))
            values = {name: value for name, cells in columns.items() if (value := cells[row]) is not None}
            securities.setdefault(symbol, Security(symbol, int(table.lines[row]), values))
        day = int(days[rows[0]])
        yield Universe(table.file, tuple(securities.values()), None if day == NO_DAY else from_day_number(day))


def _snapshot_days(table: Table, symbols: list[str]) -> Ints:
    """Dates that differ, though no security has two, are about the securities: those of their last prices, say."""
    texts = table.distinct("date")[0]
    if len(set(symbols)) == len(symbols) and ("" in texts or len(texts) > 1):
        cause = f"{shown(table.headings['date'])} does not date whole snapshots, so the universe is taken as undated"
        table.faults.add(
            Fault(table.file, table.header_line, cause, "List every security under each date."), warning=True
        )
        return np.full(len(table), NO_DAY)
    return table.days("date", required=True)


def _cells(table: Table, column: str, kind: Kind, limits: ColumnLimits) -> Sequence[Value | None]:
    if kind == "number":
        numbers = table.numbers(column)
        least = -LARGEST_FIGURE if limits.min is None else limits.min
        most = LARGEST_FIGURE if limits.max is None else limits.max
        table.refuse(numbers < least, lambda row: f"{column} {numbers[row]:g} is under {least:g}", "Mend it.")
        remedy = "Write a fraction, such as 0.35 for 35%." if most == 1 else "Mend it."
        table.refuse(numbers > most, lambda row: f"{column} {numbers[row]:g} is over {most:g}", remedy)
        return [None if math.isnan(number) else number for number in numbers.tolist()]
    if kind == "date":
        return [None if day == NO_DAY else from_day_number(day) for day in table.days(column).tolist()]
    texts: list[str] = table.text(column).to_pylist()
    if kind == "text":
        return [text or None for text in texts]
    unreadable = [row for row, text in enumerate(texts) if text.lower() not in (*_FLAGS, *ABSENT)]
    table.refuse(unreadable, lambda row: f"{column} {shown(texts[row])} is neither yes nor no", "Write yes or no.")
    return [_FLAGS.get(text.lower()) for text in texts]
