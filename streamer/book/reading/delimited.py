"""Splits delimited text into columns of text: with pyarrow, or row by row for a passage that is not regular."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from streamer.book.reading.dialect import Dialect
from streamer.book.reading.text import Passage
from streamer.model.arrays import Ints
from streamer.model.errors import Fault

DELIMITERS = ",;\t|"
HEADER_WITHIN_LINES = 50
MOST_LINES_IN_A_ROW = 50
MOST_COLUMNS = 2000
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*')

# How well a row serves as the header: higher is better, and zero is not at all.
Score = Callable[[Sequence[str]], float]


@dataclass(frozen=True)
class Layout:
    """`line` is the header's, or the last above the rows. `width` is the number of cells in a row."""

    headings: Sequence[str]
    line: int
    delimiter: str
    width: int


@dataclass(frozen=True)
class Block:
    """Some rows, as columns by their place in the header. Rows that could not be split are in `damaged`."""

    cells: dict[int, pa.Array]
    lines: Ints
    damaged: list[Fault] = field(default_factory=list)
    passage: Passage | None = None
    is_converted: bool = field(default=False, kw_only=True)  # its text has been made into times and numbers

    def text_of(self, line: int) -> str:
        """A line as the file has it; or its cells, if the file is not text."""
        if self.passage:
            return self.passage.lines[line - self.passage.first_line]
        row = int(np.searchsorted(self.lines, line))
        return ",".join(column.slice(row, 1).cast(pa.string())[0].as_py() or "" for column in self.cells.values())


def whole(column: pa.ChunkedArray) -> pa.Array:
    """As `combine_chunks`, which copies even one."""
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def split_line(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def find_layout(start: Passage, score: Score) -> Layout:
    """The best header among the first lines, so that titles and notes above it are passed over."""
    lines = start.head(2 * HEADER_WITHIN_LINES)
    declared = _DECLARED_DELIMITER.fullmatch(lines[0]) if lines else None
    delimiters = declared[1] if declared and declared[1] not in '" ' and declared[1].isascii() else DELIMITERS
    rows = [
        (at, delimiter, cells)
        for at, line in enumerate(lines[:HEADER_WITHIN_LINES])
        for delimiter in delimiters
        if line.count(delimiter) < MOST_COLUMNS and not _is_blank(cells := split_line(line, delimiter))
    ]
    if not rows:
        return Layout((), 1, ",", 0)
    at, delimiter, headings = max(rows, key=lambda row: (score(row[2]), len(row[2]) > 1, -row[0], len(row[2])))
    return Layout(headings, at + 1, delimiter, _width(headings, lines[at + 1 :], delimiter))


def headerless_layout(start: Passage, headings: Sequence[str]) -> Layout:
    lines = start.head(HEADER_WITHIN_LINES)
    delimiter = max(DELIMITERS[::-1], key=lambda mark: sum(line.count(mark) >= len(headings) - 1 for line in lines))
    skipped = int(bool(_DECLARED_DELIMITER.fullmatch(lines[0])))
    return Layout(headings, skipped, delimiter, _width(headings, lines[skipped:], delimiter))


def _width(headings: Sequence[str], lines: Iterable[str], delimiter: str) -> int:
    """Rows may all have a trailing separator that the header lacks, or the reverse."""
    rows = [cells for line in lines if not _is_blank(cells := split_line(line, delimiter))]
    widths = {len(cells) for cells in rows}
    if len(widths) == 1:
        width = widths.pop()
        if _is_blank(headings[width:]) and all(_is_blank(cells[len(headings) :]) for cells in rows):
            return width
    return len(headings)


def blocks(
    passages: Iterable[Passage],
    layout: Layout,
    places: Sequence[int],
    dialect: Dialect,
    quick: Callable[[Passage], Block | None] = lambda _: None,
) -> Iterator[Block]:
    """The columns at `places`, below the header. Every row is either in a block or among its damaged rows.

    `quick` has the first try at each passage.
    """
    dialect.delimiter = layout.delimiter
    unfinished: Passage | None = None
    for passage in passages:
        if passage.first_line <= layout.line:
            passage = passage.after(min(layout.line - passage.first_line + 1, passage.count))
        if unfinished:
            passage = Passage(unfinished.data + passage.data, unfinished.first_line, unfinished.count + passage.count)
        block, unfinished = quick(passage) or _regular(passage, layout, places), None
        if block is None:
            block, unfinished = _row_by_row(passage, layout, places, dialect.file, is_last=False)
        yield block
    if unfinished:
        yield _row_by_row(unfinished, layout, places, dialect.file, is_last=True)[0]


def _regular(passage: Passage, layout: Layout, places: Sequence[int]) -> Block | None:
    """The passage through pyarrow, provided that each of its lines is one full row."""
    data = passage.data
    if has_quotes := b'"' in data:
        ends_in_quotes = data.count(b'"', data.rfind(b"\n", 0, -1) + 1) % 2
        if ends_in_quotes or f'{layout.delimiter} "'.encode() in data:
            return None
    names = [str(place) for place in range(layout.width)]
    surplus = names[len(layout.headings) :]
    wanted = [str(place) for place in places] + surplus
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(data) + 1, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=layout.delimiter, quote_char=has_quotes and '"'),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted, check_utf8=False
            ),
        )
    except MemoryError:  # some of Arrow's errors are both
        raise
    except pa.ArrowException:
        return None
    if len(table) != passage.count or any(pc.max(pc.binary_length(table[name])).as_py() for name in surplus):
        return None
    cells = {place: whole(table[str(place)]) for place in places}
    if _has_idle_rows(cells, layout, padded=b" " in data):
        return None
    return Block(cells, passage.line_numbers, passage=passage)


def _has_idle_rows(cells: dict[int, pa.Array], layout: Layout, *, padded: bool) -> bool:
    """Whether some row may be empty, or be the header again, as where files were joined."""
    idle = None
    for place, column in cells.items():
        trimmed = pc.ascii_trim_whitespace(column) if padded else column
        here = pc.or_(pc.equal(trimmed, ""), pc.equal(trimmed, layout.headings[place]))
        idle = here if idle is None else pc.and_(idle, here)
        if not idle.true_count:
            return False
    return True


def _row_by_row(
    passage: Passage, layout: Layout, places: Sequence[int], file: str, *, is_last: bool
) -> tuple[Block, Passage | None]:
    """The rows, and any lines at the end that wait for a closing quote."""
    lines, named, headings = passage.lines, len(layout.headings), list(layout.headings)
    rows, numbers, damaged, unfinished = [], [], [], None
    at = 0
    while at < len(lines):
        cells, length = _row_at(lines, at, layout)
        if cells is None and not is_last and at + MOST_LINES_IN_A_ROW > len(lines):
            unfinished = passage.after(at)
            break
        line, is_comment = passage.first_line + at, lines[at].startswith("#")
        at += length
        if cells is None:
            damaged.append(Fault(file, line, "a quotation mark is out of place", "Mend the row."))
        elif _is_blank(cells) or (cells[0].strip() == headings[0] and [cell.strip() for cell in cells] == headings):
            continue
        elif len(cells) == layout.width and _is_blank(cells[named:]):
            rows.append(cells)
            numbers.append(line)
        elif not is_comment:
            cause = f"the row has {len(cells)} cell{'s' * (len(cells) > 1)} where {named} are expected"
            remedy = f"Mend or remove it; a cell that holds {layout.delimiter!r} needs quotes."
            damaged.append(Fault(file, line, cause, remedy))
    columns = {place: pa.array([row[place] for row in rows], pa.string()) for place in places}
    return Block(columns, np.array(numbers, np.int64), damaged, passage), unfinished


def _row_at(lines: Sequence[str], at: int, layout: Layout) -> tuple[list[str] | None, int]:
    """The cells of the row that starts here, and its length in lines. A stray quote costs only its own line."""
    if '"' not in lines[at]:
        return lines[at].split(layout.delimiter), 1
    following = (f"{lines[number]}\n" for number in range(at, min(at + MOST_LINES_IN_A_ROW, len(lines))))
    reader = csv.reader(following, delimiter=layout.delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None, 1
    if reader.line_num == 1 and not cells[-1].endswith("\n"):
        return cells, 1
    is_whole = len(cells) == layout.width and _closes_cleanly(lines[at : at + reader.line_num], layout.delimiter)
    return (cells, reader.line_num) if is_whole else (None, 1)


def _closes_cleanly(lines: Sequence[str], delimiter: str) -> bool:
    try:
        next(csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True
