"""The demo's levels in the terminal: a table that redraws, or CSV when piped."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from streamer.model.levels import Level, LevelBatch
from streamer.model.times import format_instant

Show = Callable[[list[LevelBatch]], None]
_MOST_DECIMALS_SHOWN = 4


@contextmanager
def level_screen() -> Iterator[Show]:
    if not sys.stdout.isatty():
        print("ts,ticker,level,status,live_weight", flush=True)
        yield _print_rows
        return
    latest: dict[str, tuple[Level, int]] = {}
    with Live(Text("Opening the indices..."), console=Console(), auto_refresh=False) as live:

        def redraw(batches: list[LevelBatch]) -> None:
            latest.update((level.ticker, (level, decimals)) for level, decimals in _levels(batches))
            live.update(_table(latest), refresh=True)

        live.refresh()
        yield redraw


def _levels(batches: list[LevelBatch]) -> Iterator[tuple[Level, int]]:
    for batch in batches:
        yield from zip(batch, batch.decimals.tolist(), strict=True)


def _print_rows(batches: list[LevelBatch]) -> None:
    for batch in batches:
        ts = format_instant(batch.ts_ns)
        for level, decimals in _levels([batch]):
            print(f"{ts},{level.ticker},{level.level:.{decimals}f},{level.status},{level.live_weight:.4f}")
    sys.stdout.flush()


def _table(latest: dict[str, tuple[Level, int]]) -> Table:
    now = max(level.ts for level, _ in latest.values())
    table = Table(box=box.SIMPLE_HEAD, caption=f"Simulated time {now:%a %d %b %Y %H:%M:%S} UTC. Ctrl-C stops.")
    for name in ("Ticker", "Level", "Currency", "Change", "Status", "Live weight"):
        table.add_column(name, justify="right" if name in ("Level", "Change", "Live weight") else "left")
    for ticker, (level, decimals) in sorted(latest.items()):
        change = level.level / level.previous_close - 1 if level.previous_close else 0.0
        table.add_row(
            Text(ticker, "bold"),
            f"{level.level:,.{min(decimals, _MOST_DECIMALS_SHOWN)}f}",
            level.currency,
            Text(f"{change:+.2%}", "red" if change < 0 else "green"),
            level.status,
            f"{level.live_weight:.0%}",
        )
    return table
