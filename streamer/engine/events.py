"""Events that are waiting for their time, with names already turned into positions."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamer.model.arrays import Codes, Flags, Floats, Ints, Positions, is_sorted
from streamer.model.book import places_among
from streamer.model.times import NEVER_NS

UNKNOWN = -1  # as `places_among` gives it
# From each batch at a time. Merging a whole backlog at once would leave the cache.
_PIECE = 30_000


class Events(NamedTuple):
    slots: Positions
    ts_ns: Ints
    prices: Floats
    kinds: Codes

    def select(self, rows: Flags | Positions | slice) -> "Events":
        return Events(self.slots[rows], self.ts_ns[rows], self.prices[rows], self.kinds[rows])


class NameLookup:
    """Finds the position of each name in an Arrow array."""

    def __init__(self, names: Sequence[str]) -> None:
        self._position = {name: position for position, name in enumerate(names)}
        self._array = pa.array(names, pa.string())
        self._dictionary: tuple[pa.Array, Positions] = self._array[:0], np.empty(0, np.intp)

    def find(self, names: pa.Array) -> Positions:
        if isinstance(names, pa.DictionaryArray):
            return np.asarray(self._positions_in(names.dictionary).take(names.indices.to_numpy()))
        # Arrow hashes every known name on each call, which only a large batch repays.
        if len(names) * 4 < len(self._array):
            return np.array([self._position.get(name, UNKNOWN) for name in names.to_pylist()], np.intp)
        return places_among(names, self._array)

    def _positions_in(self, dictionary: pa.Array) -> Positions:
        """A reader's dictionary is usually the last one, or that with a few more names."""
        last, positions = self._dictionary
        if not last.equals(dictionary):
            kept = len(last) if last.equals(dictionary[: len(last)]) else 0
            self._dictionary = dictionary, np.append(positions[:kept], self.find(dictionary[kept:]))
        return self._dictionary[1]


class Waiting:
    """Hands events back in order of due time, then partition, then arrival, however they were cut into batches."""

    def __init__(self) -> None:
        self._chunks: list[tuple[int, Ints, Events]] = []
        self.count = 0
        self.next_due_ns = NEVER_NS

    def add(self, events: Events, due_ns: Ints, partition: int) -> None:
        if not is_sorted(due_ns):
            order = due_ns.argsort(kind="stable")
            events, due_ns = events.select(order), due_ns[order]
        self._chunks.append((partition, due_ns, events))
        self.count += len(due_ns)
        self.next_due_ns = min(self.next_due_ns, int(due_ns[0]))

    def take(self, through_ns: int) -> Iterator[Events]:
        """Remove what is due, in pieces."""
        while self.next_due_ns <= through_ns:
            ends = (int(due_ns[_PIECE]) for _, due_ns, _ in self._chunks if len(due_ns) > _PIECE)
            yield self._take(min([through_ns, *ends]))

    def _take(self, through_ns: int) -> Events:
        taken, kept = [], []
        for partition, due_ns, events in sorted(self._chunks, key=lambda chunk: chunk[0]):
            cut = int(due_ns.searchsorted(through_ns, "right"))
            if cut:
                taken.append((due_ns[:cut], *events.select(slice(cut))))
            if cut < len(due_ns):
                kept.append((partition, due_ns[cut:], events.select(slice(cut, None)) if cut else events))
        self._chunks = kept
        self.next_due_ns = min((int(due_ns[0]) for _, due_ns, _ in kept), default=NEVER_NS)
        due, *columns = taken[0] if len(taken) == 1 else map(np.concatenate, zip(*taken, strict=True))
        self.count -= len(due)
        events = Events(*columns)
        return events if len(taken) == 1 or is_sorted(due) else events.select(due.argsort(kind="stable"))
