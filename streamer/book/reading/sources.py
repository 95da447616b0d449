"""Opens a file, whatever it is packed in. The first bytes decide, since names mislead."""

import bz2
import gzip
import io
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

import pyarrow as pa

from streamer.model.errors import Fault, InputError

CHUNK_BYTES = 1 << 22
DEEPEST_PACKING = 3
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
# Whatever else is in a folder or an archive is taken for data, so that a file with an odd name is never passed over.
_NOTE_SUFFIXES = frozenset({".md", ".toml", ".pdf", ".png", ".svg", ".html", ".py", ".log", ".md5", ".sha256", ".crc"})
_NOTE_STARTS = (
    *(".", "~$", "readme", "license", "licence", "_success"),
    *("manifest.json", "metadata.json", "condition.json", "symbology."),
)
_TAR, _TAR_MARK_AT = (b"ustar\x00", b"ustar  \x00"), 257
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file, mode="rb"),
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
    b"\x50\x2a\x4d\x18": lambda file: pa.CompressedInputStream(file, "zstd"),  # as pzstd starts a file
    b"\xfd7zXZ\x00": lzma.LZMAFile,
    **{b"BZh%d1AY" % level: bz2.BZ2File for level in range(1, 10)},
}
# zipfile raises RuntimeError for a password or an unknown method, and ValueError for a damaged name or offset.
_FAILURES = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class InputFile:
    """One unpacked file. A member of an archive is named as if the archive were a folder."""

    name: str
    file: IO[bytes]
    start: bytes
    is_workbook: bool = False

    def chunks(self) -> Iterator[bytes]:
        with reporting(self.name):
            while chunk := self.file.read(CHUNK_BYTES):
                yield chunk

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The file itself if it lies on disk as it is, and otherwise a temporary copy."""
        if isinstance(getattr(self.file, "raw", None), io.FileIO) and self.file.seekable():
            yield self.file
            return
        with tempfile.TemporaryFile() as copy:
            with reporting(self.name):
                shutil.copyfileobj(self.file, copy)
                copy.seek(0)
            yield copy


@contextmanager
def reporting(name: str) -> Iterator[None]:
    """Turn a failure to read or unpack into an error that names the file."""
    try:
        yield
    except _FAILURES as error:
        if isinstance(error, OSError) and error.strerror:
            fault = Fault(name, None, f"cannot be read ({error.strerror})", "Check the path and its permissions.")
        else:
            cause = f"is truncated or damaged ({str(error) or 'it ends early'})"
            fault = Fault(name, None, cause, "Fetch or save it again, without a password.")
        raise InputError(fault) from None


def open_file(path: Path) -> IO[bytes]:
    with reporting(str(path)):
        return path.open("rb")


def sources_in(name: str, file: IO[bytes], depth: int = 0) -> Generator[InputFile, None, None]:
    """The file, unpacked, or each member of it. A source can be read only until the next is asked for."""
    if depth > DEEPEST_PACKING:
        raise InputError(Fault(name, None, f"is packed more than {DEEPEST_PACKING} times over", "Unpack it first."))
    with reporting(name):
        buffered = file if isinstance(file, io.BufferedReader) else io.BufferedReader(cast(io.RawIOBase, file))
        source, is_tar = (
            InputFile(name, buffered, buffered.peek(8)[:8]),
            buffered.peek(8).startswith(_TAR, _TAR_MARK_AT),
        )
    if is_tar:
        raise InputError(Fault(name, None, "is a tar archive", "Unpack it, and name the folder."))
    if source.start.startswith(_OLD_EXCEL):
        cause = "is an old or password-protected Excel workbook"
        raise InputError(Fault(name, None, cause, "Save it as CSV, or as .xlsx without a password."))
    if source.start.startswith(_ZIP):
        yield from _members(source, depth)
    elif magic := next(filter(source.start.startswith, _DECOMPRESSORS), None):
        yield from sources_in(name, _DECOMPRESSORS[magic](buffered), depth + 1)
    else:
        yield source


def _members(source: InputFile, depth: int) -> Iterator[InputFile]:
    with ExitStack() as stack:
        file = stack.enter_context(source.seekable())
        with reporting(source.name):
            archive = stack.enter_context(zipfile.ZipFile(file))
        if "xl/workbook.xml" in archive.namelist():
            yield InputFile(source.name, file, source.start, is_workbook=True)
            return
        names = {name for name in archive.namelist() if not name.endswith("/")}
        members = sorted(name for name in names if len(names) == 1 or not is_note(name, names))
        if not members:
            raise InputError(Fault(source.name, None, "is an empty archive", "Fetch or save it again."))
        for member in members:
            with reporting(source.name):
                opened = archive.open(member)
            with opened:
                yield from sources_in(f"{source.name}/{member}", opened, depth + 1)


def is_note(name: str, others: Collection[str]) -> bool:
    """Whether a file, among the others of its folder or archive, is one that a vendor or a system adds to the data."""
    path = PurePosixPath(name)
    # HistData ships a status report beside each file, under the same name.
    is_report = path.name.startswith("DAT_") and path.suffix == ".txt" and str(path.with_suffix(".csv")) in others
    is_named_as_one = path.name.lower().startswith(_NOTE_STARTS) or path.suffix.lower() in _NOTE_SUFFIXES
    return is_named_as_one or is_report or "__MACOSX" in path.parts
