"""Trading days and hours: `exchange_calendars`, with aliases and an operator's overrides on top."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import cache, cached_property, lru_cache
from statistics import median
from typing import Any
from zoneinfo import ZoneInfo

from streamer.model.auctions import AUCTIONS
from streamer.model.calendar_sources import (
    LAST_DAY,
    LONGEST_CLOSURE,
    YEARS_PER_BUILD,
    Session,
    later_holidays,
    library_bounds,
    library_calendar,
    library_sessions,
    library_type,
)
from streamer.model.definitions import WEEKDAYS, IndexDefinition
from streamer.model.errors import CalendarError
from streamer.model.settings import CalendarOverride, CalendarSettings
from streamer.model.times import DAY_NS, midnight_ns, next_boundary, span_ns, to_ns

__all__ = ["LONGEST_CLOSURE", "ONE_DAY", "Calendars", "Session", "days_from", "local_ns"]

ONE_DAY = timedelta(days=1)
# Markets that the library lacks, and that keep the days and hours of one it has.
_ALIASES = {"XNSE": "XBOM", "XSHE": "XSHG", "XNGS": "XNAS", "XNCM": "XNAS", "XNMS": "XNAS", "XKOS": "XKRX"}
# A year with under half the holidays of the years before it has not had its moving ones entered yet.
# Holidays that fall on weekends can cost a year five, so that is no sign.
_YEARS_COMPARED, _FEWEST_MISSING = 4, 6


def local_ns(day: date, since_midnight: timedelta, timezone: str) -> int:
    """The instant at which a wall clock in `timezone` shows that time."""
    return to_ns(datetime.combine(day, time(), ZoneInfo(timezone)) + since_midnight)


def days_from(first: date, last: date) -> Iterator[date]:
    return (first + timedelta(days=offset) for offset in range((last - first).days + 1))


class Calendars:
    """Answers questions about any calendar by name: a MIC, `24/7`, or `weekdays`. Each is built on first use."""

    def __init__(self, settings: CalendarSettings | None = None) -> None:
        self._settings = settings = settings or CalendarSettings()
        self._aliases = _ALIASES | settings.aliases
        self._extend = settings.extend
        self._auctions = AUCTIONS | settings.auctions if settings.closing_auctions else {}
        self._overrides = {(override.exchange, override.date): override for override in settings.overrides}
        self.session = lru_cache(4096)(self._session)
        self.few_holidays = cache(self._few_holidays)

    @cached_property
    def as_scheduled(self) -> "Calendars":
        """Without the operator's overrides."""
        return Calendars(self._settings.model_copy(update={"overrides": ()}))

    def timezone(self, name: str) -> str:
        return "UTC" if name == WEEKDAYS else str(self._type(name).tz)

    def bounds(self, name: str) -> tuple[date, date]:
        """The first day that the calendar knows, and the last for which the library or the book lists its holidays."""
        if name == WEEKDAYS:
            return date(1900, 1, 1), LAST_DAY
        first, last = library_bounds(self._type(name))
        return first, max(last, *(self._extend.get(alias, last) for alias in self._names(name)))

    def is_confirmed(self, name: str, day: date) -> bool:
        """Whether the calendar can be relied on to know if that day is a holiday."""
        if self._override(name, day):
            return True
        return day <= self.bounds(name)[1] and self.few_holidays(name, day.year) is None

    def _few_holidays(self, name: str, year: int) -> tuple[int, int] | None:
        """If the year has suspiciously few holidays: how many, and how many are usual."""
        first, last = self.bounds(name)
        if name == WEEKDAYS or not first.year < year <= last.year:
            return None
        through = min(last, date(year, 12, 31))
        listed, latest = self._holidays(name, through), min(year - 1, self._library_end(name).year)
        earlier = range(max(first.year + 1, latest - _YEARS_COMPARED + 1), latest + 1)
        whole = median([self._holidays(name, date(each, 12, 31)) for each in earlier] or [0])
        usual = whole * through.timetuple().tm_yday / 365
        is_thin = listed < usual / 2 and (
            usual - listed >= _FEWEST_MISSING or (not listed and whole >= _FEWEST_MISSING)
        )
        return (listed, round(usual)) if is_thin else None

    def _holidays(self, name: str, through: date) -> int:
        """How many trading days it has fewer than five a week, from the start of that year."""
        days = days_from(date(through.year, 1, 1), through)
        return max(0, sum((day.weekday() < 5) - self._trades(name, day) for day in days))

    def _trades(self, name: str, day: date) -> bool:
        return not override.closed if (override := self._override(name, day)) else bool(self._scheduled(name, day))

    def _override(self, name: str, day: date) -> CalendarOverride | None:
        return next(filter(None, (self._overrides.get((alias, day)) for alias in self._names(name))), None)

    def _session(self, name: str, day: date) -> Session | None:
        """That day's hours, or `None` if the market is shut. Past its bounds, a calendar keeps its usual week."""
        if not (first := self.bounds(name)[0]) <= day <= LAST_DAY:
            raise CalendarError(
                f"the {name} calendar runs from {first} to {LAST_DAY}, which leaves out {day}. Check the date, "
                "or name a calendar that it follows under [calendars.aliases] in streamer.toml"
            )
        session = self._scheduled(name, day)
        if override := self._override(name, day):
            session = self._overridden(name, session, override)
        if session and self._auctions and (auction := self.auction(name)):
            return replace(session, close_ns=session.close_ns + span_ns(auction), auction_ns=span_ns(auction))
        return session

    def auction(self, name: str) -> timedelta | None:
        """How far its hours run past the bell, if the book counts closing auctions and this one's is known."""
        return next((self._auctions[alias] for alias in self._names(name) if alias in self._auctions), None)

    def sessions(self, name: str, first: date, last: date) -> list[Session]:
        return [session for day in days_from(first, last) if (session := self.session(name, day))]

    def next_day(self, name: str, day: date) -> date:
        return self._step(name, day, ONE_DAY)

    def previous_day(self, name: str, day: date) -> date:
        return self._step(name, day, -ONE_DAY)

    def window(self, index: IndexDefinition, day: date) -> tuple[int, int]:
        """The first and last instant, both included, at which the index ticks on one of its calculation days."""
        session = self.session(index.calendar, day)
        if session is None:
            raise CalendarError(f"{day} is not a calculation day of {index.id}, whose calendar is {index.calendar}")
        if index.intraday.window is None:
            start_ns, end_ns = session.open_ns, session.close_ns
            if session.auction_ns:
                return start_ns, next_boundary(end_ns, index.intraday.every_ns)
            return start_ns, end_ns - (end_ns - start_ns >= DAY_NS)
        start, end = index.intraday.window
        timezone = index.intraday.timezone or self.timezone(index.calendar)
        first, last = day, day
        if start > end:  # it crosses midnight, and belongs to the day that holds most of it
            first, last = (day - ONE_DAY, day) if start + end >= ONE_DAY else (day, day + ONE_DAY)
        return local_ns(first, start, timezone), local_ns(last, end, timezone) - (end == ONE_DAY)

    def _step(self, name: str, day: date, step: timedelta) -> date:
        for count in range(1, LONGEST_CLOSURE.days + 1):
            if self.session(name, day + step * count):
                return day + step * count
        raise CalendarError(f"the {name} calendar has no trading day within {LONGEST_CLOSURE.days} days of {day}")

    def _names(self, name: str) -> list[str]:
        """The name, then each calendar that it follows."""
        names = [name]
        while (target := self._aliases.get(names[-1])) and target not in names:
            names.append(target)
        return names

    def _type(self, name: str) -> Any:
        return library_type(self._names(name)[-1])

    def _library_end(self, name: str) -> date:
        return library_bounds(self._type(name))[1]

    def _scheduled(self, name: str, day: date) -> Session | None:
        if name != WEEKDAYS and day <= self._library_end(name):
            return library_sessions(self._type(name), day.year // YEARS_PER_BUILD).get(day)
        is_holiday = day > self.bounds(name)[1] and day in later_holidays(self._type(name).name, day.year)
        return self._usual_hours(name, day) if self._is_working_day(name, day) and not is_holiday else None

    def _is_working_day(self, name: str, day: date) -> bool:
        return day.weekday() < 5 if name == WEEKDAYS else bool(self._usual(name, day).weekmask[day.weekday()] == "1")

    def _usual(self, name: str, day: date) -> Any:
        return library_calendar(self._type(name), min(day, self._library_end(name)).year // YEARS_PER_BUILD)

    def _usual_hours(self, name: str, day: date) -> Session:
        if name == WEEKDAYS:
            return Session(day, midnight_ns(day), midnight_ns(day) + DAY_NS)
        usual = self._usual(name, day)

        def in_force(times: Any) -> Any:
            return next((clock for since, clock in reversed(times or ()) if since is None or since.date() <= day), None)

        def latest(times: Any) -> int:
            clock = in_force(times)
            return local_ns(day, timedelta(hours=clock.hour, minutes=clock.minute), self.timezone(name))

        has_break = in_force(usual.break_start_times)  # one that was given up is listed with no time
        pause = (latest(usual.break_start_times), latest(usual.break_end_times)) if has_break else None
        opens, closes = latest(usual.open_times), latest(usual.close_times)
        return Session(day, opens + usual.open_offset * DAY_NS, closes + usual.close_offset * DAY_NS, pause)

    def _overridden(self, name: str, session: Session | None, override: CalendarOverride) -> Session | None:
        if override.closed:
            return None
        session = session or self._usual_hours(name, override.date)
        if override.open is not None:
            session = replace(session, open_ns=local_ns(override.date, override.open, self.timezone(name)))
        if override.close is not None:
            close_ns = local_ns(override.date, override.close, self.timezone(name))
            session = replace(session, close_ns=close_ns, early_close=close_ns < session.close_ns)
        if not session.spans or session.open_ns >= session.close_ns:
            raise CalendarError(
                f"the override for {override.exchange} on {override.date} leaves no trading hours. "
                "Correct it in streamer.toml, or write closed = true"
            )
        return session
