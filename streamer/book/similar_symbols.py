"""Spots a symbol that is an instrument's but for what a spreadsheet or a slip did to it, as 700 is 0700."""

import re
from functools import cached_property
from unicodedata import normalize

from streamer.book.faults import Subject
from streamer.book.reading.dialect import shown
from streamer.model.book import Instruments

LOOKALIKE_REMEDY = "Mend the symbol (a spreadsheet drops leading zeros), or add it to instruments.csv."
_CLASS_MARKS = re.compile(r"[-/ ]")


def outline(symbol: str) -> str:
    return _CLASS_MARKS.sub(".", normalize("NFKC", symbol).casefold()).removesuffix(".0").rstrip(".").lstrip("0")


class Lookalikes:
    def __init__(self, instruments: Instruments) -> None:
        self._instruments = instruments

    @cached_property
    def _by_outline(self) -> dict[str, str]:
        return {outline(symbol): symbol for symbol in self._instruments.symbols}

    def of(self, symbol: str) -> str:
        """The instrument's symbol that this one resembles, or an empty string."""
        return self._by_outline.get(outline(symbol), "") if symbol else ""

    def subject(self, symbol: str) -> Subject:
        """The instrument that a row with this symbol is, or may be, about."""
        return Subject("symbol", symbol if symbol in self._instruments.position else self.of(symbol) or symbol)

    def complaint(self, symbol: str) -> str:
        return f"{shown(symbol)} is not an instrument" + (
            f", but {shown(like)} is" if (like := self.of(symbol)) else ""
        )
