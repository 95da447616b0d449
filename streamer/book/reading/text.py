"""Turns bytes in any usual encoding, with any line ends, into UTF-8 passages of whole lines."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from streamer.book.reading.dialect import Dialect
from streamer.model.arrays import Ints

LONGEST_LINE_BYTES = 1 << 20
_IN_CACHE_BYTES = 1 << 18
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Another script read as Windows-1252 comes out as runs of accented letters and rare signs.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7f\xa0£¥§©®°·À-ÖØ-öø-ÿŒœŠšŽž€™\u2013\u2014\u2018-\u201e…]")
_ACCENTS_ALONE = re.compile(r"(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])")
_AS_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


@dataclass(frozen=True)
class Passage:
    """Whole lines of UTF-8, each ending in a line feed."""

    data: bytes
    first_line: int
    count: int

    @cached_property
    def lines(self) -> list[str]:
        return self.data.decode().split("\n")[:-1]

    @property
    def line_numbers(self) -> Ints:
        return np.arange(self.first_line, self.first_line + self.count)

    def head(self, count: int) -> list[str]:
        return [line.decode() for line in self.data.split(b"\n", count)[:-1]]

    def after(self, count: int) -> "Passage":
        """Without its first `count` lines."""
        return Passage(self.data.split(b"\n", count)[-1], self.first_line + count, self.count - count)


def looks_western(text: str) -> bool:
    return not _NOT_WESTERN.search(text) and not _ACCENTS_ALONE.search(text)


def passages(chunks: Iterable[bytes], dialect: Dialect) -> Iterator[Passage]:
    line, rest = 1, b""
    for chunk in _without_carriage_returns(_transcoded(iter(chunks), dialect)):
        cut = chunk.rfind(b"\n") + 1
        if cut:
            passage = _passage(b"".join((rest, memoryview(chunk)[:cut])), line, dialect)
            line, rest = line + passage.count, b""
            yield passage
        rest += chunk[cut:]
        if len(rest) > LONGEST_LINE_BYTES:
            raise _overlong(line, dialect)
    # DOS tools end a file with Ctrl-Z.
    if rest := rest.removesuffix(b"\x1a"):
        yield _passage(rest + b"\n", line, dialect)


def _passage(data: bytes, first_line: int, dialect: Dialect) -> Passage:
    codes, half = np.frombuffer(data, np.uint8), LONGEST_LINE_BYTES // 2
    # An overlong line would cover one of these stretches whole, and looking for that costs next to nothing.
    if any(data.find(b"\n", start, start + half) < 0 for start in range(0, len(data), half)):
        lengths = np.diff(np.flatnonzero(codes == ord("\n")), prepend=-1)
        if lengths.max() > LONGEST_LINE_BYTES:
            raise _overlong(first_line + int(lengths.argmax()), dialect)
    if not data.isascii():
        # Files joined end to end bring their byte-order marks along.
        data = data.replace(codecs.BOM_UTF8, b"")
        try:
            data.decode()
        except UnicodeDecodeError:
            dialect.guessed_from_line = dialect.guessed_from_line or first_line
            data = data.decode(errors="surrogateescape").translate(_AS_WINDOWS_1252).encode()
    pieces = (codes[start : start + _IN_CACHE_BYTES] for start in range(0, len(codes), _IN_CACHE_BYTES))
    return Passage(data, first_line, sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces))


def _overlong(line: int, dialect: Dialect) -> Exception:
    return dialect.error(line, "the line is over 1 MiB long", "Check that this is the right file, with a row a line.")


def _encoding_of(start: bytes, stated: str | None) -> str:
    if marked := next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None):
        return marked
    if stated:
        return codecs.lookup(stated).name
    even, odd = start[0:200:2], start[1:200:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 and not odd.count(0) else "utf-8"


def _transcoded(chunks: Iterator[bytes], dialect: Dialect) -> Iterator[bytes]:
    first = next(chunks, b"")
    encoding = _encoding_of(first, dialect.encoding)
    if encoding == "utf-8":
        yield from chain([first], chunks)
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chain([first], chunks):
            yield decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError:
        raise dialect.error(None, f"is not whole {encoding} text", "Save it again, as UTF-8.") from None


def _without_carriage_returns(chunks: Iterable[bytes]) -> Iterator[bytes]:
    held = b""
    for chunk in chunks:
        chunk, held = held + chunk, b""
        if b"\r" in chunk:
            if chunk.endswith(b"\r"):
                chunk, held = chunk[:-1], b"\r"
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield chunk
