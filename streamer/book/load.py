"""Reads a whole book folder."""

import difflib
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeVar

import pyarrow as pa

from streamer.book.actions import read_actions
from streamer.book.closes import read_closes
from streamer.book.compositions import read_compositions
from streamer.book.dated_tables import read_interest_rates, read_share_counts, read_withholding
from streamer.book.faults import Faults
from streamer.book.fixings import Fixings, check_sources, read_fixings
from streamer.book.isolation import with_last_good_indices, without_faulty_indices
from streamer.book.market_tables import read_instruments
from streamer.book.table import SUFFIXES, find_table
from streamer.book.ticks.feed_format import read_feed_format
from streamer.book.toml_files import read_definitions, read_settings, require_folder
from streamer.model.book import Book, Instruments
from streamer.model.errors import Fault, InputError
from streamer.model.feed_format import FeedFormat
from streamer.model.settings import Settings
from streamer.model.table_format import TableSettings

Contents = TypeVar("Contents")
# What else a table may have been saved or packed as. The empty one is also that of a folder.
_UNREAD_SUFFIXES = (
    *("", ".txt", ".tab", ".psv", ".dat", ".json", ".jsonl", ".parquet", ".toml"),
    *(".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".gz", ".zip", ".zst", ".bz2", ".xz"),
)


def load_book(folder: str | PathLike[str]) -> Book:
    """Read and validate a book folder. Raises `InputError`, listing every fault, if none of its indices can be used.

    An index whose own definition, compositions or members' closes have faults is set aside, and the others go on.
    """
    return load_edited_book(Path(folder), None)


def load_edited_book(folder: Path, running: Book | None) -> Book:
    """As `load_book`, but an index of the `running` book that now has faults stays as it was."""
    faults = Faults()
    book = read_book(folder, faults)
    # Arrow would keep the memory that large tables passed through for as long as the service runs.
    pa.default_memory_pool().release_unused()
    usable = without_faulty_indices(book, faults)
    if usable and usable.stopped and running:
        usable = with_last_good_indices(usable, running)
    if not (usable and usable.indices):
        raise InputError(faults.errors)
    return usable


def read_book(folder: Path, faults: Faults, newcomers: Instruments | None = None) -> Book:
    """As much of the book as can be read. It is fit for use only if no error was added to `faults`.

    `newcomers` count as instruments too, so that a review sees their closes and actions.
    """
    require_folder(folder)

    def table(name: str, read: Callable[[Path], Contents], absent: Contents, *, required: bool = False) -> Contents:
        with faults.collected():
            if path := find_table(folder, name):
                return read(path)
            if required:
                faults.add(Fault(str(folder / f"{name}.csv"), None, "is missing", "Every book needs this file."))
        return absent

    settings, feed_format = Settings(), FeedFormat()
    with faults.collected():
        settings = read_settings(folder)
        feed_format = read_feed_format(folder, settings.feed.format)
    tables = settings.tables
    indices, ids = read_definitions(folder, faults)
    _warn_of_strays(folder, faults)
    unread = Instruments((), (), (), ())
    instruments = table("instruments", lambda path: read_instruments(path, faults, tables), unread, required=True)
    if instruments is unread:
        # Every other table would only repeat that its symbols are unknown.
        return Book(indices, instruments, {}, settings=settings, folder=folder)
    instruments = instruments.plus(newcomers) if newcomers else instruments
    book = Book(
        indices,
        instruments,
        table(
            "compositions",
            lambda path: read_compositions(path, indices, ids, instruments, faults, tables),
            {},
            required=True,
        ),
        table("closes", lambda path: read_closes(path, instruments, faults, tables), {}),
        (fixings := table("fixings", lambda path: read_fixings(path, faults, tables), Fixings())).common,
        table("actions", lambda path: read_actions(path, instruments, faults, tables, ids), ()),
        table("withholding", lambda path: read_withholding(path, faults, tables), {}),
        settings,
        folder,
        fixings_by_source=fixings.by_source,
        feed_format=feed_format,
    )
    check_sources(book, fixings, faults)
    # A book may keep files of its own under these names, so they are read only for an index that needs them.
    if any(each.interest_series for index in indices.values() for each in index.derived):
        book = replace(book, interest_rates=table("rates", lambda path: read_interest_rates(path, faults, tables), {}))
    if any(index.review and index.review.needs_share_counts for index in indices.values()):
        book = replace(book, share_counts=table("shares", lambda path: read_share_counts(path, faults, tables), {}))
    return replace(book, warnings=tuple(faults.warnings))


def _warn_of_strays(folder: Path, faults: Faults) -> None:
    """An optional table under a name that is nearly right, such as `action.csv`, would pass for one left out."""
    present = {path.name.lower() for path in folder.glob("*.*")}
    names = [name for name in (*TableSettings.model_fields, "streamer") if name not in ("universe", "rates", "shares")]
    files = {name: [name + suffix for suffix in ((".toml",) if name == "streamer" else SUFFIXES)] for name in names}
    absent = [name for name in names if present.isdisjoint(files[name])]
    for path in sorted(folder.glob("[!.~]*")):
        stem = path.name.lower().partition(".")[0]
        near = [name for name in absent if name in stem] or difflib.get_close_matches(stem, absent, 1, 0.8)
        suffixes = (".toml", ".txt") if near == ["streamer"] else (*SUFFIXES, *_UNREAD_SUFFIXES)
        if near and path.suffix.lower() in suffixes:
            remedy = f"If it is meant to be, save it as {files[near[0]][0]}."
            faults.add(Fault(str(path), None, "is not read", remedy), warning=True)


def book_stamp(folder: Path) -> tuple[tuple[str, int, int], ...]:
    """A cheap value that changes whenever one of the book's files does."""
    files = [*folder.glob("*.*"), *folder.glob("indices/*.*")]
    stamps = []
    for path in sorted(path for path in files if path.name.lower().endswith((*SUFFIXES, ".toml", ".avsc", ".proto"))):
        try:
            status = path.stat()
        except FileNotFoundError:
            continue
        stamps.append((str(path), status.st_mtime_ns, status.st_size))
    return tuple(stamps)
