"""The days of each review."""

from calendar import monthrange
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from streamer.model.calendars import LONGEST_CLOSURE, Calendars
from streamer.model.errors import CalculationError, CalendarError
from streamer.model.review.schedule import BUSINESS_DAY, ORDINALS, WEEKDAY_NAMES, DayRule, Schedule

ReviewKind = Literal["reconstitution", "reweighting"]


@dataclass(frozen=True)
class ReviewDays:
    """The change applies at the close of `rebalance`. With no `fixing`, shares are made at that close too."""

    selection: date
    fixing: date | None
    announcement: date | None
    rebalance: date
    kind: ReviewKind

    @property
    def fixed_on(self) -> date:
        return self.fixing or self.rebalance


@dataclass(frozen=True)
class Timetable:
    """A schedule, on the calendar whose business days it counts."""

    schedule: Schedule
    calendar: str
    calendars: Calendars

    def reviews(self, by: Literal["selection", "rebalance"], first: date, last: date) -> Iterator[ReviewDays]:
        """The reviews whose day `by` is from `first` to `last`, before any wait for the members' exchanges."""
        schedule, rule = self.schedule, getattr(self.schedule, by)
        rules = [rule, getattr(schedule, rule.start)] if rule.start else [rule]
        # Only the months that can reach the span are worked out, since a calendar may end soon after it.
        lead = round(sum(each.month_offset + (each.days + 1.4 * each.business_days) / 30 for each in rules))
        for number in range(_month_number(first) - lead - 2, _month_number(last) - lead + 3):
            if number % 12 + 1 in (*schedule.months, *schedule.reweight_months):
                try:
                    days = self._days(number)
                except CalendarError:
                    if _month_number(first) <= number + lead <= _month_number(last):
                        raise
                    continue
                if first <= getattr(days, by) <= last:
                    yield days

    def when_exchanges_trade(self, day: date, exchanges: Collection[str]) -> date:
        """The first business day from `day` on when all of these exchanges trade, in full if the schedule says so."""
        needs_full_day, start = self.schedule.wait_for_exchanges == "full_day", day
        while day - start <= LONGEST_CLOSURE:
            sessions = (self.calendars.session(exchange, day) for exchange in sorted(exchanges))
            if all(session and not (needs_full_day and session.early_close) for session in sessions):
                return day
            day = self.calendars.next_day(self.calendar, day)
        raise CalendarError(
            f"{', '.join(sorted(exchanges))} share no trading day within {LONGEST_CLOSURE.days} days of {start}. "
            "Check the overrides in streamer.toml"
        )

    def _days(self, month: int) -> ReviewDays:
        schedule = self.schedule
        days = ReviewDays(
            self._business_day(schedule.selection, month, "previous"),
            self._business_day(schedule.fixing, month, "previous") if schedule.fixing else None,
            self._business_day(schedule.announcement, month, "previous") if schedule.announcement else None,
            self._business_day(schedule.rebalance, month, "next"),
            "reconstitution" if month % 12 + 1 in schedule.months else "reweighting",
        )
        for name, day in (("selection", days.selection), ("fixing", days.fixing)):
            if day and day > days.rebalance:
                raise CalculationError(
                    f"the {name} day {day} comes after its rebalance day {days.rebalance}. Correct [review.schedule]"
                )
        return days

    def _business_day(self, rule: DayRule, month: int, usual_move: str) -> date:
        day = self._unmoved(rule, month)
        if self.calendars.session(self.calendar, day):
            return day
        return self._count(day, 1 if (rule.if_holiday or usual_move) == "next" else -1)

    def _unmoved(self, rule: DayRule, month: int) -> date:
        if rule.day:
            day = self._day_of_month(rule.day, month + rule.month_offset)
        else:
            day = self._unmoved(
                self.schedule.selection if rule.start == "selection" else self.schedule.rebalance, month
            )
        return self._count(day + timedelta(days=rule.days), rule.business_days)

    def _day_of_month(self, name: str, month_number: int) -> date:
        ordinal, _, kind = name.partition(" ")
        year, month = month_number // 12, month_number % 12 + 1
        days = [date(year, month, day + 1) for day in range(monthrange(year, month)[1])]
        if kind != BUSINESS_DAY:
            return [day for day in days if day.weekday() == WEEKDAY_NAMES.index(kind)][ORDINALS[ordinal]]
        if ordinal == "last":
            return days[-1] if self.calendars.session(self.calendar, days[-1]) else self._count(days[-1], -1)
        return self._count(days[0] - timedelta(days=1), ORDINALS[ordinal] + 1)

    def _count(self, day: date, business_days: int) -> date:
        step = self.calendars.next_day if business_days > 0 else self.calendars.previous_day
        for _ in range(abs(business_days)):
            day = step(self.calendar, day)
        return day


def _month_number(day: date) -> int:
    return day.year * 12 + day.month - 1
