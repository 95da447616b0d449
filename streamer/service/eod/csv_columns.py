"""Writes columns as CSV, to the very bytes that Python's `csv` would, without a turn of Python for each row."""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from types import SimpleNamespace

import orjson

from streamer.book.writing import FORMULA_STARTS, Cell, as_text
from streamer.model.arrays import Floats

# Between these, orjson and `repr` spell a float alike. Beyond them each has its own way with exponents.
_PLAIN_FROM, _PLAIN_BELOW = 1e-4, 1e16
_MARKS = (",", '"', *FORMULA_STARTS)
_NOT_PLAIN = re.compile(f'[,"]|^[{re.escape("".join(FORMULA_STARTS))}]', re.MULTILINE)

Rows = Iterable[Sequence[Cell]]
Escape = Callable[[Cell], Cell]  # what is done to free text
Piece = list[str] | str  # a part of each line, or one for them all


def csv_lines(rows: Rows) -> list[str]:
    """The rows' free text has been through `as_text`."""
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), lineterminator="\n").writerows(rows)
    return lines


@lru_cache(256)
def line_start(*start: str) -> str:
    """With its last comma."""
    return csv_lines([[*map(as_text, start), ""]])[0][:-1]


def joined(pieces: Sequence[Piece], lines: int) -> str:
    """The pieces bring their own commas and line ends. Python joins text much faster than bytes."""
    line: list[str] = []
    own: dict[int, list[str]] = {}
    for piece in pieces:
        if isinstance(piece, list):
            own[len(line)] = piece
            line.append("")
        elif line and len(line) - 1 not in own:
            line[-1] += piece
        else:
            line.append(piece)
    parts = line * lines
    for at, piece in own.items():
        parts[at :: len(line)] = piece
    return "".join(parts)


def spelt_figures(values: Floats) -> list[str]:
    cells = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].decode().split(",")
    unusual = ((values < _PLAIN_FROM) | ~(values < _PLAIN_BELOW)).nonzero()[0]
    for at, value in zip(unusual.tolist(), values[unusual].tolist(), strict=True):
        cells[at] = repr(value)
    return cells


def spelt_symbols(symbols: list[str]) -> bytes:
    """Each one's cell, on a line of its own."""
    text = "\n".join(symbols) + "\n"
    if any(mark in text for mark in _MARKS) and _NOT_PLAIN.search(text):
        text = "".join(csv_lines([as_text(symbol)] for symbol in symbols))
    return text.encode()
