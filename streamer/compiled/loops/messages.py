"""Matches messages against known shapes, and reads their times, prices and keys. See `feed/formats/shapes.py`."""

import numpy as np

from streamer.compiled import layout
from streamer.compiled.layout import NEW_SHAPE, NOWHERE, UNSURE
from streamer.compiled.loops.jit import are_same, at, compiled, word_at
from streamer.compiled.loops.records import varint
from streamer.compiled.loops.texts import Table, number_of
from streamer.compiled.loops.values import (
    FAILED,
    iso_minute,
    iso_seconds,
    nearest_float,
    number,
    starts_number,
    string_end,
    text_end,
)
from streamer.model.arrays import Codes, Floats, Int32s, Ints
from streamer.model.ticks import HIGHEST_PRICE, LOWEST_PRICE

# The steps, their fixed texts, and the shapes' plans.
Shapes = tuple[Ints, Codes, Ints]
# As `Figures` in `formats/shapes.py`.
Figures = tuple[Ints, int, int, float, bool, bool, bool]
# What is noted of each value in a message.
_START, _END, _DIGITS, _POWER, _FORM = range(5)
# A double's digits are its bits, and an instant's are nanoseconds.
_TEXT, _INTEGER, _FRACTION, _DOUBLE, _INSTANT = range(5)
_YEAR_2100_MS = 4_102_444_800_000
_BRACE, _BRACKET, _ARROW = b"{[\xff"


@compiled
def _avro_value(data: Codes, start: int, end: int, kind: int) -> tuple[int, int, int, int]:
    """Where it starts and ends, its digits and its form."""
    if kind == layout.AVRO_DOUBLE:
        return start, start + 8 if start + 8 <= end else FAILED, np.int64(word_at(data, start, end)), _DOUBLE  # type: ignore[return-value]
    if kind == layout.AVRO_FLOAT:
        return start, start + 4 if start + 4 <= end else FAILED, FAILED, _FRACTION
    value, place = varint(data, start, end)
    if kind == layout.AVRO_LONG:
        return start, place if place <= end else FAILED, value, _INTEGER
    if kind == layout.AVRO_STRING:
        is_sound = 0 <= value <= end - place and text_end(data, place, place + value) == place + value
        return place, place + value if is_sound else FAILED, 0, _TEXT
    in_a_ms = 1 if kind == layout.AVRO_MILLISECONDS else 1000
    is_sound = place <= end and 0 <= value < _YEAR_2100_MS * in_a_ms
    return start, place if is_sound else FAILED, value * (1_000_000 // in_a_ms), _INSTANT


@compiled
def _match(data: Codes, place: int, end: int, steps: Ints, texts: Codes, notes: Ints) -> int:
    """Notes the message's values, and returns where its plan starts."""
    step, note = at(steps, layout.NEXT_STEP), 0
    while step:
        first, then = at(steps, step + layout.TEXT_START), at(steps, step + layout.THEN)
        length = at(steps, step + layout.TEXT_END) - first
        after = place + length
        fits = after == end if then == layout.END else after < end
        if (
            not fits
            or not are_same(data, place, texts, first, length)
            or (then == layout.NUMBER and not starts_number(at(data, after)))
        ):
            step = at(steps, step + layout.OTHER_STEP)
            continue
        step = at(steps, step + layout.NEXT_STEP)
        if then == layout.END:
            return step
        if then == layout.STRING:
            place, digits, power, form = string_end(data, after, end), 0, 0, _TEXT
        elif then == layout.NUMBER:
            place, digits, power, is_integer = number(data, after, end)
            form = _INTEGER if is_integer else _FRACTION
        else:
            after, place, digits, form = _avro_value(data, after, end, then)
            power = 0
        if place == FAILED:
            return UNSURE
        row = np.uint64(note)
        notes[row, _START], notes[row, _END], notes[row, _FORM] = after, place, form
        notes[row, _DIGITS], notes[row, _POWER] = digits, power
        note += 1
    return NEW_SHAPE


@compiled
def _figure(data: Codes, notes: Ints, note: int, may_be_text: bool) -> tuple[int, int, bool]:
    """A value's digits and their power of ten, and whether it is an integer."""
    row = np.uint64(note)
    if notes[row, _FORM] == _INTEGER or notes[row, _FORM] == _FRACTION:
        return notes[row, _DIGITS], notes[row, _POWER], notes[row, _FORM] == _INTEGER
    if notes[row, _FORM] != _TEXT or not may_be_text:
        return FAILED, 0, False
    after, digits, power, is_integer = number(data, notes[row, _START], notes[row, _END])
    return digits if after == notes[row, _END] else FAILED, power, is_integer


@compiled
def _time(data: Codes, notes: Ints, note: int, counts: Ints, may_be_text: bool) -> int:
    row = np.uint64(note)
    if notes[row, _FORM] == _INSTANT:
        return notes[row, _DIGITS]  # type: ignore[no-any-return]
    start, end = notes[row, _START], notes[row, _END]
    ts_ns = iso_seconds(data, start, end, iso_minute(data, start, end), True) if notes[row, _FORM] == _TEXT else FAILED
    if ts_ns != FAILED:
        return ts_ns
    count, _, is_integer = _figure(data, notes, note, may_be_text)
    for unit in range(len(counts)):
        if is_integer and counts[unit, 0] <= count < counts[unit, 1]:
            return count * counts[unit, 2]  # type: ignore[no-any-return]
    return FAILED


@compiled
def _price(data: Codes, notes: Ints, note: int, may_be_text: bool) -> float:
    if notes[np.uint64(note), _FORM] == _DOUBLE:
        return np.int64(notes[np.uint64(note), _DIGITS]).view(np.float64)
    digits, power, _ = _figure(data, notes, note, may_be_text)
    return nearest_float(digits, power)


@compiled
def _key_length(data: Codes, notes: Ints, plans: Ints, plan: int, words: Ints) -> int:
    """Writes the plan's family, and the key's values. Each ends in zeros, which no text can hold."""
    words[0], count = at(plans, plan + layout.FAMILY), 1
    for part in range(at(plans, plan + layout.KEY_COUNT)):
        row = np.uint64(at(plans, plan + layout.KEY_PLACES + part))
        place, end = notes[row, _START], notes[row, _END]
        while place <= end:
            words[np.uint64(count)] = word_at(data, place, end)
            place, count = place + 8, count + 1
    return 8 * count


@compiled
def read_messages(
    data: Codes,
    starts: Ints,
    ends: Ints,
    shapes: Shapes,
    figures: Figures,
    keys: Table,
    scratch: tuple[Ints, Ints, Codes],
    found: tuple[Int32s, Ints, Floats],
) -> None:
    """For each message, gives the number of its key or why it has none, and its time and price if it has them."""
    (steps, texts, plans), (notes, key_words, key), (numbers, times, prices) = shapes, scratch, found
    counts, earliest_ns, latest_ns, scale, has_text_counts, has_text_prices, is_binary = figures
    for row in range(len(starts)):
        start, end = at(starts, row), at(ends, row)
        plan = UNSURE
        first = at(data, start) if is_binary and 0 <= start < end else 0
        # Among binary messages, these may start JSON or Arrow.
        is_other = first in (_BRACE, _BRACKET, _ARROW)
        if start >= 0 and end - start <= layout.LONGEST_MESSAGE and not is_other:
            plan = _match(data, start, end, steps, texts, notes)
        ts_ns, price = 0, np.nan
        if plan >= 0 and at(plans, plan + layout.TIME_PLACE) != NOWHERE:
            ts_ns = _time(data, notes, at(plans, plan + layout.TIME_PLACE), counts, has_text_counts)
            plan = plan if earliest_ns <= ts_ns <= latest_ns else UNSURE
        if plan >= 0 and at(plans, plan + layout.PRICE_PLACE) != NOWHERE:
            price = _price(data, notes, at(plans, plan + layout.PRICE_PLACE), has_text_prices) / scale
            plan = plan if LOWEST_PRICE <= price <= HIGHEST_PRICE else UNSURE
        numbers[row] = plan if plan < 0 else number_of(keys, key, 0, _key_length(data, notes, plans, plan, key_words))
        times[row], prices[row] = ts_ns, price
