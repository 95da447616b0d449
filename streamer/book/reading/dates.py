"""Reads the usual spellings of a date."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from streamer.book.reading.dialect import Dialect, shown
from streamer.model.arrays import Ints
from streamer.model.times import day_number, from_day_number

NO_DAY = np.iinfo(np.int64).min
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEARS = range(1900, 2201)
_CENTURY_TURNS_AT = 70
_SERIAL_OF_1970, _SERIALS = 25_569, range(20_000, 80_000)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: at for at, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, 9)}

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_MIDNIGHT = re.compile(r"[t ](0?0:00(:00([.,]0+)?)?|12:00(:00)? ?am) ?(z|utc|[+-]\d\d:?\d\d)?$")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|(\d\d)(\d\d)(?:\.0)?)", re.ASCII)
_NUMERIC = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
_DAY_THEN_NAME = re.compile(r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<m>[a-z]+)[.,]?[-/ ]?(?P<y>\d{4}|\d\d)", re.ASCII)
_NAME_THEN_DAY = re.compile(r"(?P<m>[a-z]+)\.?[-/ ](?P<d>\d\d?)(?:st|nd|rd|th)?(?:, ?|[-/ ])(?P<y>\d{4})", re.ASCII)
_SERIAL = re.compile(r"(\d{5})(\.0+)?", re.ASCII)


def _day(year: str, month: str | int, day: str) -> int:
    number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < _CENTURY_TURNS_AT else 1900)
    try:
        return day_number(date(number, int(month), int(day))) if number in _YEARS else NO_DAY
    except ValueError:
        return NO_DAY


@lru_cache(maxsize=1 << 15)  # a folder of price files has the same dates in each
def _readings(text: str) -> int | dict[str, int]:
    """The day; or, where that depends on the order of the parts, the day under each order that gives one."""
    text = _MIDNIGHT.sub("", _WEEKDAY.sub("", unicodedata.normalize("NFKC", text[:64]).strip().lower()))
    if found := _YEAR_FIRST.fullmatch(text):
        return _day(found[1], found[2] or found[4], found[3] or found[5])
    if found := _NUMERIC.fullmatch(text):
        first, separator, second, last = found.groups()
        days = {"dmy": _day(last, second, first), "mdy": _day(last, first, second)}
        if len(first) == len(last) == 2:
            days["ymd"] = _day(first, second, last)
        # Points go with the day first wherever they are the custom, so other orders must be stated.
        days["usual"] = days["dmy"] if separator == "." else NO_DAY
        return {order: day for order, day in days.items() if day != NO_DAY}
    if found := _DAY_THEN_NAME.fullmatch(text) or _NAME_THEN_DAY.fullmatch(text):
        return _day(found["y"], _MONTHS.get(found["m"], 0), found["d"])
    if (found := _SERIAL.fullmatch(text)) and int(found[1]) in _SERIALS:
        return int(found[1]) - _SERIAL_OF_1970
    return NO_DAY


def _possible_orders(readings: Iterable[int | dict[str, int]]) -> list[str]:
    """The orders that make sense of the most dates, so that one mistyped date is reported as that."""
    open_to_order = [days for days in readings if isinstance(days, dict) and days]
    if open_to_order and all("usual" in days for days in open_to_order):
        return ["dmy"]
    counts = {order: sum(order in days for days in open_to_order) for order in ORDERS}
    return [order for order, count in counts.items() if count == max(counts.values())]


def _swapped(readings: Sequence[int | dict[str, int]]) -> int | None:
    """The first date whose day and month a spreadsheet seems to have swapped.

    Opening dates of the other order, it converts those that it can, wrongly, and leaves the rest as text.
    """
    left = [days for days in readings if isinstance(days, dict) and days]
    if not left or any({"dmy", "mdy"} <= days.keys() for days in left):
        return None
    dates = {at: from_day_number(day) for at, day in enumerate(readings) if isinstance(day, int) and day != NO_DAY}
    if any(each.day > 12 for each in dates.values()):
        return None
    return next((at for at, each in dates.items() if each.day != each.month), None)


def spelt_days(
    texts: Sequence[str],
    dialect: Dialect,
    line_of: Callable[[int], int],
    neighbours: Iterable[str] = (),
    throughout: Iterable[str] = (),
) -> Ints:
    """Each text's day number, or `NO_DAY`. One file has one order; `neighbours` from other columns may show it.

    If the texts are from a piece of the file, `throughout` has those of all of it.
    """
    readings = [_readings(text) for text in texts]
    voters = readings
    if not dialect.date_order and any(isinstance(days, dict) for days in readings):
        voters = [_readings(text) for text in {*texts, *throughout}]
    if dialect.is_workbook and (swapped := _swapped(readings)) is not None:
        cause = f"{texts[swapped]} may have its day and month swapped, since the dates after the 12th were left as text"
        raise dialect.error(line_of(swapped), cause, "Import the column again, naming its order of day and month.")
    orders = [dialect.date_order] if dialect.date_order else _possible_orders(voters)
    if len(orders) > 1 and any(isinstance(days, dict) for days in readings):
        orders = _possible_orders([*voters, *map(_readings, neighbours)])
    if len(orders) == 1:
        dialect.date_order = orders[0]
    numbers = np.empty(len(texts), np.int64)
    for at, days in enumerate(readings):
        if isinstance(days, dict):
            if len({days.get(order, NO_DAY) for order in orders}) > 1:
                cause = f"{shown(texts[at])} is ambiguous: it may be {' or '.join(ORDERS[order] for order in orders)}"
                settle = " or ".join(dialect.advice("date_order", order) for order in orders)
                if dialect.usual_order not in orders:
                    raise dialect.error(line_of(at), cause, f"Say which with {settle}, or write dates as 2024-03-22.")
                orders = [dialect.usual_order]
                cause = f"{shown(texts[at])} is read with the {ORDERS[orders[0]]}, as its source writes dates"
                dialect.warn_once(line_of(at), cause, f"If the file was saved again since, say which with {settle}.")
            days = days.get(orders[0], NO_DAY)
        elif days != NO_DAY and _SERIAL.fullmatch(texts[at]):
            cause = f"{texts[at]} is taken as a spreadsheet's number for {np.datetime64(days, 'D')}"
            dialect.warn_once(line_of(at), cause, "To be sure, format the column as dates.")
        numbers[at] = days
    return numbers
