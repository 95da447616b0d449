"""Rows of cells, read as text, numbers or dates on request."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.book.faults import MOST_PER_FILE, Subject
from streamer.book.reading.dates import NO_DAY, ORDERS, spelt_days
from streamer.book.reading.dialect import Dialect, shown
from streamer.book.reading.headings import key_of
from streamer.book.reading.numbers import ABSENT, matches, plain_numbers, spelt_numbers
from streamer.book.reading.signs import SIGN_FIRST, SIGN_LAST, SIGNS
from streamer.book.reading.text import looks_western
from streamer.model.arrays import Codes, Flags, Floats, Ints, Positions
from streamer.model.errors import Fault

_SAMPLE_ROWS = 10_000
# The two ways in which text is kept from a spreadsheet's meddling: ="0700" and '=text.
_PROTECTED = r"""^="(.*)"$|^'([=+@-].*)$"""


class Table:
    """A cell that cannot be read is reported to `faults` and comes back empty: "", NaN or `NO_DAY`.

    What is ambiguous, and so casts doubt on the whole file, raises `InputError`.
    """

    def __init__(
        self,
        cells: Mapping[str, pa.Array],
        headings: Mapping[str, str],
        lines: Ints,
        dialect: Dialect,
        header_line: int = 0,
    ) -> None:
        self.file, self.faults, self.dialect = dialect.file, dialect.faults, dialect
        self.lines, self.headings, self.header_line = lines, headings, header_line
        # For a piece of a long file: a column's texts throughout the file, to settle what this piece leaves in doubt.
        self.throughout: Callable[[str], Iterable[pa.Array]] = lambda _: ()
        self._cells = dict(cells)
        self._names = {key_of(column): column for column in cells}
        self._encoded: dict[str, tuple[pa.Array, Positions]] = {}
        self._owner: tuple[str, Callable[[str], Subject]] | None = None
        self._unused: Flags | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return key_of(column) in self._names

    @property
    def columns(self) -> list[str]:
        """Those that were asked for by that name, and the others in the form `market_cap`."""
        return list(self._cells)

    def raw(self, column: str) -> pa.Array:
        """The cells as the file has them. A column that is absent is empty."""
        return self._cells[self._names[key_of(column)]] if column in self else pa.repeat("", len(self))

    def encoded(self, column: str, *, required: bool = False) -> tuple[pa.Array, Positions]:
        """The column's distinct texts, trimmed, and which of them each row has."""
        if column not in self._encoded:
            absent = pa.array([""]), np.zeros(len(self), np.intp)
            self._encoded[column] = _tidy(self.raw(column)) if column in self else absent
        values, codes = self._encoded[column]
        if required and (empty := pc.index(values, "").as_py()) >= 0:
            self.refuse(codes == empty, lambda _: f"{column} is empty", "Fill it in, or remove the row.")
        return values, codes

    def words(self, column: str, *, required: bool = False) -> tuple[pa.Array, Positions]:
        """As `encoded`, for text whose letters matter, and so must not rest on a doubtful code page."""
        values, codes = self.encoded(column, required=required)
        # By line, since another thread may already have read further.
        if (first := self.dialect.guessed_from_line) is not None and (self.lines >= first).any():
            settle = f"Save the file as UTF-8, or name its encoding, as in {self.dialect.advice('encoding', 'cp1251')}."
            for code in np.flatnonzero(matches(values, r"[^\x00-\x7f]")).tolist():
                text, line = values[code].as_py(), self.first_line(codes, code)
                if not looks_western(text):
                    raise self.dialect.error(line, f"{column} is in an unknown code page, not UTF-8", settle)
                self.dialect.warn_once(line, f"the file is not UTF-8, so {shown(text)} is read as Windows-1252", settle)
        return values, codes

    def text(self, column: str, *, required: bool = False) -> pa.Array:
        values, codes = self.words(column, required=required)
        return values.take(codes)

    def texts(self, column: str, *, required: bool = False) -> list[str]:
        """Equal texts are one object."""
        values, codes = self.distinct(column, required=required)
        return list(np.array(values, object)[codes])

    def distinct(self, column: str, *, required: bool = False) -> tuple[list[str], Positions]:
        """The column's distinct values, and which of them each row has."""
        values, codes = self.words(column, required=required)
        return values.to_pylist(), codes

    def cell(self, column: str, row: int) -> str:
        values, codes = self.encoded(column)
        return str(values[int(codes[row])].as_py())

    def filled(self, column: str, empty: Sequence[str] = ("",)) -> Flags:
        values, codes = self.encoded(column)
        return ~np.asarray(pc.is_in(pc.utf8_lower(values), pa.array(empty)), np.bool_)[codes]

    def numbers(self, column: str, *, required: bool = False, percent: bool = True) -> Floats:
        """`percent` lets 5% stand for 0.05, as does 5 under a heading with a % sign."""
        if column not in self and not required:
            return np.broadcast_to(np.nan, len(self))
        heading = self.headings.get(self._names.get(key_of(column), ""), "")
        if (in_percent := "%" in heading) and not percent:
            cause = f"{shown(heading)} is in per cent, which {column} cannot be"
            raise self.dialect.error(self.header_line or None, cause, "Give plain figures, under a heading with no %.")
        numbers = None if in_percent else plain_numbers(self.raw(column), self.dialect)
        if numbers is not None and not (required and np.isnan(numbers).any()):
            return numbers
        values, codes = self.encoded(column, required=required)
        numbers, signed = spelt_numbers(
            values,
            self.dialect,
            lambda code: self.first_line(codes, code),
            self._other_columns(column),
            self.throughout(column),
        )
        if in_percent:
            numbers[~signed] /= 100
        elif not percent:
            numbers[signed] = np.nan
        bad = np.isnan(numbers)[codes] & self.filled(column, ("",) if required else ABSENT)
        remedy = f"Write a number such as 1234{self.dialect.decimal or '.'}5, with no unit, or remove the row."
        self.refuse(bad, lambda row: f"{column} {shown(self.cell(column, row))} is not a number", remedy)
        return numbers[codes]

    def amounts(self, column: str) -> tuple[Floats, Codes]:
        """Numbers that may have a currency sign, and each one's place in `SIGNS`. The caller must check the signs."""
        signs = np.zeros(len(self), np.uint8)
        if column in self and "%" not in self.headings[self._names[key_of(column)]]:
            if (numbers := plain_numbers(self.raw(column), self.dialect)) is not None:
                return numbers, signs
            for pattern in (SIGN_FIRST, SIGN_LAST) if matches(self.encoded(column)[0], r"[$\p{Sc}]").any() else ():
                parts, codes = self.split_off(column, pattern)
                signs = np.maximum(signs, np.asarray(pc.index_in(parts, pa.array(SIGNS)), np.uint8)[codes])
        return self.numbers(column, percent=False), signs

    def split_off(self, column: str, pattern: str) -> tuple[pa.Array, Positions]:
        """Cut the cells that match down to their group `rest`. Returns each one's group `part`, as `encoded` would."""
        values, codes = self.encoded(column)
        found = pc.extract_regex(values, pattern)
        if found.null_count < len(found):
            rest = pc.coalesce(pc.struct_field(found, "rest"), values).dictionary_encode()
            self._encoded[column] = rest.dictionary, rest.indices.to_numpy().astype(np.intp)[codes]
        return pc.struct_field(found, "part").fill_null(""), codes

    def days(self, column: str, *, required: bool = False) -> Ints:
        """Dates, as day numbers."""
        if column not in self and not required:
            return np.broadcast_to(NO_DAY, len(self))
        values, codes = self.encoded(column, required=required)
        texts = values.to_pylist()
        neighbours = (text for cells in self._other_columns(column) for text in cells.unique().to_pylist())
        throughout = (text for cells in self.throughout(column) for text in cells.to_pylist())
        days = spelt_days(texts, self.dialect, lambda code: self.first_line(codes, code), neighbours, throughout)
        empty = ("",) if required else ABSENT
        bad = np.array([text.lower() not in empty for text in texts], np.bool_) & (days == NO_DAY)
        order = f" with the {ORDERS[self.dialect.date_order]}" if self.dialect.date_order else ""
        remedy = "Write it as 2024-03-22, or remove the row."
        self.refuse(bad[codes], lambda row: f"{column} {shown(texts[codes[row]])} is not a date{order}", remedy)
        return days[codes]

    def first_line(self, codes: Positions, code: int) -> int:
        return int(self.lines[np.argmax(codes == code)])

    def fault(self, row: int, cause: str, remedy: str) -> Fault:
        return Fault(self.file, int(self.lines[row]), cause, remedy)

    def refuse(self, rows: Flags | Iterable[int], cause: Callable[[int], str], remedy: str) -> None:
        """Report the same kind of fault on each of these rows."""
        listed = np.flatnonzero(rows) if isinstance(rows, np.ndarray) else list(rows)
        if self._unused is not None:
            listed = np.array(listed, np.intp)[~self._unused[listed]]
        reported = list(listed[: MOST_PER_FILE + 1])
        if self._owner and len(rest := np.array(listed[MOST_PER_FILE + 1 :], np.intp)):
            # Too many to list, but each owner must hear of one.
            reported += rest[np.unique(self.encoded(self._owner[0])[1][rest], return_index=True)[1]].tolist()
        for row in map(int, reported):
            name = self._owner and self.cell(self._owner[0], row)
            with self.faults.about(*([self._owner[1](name)] if self._owner and name else [])):
                self.faults.add(self.fault(row, cause(row), remedy))

    def rows_belong_to(self, column: str, subject: Callable[[str], Subject]) -> None:
        """From now on, a refused row is the fault of whatever that column names, and not of the whole book."""
        self._owner = column, subject

    def pass_over(self, rows: Flags) -> None:
        """From now on these rows are not refused, since no use is made of them."""
        self._unused = rows

    def _other_columns(self, column: str) -> Iterator[pa.Array]:
        for name, cells in self._cells.items():
            if key_of(name) != key_of(column) and name != "symbol" and not pa.types.is_nested(cells.type):
                yield cells.slice(0, _SAMPLE_ROWS).cast(pa.string()).fill_null("")


def _tidy(cells: pa.Array) -> tuple[pa.Array, Positions]:
    """Only the distinct values are tidied, which is what keeps a large clean file quick."""
    if isinstance(cells, pa.ChunkedArray):
        encoded = cells.dictionary_encode().combine_chunks()
    elif _is_encoded(cells):
        encoded = cells
    else:
        texts = cells if pa.types.is_string(cells.type) else cells.cast(pa.string())
        encoded = (texts.fill_null("") if texts.null_count else texts).dictionary_encode()
    values, codes = encoded.dictionary, encoded.indices.to_numpy().astype(np.intp)
    tidied = pc.utf8_trim_whitespace(values)
    if matches(tidied, r"^['=]|[^\x00-\x7f]").any():
        unprotected = pc.replace_substring_regex(pc.replace_substring(tidied, "\u200b", ""), _PROTECTED, r"\1\2")
        tidied = pa.array([normalize("NFC", text) for text in unprotected.to_pylist()], pa.string())
    if tidied.equals(values):
        return values, codes
    merged = tidied.dictionary_encode()
    return merged.dictionary, merged.indices.to_numpy().astype(np.intp)[codes]


def _is_encoded(cells: pa.Array) -> bool:
    """Whether it already has a dictionary of just the texts that are in use."""
    if not isinstance(cells, pa.DictionaryArray) or cells.type.value_type != pa.string():
        return False
    has_nulls = cells.null_count or cells.dictionary.null_count
    return not has_nulls and np.count_nonzero(np.bincount(cells.indices.to_numpy())) == len(cells.dictionary)
