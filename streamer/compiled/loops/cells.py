"""Splits delimited text into cells, and reads a column of them as times or numbers. Each gives up on the unusual."""

import numpy as np

from streamer.compiled import layout
from streamer.compiled.loops.jit import STRETCH, Word, at, bits_before, compiled, matches_at, word_at
from streamer.compiled.loops.values import FAILED, iso_minute, iso_seconds, nearest_float, number, short_decimal
from streamer.model.arrays import Codes, Int32s, Ints

_QUOTE, _LINE_FEED = b'"\n'
# Python's `csv`, which quotes a converted row's cells in messages, refuses much longer ones.
_LONGEST_CELL = 4096


@compiled
def find_cells(data: Codes, delimiter: int, columns: Ints, starts: Int32s, ends: Int32s) -> bool:
    """Returns whether each line was one full row, with any quotes around whole cells.

    `columns` says, for each cell of a row, which row of `starts` and `ends` it goes to. It is -1 if it is not wanted.
    """
    row = cell = start = quotes = 0
    for first in range(0, len(data), STRETCH):
        marks = matches_at(data, first, delimiter) | matches_at(data, first, _LINE_FEED)
        marks |= matches_at(data, first, _QUOTE)
        while marks:
            place, marks = first + bits_before(marks), marks & (marks - Word(1))
            byte = at(data, place)
            if byte == _QUOTE:
                quotes += 1
            elif quotes != 1:
                is_last = cell + 1 == len(columns)
                is_quoted = quotes == 2 and at(data, start) == _QUOTE and at(data, place - 1) == _QUOTE
                if is_last != (byte == _LINE_FEED) or (quotes and not is_quoted) or place - start > _LONGEST_CELL:
                    return False
                column = at(columns, cell)
                if column >= 0:
                    starts[Word(column), Word(row)] = start + is_quoted
                    ends[Word(column), Word(row)] = place - is_quoted
                row, cell, start, quotes = row + is_last, 0 if is_last else cell + 1, place + 1, 0
    return bool(row == starts.shape[1])


@compiled
def _read_times(data: Codes, starts: Int32s, ends: Int32s, has_zone: bool, values: Ints) -> bool:
    """A tick's date, hour and minute are usually those of the one before, so they are compared and not read."""
    minute_ns, last_words = FAILED, (Word(0), Word(0))
    for row in range(len(values)):
        start, end = at(starts, row), at(ends, row)
        words = word_at(data, start, end), word_at(data, start + 8, end)
        if words != last_words:
            minute_ns, last_words = iso_minute(data, start, end), words
        value = iso_seconds(data, start, end, minute_ns, has_zone)
        if value < 0:
            return False
        values[Word(row)] = value
    return True


@compiled
def _read_decimals(data: Codes, starts: Int32s, ends: Int32s, values: Ints) -> bool:
    for row in range(len(values)):
        start, end = at(starts, row), at(ends, row)
        decimal = short_decimal(data, start, end)
        if np.isnan(decimal) and start < end:
            after, digits, power, _ = number(data, start, end)
            decimal = nearest_float(digits, power)
            if after != end or np.isnan(decimal):
                return False
        values[Word(row)] = np.float64(decimal).view(np.int64)
    return True


@compiled
def read_cells(data: Codes, starts: Int32s, ends: Int32s, form: int, values: Ints) -> bool:
    """Returns whether every cell had that form. A decimal is given as its float's bits, and is NaN if it is empty."""
    if form in (layout.INSTANT, layout.LOCAL_TIME):
        return _read_times(data, starts, ends, form == layout.INSTANT, values)
    if form == layout.DECIMAL:
        return _read_decimals(data, starts, ends, values)
    for row in range(len(values)):
        after, value, _, is_integer = number(data, at(starts, row), at(ends, row))
        if after != at(ends, row) or not is_integer or value < 0:
            return False
        values[Word(row)] = value
    return True
