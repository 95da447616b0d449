"""`demo`."""

from typing import Annotated

import typer


def demo(
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same levels.")] = 0,
    speed: Annotated[float, typer.Option(min=0.1, max=3600, help="Simulated seconds in each real one.")] = 15,
    duration: Annotated[float | None, typer.Option(min=0, metavar="SECONDS", help="Stop after this long.")] = None,
) -> None:
    """Calculate the example indices on a simulated market. Needs no broker and writes no file."""
    from replay.demo import run_demo
    from replay.demo_day import shipped_book
    from replay.demo_screen import level_screen
    from streamer.book.load import load_book
    from streamer.service.runtime import run_async

    with level_screen() as show:
        run_async(run_demo(load_book(shipped_book()), show, seed=seed, speed=speed, duration_s=duration))


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Live")(demo)
