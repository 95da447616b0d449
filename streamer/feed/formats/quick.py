"""Reads ordinary ticks with the compiled loops. It only ever accepts: the ordinary reader gets all the rest.

The loops read a message's time and price. Whatever else matters in it, such as its symbol, type and sale conditions,
is its key. The first message with each key is shown to the ordinary reader, and later ones get the same verdict. So
filters, symbol maps and conditions are written once, and apply here too.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamer.compiled import layout
from streamer.compiled.loading import LOADER, Loops
from streamer.compiled.numbering import Numbering
from streamer.feed.formats.decode import Decoded
from streamer.feed.formats.packed import some_of, values_of
from streamer.feed.formats.shapes import Rules, Shapes
from streamer.feed.transport import Fetched
from streamer.model.arrays import Floats, Ints, Positions
from streamer.model.ticks import Kind, TickBatch

# Beyond any of these, all that was learned is forgotten.
MOST_TEXTS, MOST_TEXT_BYTES, MOST_FAMILIES = 1 << 19, 32 << 20, 10_000
SHAPES_PER_FETCH = 32
# A key's verdict is the number of its name, or one of these.
_LEFT_OUT, _ORDINARY = -1, -2


class _Read(NamedTuple):
    keys: NDArray[np.int32]
    ts_ns: Ints
    prices: Floats


class QuickReader:
    """Gives what `ordinary` gives, which must read each record on its own and remember nothing."""

    def __init__(self, rules: Rules, ordinary: Callable[[Fetched], Decoded]) -> None:
        self._rules, self._ordinary = rules, ordinary
        self._learned: _Learned | None = None

    def __call__(self, fetched: Fetched) -> Decoded:
        if LOADER.loops is None:
            decoded = self._ordinary(fetched)
            LOADER.count(max(len(fetched.records), len(decoded.batch)))
            return decoded
        if self._learned is None or self._learned.is_full:
            self._learned = _Learned(LOADER.loops, self._rules, self._ordinary)
        return self._learned.decode(fetched)


class _Learned:
    def __init__(self, loops: Loops, rules: Rules, ordinary: Callable[[Fetched], Decoded]) -> None:
        self._loops, self._figures, self._ordinary = loops, tuple(rules.figures), ordinary
        self._shapes, self._keys, self._names = Shapes(rules), Numbering(loops), Numbering(loops)
        # By the key's number plus one. The first is for records that have no key.
        self._verdicts, self._kinds = np.array([_ORDINARY], np.int32), np.zeros(1, np.uint8)
        key = np.zeros(layout.LONGEST_MESSAGE // 8 + layout.MOST_VALUES + 2, np.int64)
        self._scratch = np.zeros((layout.MOST_VALUES, layout.NOTE_COLUMNS), np.int64), key, key.view(np.uint8)

    @property
    def is_full(self) -> bool:
        return self._shapes.families > MOST_FAMILIES or any(
            len(each) > MOST_TEXTS or each.size_bytes > MOST_TEXT_BYTES for each in (self._keys, self._names)
        )

    def decode(self, fetched: Fetched) -> Decoded:
        read = self._read(*values_of(fetched.records))
        keys = np.maximum(read.keys, -1, dtype=np.intp) + 1
        if len(self._keys) >= len(self._verdicts):
            self._ask(fetched, read)
        columns: list[NDArray[Any]] = [
            self._verdicts.take(keys),
            read.ts_ns,
            read.prices,
            self._kinds.take(keys),
            np.arange(len(keys)),
        ]
        decoded = Decoded(fetched.partition, fetched.records)
        if len(keys) and (verdicts := columns[0]).min() < 0:
            accepted = np.flatnonzero(verdicts >= 0)
            columns = [column.take(accepted) for column in columns]
            if len(rows := np.flatnonzero(verdicts == _ORDINARY)):
                columns = self._with_others(decoded, fetched, rows, columns)
        names, ts_ns, prices, kinds, decoded.origins = columns
        encoded = pa.DictionaryArray.from_arrays(names, self._names.texts, safe=False)
        decoded.batch = TickBatch(encoded, ts_ns, prices, kinds)
        return decoded

    def _read(self, values: bytes, starts: Ints, ends: Ints) -> _Read:
        data = np.frombuffer(values, np.uint8)
        read = self._run(data, starts, ends)
        if len(rows := np.flatnonzero(read.keys == layout.NEW_SHAPE)):
            # From all over the fetch, so that a run of junk cannot hide a good shape.
            tried = rows[:: -(-len(rows) // SHAPES_PER_FETCH)]
            if sum(self._shapes.learn(values[starts[row] : ends[row]]) for row in tried.tolist()):
                read.keys[rows], read.ts_ns[rows], read.prices[rows] = self._run(data, starts[rows], ends[rows])
        return read

    def _run(self, data: NDArray[np.uint8], starts: Ints, ends: Ints) -> _Read:
        read = _Read(*(np.empty(len(starts), kind) for kind in (np.int32, np.int64, np.float64)))  # type: ignore[arg-type]
        while True:
            tables = self._shapes.arrays, self._figures, self._keys.table
            self._loops.read_messages(data, starts, ends, *tables, self._scratch, tuple(read))
            if read.keys.min(initial=0) != layout.NO_ROOM:
                return read
            self._keys.grow()

    def _ask(self, fetched: Fetched, read: _Read) -> None:
        """Show the ordinary reader the first record of each new key. It must agree on the time and the price too."""
        rows = np.flatnonzero(read.keys >= len(self._verdicts) - 1)
        keys, firsts = np.unique(read.keys[rows], return_index=True)
        order = firsts.argsort()
        keys, rows = keys[order], rows[firsts[order]]
        shown = self._ordinary(replace(fetched, records=some_of(fetched.records, rows)))
        batch, origins = shown.batch, shown.origins
        counts = np.bincount(origins, minlength=len(rows))
        is_sound = ~np.isin([record.offset for record in shown.records], [each.offset for each in shown.rejects])
        agrees = (batch.ts_ns == read.ts_ns[rows[origins]]) & (batch.prices == read.prices[rows[origins]])
        agrees &= (counts[origins] == 1) & is_sound[origins] & np.isin(batch.kinds, (Kind.TRADE, Kind.RATE))

        new = len(self._keys) + 1 - len(self._verdicts)
        verdicts = np.append(self._verdicts, np.full(new, _ORDINARY, np.int32))
        kinds = np.append(self._kinds, np.zeros(new, np.uint8))
        verdicts[keys[is_sound & (counts == 0)] + 1] = _LEFT_OUT
        verdicts[keys[origins[agrees]] + 1] = self._names.number(batch.names)[agrees]
        kinds[keys[origins[agrees]] + 1] = batch.kinds[agrees]
        self._verdicts, self._kinds = verdicts, kinds

    def _with_others(
        self, decoded: Decoded, fetched: Fetched, rows: Positions, columns: list[NDArray[Any]]
    ) -> list[NDArray[Any]]:
        """Add what the ordinary reader makes of these records, with each event in its place."""
        other = self._ordinary(replace(fetched, records=some_of(fetched.records, rows)))
        batch, decoded.rejects = other.batch, other.rejects
        decoded.signatures = {(int(rows[origin]), name): said for (origin, name), said in other.signatures.items()}
        others: list[NDArray[Any]] = [
            self._names.number(batch.names),
            batch.ts_ns,
            batch.prices,
            batch.kinds,
            rows.take(other.origins),
        ]
        if not len(columns[0]):
            return others
        places = columns[-1].searchsorted(others[-1])
        return [np.insert(column, places, more) for column, more in zip(columns, others, strict=True)]
