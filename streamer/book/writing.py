"""Writes files that others may be reading, and tables that may be opened in a spreadsheet."""

import csv
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from streamer.model.errors import Fault, InputError

Cell = str | int | float | None
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: Cell) -> Cell:
    """Keep text that a spreadsheet would run as a formula from being one. Numbers, even as text, stay."""
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) and not cell[1:].replace(".", "", 1).isdecimal():
        return "'" + cell
    return cell


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([as_text(cell) for cell in row] for row in rows)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block succeeds. Readers see old or new, never part."""
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        remedy = "Check the folder's permissions and free space."
        raise InputError(Fault(str(path), None, f"cannot be written ({error.strerror})", remedy)) from None
    finally:
        if scratch.exists():
            scratch.unlink()


def save_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        write_csv(file, header, rows)
