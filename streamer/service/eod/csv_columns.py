"""Writes columns as CSV, to the very bytes that Python's `csv` would, without a turn of Python for each row."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import chain

import numpy as np
import orjson
import pyarrow as pa

from streamer.book.writing import FORMULA_STARTS, Cell, as_text
from streamer.model.arrays import Floats

# Between these, orjson and `repr` spell a float alike. Beyond them each has its own way with exponents.
_PLAIN_FROM, _PLAIN_BELOW = 1e-4, 1e16
_FORMULA_STARTS = "".join(FORMULA_STARTS).encode()

Rows = Iterable[Sequence[Cell]]
Escape = Callable[[Cell], Cell]  # what is done to free text
Piece = list[bytes] | bytes  # a part of each line, or one for them all


def rows_as_csv(start: Sequence[str], rows: Rows) -> str:
    """Each row begins with `start`. The rows' own free text has been through `as_text`."""
    text, first = io.StringIO(), [as_text(cell) for cell in start]
    csv.writer(text, lineterminator="\n").writerows((*first, *row) for row in rows)
    return text.getvalue()


@lru_cache(256)
def line_start(*start: str) -> str:
    """With its last comma."""
    return rows_as_csv(start, [[""]])[:-1]


def joined(pieces: Sequence[Piece], lines: int) -> bytes:
    """The pieces bring their own commas and line ends."""
    line: list[bytes] = []
    own: dict[int, list[bytes]] = {}
    for piece in pieces:
        if isinstance(piece, list):
            own[len(line)] = piece
            line.append(b"")
        elif line and len(line) - 1 not in own:
            line[-1] += piece
        else:
            line.append(piece)
    parts = line * lines
    for at, piece in own.items():
        parts[at :: len(line)] = piece
    return b"".join(parts)


def spelt_figures(*columns: Floats) -> list[bytes]:
    """Each row's cells, with commas between. Neighbours are spelt as one, since the cost goes by the pieces."""
    values = np.array(columns).T.copy()
    is_unusual = ~((values >= _PLAIN_FROM) & (values < _PLAIN_BELOW))
    unusual, values[is_unusual] = values[is_unusual].tolist(), np.nan
    text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
    if unusual:
        reprs = ",".join(map(repr, unusual)).encode().split(b",")
        text = b"".join(chain.from_iterable(zip(text.split(b"null"), [*reprs, b""], strict=True)))
    return text.split(b"],[")


def spelt_symbols(symbols: pa.Array) -> bytes:
    """Each one's cell, on a line of its own."""
    _, offsets, data = symbols.buffers()
    edges = np.frombuffer(offsets, np.int32, len(symbols) + 1, 4 * symbols.offset)
    letters, edges = np.frombuffer(data, np.uint8)[edges[0] : edges[-1]], edges - edges[0]
    text, initials = letters.tobytes(), letters[edges[:-1]].tobytes()
    if any(mark in text for mark in b',"') or any(mark in initials for mark in _FORMULA_STARTS):
        return rows_as_csv((), ([as_text(symbol)] for symbol in symbols.to_pylist())).encode()
    lines = np.full(len(letters) + len(symbols), ord("\n"), np.uint8)
    is_letter = np.ones(len(lines), np.bool_)
    is_letter[edges[1:] + np.arange(len(symbols))] = False
    lines[is_letter] = letters
    return lines.tobytes()
