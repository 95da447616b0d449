"""Numbers for texts, which stay the same from one fetch to the next."""

import secrets
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamer.compiled.loading import Loops
from streamer.model.arrays import Codes, Int32s

_FIRST_ROOM, _BYTES_EACH, _SLOTS_EACH = 1 << 10, 16, 2


class Numbering:
    """Counts from 0, in the order in which texts are first met. `table` is for the compiled loops, which add to it."""

    def __init__(self, loops: Loops) -> None:
        self._loops, self._texts = loops, pa.array([], pa.string())
        self.table = _empty(_FIRST_ROOM, _FIRST_ROOM * _BYTES_EACH)

    def __len__(self) -> int:
        return int(self.table[3][0])

    @property
    def size_bytes(self) -> int:
        return int(self.table[1][len(self)])

    @property
    def texts(self) -> pa.Array:
        """By number. The table is only ever added to, so an array that was given out stays as it was."""
        if len(self._texts) != len(self):
            self._texts = pa.StringArray.from_buffers(len(self), *map(pa.py_buffer, self.table[1:3]))
        return self._texts

    def number(self, texts: pa.Array) -> Int32s:
        """Of Arrow strings without nulls, plain or dictionary-encoded."""
        if isinstance(texts, pa.DictionaryArray):
            if len(texts.dictionary) <= len(texts) and not texts.dictionary.null_count:
                return np.asarray(self.number(texts.dictionary).take(texts.indices.to_numpy().astype(np.intp)))
            texts = texts.cast(pa.string())
        if not len(texts):
            return np.empty(0, np.int32)
        _, ends, data = texts.buffers()
        # An Arrow record's buffers may lie at any address.
        ends = np.require(np.frombuffer(ends, np.int32, len(texts) + 1, 4 * texts.offset), requirements="A")
        return self.number_spans(np.frombuffer(data or b"", np.uint8), ends[:-1], ends[1:])

    def number_spans(self, data: Codes, starts: Int32s, ends: Int32s) -> Int32s:
        numbers = np.empty(len(starts), np.int32)
        while not self._loops.number_texts(self.table, data, starts, ends, numbers):
            self.grow()
        return numbers

    def grow(self) -> None:
        """Double whichever has run out: the numbers, or the room for texts."""
        (_, ends, data, _), count = self.table, len(self)
        self.table = _empty(2 * count, len(data)) if count == len(ends) - 1 else _empty(len(ends) - 1, 2 * len(data))
        self._loops.number_texts(self.table, data, ends[:-1], ends[1:], np.empty(count, np.int32))


def _empty(room: int, size_bytes: int) -> tuple[NDArray[Any], ...]:
    slots, state = np.zeros(2 * room * _SLOTS_EACH, np.int64), np.array([0, secrets.randbits(63)], np.int64)
    return slots, np.zeros(room + 1, np.int32), np.zeros(size_bytes, np.uint8), state
