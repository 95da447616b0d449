"""Adds rows to a user's delimited file in the file's own dialect, leaving every other byte as it was."""

import codecs
import csv
import io
import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from decimal import Decimal
from pathlib import Path

from streamer.book.table import Table
from streamer.book.writing import Cell, as_text, replacing
from streamer.model.errors import Fault, InputError

Row = Mapping[str, Cell]
Columns = Mapping[str, Sequence[Cell]]
_TEXT_SUFFIXES = (".csv", ".tsv")
_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def columns_of(rows: Sequence[Row]) -> Columns:
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}


def extended(table: Table, new: Columns, dropped: Collection[int], is_right: Callable[[Path], bool]) -> bytes | None:
    """The table's file with `new` added and the lines `dropped` taken out; `None` if none such passes `is_right`.

    The reader has the last word on what a file means, so each attempt is read back before it is trusted.
    """
    path = Path(table.file)
    if path.suffix.lower() not in _TEXT_SUFFIXES:
        return None
    with tempfile.TemporaryDirectory() as folder, suppress(UnicodeError, csv.Error):
        trial = Path(folder, path.name)
        for contents in _attempts(path.read_bytes(), table, new, dropped):
            trial.write_bytes(contents)
            with suppress(InputError):
                if is_right(trial):
                    return contents
    return None


def cannot_extend(path: Path, advice: str) -> InputError:
    cause = "rows cannot be added safely to the file as it is saved, so the book is unchanged"
    return InputError(Fault(str(path), None, cause, f"Save it as plain UTF-8 CSV, {advice}."))


def overwrite_all(files: Mapping[Path, bytes]) -> None:
    """Write them all aside, and only then put each in its place, in order. So a full disk changes none.

    A file keeps its permissions, and any link to it.
    """
    with ExitStack() as stack:
        for path, contents in reversed(list(files.items())):
            scratch = stack.enter_context(replacing(path.resolve()))
            scratch.write_bytes(contents)
            if path.exists():
                shutil.copymode(path, scratch)


def _attempts(original: bytes, table: Table, new: Columns, dropped: Collection[int]) -> Iterator[bytes]:
    marked = (encoding for mark, encoding in _MARKS.items() if original.startswith(mark))
    encoding, delimiter = next(marked, table.dialect.encoding or "utf-8"), table.dialect.delimiter
    # Surrogate escapes carry the bytes of a legacy code page through unchanged.
    lines = io.StringIO(original.decode(encoding, "surrogateescape"), newline="").readlines()
    start = table.header_line - 1
    if not 0 <= start < len(lines):
        return
    columns = {heading: column for column, heading in table.headings.items()}
    headings = next(csv.reader([lines[start].lstrip("\ufeff")], delimiter=delimiter, skipinitialspace=True), [])
    header = [columns.get(heading.strip(), "") for heading in headings]
    added = [
        name for name, cells in new.items() if name not in header and any(cell not in (None, "") for cell in cells)
    ]
    ending = _split_ending(lines[start])[1] or "\n"
    lines[start:] = _widened(lines[start:], delimiter, len(header), added)
    kept = "".join(line for number, line in enumerate(lines, 1) if number not in dropped)
    kept += "" if kept.endswith(("\n", "\r")) else ending

    uses_commas = delimiter != "," and re.search(r"\d,\d", kept)
    for mark in ",." if uses_commas else ".,":
        blank = [""] * len(next(iter(new.values()), ()))
        spelt = [_column(new.get(name, blank), table.headings.get(name, ""), mark) for name in (*header, *added)]
        # Some files end each row, but not the header, with a delimiter.
        for trailing in ([], [blank]):
            text = io.StringIO()
            csv.writer(text, delimiter=delimiter, lineterminator=ending).writerows(zip(*spelt, *trailing, strict=True))
            yield (kept + text.getvalue()).encode(encoding, "surrogateescape")


def _widened(lines: Sequence[str], delimiter: str, width: int, added: Sequence[str]) -> list[str]:
    """These lines, the first being the header, with more columns."""
    widened, reader = list(lines), csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for number, cells in enumerate(reader if added else ()):
        if len(cells) > 1:
            body, ending = _split_ending(lines[reader.line_num - 1])
            more = [""] * (width + len(added) - len(cells)) if number else added
            widened[reader.line_num - 1] = delimiter.join([body, *more]) + ending
    return widened


def _split_ending(line: str) -> tuple[str, str]:
    body = line.rstrip("\r\n")
    return body, line[len(body) :]


def _column(cells: Sequence[Cell], heading: str, decimal_mark: str) -> list[Cell]:
    spellings = {cell: _spelt(cell, heading, decimal_mark) for cell in set(cells) if not isinstance(cell, int)}
    return [cell if isinstance(cell, int) else spellings[cell] for cell in cells]


def _spelt(cell: Cell, heading: str, decimal_mark: str) -> Cell:
    if not isinstance(cell, float):
        return as_text(cell)
    return f"{Decimal(repr(cell)).scaleb(2 if '%' in heading else 0):f}".replace(".", decimal_mark)
