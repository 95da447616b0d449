"""Reads the time of each row as integer nanoseconds since the epoch, however it is written."""

import re
from collections.abc import Sequence
from datetime import UTC, date
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.book.reading.dates import NO_DAY, spelt_days
from streamer.book.reading.dialect import shown
from streamer.book.reading.headings import plain_name
from streamer.book.reading.numbers import cast_or_none, matches
from streamer.book.ticks.description import TIME_ROLES
from streamer.book.ticks.options import Account, Origin, Reading
from streamer.book.ticks.rows import Rows
from streamer.book.ticks.time_text import (
    NO_TIME,
    UNIT_NS,
    counts_ns,
    epoch_unit,
    is_time_of_day,
    plausible_units,
    split_stamps,
    times_of_day,
)
from streamer.book.ticks.zones import in_nanoseconds, instants, zone_named
from streamer.model.arrays import Flags, Ints
from streamer.model.times import DAY_NS, EARLIEST_NS, day_number, from_day_number, midnight_ns

END_NS = midnight_ns(date(2100, 1, 1))
_COUNT = r"^\d{1,19}([.,]\d+)?$"
_COMPACT_STAMP = r"^(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d(\d{3})?$"
# `Time (GMT+2)` does not say UTC.
_SAYS_UTC = re.compile(r"(^|_)(utc|gmt)($|_(?!0*[1-9]))")
_OPEN_TO_ORDER = r"(^|\s)\d\d?[-/.] ?\d\d?[-/.] ?\d\d"
_POWERS_OF_TEN = 10 ** np.arange(19)
_OUT_OF_RANGE = 0


class Times:
    """For one file or feed. In a file, the first rows show how times are written. In a feed, each row shows it."""

    def __init__(self, origin: Origin, reading: Reading, account: Account) -> None:
        described, path, dialect = origin.format, origin.path, origin.dialect
        from_path, self._applied = described.from_path(path) or {}, account.applied
        rules, self._format_name, self._is_named = described.time, described.name, described is reading.format
        self._rules, self._reading, self._dialect = rules, reading, dialect
        self._unit: str | None = rules.encoding if rules.encoding in UNIT_NS else None
        self.day = day_number(reading.day) if reading.day else NO_DAY  # of rows that have no date
        if "date" in from_path and (in_path := int(spelt_days([from_path["date"]], dialect, lambda _: 1)[0])) != NO_DAY:
            if self.day not in (NO_DAY, in_path):
                cause = f"its name gives {from_day_number(in_path)}, so --date is not used for it"
                dialect.warn_once(None, cause, "Rename it if that is not its day.")
            self.day = in_path
        zones = {folder.lower(): zone for folder, zone in rules.zone_by_folder.items()}
        folders = reversed(PurePosixPath(path.lower()).parts)
        self._own_zone = next((zones[folder] for folder in folders if folder in zones), rules.zone)
        self._other_zones: Sequence[str] = ()
        self._has_date_order = bool(described.date_order)
        self._has_utc_counts, self._is_feed = False, origin.is_feed

    def narrow_zones(self, zones: Sequence[str]) -> None:
        """Take the zones that the file's own times leave possible, in place of the format's."""
        self._own_zone, *self._other_zones = zones

    def as_written(self, rows: Rows) -> Ints:
        """The readable times, before any zone is applied."""
        times = self._as_written(rows, _time_role(rows))[0]
        return times[(times >= EARLIEST_NS) & (times < END_NS)]

    def read(self, rows: Rows) -> Ints:
        role = _time_role(rows)
        self._check_date_order(rows, role)
        times, is_local = self._as_written(rows, role)
        remedy = "Write it as 2024-03-25T14:30:00.123Z, or as nanoseconds since 1970."
        if (unread := times == NO_TIME).any():
            rows.refuse(unread & ~rows.filled(role), lambda _: "the row has no time", remedy)
            rows.refuse(unread, lambda row: f"{shown(rows.cell(role, row))} is not a whole date and time", remedy)
        absurd = (times < EARLIEST_NS) | (times >= END_NS)
        remedy = "Mend or remove the row; one file has one unit of time."
        rows.refuse(absurd, lambda row: f"the time {shown(rows.cell(role, row))} is not between 1973 and 2100", remedy)
        if (local := np.flatnonzero(is_local & ~rows.bad)).size:
            times = times.copy()
            times[local] = self._in_utc(rows, role, local, times[local])
        return times

    def warn_of_counts(self) -> None:
        """Some platforms count their own clock's time from 1970, and a user may expect --timezone to mend that."""
        if self._has_utc_counts and (given := self._reading.timezone) and zone_named(given) != UTC:
            self._applied.add("timezone")
            cause = "its times are counts since 1970, which are in UTC, so --timezone has no effect on them"
            remedy = "If they count local time, set local_counts = true under [time] in a description (see --format)."
            self._dialect.warn_once(None, cause, remedy)

    def _check_date_order(self, rows: Rows, role: str) -> None:
        is_unstated = self._is_feed and not self._has_date_order
        is_unused = self._reading.table_format.date_order and "date-order" not in self._applied
        if "date" in rows and (role != "ts" or not self._is_feed):
            role = "date"
        if (is_unstated or is_unused) and pa.types.is_string((dates := rows.raw(role)).type):
            if (is_open := matches(dates.fill_null(""), _OPEN_TO_ORDER)).any():
                self._applied.add("date-order")
            if is_unstated:
                rows.refuse(is_open, lambda row: f"{shown(rows.cell(role, row))} needs a date_order", "")

    def _as_written(self, rows: Rows, role: str) -> tuple[Ints, Flags | bool]:
        """Each time, and whether it is local."""
        cells = rows.raw(role)
        if role == "date" and self._rules.at is not None:
            return _combined(rows.days(role, required=True), np.int64(in_nanoseconds(self._rules.at))), True
        if pa.types.is_timestamp(cells.type):
            counts = cells.cast(pa.int64())
            counts = (counts.fill_null(NO_TIME) if counts.null_count else counts).to_numpy()
            return _scaled(counts, cells.type.unit), cells.type.tz is None
        since_midnight = role == "time" and self._rules.encoding != "auto"
        has_date_apart = self._is_feed and role == "time" and "date" in rows
        quick = self._lone_counts if self._is_feed else self._plain
        if not since_midnight and not has_date_apart and (plain := quick(cells)):
            return plain
        texts = pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null(""))
        if since_midnight and self._unit:
            times = counts_ns(texts, self._unit)
            return _combined(self._days(rows, role), np.where(times <= 2 * DAY_NS, times, NO_TIME)), True
        is_clock = has_date_apart if self._is_feed else is_time_of_day(texts)
        if role != "date" and (since_midnight or is_clock):
            if (
                not self._is_feed
                and pc.max(pc.binary_length(texts)).as_py() <= 4
                and matches(texts, r"^\d{3,4}$").all()
            ):
                cause = f"{shown(rows.cell(role, 0))} is ambiguous: it may be hours and minutes, or have lost its zeros"
                raise self._dialect.error(int(rows.lines[0]), cause, "Save the times with seconds, as in 09:59:00.")
            times, offsets = times_of_day(texts, compact=since_midnight)
            return _with_offsets(_combined(self._days(rows, role), times), offsets)
        return self._spelt(rows, texts)

    def _plain(self, cells: pa.Array) -> tuple[Ints, bool] | None:
        """The quick way, for a column that a program wrote in one style throughout."""
        # From 2**53, a float has lost some of its digits.
        if cells.null_count or (pa.types.is_floating(cells.type) and pc.max(cells).as_py() >= 2**53):
            return None
        if (counts := cast_or_none(cells, pa.int64())) is not None:
            self._unit = self._unit or epoch_unit(counts.to_numpy())
            return (self._unit and (_scaled(counts.to_numpy(), self._unit), self._counts_are_local())) or None
        # pyarrow would take a date alone for midnight.
        if pa.types.is_string(cells.type) and pc.min(pc.binary_length(cells)).as_py() >= len("2024-03-25T14:30"):
            for zone in ("UTC", None):
                if (stamps := cast_or_none(cells, pa.timestamp("ns", zone))) is not None:
                    return stamps.cast(pa.int64()).to_numpy(), zone is None
        return None

    def _lone_counts(self, cells: pa.Array) -> tuple[Ints, bool] | None:
        """The quick way for a feed, where it surely gives what `_spelt` would. 14 or 17 digits may be a date."""
        if not pa.types.is_integer(cells.type) or cells.null_count:
            return None
        counts = cells.to_numpy()
        if counts.min() < 0 or np.isin(np.searchsorted(_POWERS_OF_TEN, counts, "right"), (14, 17)).any():
            return None
        units = self._units(counts)
        return np.select(
            [*units.values()], [_scaled(counts, unit) for unit in units], NO_TIME
        ), self._counts_are_local()

    def _units(self, counts: Ints) -> dict[str, Flags]:
        """Which of these counts are in each unit."""
        if not self._unit and self._is_feed:
            return plausible_units(counts)
        self._unit = self._unit or epoch_unit(counts)
        return {self._unit or "ns": np.full(len(counts), bool(self._unit))}

    def _spelt(self, rows: Rows, texts: pa.Array) -> tuple[Ints, Flags]:
        is_count = matches(texts, _COUNT) & ~matches(texts, _COMPACT_STAMP)
        dates, clocks = split_stamps(pc.if_else(is_count, "", texts))
        codes = dates.indices.to_numpy().astype(np.intp)
        days = spelt_days(dates.dictionary.to_pylist(), self._dialect, lambda code: rows.first_line(codes, code))
        times, offsets = times_of_day(clocks, compact=True)
        times, is_local = _with_offsets(_combined(days[codes], times), offsets)
        if is_count.any():
            counts = texts.filter(is_count)
            units = self._units(counts_ns(counts, "ns"))
            times[is_count] = np.select([*units.values()], [counts_ns(counts, unit) for unit in units], NO_TIME)
            is_local[is_count] = self._counts_are_local()
        return times, is_local

    def _counts_are_local(self) -> bool:
        self._has_utc_counts = not self._rules.local_counts
        return self._rules.local_counts

    def _days(self, rows: Rows, role: str) -> Ints:
        if "date" in rows:
            return rows.days("date", required=True)
        self._applied.add("date")
        if self.day == NO_DAY:
            cause = f"{shown(rows.cell(role, 0))} has no date, and the file's name gives none"
            raise self._dialect.error(int(rows.lines[0]), cause, "Give one with --date 2024-03-25.")
        return np.full(len(rows), self.day)

    def _zone(self) -> str | None:
        """--timezone may be meant for another file, or for --from, so it does not move a file that was detected."""
        own, given = self._own_zone, self._reading.timezone
        self._applied.add("timezone")
        if given and zone_named(given) in map(zone_named, self._other_zones):
            return given
        if self._other_zones and not given:
            cause = f"no weekend in it shows whether its clock follows summer time, so it is read in {own}"
            zones = " or ".join([own or "", *self._other_zones])
            remedy = f"Its times may be an hour out. Settle it with --timezone {zones}."
            self._dialect.warn_once(None, cause, remedy)
        if not own or not given or zone_named(own) == zone_named(given):
            return own or given
        if self._is_named:
            cause = f"its times are read in {given}, though its format has them in {own}"
            self._dialect.warn_once(None, cause, "Leave out --timezone unless that is so.")
            return given
        cause = f"its times are read in {own}, as its format has them"
        self._dialect.warn_once(None, cause, f"If they are in {given}, add --format {self._format_name}.")
        return own

    def _in_utc(self, rows: Rows, role: str, local: Ints, times: Ints) -> Ints:
        def stop(among: Ints, cause: str, remedy: str) -> None:
            if not self._is_feed:
                line, text = int(rows.lines[among[0]]), rows.cell(role, int(among[0]))
                raise self._dialect.error(line, f"{shown(text)} {cause}", remedy)
            rows.refuse(among.tolist(), lambda row: f"{shown(rows.cell(role, row))} {cause}", remedy)

        zone = "UTC" if _SAYS_UTC.search(plain_name(rows.headings[role])) else self._zone()
        if zone is None:
            stop(local, "has no time zone", "Name it with --timezone, such as America/New_York or UTC.")
            return times
        first, second = instants(times, zone_named(zone))
        skipped = local[first > second].tolist()
        remedy = "Check the time zone."
        rows.refuse(skipped, lambda row: f"the clocks of {zone} skipped {shown(rows.cell(role, row))}", remedy)
        self._applied.update(["repeated-hour"] * bool((first < second).any()))
        if self._reading.repeated_hour is None and (first < second).any():
            remedy = "Say which with --repeated-hour first or second; if the file has both, give its times offsets."
            stop(local[first < second], f"is ambiguous: it came twice as the clocks of {zone} went back", remedy)
        return second if self._reading.repeated_hour == "second" else first


def _time_role(rows: Rows) -> str:
    return next((role for role in TIME_ROLES if role in rows), "ts")


def _scaled(counts: Ints, unit: str) -> Ints:
    if unit == "ns":
        return counts
    fits = (counts >= 0) & (counts <= END_NS // UNIT_NS[unit])
    return np.where(fits, counts * UNIT_NS[unit], np.where(counts == NO_TIME, NO_TIME, _OUT_OF_RANGE))


def _combined(days: Ints, times: Ints | np.int64) -> Ints:
    return np.where((days == NO_DAY) | (times == NO_TIME), NO_TIME, days * DAY_NS + times)


def _with_offsets(times: Ints, offsets: Ints) -> tuple[Ints, Flags]:
    is_local = offsets == NO_TIME
    return np.where(is_local | (times == NO_TIME), times, times - offsets), is_local
