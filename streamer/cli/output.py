"""Tables go to standard output, as CSV when piped; everything else goes to standard error."""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from streamer.book.writing import Cell, write_csv

_NUMBER = re.compile(r"[+-]?[\d.]+(e[+-]\d+)?%?")
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # a terminal would obey these
_GAP, _PROSE_WIDTH = 3, 24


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
    console = Console()
    cells = [["" if cell is None else _CONTROLS.sub(" ", str(cell)) for cell in row] for row in rows]
    columns = [[name, *(row[at] for row in cells)] for at, name in enumerate(header)]
    for shown in _side_by_side(columns, console.width):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for name, *texts in shown:
            is_numeric = all(_NUMBER.fullmatch(text) for text in texts if text)
            justify: JustifyMethod = "right" if is_numeric else "left"
            table.add_column(Text(name), justify=justify, overflow="fold", no_wrap=not _is_prose(texts))
        for row in zip(*(column[1:] for column in shown), strict=True):
            table.add_row(*map(Text, row))
        console.print(table, "")


def _is_prose(texts: list[str]) -> bool:
    return any(" " in text and cell_len(text) > _PROSE_WIDTH for text in texts)


def _side_by_side(columns: list[list[str]], width: int) -> Iterator[list[list[str]]]:
    """As many columns at a time as fit, each lot after the first column, so that no number is cut in two."""
    needs = [_PROSE_WIDTH if _is_prose(column) else max(map(cell_len, column)) for column in columns]
    shown, used = columns[:1], needs[0]
    for column, need in zip(columns[1:], needs[1:], strict=True):
        if len(shown) > 1 and used + _GAP + need > width:
            yield shown
            shown, used = columns[:1], needs[0]
        shown.append(column)
        used += _GAP + need
    yield shown


def say(message: object) -> None:
    with suppress(ReaderGone), writing_to(sys.stderr):
        print(message, file=sys.stderr)


def warn(warnings: Iterable[object]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")
