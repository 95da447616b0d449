"""Instants are integer nanoseconds since the epoch, and never pass through a float."""

import re
from datetime import UTC, date, datetime, timedelta

MILLISECOND_NS = 1_000_000
SECOND_NS = 1_000_000_000
DAY_NS = 86_400 * SECOND_NS
NEVER_NS = 2**63 - 1
# A count of seconds, milliseconds or microseconds falls before 1973 when read as nanoseconds.
EARLIEST_NS = 10**17
LATEST_NS = 9 * 10**18

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EPOCH_ORDINAL = _EPOCH.toordinal()
_FRACTION = re.compile(r"[.,](\d+)")


def to_ns(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def to_datetime(ts_ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=ts_ns // 1000)


def day_number(day: date) -> int:
    """Days since the epoch, the form in which arrays hold dates."""
    return day.toordinal() - _EPOCH_ORDINAL


def from_day_number(number: int) -> date:
    return date.fromordinal(number + _EPOCH_ORDINAL)


def midnight_ns(day: date) -> int:
    return day_number(day) * DAY_NS


def utc_day(ts_ns: int) -> date:
    return from_day_number(ts_ns // DAY_NS)


def round_up(ts_ns: int, step_ns: int) -> int:
    return -(-ts_ns // step_ns) * step_ns


def whole_second(ts_ns: int) -> int:
    return ts_ns - ts_ns % SECOND_NS


def parse_instant(text: str) -> int:
    """Read ISO 8601 with an offset, keeping nanoseconds. Raises `ValueError`."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"{text!r} has no UTC offset")
    fraction = _FRACTION.search(text)
    return to_ns(moment) + (int(fraction[1][6:9].ljust(3, "0")) if fraction else 0)


def format_instant(ts_ns: int) -> str:
    """ISO 8601 in UTC: whole seconds where that is exact, otherwise nine decimals."""
    fraction = ts_ns % SECOND_NS
    return f"{to_datetime(ts_ns):%Y-%m-%dT%H:%M:%S}" + (f".{fraction:09d}Z" if fraction else "Z")


def span_ns(span: timedelta) -> int:
    return span // timedelta(microseconds=1) * 1000


def next_boundary(ts_ns: int, every_ns: int) -> int:
    """The first multiple of `every_ns`, counted from midnight UTC, at or after `ts_ns`."""
    midnight = ts_ns - ts_ns % DAY_NS
    return midnight + min(round_up(ts_ns - midnight, every_ns), DAY_NS)
