"""Sorts any number of events by time in bounded memory: sorted pieces go to a temporary file, and are merged.

Equal times keep the order in which they were added, so there is one right result however the pieces are cut.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.model.arrays import Ints, is_sorted
from streamer.model.errors import StreamerError

Columns = dict[str, NDArray[Any]]

IN_MEMORY_BYTES = 1 << 24
SEGMENT_ROWS = 256
SEGMENTS_AT_ONCE = 512


@dataclass(frozen=True)
class _Piece:
    """Events in time order. In the file, its columns follow one another."""

    first: int  # the number of events before it in the file
    rows: int
    marks: Ints  # the time at which each of its segments starts
    last_ns: int


class Spool:
    """Sorts events by time. `fields` gives each column's type. One of them is `ts`."""

    def __init__(self, fields: dict[str, type]) -> None:
        self._fields = {name: np.dtype(kind) for name, kind in fields.items()}
        self._event_bytes = sum(kind.itemsize for kind in self._fields.values())
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115 (see `close`)
        self._pieces: list[_Piece] = []
        self.rows = 0

    def close(self) -> None:
        self._file.close()

    @property
    def pieces(self) -> int:
        return len(self._pieces)

    def add(self, columns: Columns) -> None:
        if count := len(columns["ts"]):
            self._pieces.append(self._write(self.rows, columns))
            self.rows += count

    def reverse_from(self, piece: int) -> None:
        """Make it as if the events since that piece had been added in the opposite order."""
        self._pieces[piece:] = self._pieces[piece:][::-1]
        for each in self._pieces[piece:]:
            self._write(each.first, {name: column[::-1] for name, column in self._read(each, 0, each.rows).items()})

    def merged(self) -> Iterator[Columns]:
        """Segments are loaded in order of their first event. All that precedes the next one's is then final."""
        if all(before.last_ns <= after.marks[0] for before, after in pairwise(self._pieces)):
            yield from (self._read(piece, 0, piece.rows) for piece in self._pieces)
            return
        # An event's rank is its place among all the pieces, and settles equal times.
        first_ranks = np.cumsum([0, *(piece.rows for piece in self._pieces)])
        marks = np.concatenate([piece.marks for piece in self._pieces])
        ranks = np.concatenate([np.arange(*span, SEGMENT_ROWS) for span in pairwise(first_ranks)])
        order = marks.argsort(kind="stable")
        at_once = max(SEGMENTS_AT_ONCE, min(2 * len(self._pieces), 8 * SEGMENTS_AT_ONCE))
        waiting: list[Columns] = []
        for start in range(0, len(order), at_once):
            pool = _in_order([*waiting, *self._load(np.sort(ranks[order[start : start + at_once]]), first_ranks)])
            cut = len(pool["ts"])
            if start + at_once < len(order):
                following = order[start + at_once]
                low, high = (
                    pool["ts"].searchsorted(marks[following]),
                    pool["ts"].searchsorted(marks[following], "right"),
                )
                cut = int(low + pool["rank"][low:high].searchsorted(ranks[following]))
            waiting = [{name: column[cut:].copy() for name, column in pool.items()}]
            yield {name: pool[name][:cut] for name in self._fields}

    def _load(self, ranks: Ints, first_ranks: Ints) -> Iterator[Columns]:
        """The segments that start at these ranks. Those of one piece adjoin, and take one read."""
        numbers, starts, counts = np.unique(
            first_ranks.searchsorted(ranks, "right") - 1, return_index=True, return_counts=True
        )
        for number, rank, count in zip(numbers.tolist(), ranks[starts].tolist(), counts.tolist(), strict=True):
            piece, skipped = self._pieces[number], rank - int(first_ranks[number])
            rows = min(count * SEGMENT_ROWS, piece.rows - skipped)
            yield self._read(piece, skipped, rows) | {"rank": np.arange(rank, rank + rows)}

    def _read(self, piece: _Piece, skipped: int, count: int) -> Columns:
        columns, place = {}, piece.first * self._event_bytes
        for name, kind in self._fields.items():
            columns[name] = np.empty(count, kind)
            self._file.seek(place + skipped * kind.itemsize)
            self._file.readinto(columns[name].data)
            place += piece.rows * kind.itemsize
        return columns

    def _write(self, first: int, columns: Columns) -> _Piece:
        order = slice(None) if is_sorted(columns["ts"]) else columns["ts"].argsort(kind="stable")
        ordered: Columns = {
            name: np.ascontiguousarray(columns[name][order], kind) for name, kind in self._fields.items()
        }
        try:
            self._file.seek(first * self._event_bytes)
            for column in ordered.values():
                self._file.write(column.data)
            self._file.flush()
        except OSError as error:
            remedy = f"Set TMPDIR to a folder with {self._event_bytes} bytes free for each event."
            raise StreamerError(
                f"events cannot be sorted in {tempfile.gettempdir()} ({error.strerror}). {remedy}"
            ) from None
        return _Piece(first, len(ts_ns := ordered["ts"]), ts_ns[::SEGMENT_ROWS].copy(), int(ts_ns[-1]))


def _in_order(parts: list[Columns]) -> Columns:
    pool = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if is_sorted(pool["ts"]) and is_sorted(pool["rank"]):
        return pool
    by_rank = pool["rank"].argsort(kind="stable")
    order = by_rank[pool["ts"][by_rank].argsort(kind="stable")]
    return {name: column[order] for name, column in pool.items()}
