"""Reads the book again whenever its files change."""

import asyncio
import logging
from dataclasses import replace
from datetime import UTC, date, datetime
from operator import attrgetter
from pathlib import Path

from streamer.book.isolation import stopping, with_last_good_indices
from streamer.book.load import book_stamp, load_book, load_edited_book
from streamer.model.book import Book
from streamer.model.errors import InputError
from streamer.model.feed_format import CompilerFailed
from streamer.model.settings import CalendarOverride
from streamer.service.check import calendar_faults, expiry_warnings
from streamer.service.decoding.choice import decoder_for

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
        decoder_for(self.book)  # a format that cannot be used stops the start, before any broker is asked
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
            # Nobody can say what else the edit held, so every index may be out of date.
            self.book, self.error = replace(self.book, refused=frozenset(self.book.indices)), error
            log.error("the book has faults; its last good version stays in use", extra={"faults": str(error)})
            if isinstance(error, CompilerFailed):
                self._stamp = ()  # so the same files are read again
            return
        if waiting := [name for name in _READ_AT_START if attrgetter(name)(book.settings) != self._at_start[name]]:
            log.warning("some changed settings apply only after a restart", extra={"settings": waiting})
        faults = dict.fromkeys(fault for index in sorted(book.refused) for fault in book.stopped[index])
        self.book, self.error = book, InputError(faults) if faults else None
        if self.error:
            details = {"indices": sorted(book.refused), "faults": str(self.error)}
            log.error("the book has faults; some indices keep their last good versions", extra=details)
        log.info("book reloaded", extra={"indices": len(book.indices)})

    def _load(self) -> Book:
        """A calendar fault that is new is most likely a typo, and must not stop indices that are running."""
        running = self.book
        book, known = load_edited_book(running.folder, running), calendar_faults(running)
        decoder_for(book)
        new = {name: fault for name, fault in calendar_faults(book).items() if name not in known}
        own = {index.id: [new[index.calendar]] for index in book.indices.values() if index.calendar in new}
        if own:
            kept = with_last_good_indices(stopping(book, own), running)
            book = replace(kept, refused=kept.refused | book.refused)
        # The listings and overrides are shared, so there is no earlier version of them for one index to keep.
        listed = (each.members for index in running.indices for each in book.compositions.get(index, ()) if new)
        harmless = new.keys() - {
            book.instruments.exchanges[member] for members in listed for member in members.tolist()
        }
        if not book.indices or any(name not in harmless or isinstance(name, CalendarOverride) for name in new):
            raise InputError(new.values())
        return book
