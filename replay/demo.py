"""`streamer demo`: the simulated market through the service's loop, with no broker."""

import asyncio
import threading

from replay.demo_day import demo_events
from replay.demo_screen import Show
from streamer.model.book import Book
from streamer.service.replays import in_process_loop
from streamer.service.runtime import stop_on_signals


async def run_demo(book: Book, show: Show, *, seed: int, speed: float, duration_s: float | None) -> None:
    """Until a signal, or for `duration_s` from the first level."""
    stop, market_stop = stop_on_signals(), threading.Event()
    loop = in_process_loop(book, demo_events(book, seed, speed, market_stop), show)
    if duration_s is not None:
        loop.on_open.append(lambda: None if asyncio.get_running_loop().call_later(duration_s, stop.set) else None)
    stopping = asyncio.create_task(stop.wait())
    stopping.add_done_callback(lambda _: market_stop.set())
    try:
        await loop.run(asyncio.Event())
    finally:
        stopping.cancel()
