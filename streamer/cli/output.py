"""Tables go to standard output, as CSV when piped; everything else goes to standard error."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from streamer.book.writing import Cell, write_csv


class ReaderGone(Exception):
    """Whoever read the output has had enough, as `head` does. It is no failure."""


@contextmanager
def writing_to(stream: TextIO) -> Iterator[None]:
    """Flushes at the end. Raises `ReaderGone` if the pipe is closed, and discards the rest of the stream."""
    try:
        yield
        stream.flush()
    except BrokenPipeError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise ReaderGone from None


def print_table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """The command goes on if the reader leaves, so that `audit | head` still gives its verdict."""
    if not sys.stdout.isatty():
        with suppress(ReaderGone), writing_to(sys.stdout):
            write_csv(sys.stdout, header, rows)
        return
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD)
    for at, name in enumerate(header):
        numeric = all(row[at].lstrip("+-").replace(".", "", 1).isdecimal() for row in cells if row[at])
        table.add_column(Text(name), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))
    Console().print(table)


def say(message: object) -> None:
    with suppress(ReaderGone), writing_to(sys.stderr):
        print(message, file=sys.stderr)


def warn(warnings: Iterable[object]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")
