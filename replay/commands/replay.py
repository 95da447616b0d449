"""`replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.cli.options import DEFAULT_BOOK, BookFolder
from streamer.cli.output import say

if TYPE_CHECKING:
    from streamer.model.levels import LevelBatch


def _print(batches: "list[LevelBatch]") -> None:
    from streamer.model.times import format_instant

    rows = [
        (batch.ts_ns, level.ticker, f"{level.level:.{decimals}f},{level.status},{level.live_weight:.4f}")
        for batch in batches
        for level, decimals in zip(batch, batch.decimals.tolist(), strict=True)
    ]
    for ts_ns, ticker, rest in sorted(rows):
        print(f"{format_instant(ts_ns)},{ticker},{rest}")


def replay(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    book: BookFolder = DEFAULT_BOOK,
    to_kafka: Annotated[bool, typer.Option("--to-kafka", help="Send the events to the live service.")] = False,
) -> None:
    """Calculate levels from tick files."""
    from replay.first_reader import read_ticks
    from streamer.book.load import load_book
    from streamer.service.replays import replay_levels, send_to_kafka

    if to_kafka:
        say(f"Sent {send_to_kafka(load_book(book), read_ticks(files)):,} events.")
        return
    loaded = load_book(book)
    print("ts,ticker,level,status,live_weight")
    say(replay_levels(loaded, read_ticks(files), _print))


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Tick files")(replay)
