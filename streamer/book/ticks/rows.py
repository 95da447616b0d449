"""A block of ticks as rows of cells, which remembers the damaged ones."""

from collections.abc import Callable, Iterable, Mapping
from unicodedata import normalize

import numpy as np
import pyarrow as pa

from streamer.book.reading.columns import Table
from streamer.book.reading.delimited import Block, split_line
from streamer.book.reading.dialect import Dialect
from streamer.book.reading.numbers import ABSENT
from streamer.book.ticks.description import Test
from streamer.model.arrays import Flags, Ints


class Rows(Table):
    """Columns go by their role in the format. A refused row is marked in `bad`, with the first fault found in it."""

    def __init__(
        self,
        cells: Mapping[str, pa.Array],
        headings: Mapping[str, str],
        lines: Ints,
        dialect: Dialect,
        block: Block,
        places: Mapping[str, int] | None = None,
    ) -> None:
        """`places` says where each column is in a line, if the block is converted."""
        super().__init__(cells, headings, lines, dialect)
        self.block, self._places = block, places
        self.bad = np.zeros(len(lines), np.bool_)
        self.damaged = list(block.damaged)
        self.reason = "malformed"  # what a feed would reject a row for, were it refused now
        self.reasons = [self.reason] * len(self.damaged)  # of each of `damaged`

    def refuse(self, rows: Flags | Iterable[int], cause: Callable[[int], str], remedy: str) -> None:
        listed = np.flatnonzero(rows) if isinstance(rows, np.ndarray) else np.fromiter(rows, np.intp)
        listed = listed[~self.bad[listed]]
        self.bad[listed] = True
        self.damaged += [self.fault(row, cause(row), remedy) for row in listed.tolist()]
        self.reasons += [self.reason] * len(listed)

    def only(self, wanted: Flags) -> "Rows":
        """Use it before any row is refused."""
        if wanted.all():
            return self
        cells = {column: self.raw(column).filter(wanted) for column in self.columns}
        return Rows(cells, self.headings, self.lines[wanted], self.dialect, self.block, self._places)

    def cell(self, column: str, row: int) -> str:
        if self._places and column in self._places:
            return split_line(self.block.text_of(int(self.lines[row])), self.dialect.delimiter)[self._places[column]]
        return str(self.raw(column).slice(row, 1).cast(pa.string())[0].as_py() or "").strip()

    def passing(self, test: Test) -> Flags:
        passes = np.ones(len(self), np.bool_)
        for column, wanted in test.items():
            values, codes = self.encoded(column)
            accepted = {*map(code_of, wanted), *(ABSENT if "" in wanted else ())}
            passes &= np.array([code_of(value) in accepted for value in values.to_pylist()], np.bool_)[codes]
        return passes


def code_of(text: str) -> str:
    """What is compared of a code. A spreadsheet turns 00 into 0, and pandas 1 into 1.0."""
    code = normalize("NFKC", text).casefold()
    digits = code.removesuffix(".0")
    return (digits.lstrip("0") or "0") if digits.isdecimal() else code.removesuffix(".")
