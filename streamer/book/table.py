"""Reads a table that a user saved into text, number and date columns, keeping each row's line for errors."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from streamer.book.faults import MOST_PER_FILE, Faults
from streamer.book.reading.columns import Table
from streamer.book.reading.dates import NO_DAY
from streamer.book.reading.delimited import Block, Layout, Score, blocks, find_layout
from streamer.book.reading.dialect import Dialect, shown
from streamer.book.reading.headings import (
    SYNONYMS,
    Synonyms,
    candidates,
    key_of,
    place_columns,
    plain_name,
    refuse_near_misses,
)
from streamer.book.reading.sources import InputFile, open_file, sources_in
from streamer.book.reading.text import Passage, passages
from streamer.book.reading.workbook import sheet_as_csv
from streamer.model.errors import Fault, InputError
from streamer.model.table_format import TableSettings

__all__ = [
    "NO_DAY",
    "NO_SETTINGS",
    "SUFFIXES",
    "Table",
    "bounded",
    "find_table",
    "read_book_table",
    "read_book_table_in_pieces",
    "read_table",
    "read_whole",
    "text_of",
]

SUFFIXES = (".csv", ".tsv", ".xlsx", ".csv.gz")
LARGEST_TABLE_BYTES = 1 << 31
_MANY_ROWS = 20_000
NO_SETTINGS = TableSettings()
_IMPORTS = {"closes": "prices FILE", "fixings": "fixings FILE", "compositions": "holdings FILE --index ID"}
# Words that head a column which describes a row and could not change a level.
_DESCRIPTIVE = re.compile(
    r"(^|_)(name|company|description|notes?|comments?|source|unnamed|sector|industry|isin|cusip|sedol|figi|ric"
    r"|open|high|low|adj_close|volume|record|pay|payment)($|_)"
)


def find_table(folder: Path, name: str) -> Path | None:
    """The file that holds the table called `name`, if there is one. Two are refused."""
    names = {name + suffix for suffix in SUFFIXES}
    paths = sorted(path for path in folder.glob("*") if path.name.lower() in names)
    if len(paths) > 1:
        raise InputError(Fault(str(paths[0]), None, f"{paths[1].name} holds the same table", "Keep only one of them."))
    return paths[0] if paths else None


def text_of(source: InputFile, score: Score, dialect: Dialect) -> Iterator[Passage]:
    """The source as lines of text; for a workbook, the sheet whose header scores best."""
    return passages([sheet_as_csv(source.file, score, dialect)] if source.is_workbook else source.chunks(), dialect)


def _table_name(path: Path) -> str:
    name = path.name.partition(".")[0].lower()
    return name if name in TableSettings.model_fields else "universe"


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str], faults: Faults, settings: TableSettings = NO_SETTINGS
) -> Table:
    """Read every column. Raises `InputError` if the file is unreadable or lacks a required column.

    The part of `settings` that applies goes by the file's name; a file that is none of the book's is a universe.
    """
    return read_whole(path, required, optional, SYNONYMS, _dialect(path, faults, settings))


def _dialect(path: Path, faults: Faults, settings: TableSettings) -> Dialect:
    name = _table_name(path)

    def advice(setting: str, value: str) -> str:
        return f'{setting} = "{value}" under [tables.{name}] in streamer.toml'

    return Dialect(str(path), getattr(settings, name), advice, faults)


def read_book_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    faults: Faults,
    settings: TableSettings,
    rare: Sequence[str] = (),
) -> Table:
    """As `read_table`, for a table whose columns are fixed: any other that might be meant to count is reported.

    The `rare` columns are optional too, but a heading that only resembles one, such as `data source`, is not refused.
    """
    table = read_table(path, required, [*optional, *rare], faults, settings)
    _report_unused(table, required, optional, rare)
    return table


def read_book_table_in_pieces(
    path: Path, required: Sequence[str], faults: Faults, settings: TableSettings, rows: int
) -> Iterator[Table]:
    """As `read_book_table`, about that many rows at a time.

    Where a piece leaves the order of its dates or its decimal mark in doubt, the file is read once more to settle it.
    """

    @cache  # so the texts come only once, which is enough: they either settle it or never will
    def throughout(column: str) -> Iterator[pa.Array]:
        for piece in _pieces(path, required, (), SYNONYMS, _dialect(path, Faults(), settings), rows):
            yield piece.encoded(column)[0]

    for table in _pieces(path, required, (), SYNONYMS, _dialect(path, faults, settings), rows):
        _report_unused(table, required, (), ())
        table.throughout = throughout
        yield table


def _report_unused(table: Table, required: Sequence[str], optional: Sequence[str], rare: Sequence[str]) -> None:
    unused = [column for column in table.columns if column not in (*required, *optional, *rare)]
    # Shares and weight stand in for each other, so the lack of both is a fault of its own.
    absent = [column for column in optional if column not in table and column not in ("shares", "weight")]
    refuse_near_misses([table.headings[column] for column in unused], absent, table.dialect, table.header_line)
    doubtful = [column for column in unused if not _DESCRIPTIVE.search(column) and table.filled(column).any()]
    if doubtful:
        cause = f"no use is made of {', '.join(shown(table.headings[column]) for column in doubtful[:10])}"
        remedy = f"Only {', '.join([*required, *optional, *rare])} count; put `note` in a heading to silence this."
        table.dialect.warn_once(table.header_line, cause, remedy)


def read_whole(
    path: Path, required: Sequence[str], optional: Sequence[str], synonyms: Synonyms, dialect: Dialect
) -> Table:
    (table,) = _pieces(path, required, optional, synonyms, dialect, math.inf)
    pa.default_memory_pool().release_unused()
    return table


def _pieces(
    path: Path, required: Sequence[str], optional: Sequence[str], synonyms: Synonyms, dialect: Dialect, rows: float
) -> Iterator[Table]:
    def score(headings: Sequence[str]) -> float:
        found, needed = candidates(headings, [*required, *optional], synonyms), {*(required or optional)}
        count = len(found.keys() & needed)
        # Where no row has all that is needed, the complaint should be about the one most like a header.
        return count + (len(found) / (len(required) + len(optional) + 1) if 0 < count < len(required) else 0)

    with open_file(path) as file:
        for earlier, source in enumerate(sources_in(str(path), file)):
            if earlier:
                raise dialect.error(None, "holds more than one file", "Unpack the one that is the table.")
            text = bounded(text_of(source, score, dialect), dialect)
            if (start := next(text, None)) is None or not start.data.strip():
                raise dialect.error(None, "is empty", f"It needs at least the header {','.join(required)}.")
            layout = find_layout(start, score)
            places = _places(layout, required, optional, synonyms, dialect)
            rest = blocks(chain([start], text), layout, list(places.values()), dialect)
            for first in rest:
                yield _gather(chain([first], rest), layout, places, dialect, rows)


def bounded(text: Iterable[Passage], dialect: Dialect) -> Iterator[Passage]:
    size = 0
    for passage in text:
        if (size := size + len(passage.data)) >= LARGEST_TABLE_BYTES:
            raise dialect.error(None, "holds over 2 GiB of text", "Check that this is the right file.")
        yield passage


def _places(
    layout: Layout, required: Sequence[str], optional: Sequence[str], synonyms: Synonyms, dialect: Dialect
) -> dict[str, int]:
    """Every named column's place, in the file's order."""
    places = place_columns(layout.headings, [*required, *optional], synonyms, dialect, layout.line)
    if missing := [column for column in required if column not in places]:
        cause = f"no column {', '.join(missing)} in the header {shown(layout.delimiter.join(layout.headings))}"
        remedy = f"The columns are {', '.join([*required, *optional])}."
        if command := _IMPORTS.get(_table_name(Path(dialect.file))):
            remedy += f" If this is a download, move it out of the book and run `streamer import {command}`."
        raise dialect.error(layout.line, cause, remedy)
    others = {
        key_of(heading): plain_name(heading) for at, heading in enumerate(layout.headings) if at not in places.values()
    }
    others.pop("", None)
    unplaced = ["" if at in places.values() else heading for at, heading in enumerate(layout.headings)]
    places |= place_columns(unplaced, others.values(), {}, dialect, layout.line)
    return dict(sorted(places.items(), key=lambda item: item[1]))


def _gather(text: Iterable[Block], layout: Layout, places: Mapping[str, int], dialect: Dialect, rows: float) -> Table:
    chunks: dict[str, list[pa.Array]] = {column: [] for column in places}
    lines, damaged = [np.empty(0, np.int64)], []
    for block in text:
        damaged += block.damaged
        if len(damaged) > MOST_PER_FILE:
            break
        lines.append(block.lines)
        for column, place in places.items():
            chunks[column].append(
                _compact(block.cells[place], chunks[column]) if rows == math.inf else block.cells[place]
            )
        if (rows := rows - len(block.lines)) <= 0 and not damaged:
            break
    if damaged:
        raise InputError(damaged[: MOST_PER_FILE + 1])
    cells = {column: pa.chunked_array(parts) for column, parts in chunks.items()}
    headings = {column: layout.headings[place] for column, place in places.items()}
    return Table(cells, headings, np.concatenate(lines), dialect, layout.line)


def _compact(cells: pa.Array, earlier: Sequence[pa.Array]) -> pa.Array:
    """A long column that repeats itself is kept as codes, in a quarter of the memory."""
    if earlier:
        return cells.dictionary_encode() if pa.types.is_dictionary(earlier[0].type) else cells
    encoded = cells.dictionary_encode()
    return encoded if len(cells) > _MANY_ROWS and len(encoded.dictionary) < len(cells) / 2 else cells
