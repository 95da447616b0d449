"""Splits and converts a passage of ticks with the compiled loops. They only ever accept: pyarrow gets all the rest."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from streamer.book.reading.delimited import Block, Layout
from streamer.book.reading.dialect import Dialect
from streamer.book.reading.headings import key_of
from streamer.book.reading.text import Passage
from streamer.book.ticks.description import FIGURE_ROLES, TIME_ROLES, Format
from streamer.compiled.layout import DECIMAL, INSTANT, LOCAL_TIME, WHOLE_NUMBER
from streamer.compiled.loading import LOADER, Loops
from streamer.compiled.numbering import Numbering
from streamer.model.arrays import Codes, Int32s

_TYPES = {
    INSTANT: pa.timestamp("ns", "UTC"),
    LOCAL_TIME: pa.timestamp("ns"),
    WHOLE_NUMBER: pa.int64(),
    DECIMAL: pa.float64(),
}


class PlainRows:
    """Gives times and figures as Parquet would have them, and any other column dictionary-encoded."""

    def __init__(
        self,
        described: Format,
        layout: Layout,
        roles: Mapping[str, int],
        wanted: Sequence[int],
        dialect: Dialect,
        *,
        with_sizes: bool,
    ) -> None:
        self._delimiter, self._dialect = ord(layout.delimiter), dialect
        self._is_possible = layout.width == len(layout.headings) and _needs_no_spelling(described, roles)
        self._unread = [roles["size"]] if "size" in roles and not with_sizes else []
        self._roles, self._wanted = roles, (wanted := [at for at in wanted if at not in self._unread])
        self._columns = np.array([wanted.index(at) if at in wanted else -1 for at in range(layout.width)], np.int64)

    def __call__(self, passage: Passage) -> Block | None:
        if not (self._is_possible and passage.count and (loops := LOADER.loops)):
            return None
        data = np.frombuffer(passage.data, np.uint8)
        starts, ends = np.empty((2, len(self._wanted), passage.count), np.int32)
        if not loops.find_cells(data, self._delimiter, self._columns, starts, ends):
            return None
        cells = dict.fromkeys(self._unread, pa.nulls(passage.count))
        for place, *spans in zip(self._wanted, starts, ends, strict=True):
            if (column := _converted(loops, self._forms(place), data, spans)) is None:
                return None
            cells[place] = column
        return Block(cells, passage.line_numbers, passage=passage, is_converted=True)

    def _forms(self, place: int) -> Sequence[int]:
        if place in map(self._roles.get, TIME_ROLES):
            return INSTANT, LOCAL_TIME, WHOLE_NUMBER
        if place in map(self._roles.get, FIGURE_ROLES):
            # Until the file has shown its decimal mark, only the ordinary reader may judge a point.
            return (DECIMAL,) if self._dialect.decimal == "." else (WHOLE_NUMBER,)
        return ()


def _needs_no_spelling(described: Format, roles: Mapping[str, int]) -> bool:
    """Whether one column has the whole time, and no rule goes by how a time or a figure is written."""
    times = [role for role in TIME_ROLES if role in roles]
    has_whole_time = times == ["ts"] or (times == ["time"] and described.time.encoding == "auto")
    is_tested = any(key_of(column) in (*TIME_ROLES, *FIGURE_ROLES) for column in described.tested_columns)
    is_shared = len(set(roles.values())) < len(roles)
    return has_whole_time and not (is_tested or is_shared or described.changes_only or described.rates_per)


def _converted(loops: Loops, forms: Sequence[int], data: Codes, spans: Sequence[Int32s]) -> pa.Array | None:
    """In the first of these forms that fits every cell. With no forms, it is text."""
    if not forms:
        numbering = Numbering(loops)
        return pa.DictionaryArray.from_arrays(numbering.number_spans(data, *spans), numbering.texts, safe=False)
    values = np.empty(len(spans[0]), np.int64)
    for form in forms:
        if loops.read_cells(data, *spans, form, values):
            return pa.Array.from_buffers(_TYPES[form], len(values), [None, pa.py_buffer(values)])
    return None
