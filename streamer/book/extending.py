"""Adds rows to a user's CSV file in the file's own dialect, leaving every other byte as it was."""

import codecs
import csv
import io
import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from streamer.book.writing import Cell, as_text, replacing
from streamer.model.errors import InputError

Row = Mapping[str, Cell]
_MARKED_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_DELIMITERS = ",;\t|"


def extended(
    path: Path, rows: Sequence[Row], dropped: Collection[int], is_right: Callable[[Path], bool]
) -> bytes | None:
    """The file with `rows` added and the lines `dropped` taken out, or `None` if no such file passes `is_right`.

    The reader has the last word on what a file means, so each attempt is read back before it is trusted.
    """
    with tempfile.TemporaryDirectory() as folder, suppress(UnicodeError, csv.Error):
        trial = Path(folder, path.name)
        for contents in _attempts(path.read_bytes(), rows, dropped) if path.suffix.lower() == ".csv" else ():
            trial.write_bytes(contents)
            with suppress(InputError):
                if is_right(trial):
                    return contents
    return None


def overwrite(path: Path, contents: bytes) -> None:
    """Replace a file in one step, keeping its permissions and any link to it."""
    with replacing(path.resolve()) as scratch:
        scratch.write_bytes(contents)
        shutil.copymode(path, scratch)


def _attempts(original: bytes, rows: Sequence[Row], dropped: Collection[int]) -> Iterator[bytes]:
    # Surrogate escapes carry the bytes of a legacy code page through unchanged.
    encoding = _MARKED_ENCODINGS.get(original[:2], "utf-8")
    lines = io.StringIO(original.decode(encoding, "surrogateescape"), newline="").readlines()
    if not (found := _find_header(lines)):
        return
    start, delimiter, header = found
    ending = _split_ending(lines[start])[1] or "\n"
    added = [name for name in rows[0] if name not in header and any(row[name] for row in rows)]
    lines[start:] = _widened(lines[start:], delimiter, len(header), added)
    kept = "".join(line for number, line in enumerate(lines, 1) if number not in dropped)
    kept += "" if kept.endswith(("\n", "\r")) else ending

    uses_commas = delimiter != "," and re.search(r"\d,\d", kept)
    for point in ",." if uses_commas else ".,":
        text = io.StringIO()
        writer = csv.writer(text, delimiter=delimiter, lineterminator=ending)
        writer.writerows([_spelled(row.get(name), point) for name in (*header, *added)] for row in rows)
        yield (kept + text.getvalue()).encode(encoding, "surrogateescape")


def _find_header(lines: Sequence[str]) -> tuple[int, str, list[str]] | None:
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line.lstrip("\ufeff")], delimiter=delimiter, skipinitialspace=True), [])
            names = [cell.strip().lower() for cell in cells]
            if "symbol" in names and len(names) > 1:
                return number, delimiter, names
    return None


def _widened(lines: Sequence[str], delimiter: str, width: int, added: Sequence[str]) -> list[str]:
    """These lines, the first being the header, with more columns."""
    widened, reader = list(lines), csv.reader(lines, delimiter=delimiter)
    for number, cells in enumerate(reader if added else ()):
        if len(cells) > 1:
            body, ending = _split_ending(lines[reader.line_num - 1])
            more = [""] * (width + len(added) - len(cells)) if number else added
            widened[reader.line_num - 1] = delimiter.join([body, *more]) + ending
    return widened


def _split_ending(line: str) -> tuple[str, str]:
    body = line.rstrip("\r\n")
    return body, line[len(body) :]


def _spelled(cell: Cell, point: str) -> Cell:
    return repr(cell).replace(".", point) if isinstance(cell, float) else as_text(cell)
