"""Takes the daily files from the outbox to the disk."""

import gzip
import os
import struct
import zlib
from contextlib import suppress
from datetime import date
from pathlib import Path

import pyarrow as pa

from streamer.book.writing import flush_folder, save_all
from streamer.ledger.database import Ledger
from streamer.ledger.outbox import pending, pending_names
from streamer.ledger.records import OutboxItem
from streamer.model.book import Book
from streamer.model.errors import Fault, InputError, StoredFormatError
from streamer.model.settings import WHOLE_BOOK, Shard
from streamer.service.eod.member_table import MemberTable, as_csv

_GZIP_LEVEL = 4
# A body in the outbox has a header: its mark, the length of what it holds, and the CRC-32 of the rest. That is a packed
# `MemberTable`, or any other file as an LZ4 block. Before revision 0003 the whole body was zlib.
_TABLE_MARK, _LZ4_MARK, _HEADER = b"TBL\x01", b"LZ4\x01", struct.Struct("<4sII")
_LZ4 = pa.Codec("lz4_raw")


def file_item(index: str, day: date, kind: str, body: MemberTable | bytes | None) -> OutboxItem:
    """With no body, the file is to be removed."""
    return OutboxItem("file", f"{day}/{index}.{kind}.csv", None if body is None else _packed(body))


def write_files(ledger: Ledger, book: Book, shard: Shard = WHOLE_BOOK) -> None:
    """Empty the outbox of the shard's files. One that a kill interrupts is written again by the next run."""
    root, is_gzipped = str(_root(book)), book.settings.daily_files.compression == "gzip"
    suffix, other_suffix = (".gz", "") if is_gzipped else ("", ".gz")

    def contents(name: str, packed: bytes) -> bytes:
        body = _unpacked(name, packed)
        return gzip.compress(body, _GZIP_LEVEL, mtime=0) if is_gzipped else body

    for items in pending(ledger, "file", lambda name: shard.has(_index_of(name))):
        newest = {item.name: item.body for item in items}
        save_all((f"{root}/{name}{suffix}", contents(name, body)) for name, body in newest.items() if body)
        for name, body in newest.items():
            # A file in the other form would go on showing what a restatement has corrected.
            _remove(f"{root}/{name}{other_suffix}")
            if body is None:
                _remove(f"{root}/{name}{suffix}")
        # The outbox is about to forget these files.
        for folder in (*{f"{root}/{name.partition('/')[0]}" for name in newest}, root, os.path.dirname(root)):
            flush_folder(folder)


def sweep_scratch(ledger: Ledger, book: Book, shard: Shard = WHOLE_BOOK) -> None:
    """Remove what a killed run left half written. Another shard may be writing beside it."""
    for day in {name.partition("/")[0] for name in pending_names(ledger, "file")}:
        for scratch in (_root(book) / day).glob(".*.part"):
            if shard.has(_index_of(scratch.name[1:])):
                _remove(str(scratch))


def _root(book: Book) -> Path:
    return book.folder / "state" / "daily"


def _index_of(name: str) -> str:
    """From `<day>/<index>.<kind>.csv`, with or without the day and further suffixes. An id may have dots in it."""
    return name.rpartition("/")[2].rpartition(".csv")[0].rpartition(".")[0]


def _packed(body: MemberTable | bytes) -> bytes:
    if isinstance(body, MemberTable):
        return _HEADER.pack(_TABLE_MARK, len(body.packed), zlib.crc32(body.packed)) + body.packed
    block: bytes = _LZ4.compress(body, asbytes=True)
    return _HEADER.pack(_LZ4_MARK, len(body), zlib.crc32(block)) + block


def _unpacked(name: str, packed: bytes) -> bytes:
    with suppress(zlib.error, struct.error, OSError):
        if not packed.startswith((_TABLE_MARK, _LZ4_MARK)):
            return zlib.decompress(packed)
        (mark, length, checksum), block = _HEADER.unpack_from(packed), packed[_HEADER.size :]
        if zlib.crc32(block) == checksum:
            return as_csv(block) if mark == _TABLE_MARK else bytes(_LZ4.decompress(block, length, asbytes=True))
    raise StoredFormatError(f"the ledger's copy of {name} is damaged. Restore the ledger from a backup")


def _remove(path: str) -> None:
    try:
        os.unlink(path)
    except FileNotFoundError:
        pass
    except OSError as error:
        remedy = "Check the folder's permissions."
        raise InputError(Fault(path, None, f"cannot be removed ({error.strerror})", remedy)) from None
