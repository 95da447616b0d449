"""What all vendors' protocols have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

import orjson

from streamer.feed.formats.json_ticks import Event, Refusal
from streamer.model.ticks import Kind
from streamer.model.times import EARLIEST_NS, LATEST_NS, MILLISECOND_NS

LARGEST_FRAME_BYTES = 16 << 20
_LONGEST_SYMBOL, _LONGEST_TEXT = 100, 200
Message = dict[str, Any]
Listings = Mapping[str, str]  # the exchange that lists each symbol, which alone can give its close


class Tick(NamedTuple):
    """An event, and the trade that it is about. A `cancel` or an amendment has the time of its notice."""

    symbol: str
    ts_ns: int
    price: float
    kind: Kind
    trade: Hashable = None
    amends: Hashable = None  # the trade that this one replaces

    @staticmethod
    def status(symbol: str, ts_ns: int, kind: Kind) -> "Tick":
        return Tick(symbol, ts_ns, math.nan, kind)


class Answer(Enum):
    """What a message says of the connection."""

    GREETED = auto()
    LOGGED_IN = auto()
    SUBSCRIBED = auto()
    BAD_KEY = auto()
    NOT_IN_PLAN = auto()
    TOO_MANY_SYMBOLS = auto()
    TOO_MANY_CONNECTIONS = auto()
    BAD_REQUEST = auto()
    UNTRUSTED = auto()
    TROUBLE = auto()  # anything else, which a new connection may cure


@dataclass
class Reading:
    """All that one frame says. Each of its messages that cannot be used is a refusal, and the rest count."""

    ticks: list[Tick] = field(default_factory=list)
    answers: list[tuple[Answer, str]] = field(default_factory=list)  # with the vendor's own words
    refusals: list[Refusal] = field(default_factory=list)
    ineligible: int = 0  # prints that set no price

    @property
    def events(self) -> list[Event]:
        """For a reader that remembers nothing. It cannot place an amended trade in time, and so only cancels."""
        return [tick[:4] for tick in self.ticks if tick.amends is None]

    def answer(self, answer: Answer, words: str = "") -> None:
        self.answers.append((answer, words[:_LONGEST_TEXT]))


class Vendor(ABC):
    """One protocol. To add a vendor, subclass this, list it in `VENDORS`, and give it a table in `Settings`."""

    name: str
    title: str
    url: str
    variables: Sequence[Sequence[str]]  # for each part of the login, the names that it usually has in the environment
    has_optional_channels = False  # whether a plan may refuse halts, and still give trades

    def read(self, frame: bytes | str | None, listings: Listings) -> Reading:
        """A pure function, which never raises. A frame is a JSON list of messages, or one message."""
        reading = Reading()
        if frame is not None and len(frame) > LARGEST_FRAME_BYTES:
            detail = f"{len(frame)} bytes is over the limit of {LARGEST_FRAME_BYTES} for one frame"
            return Reading(refusals=[Refusal("oversized", detail)])
        try:
            found = orjson.loads(frame or b"")
        except orjson.JSONDecodeError as error:
            return Reading(refusals=[Refusal("malformed", f"not JSON: {error}")])
        for message in self._messages(found):
            try:
                if not isinstance(message, dict):
                    raise Refusal("malformed", "a message is a JSON object")
                self._read(message, listings, reading)
            except Refusal as refusal:
                reading.refusals.append(refusal.with_traceback(None))
        return reading

    def address(self, url: str, login: Sequence[str]) -> str:
        return url

    @abstractmethod
    def login(self, login: Sequence[str]) -> Message | None:
        """What to send once greeted. With `None`, the address has logged in."""

    @abstractmethod
    def requests(self, action: str, symbols: Sequence[str]) -> list[Message]:
        """The messages that `subscribe` or `unsubscribe`."""

    def _messages(self, frame: Any) -> Sequence[Any]:
        return frame if isinstance(frame, list) else [frame]

    @abstractmethod
    def _read(self, message: Message, listings: Listings, reading: Reading) -> None:
        """Add one message to the reading, or raise `Refusal`."""


def symbol_in(message: Message, key: str) -> str:
    if not isinstance(symbol := message.get(key), str) or not 0 < len(symbol) <= _LONGEST_SYMBOL:
        raise Refusal("no_symbol", f"{key} is missing, empty or not a symbol")
    return symbol


def type_in(message: Message, key: str) -> str:
    if not isinstance(label := message.get(key), str):
        raise Refusal("bad_type", f"{key} is missing, so this is not one of the vendor's messages")
    return label


def milliseconds_in(message: Message, key: str) -> int:
    if type(ms := message.get(key)) is not int or not EARLIEST_NS <= ms * MILLISECOND_NS <= LATEST_NS:
        raise Refusal("bad_time", f"{key} is missing, or is not milliseconds since 1970")
    return ms * MILLISECOND_NS


def code_in(message: Message, key: str) -> str:
    """A code as text, whether it came as text or as a number. Empty if there is none."""
    return str(code) if type(code := message.get(key)) in (str, int) else ""


def codes_in(message: Message, key: str) -> frozenset[str]:
    if (codes := message.get(key)) is None:
        return frozenset()
    if type(codes) is not list or not {str, int}.issuperset(map(type, codes)):
        raise Refusal("malformed", f"{key} is not a list of codes")
    return frozenset(map(str, codes))
