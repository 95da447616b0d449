"""Reads the book again whenever its files change."""

import asyncio
import logging
from datetime import UTC, date, datetime
from operator import attrgetter
from pathlib import Path

from streamer.book.load import book_stamp, load_book
from streamer.model.book import Book
from streamer.model.errors import InputError
from streamer.service.check import calendar_faults, expiry_warnings

log = logging.getLogger(__name__)

_POLL_S = 1.0
_READ_AT_START = (
    "namespace",
    "kafka",
    "mqtt",
    "service.shards",
    "service.grace",
    "service.stall",
    "service.session_timeout",
)


class BookWatch:
    def __init__(self, folder: Path) -> None:
        self._stamp = book_stamp(folder)
        self.book = load_book(folder)
        self._at_start = {name: attrgetter(name)(self.book.settings) for name in _READ_AT_START}
        self.error: InputError | None = None  # why the files as they stand are not in use

    async def run(self) -> None:
        seen, warned_on = self._stamp, date.min
        while True:
            if warned_on != (today := datetime.now(UTC).date()):
                warned_on = today
                for warning in (*self.book.warnings, *await asyncio.to_thread(expiry_warnings, self.book, today)):
                    log.warning(str(warning))
            await asyncio.sleep(_POLL_S)
            before, seen = seen, await asyncio.to_thread(book_stamp, self.book.folder)
            # Only once the files have stood still, so that none is read half-written.
            if seen == before != self._stamp:
                self._stamp, warned_on = seen, date.min
                await self._reload()

    async def _reload(self) -> None:
        try:
            book = await asyncio.to_thread(self._load)
        except InputError as error:
            self.error = error
            log.error("the book has faults; its last good version stays in use", extra={"faults": str(error)})
            return
        if waiting := [name for name in _READ_AT_START if attrgetter(name)(book.settings) != self._at_start[name]]:
            log.warning("some changed settings apply only after a restart", extra={"settings": waiting})
        self.book, self.error = book, None
        log.info("book reloaded", extra={"indices": len(book.indices)})

    def _load(self) -> Book:
        """A calendar fault that is new is most likely a typo, and would stop indices that are running."""
        book, known = load_book(self.book.folder), {fault.cause for fault in calendar_faults(self.book)}
        if new := [fault for fault in calendar_faults(book) if fault.cause not in known]:
            raise InputError(new)
        return book
