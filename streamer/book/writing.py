"""Writes files that others may be reading, and tables that may be opened in a spreadsheet."""

import csv
import errno
import io
import os
import random
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from streamer.model.errors import Fault, InputError

Cell = str | int | float | None
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_FLUSHERS = 8


def as_text(cell: Cell) -> Cell:
    """Keep text that a spreadsheet would run as a formula from being one. Numbers, even as text, stay."""
    if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) and not cell[1:].replace(".", "", 1).isdecimal():
        return "'" + cell
    return cell


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([as_text(cell) for cell in row] for row in rows)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block succeeds. Readers see old or new, never part."""
    scratch = path.with_name(_scratch_name(path.name))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        if scratch.exists():
            scratch.unlink()


def save_all(files: Iterable[tuple[str, bytes]]) -> None:
    """As `replacing`, for hundreds of paths with their contents. The disk flushes many files as fast as one."""
    scratches: dict[str, str] = {}
    try:
        for path, contents in files:
            folder, name = os.path.split(path)
            scratches[path] = f"{folder}{os.sep}{_scratch_name(name)}"
            _create(scratches[path], contents, path)
        with ThreadPoolExecutor(_FLUSHERS) as pool:
            list(pool.map(_flush, (list(scratches.items())[first::_FLUSHERS] for first in range(_FLUSHERS))))
        for path in list(scratches):
            try:
                os.replace(scratches[path], path)
            except OSError as error:
                raise _unwritable(path, error) from None
            del scratches[path]
    finally:
        for scratch in scratches.values():
            with suppress(OSError):
                Path(scratch).unlink()


def _create(scratch: str, contents: bytes, path: str) -> None:
    try:
        try:
            file = io.FileIO(scratch, "w")
        except FileNotFoundError:
            Path(scratch).parent.mkdir(parents=True, exist_ok=True)
            file = io.FileIO(scratch, "w")
        with file:
            rest = memoryview(contents)
            while rest:
                rest = rest[file.write(rest) :]
    except OSError as error:
        raise _unwritable(path, error) from None


def _flush(scratches: Sequence[tuple[str, str]]) -> None:
    for path, scratch in scratches:
        try:
            _sync(scratch, os.O_RDWR)
        except OSError as error:
            raise _unwritable(path, error) from None


def flush_folder(folder: str) -> None:
    """A file's new name, or its removal, outlasts a power cut only after this."""
    try:
        _sync(folder, os.O_RDONLY)
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.EACCES, errno.EINVAL):  # some systems cannot flush a folder
            raise _unwritable(folder, error) from None


def _sync(path: str, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _scratch_name(name: str) -> str:
    return f".{name}.{random.getrandbits(32):08x}.part"


def _unwritable(path: Path | str, error: OSError) -> InputError:
    remedy = "Check the folder's permissions and free space."
    return InputError(Fault(str(path), None, f"cannot be written ({error.strerror})", remedy))


def save_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        write_csv(file, header, rows)
