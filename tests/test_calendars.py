"""Calendars are built a decade at a time, from that decade's holidays alone. Neither may show."""

from datetime import date

import exchange_calendars
import pytest

from streamer.model.calendars import Calendars
from streamer.model.settings import CalendarSettings
from streamer.model.times import format_instant


@pytest.mark.parametrize("name", ["XNYS", "XLON", "XTKS", "XHKG", "XTAE"])
def test_the_sessions_are_those_of_the_library_left_alone(name):
    whole = exchange_calendars.get_calendar(name, start="2015-01-01", end="2026-12-31")
    sessions = Calendars().sessions(name, date(2015, 1, 1), date(2026, 12, 31))

    expected = zip(whole.sessions.date, whole.opens_nanos, whole.closes_nanos, strict=True)
    assert [(each.day, each.open_ns, each.close_ns) for each in sessions] == list(expected)
    assert [each.day for each in sessions if each.early_close] == list(whole.early_closes.date)


def test_the_late_opening_of_a_new_year_stays_out_of_the_old_decade():
    # Seoul opens at 09:00, which is midnight UTC, and an hour later only on a year's first day.
    assert format_instant(Calendars().session("XKRX", date(2009, 12, 30)).open_ns) == "2009-12-30T00:00:00Z"


def test_a_holiday_can_be_opened_on_an_exchange_that_has_given_up_its_lunch_break():
    override = {"exchange": "XKRX", "date": date(2009, 12, 31), "open": "10:00"}
    session = Calendars(CalendarSettings(overrides=[override])).session("XKRX", override["date"])

    # Until 2016 Seoul closed at 15:00, and it has had no break since 2000.
    assert [[*map(format_instant, span)] for span in session.spans] == [
        ["2009-12-31T01:00:00Z", "2009-12-31T06:00:00Z"]
    ]
