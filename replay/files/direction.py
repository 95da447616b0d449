"""Tells whether a file runs from its newest row to its oldest."""

import numpy as np

from streamer.model.arrays import Int32s, Ints

# A file written newest first may still have a few late prints, or be several such files joined.
_BACK_FOR_EACH_FORWARD = 9


class Direction:
    """Counts the steps back and forward in time from each row to the next, over all and within one symbol."""

    def __init__(self) -> None:
        self._back = self._forward = self._own_back = self._own_forward = 0
        self._last: tuple[int, int] | None = None

    def note(self, ts_ns: Ints, names: Int32s) -> None:
        if not len(ts_ns):
            return
        last_ns, last_name = self._last or (ts_ns[0], names[0])
        self._count(np.array([last_ns, ts_ns[0]]), np.array([last_name, names[0]]))
        self._count(ts_ns, names)
        self._last = int(ts_ns[-1]), int(names[-1])

    def _count(self, ts_ns: Ints, names: Int32s) -> None:
        back, forward, is_own = ts_ns[1:] < ts_ns[:-1], ts_ns[1:] > ts_ns[:-1], names[1:] == names[:-1]
        self._back += int(np.count_nonzero(back))
        self._forward += int(np.count_nonzero(forward))
        self._own_back += int(np.count_nonzero(back & is_own))
        self._own_forward += int(np.count_nonzero(forward & is_own))

    @property
    def is_newest_first(self) -> bool:
        by_symbol = self._back > self._forward and self._own_back > 0 == self._own_forward
        return by_symbol or self._back > _BACK_FOR_EACH_FORWARD * self._forward
