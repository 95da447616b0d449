"""Tables go to standard output, as CSV when piped; everything else goes to standard error."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from streamer.book.writing import Cell, write_csv


def print_table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    if not sys.stdout.isatty():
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
    print(message, file=sys.stderr)


def warn(warnings: Iterable[object]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")
