"""Work that runs beside other work, and ends with it."""

import asyncio
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
_ABANDON_S = 2


async def until_stopped(work: Coroutine[Any, Any, None], stop: asyncio.Event, grace_s: float) -> None:
    """Await work that ends by itself once `stop` is set, and cancel it if it takes longer than `grace_s` to."""
    task = asyncio.create_task(work)

    async def insist() -> None:
        await stop.wait()
        await asyncio.sleep(grace_s)
        task.cancel()

    async with alongside(insist()):
        await asyncio.wait([task])
    if not (task.cancelled() and stop.is_set()):
        task.result()


@asynccontextmanager
async def alongside(*work: Coroutine[Any, Any, Any]) -> AsyncIterator[list[asyncio.Task[Any]]]:
    """Unlike in a task group, a task that fails ends nothing else, and one that will not stop is left behind."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        yield tasks
    finally:
        abandon(tasks)
        await asyncio.wait(tasks, timeout=_ABANDON_S)


def abandon(tasks: Iterable[asyncio.Task[Any]]) -> None:
    """Cancel them, and keep asyncio from logging an error that nobody waits for."""
    for task in tasks:
        task.cancel()
        task.add_done_callback(lambda done: done.cancelled() or done.exception())


async def first_of(tasks: Iterable[asyncio.Task[Any]]) -> None:
    """Wait for any of them to end, and raise what it raised."""
    for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
        task.result()


class Backlog(Generic[Item]):
    """A queue that is taken in lots. `add` never waits and never drops, so a writer bounds it by awaiting `room`."""

    def __init__(self, limit: int) -> None:
        self._items: list[Item] = []
        self._limit = limit
        self._has_items, self._has_room = asyncio.Event(), asyncio.Event()
        self._has_room.set()

    def __len__(self) -> int:
        return len(self._items)

    def add(self, items: Iterable[Item]) -> None:
        self._items += items
        self._signal()

    async def room(self) -> None:
        await self._has_room.wait()

    async def take(self, most: int, timeout_s: float | None = None) -> list[Item]:
        """The oldest, or none if nothing comes in that time."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self._has_items.wait()
        taken, self._items = self._items[:most], self._items[most:]
        self._signal()
        return taken

    def _signal(self) -> None:
        for event, is_so in ((self._has_items, self._items), (self._has_room, len(self._items) < self._limit)):
            (event.set if is_so else event.clear)()
