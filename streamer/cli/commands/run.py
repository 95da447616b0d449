"""`run`: the live service."""

from enum import StrEnum
from typing import Annotated

import typer

from streamer.cli.options import DEFAULT_BOOK, BookFolder


class ClockChoice(StrEnum):
    WALL = "wall"
    EVENT = "event"


def run(
    book: BookFolder = DEFAULT_BOOK,
    clock: Annotated[
        ClockChoice, typer.Option(help="With `event`, only the events' own times move time, for replays.")
    ] = ClockChoice.WALL,
) -> None:
    """Read ticks from Kafka, and publish levels to Kafka and MQTT. Start another to share the work or stand by."""
    from streamer.service.live.book_watch import BookWatch
    from streamer.service.live.worker import Worker
    from streamer.service.runtime import log_as_json, run_async, stop_on_signals, tune_garbage_collector

    async def serve() -> None:
        stop = stop_on_signals()
        await Worker(BookWatch(book), on_wall=clock is ClockChoice.WALL).run(stop)

    log_as_json()
    tune_garbage_collector()
    run_async(serve())


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Live")(run)
