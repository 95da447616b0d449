"""The book's closes or fixings as a series for each symbol or pair, into which files' figures are merged."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from streamer.book.market_tables import groups, volume_column
from streamer.book.table import NO_DAY, Table
from streamer.book.writing import Cell
from streamer.model.arrays import Flags, Floats, Ints, Positions
from streamer.model.errors import Fault
from streamer.model.times import from_day_number
from streamer.service.importing.draft import Draft

# A close that is not quite as traded says so in its `note`, where both a person and a later import can see it.
NOTES = ("", "adjusted for dividends", "estimated from holdings")
ADJUSTED_FOR_DIVIDENDS, ESTIMATED = 1, 2
# `row` is the figure's row in the book's table. `file` and `line` are where this import found it. Either may be -1.
POINT = np.dtype(
    [(name, np.int32) for name in ("day", "row", "file", "line")]
    + [("value", np.float64), ("volume", np.float64), ("note", np.uint8)]
)
Points = NDArray[np.void]
# Sources differ by this much through their arithmetic alone. It is a cent in 500 dollars.
SAME = 2e-5


def points(days: Ints, values: Floats, files: Ints | int = -1, lines: Ints | int = -1) -> Points:
    made = np.zeros(len(days), POINT)
    made["day"], made["value"], made["file"], made["line"] = days, values, files, lines
    made["row"], made["volume"] = -1, np.nan
    return made


def find_days(series: Points, days: Ints) -> tuple[Flags, Positions]:
    """Which of these days the series has, and the places in it of those that it has."""
    places = np.searchsorted(series["day"], days)
    found = places < len(series)
    found[found] = series["day"][places[found]] == days[found]
    return found, places[found]


class SeriesTable:
    def __init__(self, draft: Draft, name: str, key: str, value: str, tidy: Callable[[str], str] = str) -> None:
        self._draft, self._table, self._key, self._value = draft, draft.tables[name], key, value
        self._stored: dict[str, Points] = {} if self._table.stored is None else self._read(self._table.stored, tidy)
        # A row may be repeated in the book, and then its first counts.
        self._merged = {key: own[np.unique(own["day"], return_index=True)[1]] for key, own in self._stored.items()}

    def __getitem__(self, key: str) -> Points:
        """The series as it will be, oldest first."""
        return self._merged.get(key, np.empty(0, POINT))

    def stored(self, key: str) -> Points:
        return self._stored.get(key, np.empty(0, POINT))

    def on(self, day: int) -> dict[str, float]:
        return {key: float(value) for key, own in self._merged.items() for value in own["value"][own["day"] == day]}

    def merge(self, key: str, new: Points, slack: Floats, files: Sequence[str], hint: str = "") -> None:
        """Add the days that are new, and check the others. `slack` is how far rounding may have moved each value."""
        new, slack = self._one_a_day(key, new, slack, files)
        series = self[key].copy()
        known, places = find_days(series, new["day"])
        old, given = series[places], new[known]
        differs = np.abs(given["value"] - old["value"]) > slack[known] + SAME * old["value"]
        gives_way = (old["note"] == ESTIMATED) & (given["note"] != ESTIMATED)
        differs &= ~gives_way & (given["note"] != ESTIMATED)
        if (between_files := differs & (old["file"] >= 0)).any():
            other = old[between_files][0]
            where = f"{files[other['file']]}, line {other['line']},"
            fault = self._difference(key, given[between_files], old[between_files], where, files, hint)
            self._draft.report.faults.add(
                Fault(fault.file, fault.line, fault.cause, f"{fault.remedy} Leave one of the files out.".strip())
            )
        elif differs.any():
            assert self._table.stored is not None
            where = f"{self._table.path}, line {self._table.stored.lines[old['row'][differs][0]]},"
            self._draft.contradict(self._difference(key, given[differs], old[differs], where, files, hint))
        gains_volume = np.isnan(old["volume"]) & ~np.isnan(given["volume"])
        taken = differs | gives_way
        old["file"], old["line"] = given["file"], given["line"]
        old["value"][taken], old["note"][taken] = given["value"][taken], given["note"][taken]
        old["volume"][taken | gains_volume] = given["volume"][taken | gains_volume]
        series[places] = old
        series = np.concatenate([series, new[~known]])
        self._merged[key] = series[np.argsort(series["day"], kind="stable")]

    def finish(self) -> None:
        """Put the new and changed rows into the draft, by day."""
        keys, parts = sorted(self._merged), []
        for key in keys:
            series, stored = self[key], self.stored(key)
            is_changed, in_book = series["row"] < 0, series["row"] >= 0
            old = stored[find_days(stored, series["day"][in_book])[1]]
            is_changed[in_book] = ~np.all(
                [_equal(old[part], series[part][in_book]) for part in ("value", "volume", "note")], axis=0
            )
            parts.append(series[is_changed])
            if (table := self._table.stored) is not None:
                self._table.dropped.update(
                    table.lines[stored["row"][np.isin(stored["day"], parts[-1]["day"])]].tolist()
                )
        if not sum(map(len, parts)):
            return
        new, names = np.concatenate(parts), np.repeat(np.array(keys, object), list(map(len, parts)))
        order = np.argsort(new["day"], kind="stable")
        self._table.new = self._columns(new[order], names[order].tolist())

    def _columns(self, new: Points, names: list[Cell]) -> dict[str, list[Cell]]:
        days, codes = np.unique(new["day"], return_inverse=True)
        dates = np.array([str(from_day_number(day)) for day in days.tolist()], object)[codes]
        columns: dict[str, list[Cell]] = {"date": dates.tolist(), self._key: names, self._value: new["value"].tolist()}
        if (has_volume := ~np.isnan(new["volume"])).any():
            volumes = np.full(len(new), None, object)
            volumes[has_volume] = np.round(new["volume"][has_volume]).astype(np.int64).tolist()
            columns["volume"] = volumes.tolist()
        if new["note"].any():
            columns["note"] = np.array(NOTES, object)[new["note"]].tolist()
        if (table := self._table.stored) is not None and len(changed := np.flatnonzero(new["row"] >= 0)):
            # A row that is written again keeps what the user has in its other columns.
            for column in {*table.columns} - {"date", self._key, self._value, "volume"}:
                cells = columns.setdefault(column, [""] * len(new))
                texts, codes = table.encoded(column)
                for at, text in zip(changed, texts.take(codes[new["row"][changed]]).to_pylist(), strict=True):
                    cells[at] = cells[at] or (text if text not in NOTES else "")
        return columns

    def _read(self, table: Table, tidy: Callable[[str], str]) -> dict[str, Points]:
        days, values = table.days("date"), table.amounts(self._value)[0]
        all_points = points(np.where(days == NO_DAY, 0, days), values)
        all_points["row"] = np.arange(len(table))
        if (volumes := volume_column(table)) is not None:
            all_points["volume"] = volumes
        notes, codes = table.encoded("note")
        all_points["note"] = np.array([NOTES.index(n) if n in NOTES else 0 for n in notes.to_pylist()], np.uint8)[codes]
        texts, codes = table.distinct(self._key)
        keys, same = np.unique(np.array([tidy(text) for text in texts], str), return_inverse=True)
        rows = np.flatnonzero((days != NO_DAY) & (values > 0))
        rows = rows[np.argsort(days[rows], kind="stable")]
        if self._key == "pair" and "source" in table:
            # Each source has its own rate. A file's stands for the one with no source, or else the day's first.
            sources, series = np.array(table.text("source").to_pylist()), days * len(keys) + same[codes]
            rows = rows[np.lexsort((sources[rows] != "", days[rows]))]
            _, firsts, places = np.unique(series[rows], return_index=True, return_inverse=True)
            rows = rows[sources[rows] == sources[rows[firsts[places]]]]
        return {str(keys[same[codes[rows[own[0]]]]]): all_points[rows[own]] for own in groups(same[codes[rows]])}

    def _one_a_day(self, key: str, new: Points, slack: Floats, files: Sequence[str]) -> tuple[Points, Floats]:
        is_repeat = np.append(False, np.diff(new["day"]) == 0)
        for at in np.flatnonzero(is_repeat & np.append(False, np.diff(new["value"]) != 0))[:1]:
            one, other = new[at], new[at - 1]
            cause = (
                f"{key} has the {self._value} {one['value']:.8g} on {from_day_number(int(one['day']))}, "
                f"but {files[other['file']]}, line {other['line']}, has {other['value']:.8g}"
            )
            remedy = "Give one row a day; bars of less than a day cannot be imported."
            self._draft.report.faults.add(Fault(files[one["file"]], int(one["line"]), cause, remedy))
        return new[~is_repeat], slack[~is_repeat]

    def _difference(self, key: str, given: Points, old: Points, where: str, files: Sequence[str], hint: str) -> Fault:
        first = given[0]
        cause = (
            f"the {self._value} of {key} on {from_day_number(int(first['day']))} comes to {first['value']:.8g}, "
            f"but {where} has {old['value'][0]:.8g}"
        )
        cause += f", and {len(given) - 1:,} more days differ" if len(given) > 1 else ""
        remedy = _likely_cause(old["value"] / given["value"]) if self._value == "close" else ""
        return Fault(files[first["file"]], int(first["line"]), cause, remedy or hint)


def _equal(one: Floats, other: Floats) -> Flags:
    return np.asarray((one == other) | ((one != one) & (other != other)))


def _likely_cause(ratios: Floats) -> str:
    """For closes of the book that are all the same multiple of the file's."""
    factor = float(np.median(np.maximum(ratios, 1 / ratios)))
    split = Fraction(factor).limit_denominator(4)
    if np.ptp(np.log(ratios)) > 0.005 or split == 1 or abs(split / factor - 1) > 0.005:
        return ""
    if split == 100:
        return "One of them is likely in the wrong unit, such as pounds for pence. Name the file's with --currency."
    return (
        f"One of them is likely adjusted for a split of {split.numerator} for {split.denominator}, or the reverse. "
        "If actions.csv lacks that split, add it and import the file again."
    )
