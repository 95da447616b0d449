"""Reads JSON's strings and numbers, and prices and times from them. Each gives up on whatever is unusual."""

from typing import Any

import numpy as np

from streamer.compiled.loops.jit import EACH, Word, at, bytes_before, compiled, word_at
from streamer.model.arrays import Codes
from streamer.model.times import DAY_NS, SECOND_NS

FAILED = -1
_QUOTE, _BACKSLASH, _ZERO, _MINUS, _PLUS, _POINT, _COLON, _SPACE = b'"\\0-+.: '
_E, _T, _Z, _U, _A, _D, _F = b"eTZuadf"
_LOWER = 0x20
_TENS = 10 ** np.arange(9)
_IS_ESCAPE = np.isin(np.arange(256), list(b'"\\/bfnrt')).astype(np.uint8)
_POWERS = np.array([float(10**power) for power in range(23)])  # all exact
_EXACT = 2**53
_MONTH_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE = np.cumsum(_MONTH_DAYS)
# Up to 2099, every fourth year is a leap year.
_FIRST_YEAR, _LAST_YEAR = 1970, 2099


@compiled
def text_end(data: Codes, place: int, end: int) -> int:
    """The place of the first quote, or of the first byte that may not be valid in a string of JSON's."""
    while place < end:
        word = word_at(data, place, end)
        # A byte's top bit is set here if it is a quote, a backslash, a control character or not ASCII.
        flags = ((word ^ EACH * Word(_QUOTE)) - EACH) | ((word ^ EACH * Word(_BACKSLASH)) - EACH)
        plain = bytes_before((flags | (word - EACH * Word(_SPACE)) | word) & EACH * Word(0x80))
        place += plain
        if plain == 8:
            continue
        length = _character_length(data, place, end)
        if length == 0:
            break
        place += length
    return place


@compiled
def string_end(data: Codes, place: int, end: int) -> int:
    """The place of the closing quote."""
    place = text_end(data, place, end)
    return place if place < end and at(data, place) == _QUOTE else FAILED


@compiled
def _character_length(data: Codes, place: int, end: int) -> int:
    """Of an escape, or of UTF-8 in two or three bytes. It is 0 for any other, and for any that may be a surrogate."""
    if place + 3 > end:
        return 0
    first, second, third = at(data, place), at(data, place + 1), at(data, place + 2)
    if first == _BACKSLASH:
        if second != _U:
            return 2 * at(_IS_ESCAPE, second)
        if place + 6 > end or third | _LOWER == _D:
            return 0
        for step in range(2, 6):
            byte = at(data, place + step)
            if not (0 <= byte - _ZERO <= 9 or _A <= byte | _LOWER <= _F):
                return 0
        return 6
    if second >> 6 != 2:
        return 0
    if 0xC2 <= first <= 0xDF:
        return 2
    code = (first & 0xF) << 12 | (second & 0x3F) << 6
    return 3 if first >> 4 == 0xE and third >> 6 == 2 and code >= 0x800 and not 0xD800 <= code <= 0xDFFF else 0


@compiled
def _not_digits(word: Any) -> Any:
    """Given bytes less `_ZERO`, sets the top bit of each that is not a digit. One not ASCII may set the next too."""
    return ((word + EACH * Word(0x80 - 10)) | word) & EACH * Word(0x80)


@compiled
def _eight_digits(word: Any) -> Any:
    """Neighbours are added in pairs, then fours, then all eight."""
    word = (word * Word(10) + (word >> Word(8))) & Word(0x00FF00FF00FF00FF)
    word = (word * Word(100) + (word >> Word(16))) & Word(0x0000FFFF0000FFFF)
    return (word * Word(10_000) + (word >> Word(32))) & Word(0xFFFFFFFF)


@compiled
def _digits(data: Codes, place: int, end: int, value: int) -> tuple[int, int]:
    """`value` with these digits added, and the place after them. From 20 digits the value means nothing."""
    count = 8
    while count == 8:
        word = word_at(data, place, end) ^ EACH * Word(_ZERO)
        count = bytes_before(_not_digits(word))
        if count:
            added = _eight_digits(word << Word(64 - 8 * count))
            value = np.int64(Word(value) * Word(at(_TENS, count)) + added)  # type: ignore[assignment]
        place += count
    return value, place


@compiled
def short_decimal(data: Codes, start: int, end: int) -> float:
    """Up to eight bytes of digits, with at most one point between them, as most prices are. Anything else is NaN."""
    if not 0 < end - start <= 8:
        return np.nan
    word = (word_at(data, start, end) ^ EACH * Word(_ZERO)) << Word(64 - 8 * (end - start))
    others, decimals = _not_digits(word), 0
    if others:
        point = bytes_before(others)
        decimals, before = 7 - point, (Word(1) << Word(8 * point)) - Word(1)
        if others & (others - Word(1)) or not 0 < decimals < end - start - 1 or at(data, end - 1 - decimals) != _POINT:
            return np.nan
        word = (word & before) << Word(8) | (word & (~before << Word(8)))
    return float(np.int64(_eight_digits(word)) / _POWERS[Word(decimals)])


@compiled
def starts_number(byte: int) -> bool:
    return 0 <= byte - _ZERO <= 9 or byte == _MINUS


@compiled
def number(data: Codes, place: int, end: int) -> tuple[int, int, int, bool]:
    """The place after it, its digits, their power of ten, and whether it is written as an integer.

    The digits are negative if the number is, or if they are too many to hold.
    """
    is_negative = place < end and at(data, place) == _MINUS
    first = place + is_negative
    digits, place = _digits(data, first, end, 0)
    count, power, whole_end = place - first, 0, place
    is_valid = count == 1 or (1 < count < 100 and at(data, first) != _ZERO)
    if place < end and at(data, place) == _POINT:
        first = place + 1
        digits, place = _digits(data, first, end, digits)
        count, power, is_valid = count + place - first, first - place, is_valid and place > first
    if place + 1 < end and at(data, place) | _LOWER == _E:
        sign = at(data, place + 1)
        first = place + 1 + (sign == _MINUS or sign == _PLUS)  # noqa: SIM109
        exponent, place = _digits(data, first, end, 0)
        power, is_valid = power + (-exponent if sign == _MINUS else exponent), is_valid and 1 <= place - first <= 2
    return place if is_valid else FAILED, FAILED if is_negative or count > 19 else digits, power, place == whole_end


@compiled
def _halves(value: float) -> tuple[float, float]:
    spread = value * (2.0**27 + 1)
    high = spread - (spread - value)
    return high, value - high


@compiled
def nearest_float(digits: int, power: int) -> float:
    """Exactly what a correctly rounding parser gives, or else NaN."""
    if digits < 0 or digits >= 2**62 or abs(power) >= len(_POWERS):
        return np.nan
    whole, scale = float(digits), _POWERS[abs(power)]
    if digits <= _EXACT:  # both are exact, so there is one rounding
        return float(whole / scale if power < 0 else whole * scale)
    if power > 0:
        return np.nan
    # Dekker's exact product gives what the division left over. Too near a tie, that cannot settle the rounding.
    rough = whole / scale
    (rough_high, rough_low), (scale_high, scale_low), product = _halves(rough), _halves(scale), rough * scale
    error = ((rough_high * scale_high - product) + rough_high * scale_low + rough_low * scale_high) + (
        rough_low * scale_low
    )
    rest = (((whole - product) - error) + float(digits - int(whole))) / scale
    margin = rough * 2.0**-90
    return float(rough + rest) if rough + (rest - margin) == rough + (rest + margin) else np.nan


@compiled
def _two_digits(data: Codes, place: int) -> int:
    """Beyond any field's range if they are not digits."""
    tens, units = at(data, place) - _ZERO, at(data, place + 1) - _ZERO
    return tens * 10 + units if 0 <= tens <= 9 and 0 <= units <= 9 else 10_000


@compiled
def iso_minute(data: Codes, start: int, end: int) -> int:
    """Reads the first 16 bytes of an ISO time, as in `2024-03-25T13:30`."""
    if end - start < 16 or (at(data, start + 10) != _T and at(data, start + 10) != _SPACE):
        return FAILED
    if at(data, start + 4) != _MINUS or at(data, start + 7) != _MINUS or at(data, start + 13) != _COLON:
        return FAILED
    year = _two_digits(data, start) * 100 + _two_digits(data, start + 2)
    month, day = _two_digits(data, start + 5), _two_digits(data, start + 8)
    hour, minute = _two_digits(data, start + 11), _two_digits(data, start + 14)
    if not (_FIRST_YEAR <= year <= _LAST_YEAR and 1 <= month <= 12 and hour < 24 and minute < 60):
        return FAILED
    is_leap = year % 4 == 0
    if not 1 <= day <= at(_MONTH_DAYS, month) + (is_leap and month == 2):
        return FAILED
    days = (year - 1970) * 365 + (year - 1969) // 4 + at(_DAYS_BEFORE, month - 1) + (is_leap and month > 2) + day - 1
    return days * DAY_NS + (hour * 60 + minute) * 60 * SECOND_NS


@compiled
def iso_seconds(data: Codes, start: int, end: int, minute_ns: int, has_zone: bool) -> int:
    """Adds the rest to an `iso_minute`: seconds with up to nine decimals, and `Z` or an offset such as `-04:00`."""
    if minute_ns == FAILED or end - start < 19 or at(data, start + 16) != _COLON:
        return FAILED
    second, place, fraction = _two_digits(data, start + 17), start + 19, 0
    if second >= 60:
        return FAILED
    if place < end and at(data, place) == _POINT:
        fraction, place = _digits(data, place + 1, end, 0)
        decimals = place - start - 20
        if not 1 <= decimals <= 9:
            return FAILED
        fraction *= at(_TENS, 9 - decimals)
    if has_zone and end - place == 6 and at(data, place + 3) == _COLON:
        sign, hours, minutes = at(data, place), _two_digits(data, place + 1), _two_digits(data, place + 4)
        if (sign != _PLUS and sign != _MINUS) or hours > 14 or minutes > 59:
            return FAILED
        second += (hours * 60 + minutes) * (60 if sign == _MINUS else -60)
    elif end - place != has_zone or (has_zone and at(data, place) != _Z):
        return FAILED
    return minute_ns + second * SECOND_NS + fraction
