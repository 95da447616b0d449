"""Finds the files that arguments name: files, folders, patterns, and `-` for standard input."""

import glob
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from streamer.book.reading.sources import is_note, open_file
from streamer.model.errors import Fault, InputError

STANDARD_INPUT = "-"
REJECTS_NAME = "rejected-rows.csv"
_STANDARD_INPUT_NAME = "standard input"


@dataclass(frozen=True)
class Input:
    path: Path | None  # None for standard input
    is_named: bool = True  # rather than found in a folder

    @property
    def name(self) -> str:
        return _STANDARD_INPUT_NAME if self.path is None else str(self.path)

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.path and self.path.is_file() else 0

    def open(self) -> AbstractContextManager[IO[bytes]]:
        return nullcontext(sys.stdin.buffer) if self.path is None else open_file(self.path)


def full_path(name: str) -> str:
    """Where a source's symbol, date and zone are looked for. The working folder says nothing of standard input."""
    return f"/{name}" if name.partition("/")[0] == _STANDARD_INPUT_NAME else Path(name).absolute().as_posix()


def find_inputs(arguments: Sequence[str]) -> list[Input]:
    """In the order given, and by name within a folder or pattern. A file named twice is read once."""
    found: dict[Path | None, Input] = {}
    for argument in arguments:
        inputs = list(_inputs(argument))
        if not inputs:
            cause = "holds no tick files" if Path(argument).is_dir() else "there is no such file"
            raise InputError(Fault(argument, None, cause, "Check the path."))
        for each in inputs:
            found.setdefault(each.path and each.path.resolve(), each)
    return list(found.values())


def _inputs(argument: str) -> Iterator[Input]:
    if argument == STANDARD_INPUT:
        yield Input(None)
        return
    names = [argument] if os.path.exists(argument) else sorted(glob.glob(argument, recursive=True))
    for path in map(Path, names):
        if path.is_dir():
            yield from (Input(file, is_named=False) for file in sorted(_data_files(path)))
        else:
            yield Input(path)


def _data_files(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(
            Fault(str(error.filename), None, f"cannot be read ({error.strerror})", "Check its permissions.")
        )

    seen = set()
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        real = os.path.realpath(parent)
        folders[:] = [] if real in seen else [name for name in folders if not name.startswith((".", "__MACOSX"))]
        seen.add(real)
        names = set(files)
        yield from (Path(parent, name) for name in files if name != REJECTS_NAME and not is_note(name, names))
